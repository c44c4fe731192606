// Package welfare measures consumers' surplus in money.
//
// Where a unit of money is worth the same to an agent whatever it buys, surplus is the
// expected utility over that worth. Where price is inside a term by consumer and product,
// as in log(income − price), it is the expected compensating variation. Out of a budget, it is the
// expected utility over the worth of a log point of price: the area under the demand for units.
package welfare

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Meter measures an economy whose utility depends on price. It is read-only.
type Meter struct {
	economy *economy.Economy
	slope   economy.Slope
	terms   []*pairs.Function // one for each piece of slope
	curved  bool              // utility is not linear in price, or out of a budget in its log
	byPair  bool              // price is in a term by consumer and product
}

// New takes the economy's slope in price.
func New(e *economy.Economy, slope economy.Slope) (*Meter, error) {
	m := &Meter{economy: e, slope: slope}
	if e.Needs.Spending {
		logarithmic, err := e.Logarithmic(slope)
		m.curved = !logarithmic
		return m, err
	}
	curvature, err := e.Differentiate(slope, e.Spec.Columns.Price)
	if err != nil {
		return nil, err
	}
	for _, piece := range curvature {
		m.curved = m.curved || kernel.MaxAbs(piece.Factor) != 0
	}
	m.byPair = slices.ContainsFunc(slope, func(piece economy.SlopePiece) bool { return piece.Pairs != nil })
	for k := 0; m.byPair && k < len(slope); k++ {
		term, err := e.Grid.Bind(slope[k].Term.Expr)
		if err != nil {
			return nil, err
		}
		m.terms = append(m.terms, term)
	}
	return m, nil
}

// Simulates reports whether a Gain may be other than the difference of two surpluses.
func (m *Meter) Simulates() bool { return m.byPair }

// A Situation is one of a meter's markets at some prices.
type Situation struct {
	Meter  *Meter
	Market int
	State  *market.State
	Slope  market.Slope // of utility in price, at State
	Prices []float64
}

// Measurable reports whether the model has a unit of money in this market.
func (s *Situation) Measurable() bool {
	return s.marginalUtilities() != nil || s.Meter.byPair && s.newPayer().definesMoney()
}

// Surplus returns what each agent would pay to have the products on sale, or NaN for one who
// does not dislike price.
func (s *Situation) Surplus() []float64 {
	if alphas := s.marginalUtilities(); alphas != nil {
		return s.logSums(alphas)
	}
	return s.variation(nil)
}

// Gain returns what each agent would pay to be in this situation rather than before, which has
// the same agents. A row of the two economies' tables is one product, with one taste shock.
func (s *Situation) Gain(before *Situation) []float64 {
	now, then := s.marginalUtilities(), before.marginalUtilities()
	if now == nil || then == nil {
		return s.simulateGain(before)
	}
	gains := s.logSums(now)
	kernel.Sub(gains, gains, before.logSums(then))
	return gains
}

// Total weighs the agents' figures, less those that are NaN. It is NaN if all are, or if one is infinite.
func Total(figures []float64, agents *market.Agents) float64 {
	sum, counted := 0.0, false
	for i, figure := range figures {
		if !math.IsNaN(figure) {
			sum, counted = sum+agents.Weights[i]*figure, true
		}
	}
	if !counted || math.IsInf(sum, 0) {
		return math.NaN()
	}
	return sum
}

// logSums returns log(1 + Σⱼ exp Vⱼᵢ)/αᵢ.
func (s *Situation) logSums(alphas []float64) []float64 {
	values := s.State.InclusiveValues()
	for i, alpha := range alphas {
		values[i] /= alpha
		if !(alpha > 0) {
			values[i] = math.NaN()
		}
	}
	return values
}

// marginalUtilities returns each agent's αᵢ = −∂V/∂p, times p out of a budget, or nil if that
// depends on the product or its price.
func (s *Situation) marginalUtilities() []float64 {
	if s.Meter.curved {
		return nil
	}
	alphas := make([]float64, s.State.P.Cols)
	for _, piece := range s.Slope {
		factors := s.commonFactors(s.perUnit(piece))
		if factors == nil {
			return nil
		}
		kernel.AddTimes(alphas, factors, piece.Coefficient)
	}
	kernel.Scale(alphas, -1, alphas)
	for i := 0; s.State.LogAvailable.Rows > 0 && i < len(alphas); i++ {
		if s.State.Outside[i] == 1 && alphas[i] == 0 { // with nothing to buy, any α gives no surplus
			alphas[i] = 1
		}
	}
	return alphas
}

// perUnit divides a piece by the units that a choice buys.
func (s *Situation) perUnit(piece market.Piece) market.Piece {
	switch prices := s.State.Outlays; {
	case prices == nil:
	case piece.Pairs.Rows == 0:
		piece.Factor = slices.Clone(piece.Factor)
		kernel.Times(piece.Factor, piece.Factor, prices)
	default:
		piece.Pairs.Data = slices.Clone(piece.Pairs.Data)
		for j, price := range prices {
			kernel.Scale(piece.Pairs.Row(j), price, piece.Pairs.Row(j))
		}
	}
	return piece
}

// commonFactors returns each agent's factor in a piece, if all that it can buy have the same.
func (s *Situation) commonFactors(piece market.Piece) []float64 {
	differ := func(a, b float64) bool { return math.Abs(a-b) > 1e-12*max(math.Abs(a), math.Abs(b)) }
	if piece.Pairs.Rows == 0 {
		if differ(slices.Min(piece.Factor), slices.Max(piece.Factor)) {
			return nil
		}
		return slices.Repeat([]float64{kernel.Sum(piece.Factor) / float64(len(piece.Factor))}, s.State.P.Cols)
	}
	factors, seen := make([]float64, piece.Pairs.Cols), make([]bool, piece.Pairs.Cols)
	for j := range piece.Pairs.Rows {
		for i, factor := range piece.Pairs.Row(j) {
			if !s.State.CanBuy(j, i) {
				continue
			}
			if seen[i] && differ(factors[i], factor) {
				return nil
			}
			factors[i], seen[i] = factor, true
		}
	}
	return factors
}
