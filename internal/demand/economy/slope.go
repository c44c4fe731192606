package economy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Slope is the derivative of utility in a product's own value of a column, with
// a piece for each term that uses the column.
type Slope []SlopePiece

// A SlopePiece is one term's derivative, and the coefficients that multiply it.
type SlopePiece struct {
	Term           formula.Term
	Derivative     *formula.Expr
	Factor         []float64    // arranged; if it varies by agent, its mean over those who can buy
	Pairs          []kernel.Mat // per market, if it varies by agent; otherwise nil
	Linear, Random int          // the term's place in either list, or −1

	inPrice bool
	kappa   int // for a term of attention, which is in neither list, its coefficient's place in θ
}

// Slope differentiates the terms of utility and of attention in a column. It is empty if none uses it.
func (e *Economy) Slope(column string) (Slope, error) {
	var slope Slope
	for k, term := range slices.Concat(e.Linear.Terms, e.Random) {
		linear, random := indexOf(e.Linear.Terms, term.Name), indexOf(e.Random, term.Name)
		if k < len(e.Linear.Terms) || linear < 0 {
			slope = append(slope, SlopePiece{Term: term, Derivative: term.Expr, Linear: linear, Random: random})
		}
	}
	for k, term := range e.Attention {
		slope = append(slope, SlopePiece{Term: term, Derivative: term.Expr, Linear: -1, Random: -1, kappa: e.KappaOf(k)})
	}
	return e.Differentiate(slope, column)
}

// Differentiate returns the derivative of a slope in a column.
func (e *Economy) Differentiate(slope Slope, column string) (Slope, error) {
	var derivative Slope
	for _, piece := range slope {
		if column == "" || !piece.Derivative.Uses(column) {
			continue
		}
		piece.Derivative = piece.Derivative.Derivative(column)
		piece.inPrice = strings.EqualFold(column, e.Spec.Columns.Price)
		if err := e.evalPiece(&piece); err != nil {
			return nil, fmt.Errorf("the derivative of %s in %s: %w", piece.Term.Name, column, err)
		}
		derivative = append(derivative, piece)
	}
	return derivative, nil
}

func (e *Economy) evalPiece(piece *SlopePiece) (err error) {
	piece.Pairs = nil
	if !e.VariesByAgent(piece.Term) {
		piece.Factor, err = e.Eval(piece.Derivative)
		return err
	}
	if piece.Pairs, err = e.evalByPair(piece.Derivative, 1); err != nil {
		return err
	}
	piece.Factor = make([]float64, e.Rows())
	for t, values := range piece.Pairs {
		e.Markets[t].MeanOverBuyers(e.Slice(piece.Factor, t), values)
	}
	return nil
}

// In returns the piece's derivative in market t, with no coefficient.
func (p *SlopePiece) In(e *Economy, t int) market.Piece {
	piece := market.Piece{InPrice: p.inPrice, OfAttention: p.Linear < 0 && p.Random < 0}
	if p.Pairs != nil {
		piece.Pairs = p.Pairs[t]
	} else {
		piece.Factor = e.Slice(p.Factor, t)
	}
	return piece
}

// SlopeIn returns the slope in market t, whose state is s, given every linear coefficient.
func (e *Economy) SlopeIn(slope Slope, t int, s *market.State, beta []float64) market.Slope {
	pieces := make(market.Slope, len(slope))
	for q, piece := range slope {
		coefficient := make([]float64, len(s.Agents.Weights))
		if piece.Random >= 0 {
			copy(coefficient, s.Tastes.Row(piece.Random))
		}
		if piece.Linear >= 0 {
			kernel.Shift(coefficient, beta[piece.Linear], coefficient)
		}
		pieces[q] = piece.In(e, t)
		if pieces[q].OfAttention {
			kernel.Shift(coefficient, s.Theta[piece.kappa], coefficient)
		}
		pieces[q].Coefficient = coefficient
	}
	return pieces
}
