package economy

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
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
}

// Slope differentiates the terms of utility in a column. It is empty if none uses it.
func (e *Economy) Slope(column string) (Slope, error) {
	var slope Slope
	for k, term := range slices.Concat(e.Linear.Terms, e.Random) {
		linear, random := indexOf(e.Linear.Terms, term.Name), indexOf(e.Random, term.Name)
		if k < len(e.Linear.Terms) || linear < 0 {
			slope = append(slope, SlopePiece{Term: term, Derivative: term.Expr, Linear: linear, Random: random})
		}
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
	derivative, err := e.Grid.Bind(piece.Derivative)
	if err != nil {
		return err
	}
	if err := e.checkPairMemory(e.PairTerms.Count() + 1); err != nil {
		return err
	}
	var workspace pairs.Workspace
	piece.Factor = make([]float64, e.Rows())
	for t := range e.Markets {
		m := &e.Markets[t]
		values := kernel.Dense(m.X.Rows, len(m.Agents.Weights), make([]float64, m.X.Rows*len(m.Agents.Weights)))
		if err := derivative.CheckedMatrix(values, m, t, &workspace); err != nil {
			return err
		}
		piece.Pairs = append(piece.Pairs, values)
		m.MeanOverBuyers(e.Slice(piece.Factor, t), values)
	}
	return nil
}

// In returns the piece's derivative in market t, with no coefficient.
func (p *SlopePiece) In(e *Economy, t int) market.Piece {
	if p.Pairs != nil {
		return market.Piece{Pairs: p.Pairs[t]}
	}
	return market.Piece{Factor: e.Slice(p.Factor, t)}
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
		pieces[q].Coefficient = coefficient
	}
	return pieces
}
