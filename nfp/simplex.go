package nfp

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/optimize"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
)

// A simplex is a Nelder-Mead search. It works in units of the metric's diagonal,
// and clamps each vertex into the bounds.
type simplex struct {
	engine      *sweep.Engine
	settings    trust.Settings
	best, trial *sweep.Point
	origin      []float64
	iterations  int
}

// simplexSearch restarts from the best vertex, with a smaller simplex, until the
// gradient there passes the test: a simplex can collapse anywhere.
func simplexSearch(engine *sweep.Engine, theta, y []float64, settings trust.Settings) (*trust.Result, error) {
	if err := settings.Check(engine.Problem); err != nil {
		return nil, err
	}
	settings.Tol, settings.MaxIter = cmp.Or(settings.Tol, 1e-4), cmp.Or(settings.MaxIter, 20_000)
	s := &simplex{engine: engine, settings: settings, best: engine.NewPoint(theta, y), trial: engine.NewPoint(theta, y)}
	if err := engine.Sweep(s.best, nil, settings.Start, sweep.Solved); err != nil {
		return nil, fmt.Errorf("at the start: %w", err)
	}
	firstSize := s.best.Size()
	if settings.Progress != nil {
		settings.Progress(trust.ResultAt(engine, s.best, 0).Iterate())
	}
	for size := 0.3; ; size /= 4 {
		s.shrink(size)
		if err := engine.Sweep(s.best, nil, settings.Restore, sweep.Solved); err != nil {
			return s.unswept(), err
		}
		result := trust.ResultAt(engine, s.best, s.iterations)
		if settings.Progress != nil {
			settings.Progress(result.Iterate())
		}
		switch tol := settings.GradientTol(s.best.Size(), firstSize); {
		case result.GradientNorm <= tol:
			return result, settings.Complete(result, engine, s.best)
		case s.iterations >= settings.MaxIter:
			return result, result.Failure(trust.ErrIterLimit, tol)
		case size < 1e-6:
			return result, result.Failure(trust.ErrStalled, tol)
		}
	}
}

// unswept describes the best vertex, whose derivatives are not known.
func (s *simplex) unswept() *trust.Result {
	result := trust.ResultAt(s.engine, s.best, s.iterations)
	result.Gradient, result.SumsJacobian, result.GradientNorm = nil, nil, math.NaN()
	return result
}

// shrink runs one simplex until its values stop falling.
func (s *simplex) shrink(size float64) {
	s.origin = slices.Clone(s.best.Theta)
	problem := optimize.Problem{Func: s.objective, Status: func() (optimize.Status, error) {
		return optimize.NotTerminated, s.engine.Interrupted()
	}}
	limits := &optimize.Settings{
		MajorIterations: s.settings.MaxIter - s.iterations,
		Converger:       &optimize.FunctionConverge{Relative: 1e-14, Absolute: 1e-14, Iterations: 20 * (len(s.origin) + 1)},
	}
	// How the run ended does not matter: the caller judges the best point.
	method := &optimize.NelderMead{SimplexSize: size}
	outcome, _ := optimize.Minimize(problem, make([]float64, len(s.origin)), limits, method)
	if outcome != nil {
		s.iterations += outcome.MajorIterations
	}
}

func (s *simplex) objective(x []float64) float64 {
	p := s.engine.Problem
	for k, move := range x {
		lower, upper := p.Bounds(k)
		s.trial.Theta[k] = min(max(s.origin[k]+move/math.Sqrt(p.MetricAt(k, k)), lower), upper)
	}
	copy(s.trial.Y, s.best.Y)
	if s.engine.Sweep(s.trial, nil, s.settings.Restore, sweep.ValueOnly) != nil {
		return math.Inf(1)
	}
	f := s.trial.F
	if f < s.best.F {
		s.best, s.trial = s.trial, s.best
	}
	return f
}
