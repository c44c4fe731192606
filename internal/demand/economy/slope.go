package economy

import (
	"fmt"
	"slices"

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
	Factor         []float64 // arranged
	Linear, Random int       // the term's place in either list, or −1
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
		var err error
		if piece.Factor, err = e.Eval(piece.Derivative); err != nil {
			return nil, fmt.Errorf("the derivative of %s in %s: %w", piece.Term.Name, column, err)
		}
		derivative = append(derivative, piece)
	}
	return derivative, nil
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
		pieces[q] = market.Piece{Factor: e.Slice(piece.Factor, t), Coefficient: coefficient}
	}
	return pieces
}
