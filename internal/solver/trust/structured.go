package trust

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// structured is the model of Dennis, Gay and Welsch for least squares: 2G′G and the terms' curvature,
// plus a secant estimate of the rest, such as 2Σ rᵢ∇²rᵢ, whenever that predicted the last step better.
// Once f has settled, the estimate is refined on all the recent points.
type structured struct {
	metric, rest     *mat.SymDense
	useRest, settled bool
	recent           trail
}

// settledChange is the relative change in f below which a search is taken to be in its last basin.
// Before that, the rest changes too much from point to point for older ones to tell of it.
const settledChange = 0.01

func (s *structured) hessian(at *sweep.Point) *mat.SymDense {
	h := firstOrderHessian(at)
	switch {
	case s.settled:
		scale := absolute(s.rest, s.metric)
		scale.AddSym(scale, h)
		h.AddSym(h, s.recent.refine(s.rest, scale, at))
	case s.useRest:
		h.AddSym(h, s.rest)
	}
	return h
}

func (s *structured) learn(from, to *sweep.Point, accepted bool) {
	if s.recent == nil {
		s.recent.record(from)
	}
	s.recent.record(to)
	s.settled = math.Abs(from.F-to.F) < settledChange*from.Size()
	step := difference(to.Theta, from.Theta)
	predicted := quadratic(s.rest, step)
	missed := -actualFall(from, to) - floats.Dot(from.Gradient, step) - quadratic(firstOrderHessian(from), step)/2
	s.useRest = math.Abs(missed-predicted/2) < math.Abs(missed)
	if accepted {
		s.update(from, to, step)
	}
}

// update makes the rest map the step to 2(G₊ − G)′r₊, and to what the terms' curvature misses of their
// gradient's change.
func (s *structured) update(from, to *sweep.Point, step []float64) {
	change := difference(to.Gradient, from.Gradient)
	slope := floats.Dot(change, step)
	if !(slope > 0) {
		return
	}
	target := make([]float64, len(step))
	for k := range target {
		target[k] = to.Gradient[k] - 2*kernel.Dot(from.Values.Row(k+1), to.Values.Row(0))
	}
	for k, slope := range from.Terms.Gradient {
		target[k] -= slope + kernel.Dot(to.Terms.Curvature.Row(k), step)
	}
	observed, predicted := math.Abs(floats.Dot(target, step)), math.Abs(quadratic(s.rest, step))
	if observed < predicted {
		s.rest.ScaleSym(observed/predicted, s.rest)
	}
	gap := difference(target, product(s.rest, step))
	s.rest.RankTwo(s.rest, 1/slope, vector(gap), vector(change))
	s.rest.SymRankOne(s.rest, -floats.Dot(gap, step)/(slope*slope), vector(change))
}

// absolute returns m with each of its curvatures in the metric made positive.
func absolute(m, metric *mat.SymDense) *mat.SymDense {
	result := mat.NewSymDense(m.SymmetricDim(), nil)
	axes := allAxes(m, metric)
	for axis, curvature := range axes.curvatures {
		result.SymRankOne(result, math.Abs(curvature), vector(product(metric, mat.Col(nil, axis, &axes.vectors))))
	}
	return result
}
