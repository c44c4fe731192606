package survey

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Visitor calls visit for every market at one point, with no directions. Calls may overlap.
type Visitor func(visit func(d *market.Dual, t int))

// Covariance returns the sampling covariance of the statistics: the one that the
// model file gives, or else the model's at the visitor's point.
//
// Let v be a respondent's parts, S and Q the weighted sums of v and vv′, and W the
// sum of the weights. The statistics f(S) do not change with the scale of S, so their
// Jacobian F has F·S = 0, and the delta method for n respondents gives W·F·Q·F′/n.
func (s *Survey) Covariance(each Visitor) (kernel.Mat, error) {
	count, parts := len(s.Names), len(s.parts)
	if s.model.Covariance != nil {
		return kernel.Dense(count, count, slices.Concat(s.model.Covariance...)), nil
	}
	totals := s.total(each)
	weight, sums, triangle := totals[0], totals[1:1+parts], totals[1+parts:]
	q := gmm.Zeros(parts, parts)
	for a := range parts {
		for b := range a + 1 {
			q.Row(a)[b], q.Row(b)[a], triangle = triangle[0], triangle[0], triangle[1:]
		}
	}
	transposed, jacobian := gmm.Zeros(parts, count), gmm.Zeros(count, parts)
	new(autodiff.Tape).Jacobian(transposed.Data, s.Statistics, sums)
	kernel.Transpose(jacobian, transposed)
	covariance := gmm.ProductT(gmm.Product(jacobian, q), jacobian)
	for m := range count {
		if err := s.checkVariance(m, covariance.Row(m)[m], jacobian.Row(m), q); err != nil {
			return covariance, err
		}
	}
	kernel.Scale(covariance.Data, weight/s.observations, covariance.Data)
	return covariance, nil
}

// checkVariance refuses a variance that is no more than the rounding of its terms.
func (s *Survey) checkVariance(m int, variance float64, gradient []float64, q kernel.Mat) error {
	scale := 0.0
	for p, slope := range gradient {
		scale += slope * slope * math.Abs(q.Row(p)[p])
	}
	if variance > gmm.Collinear*scale {
		return nil
	}
	return fmt.Errorf("the survey moment %q has no sampling variance in the model: its expression is constant where its "+
		"condition holds, or the condition has no chance at these parameters; remove it, or start closer to zero", s.Names[m])
}

// secondMomentPlans returns plans for W, S and the lower triangle of Q. With byRow, each row of Q has its own.
func (s *Survey) secondMomentPlans(byRow bool) (plans []*plan) {
	outputs := append([]polynomial{s.weight}, s.weighted...)
	for a, weighted := range s.weighted {
		if byRow {
			plans, outputs = append(plans, newPlan(outputs)), nil
		}
		for _, part := range s.parts[:a+1] {
			outputs = append(outputs, weighted.times(part))
		}
	}
	return append(plans, newPlan(outputs))
}

// total adds W, S and the lower triangle of Q over the markets, in their order. Where blocks
// are dense, Q goes row by row, so that it takes no more memory than S.
func (s *Survey) total(each Visitor) []float64 {
	whole := sync.OnceValue(func() []*plan { return s.secondMomentPlans(false) })
	byRow := sync.OnceValue(func() []*plan { return s.secondMomentPlans(true) })
	perMarket := make([][]float64, len(s.data))
	each(func(d *market.Dual, t int) {
		if s.data[t] == nil {
			return
		}
		plans := whole
		if !d.Factored() && s.plan.denseBlocks() > 0 {
			plans = byRow
		}
		for _, p := range plans() {
			theta, delta := d.Tape().Along(d.State.Theta, nil, d.State.Delta, nil) // frees the last plan's memory
			d.Reset(theta, delta, nil)
			perMarket[t] = append(perMarket[t], p.sums(d, s.data[t], &s.workspaces).Value()...)
		}
	})
	perMarket = slices.DeleteFunc(perMarket, func(sums []float64) bool { return sums == nil })
	for _, sums := range perMarket[1:] {
		kernel.Add(perMarket[0], perMarket[0], sums)
	}
	return perMarket[0]
}
