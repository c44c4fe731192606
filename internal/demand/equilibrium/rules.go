package equilibrium

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Rules are the terms on which a market's products are priced. All but Costs may be nil.
type Rules struct {
	Costs    []float64         // marginal, with any tax on each unit
	Curve    Curve             // in place of Costs, where they respond to output
	TaxRates []float64         // the part of each price that goes as tax
	Held     []bool            // these products keep the economy's prices
	Owners   *market.Ownership // in place of the economy's
}

// A Curve writes each product's marginal cost at its own price and units, per unit of market size.
type Curve func(costs, units, prices []float64)

func (s *Solver) adopt(t int, rules Rules) {
	if rules.Owners == nil {
		rules.Owners = s.game.economy.Owners[t]
	}
	n := len(rules.Costs)
	s.rules, s.weights = rules, taxedWeights(rules.Owners, rules.TaxRates)
	s.margins, s.gaps, s.costSlopes = make([]float64, n), make([]float64, n), nil
	if rules.Curve != nil {
		s.costSlopes = make([]float64, n)
	}
}

// taxedWeights turns a percentage tax into profit weights. A seller earns (1 − τₖ)·(pₖ − cₖ/(1 − τₖ)) on
// each unit, so it prices j as if costs were c/(1 − τ) and its weight on k were (1 − τₖ)/(1 − τⱼ) times as large.
func taxedWeights(owners *market.Ownership, rates []float64) *market.Ownership {
	if rates == nil || slices.Min(rates) == slices.Max(rates) {
		return owners
	}
	alike := make([]int32, len(rates)) // the firm's first product with the same rate
	for j, firm := range owners.Firm {
		own := owners.Products[firm]
		alike[j] = int32(own[slices.IndexFunc(own, func(k int) bool { return rates[k] == rates[j] })])
	}
	return market.NewOwnership(alike, func(j, k int32) float64 {
		return owners.Weight(int(j), int(k)) * (1 - rates[k]) / (1 - rates[j])
	})
}

// retained is the part of product j's price that the percentage tax leaves.
func (s *Solver) retained(j int) float64 {
	if s.rules.TaxRates == nil {
		return 1
	}
	return 1 - s.rules.TaxRates[j]
}

// setMargins writes p − c/(1 − τ) at the present state, and the slopes of those costs.
func (s *Solver) setMargins(prices []float64) {
	costs := s.rules.Costs
	if s.rules.Curve != nil {
		costs = s.margins
		s.rules.Curve(costs, s.State.Quantities, prices)
		s.setCostSlopes(costs, prices)
	}
	if s.rules.TaxRates == nil {
		kernel.Sub(s.margins, prices, costs)
		return
	}
	for j, cost := range costs {
		s.margins[j] = prices[j] - cost/s.retained(j)
	}
}

// setCostSlopes takes a difference. Slopes steer the search and sign a curvature, so six digits suffice.
func (s *Solver) setCostSlopes(costs, prices []float64) {
	const step = 1e-7
	more := make([]float64, len(costs))
	kernel.Scale(more, 1+step, s.State.Quantities)
	s.rules.Curve(s.costSlopes, more, prices)
	for j, quantity := range s.State.Quantities {
		s.costSlopes[j] = (s.costSlopes[j] - costs[j]) / (step * quantity * s.retained(j))
	}
}

// steepness divides a step of the ζ iteration. A cost that rises with output shortens the step,
// which would otherwise overshoot as in a cobweb.
func (s *Solver) steepness(j int) float64 {
	steepness := s.bertrand.Steepness[j]
	if s.costSlopes == nil {
		return steepness
	}
	return steepness * max(1, 1-s.costSlopes[j]*steepness)
}

// free leaves out the products whose prices are held.
func (s *Solver) free(products []int) []int {
	if s.rules.Held == nil {
		return products
	}
	return slices.DeleteFunc(slices.Clone(products), func(j int) bool { return s.rules.Held[j] })
}

// jacobians returns a function that gives ∂Fₘ/∂pⱼ among ascending products, at the present state. Where
// costs respond, a price moves every margin through output, which adds −Σₖ Oₘₖ·(∂qₖ/∂pₘ)·(∂cₖ/∂qₖ)·(∂qₖ/∂pⱼ).
func (s *Solver) jacobians() func(products []int) kernel.Mat {
	if s.costSlopes == nil {
		return func(products []int) kernel.Mat { return s.bertrand.Jacobian(s.curvature, products) }
	}
	responses := s.State.AllResponses(s.Slope)
	return func(products []int) kernel.Mat {
		n, all := len(products), responses.Cols
		left, right := kernel.Dense(n, all, make([]float64, n*all)), kernel.Dense(n, all, make([]float64, n*all))
		for a, m := range products {
			copy(right.Row(a), responses.Row(m))
			for k, response := range responses.Row(m) {
				left.Row(a)[k] = -s.weights.Weight(m, k) * response * s.costSlopes[k]
			}
		}
		jacobian := s.bertrand.Jacobian(s.curvature, products)
		kernel.MulTAdd(jacobian, left, right, nil)
		return jacobian
	}
}

// concave reports whether every firm's objective has a negative definite Hessian in the prices that it chooses.
func (s *Solver) concave() bool {
	jacobian := s.jacobians()
	for _, products := range s.rules.Owners.Products {
		products = s.free(products)
		if len(products) == 0 {
			continue
		}
		hessian := jacobian(products)
		for a, j := range products {
			kernel.Scale(hessian.Row(a), -s.retained(j), hessian.Row(a))
		}
		if !kernel.Cholesky(hessian) {
			return false
		}
	}
	return true
}

// newtonStep returns (∂F/∂p)⁻¹F in the free prices and 0 in the others, or nil if there is none.
func (s *Solver) newtonStep() []float64 {
	step, products := make([]float64, len(s.gaps)), make([]int, len(s.gaps))
	for j := range products {
		products[j] = j
	}
	products = s.free(products)
	jacobian, pivots, moves := s.jacobians()(products), make([]int, len(products)), make([]float64, len(products))
	for a, j := range products { // over units, so that pivots are not chosen by the size of a product
		kernel.Scale(jacobian.Row(a), 1/s.State.Quantities[j], jacobian.Row(a))
		moves[a] = s.bertrand.Conditions[j] / s.State.Quantities[j]
	}
	if !kernel.LU(jacobian, pivots) {
		return nil
	}
	kernel.LUSolve(jacobian, pivots, kernel.Dense(1, len(moves), moves))
	for a, j := range products {
		step[j] = moves[a]
	}
	return step
}
