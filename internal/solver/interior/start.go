package interior

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// start returns the scaled first point, strictly inside the bounds, and scales the
// functions by their gradients there.
func (a *arrow) start(theta, y []float64) ([]float64, error) {
	a.point = slices.Concat(theta, y)
	x := make([]float64, a.n)
	a.lower, a.upper = make([]float64, a.n), make([]float64, a.n)
	for j := range x {
		lower, upper := a.Bounds(j)
		if j < a.Params { // a power of two, so that scaling rounds nothing
			a.scale[j] = math.Exp2(math.Round(-math.Log2(a.MetricAt(j, j)) / 2))
		}
		if upper-lower <= 1e-12*min(math.Abs(lower), math.Abs(upper), math.MaxFloat64) { // no room for a barrier
			a.point[j], a.scale[j] = lower, 0
			a.lower[j], a.upper[j] = math.Inf(-1), math.Inf(1)
			continue
		}
		a.lower[j], a.upper[j] = lower/a.scale[j], upper/a.scale[j]
		x[j] = inside(a.point[j]/a.scale[j], a.lower[j], a.upper[j])
	}
	if math.IsNaN(a.evaluate(make([]float64, a.m), x)) || !a.linearize() {
		return nil, a.undefined()
	}
	a.firstTheta = slices.Clone(x[:a.Params])
	a.scaleFunctions()
	return x, nil
}

// inside moves x a little way from its bounds. An x beyond one is mirrored in it, as far
// as the middle: to start on the bound would favour a local minimum there for no reason.
func inside(x, lower, upper float64) float64 {
	const margin = 1e-2
	if x < lower {
		x = lower + min(lower-x, (upper-lower)/2)
	} else if x > upper {
		x = upper - min(x-upper, (upper-lower)/2)
	}
	if !math.IsInf(lower, 0) {
		x = max(x, lower+margin*min(max(1, math.Abs(lower)), upper-lower))
	}
	if !math.IsInf(upper, 0) {
		x = min(x, upper-margin*min(max(1, math.Abs(upper)), upper-lower))
	}
	return x
}

// undefined names the first part whose values or derivatives are not finite.
func (a *arrow) undefined() error {
	if err := a.ctx.Err(); err != nil {
		return err
	}
	for t := range a.parts {
		p := &a.parts[t]
		culprit := slices.IndexFunc(p.values, func(value float64) bool { return !finite(value) })
		if culprit < 0 && (p.jacobian == nil || a.smooth(p)) {
			continue
		}
		err := fmt.Errorf("%w, or a constraint or its gradient is not; start elsewhere, or add bounds", sweep.ErrUndefined)
		if p == a.shared {
			return err
		}
		return &sweep.BlockError{Block: t, Err: err}
	}
	return sweep.ErrUndefined
}

// shrinkage returns the scale that brings a function's largest slope down to 100.
func shrinkage(slope float64) float64 { return max(1e-8, min(1, 100/slope)) }

func (a *arrow) scaleFunctions() {
	gradient := make([]float64, a.n)
	a.gradient(gradient, 1, make([]float64, a.m))
	a.objectiveScale = shrinkage(kernel.MaxAbs(gradient))
	for i, slope := range a.termSizes(a.scale[:a.n], math.Max) {
		a.scale[a.n+i] = shrinkage(slope)
	}
}

// termSizes combines the terms |∂cᵢ/∂xⱼ·sizeⱼ| of each constraint, before scaling. A sum
// counts with the size that its own terms combine to. The result lies in a.work.
func (a *arrow) termSizes(sizes []float64, combine func(total, term float64) float64) []float64 {
	clear(a.work[copy(a.work, sizes):])
	for t := range a.parts {
		p := &a.parts[t]
		if p == a.shared {
			copy(a.work[p.firstInput:], a.work[p.firstInput+a.Sums:])
		}
		for e, value := range p.jacobian.Value {
			i, j := p.jacobian.Row[e], a.column(p, p.jacobian.Col[e])
			if a.scale[j] != 0 && (p != a.shared || i < p.total()) {
				a.work[a.row(p, i)] = combine(a.work[a.row(p, i)], math.Abs(value*a.work[j]))
			}
		}
	}
	return a.work[a.n : a.n+a.m]
}
