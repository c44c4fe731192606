package moments

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// ClipsCosts reports whether min_cost puts kinks in the supply moments.
func (s *Set) ClipsCosts() bool {
	return s.Supply != nil && s.Spec.Supply.MinCost != nil && slices.Contains(s.Kinds, Kind(s.Supply))
}

// WithUnclippedCosts returns the moments without min_cost. Below a tenth of the mean
// price, the log of cost is continued by its tangent, so that it is defined everywhere.
func (s *Set) WithUnclippedCosts() *Set {
	if !s.Spec.LogCosts() {
		return s.explaining(func(costs *autodiff.Matrix) *autodiff.Matrix { return costs })
	}
	join := 0.1 * s.Supply.meanPrice()
	extendedLog := func(cost float64) (value, slope float64) {
		if cost < join {
			return math.Log(join) + cost/join - 1, 1 / join
		}
		return math.Log(cost), 1 / cost
	}
	return s.explaining(func(costs *autodiff.Matrix) *autodiff.Matrix { return costs.Apply(extendedLog) })
}

// cornerReach turns a width into units of cost: times min_cost for log costs, whose slope
// there is its inverse, and otherwise in percent of the mean price.
func (s *Set) cornerReach(width float64) float64 {
	if s.Spec.LogCosts() {
		return width * *s.Spec.Supply.MinCost
	}
	return width * 0.01 * s.Supply.meanPrice()
}

// OnKink reports whether some cost is within a width of min_cost.
func (s *Set) OnKink(theta, delta []float64, width float64) bool {
	floor, reach := *s.Spec.Supply.MinCost, s.cornerReach(width)
	return slices.ContainsFunc(s.Supply.Costs(theta, delta), func(c float64) bool { return math.Abs(c-floor) < reach })
}

// WithRoundedClipping returns the moments with the corner at min_cost replaced by a parabola, for a width each way.
func (s *Set) WithRoundedClipping(width float64) *Set {
	floor, reach := *s.Spec.Supply.MinCost, s.cornerReach(width)
	rounded := func(cost float64) (value, slope float64) {
		if cost >= floor+reach {
			return cost, 1
		}
		slope = max(0, cost-floor+reach) / (2 * reach)
		return floor + reach*slope*slope, slope
	}
	return s.explaining(func(costs *autodiff.Matrix) *autodiff.Matrix { return s.Supply.inForm(costs.Apply(rounded)) })
}

// explaining returns a copy of the set whose cost terms explain another function of the costs.
func (s *Set) explaining(f func(costs *autodiff.Matrix) *autodiff.Matrix) *Set {
	set, supply := *s, *s.Supply
	supply.smoothed = f
	set.Kinds, set.Supply = slices.Clone(s.Kinds), &supply
	set.Kinds[slices.Index(s.Kinds, Kind(s.Supply))] = &supply
	return &set
}

func (m *Supply) meanPrice() float64 { return math.Abs(kernel.Sum(m.Prices)) / float64(len(m.Prices)) }
