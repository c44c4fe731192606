// Package trust is the trust-region search over a problem's shared parameters.
// What it does with the constraints is up to its caller: MPEC only stays near
// them, and the nested fixed point solves them at every point.
package trust

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// Errors that accompany a Result holding the best point so far.
var (
	ErrIterLimit = errors.New("iteration limit reached")
	ErrStalled   = errors.New("no step improves the objective")
)

// Settings configure a search.
type Settings struct {
	Start, Restore sweep.Restorer // at the first point, and at each later one
	Mode           sweep.Mode
	BFGS           bool // ignore the least-squares structure after the first step
	Tol            float64
	ConstraintTol  float64
	MaxIter        int
	Multipliers    bool
	Progress       func(Iterate)
}

// A search is the state of one minimization.
type search struct {
	Settings
	engine         *sweep.Engine
	metric         *mat.SymDense
	model          curvature
	stop           stoppingRule
	theta0, y0     []float64 // the caller's start
	current, trial *sweep.Point
	radius         float64
	iterations     int
	solving        bool // every block is solved at every point
}

// Minimize searches from a checked point. The result is nil only if it could not start.
func Minimize(engine *sweep.Engine, theta, y []float64, settings Settings) (*Result, error) {
	s, err := newSearch(engine, settings)
	if err != nil {
		return nil, err
	}
	s.theta0, s.y0 = theta, y
	s.current, s.trial = engine.NewPoint(theta, y), engine.NewPoint(theta, y)
	if err := s.start(); err != nil {
		return nil, fmt.Errorf("at the start: %w", err)
	}
	s.stop = stoppingRule{
		settings: s.Settings, problem: engine.Problem, metric: s.metric,
		firstSize: s.current.Size(), leastGradient: math.Inf(1),
	}
	if err := s.run(); err != nil {
		return s.result(), err
	}
	result := s.result()
	return result, settings.Complete(result, engine, s.current)
}

// Check reports what is wrong with the settings or with the problem's metric.
func (s Settings) Check(p *sweep.Problem) (err error) {
	if !(s.Tol >= 0) || !(s.ConstraintTol >= 0) || s.MaxIter < 0 {
		return sweep.Invalid("tolerances and limits must be positive, or 0 for their defaults")
	}
	if p.Params > 0 {
		_, err = metricOf(p)
	}
	return err
}

func newSearch(engine *sweep.Engine, settings Settings) (*search, error) {
	if err := settings.Check(engine.Problem); err != nil {
		return nil, err
	}
	settings.Tol = cmp.Or(settings.Tol, 1e-7)
	settings.ConstraintTol = cmp.Or(settings.ConstraintTol, 1e-12)
	settings.MaxIter = cmp.Or(settings.MaxIter, 500)
	s := &search{Settings: settings, engine: engine, radius: 1, solving: settings.Mode != sweep.Corrected}
	p := engine.Problem
	if p.Params == 0 {
		return s, nil
	}
	var err error
	s.metric, err = metricOf(p)
	if p.Residuals == 0 || settings.BFGS {
		s.model = &bfgs{metric: s.metric, leastSquares: p.Residuals > 0}
	} else {
		s.model = &structured{metric: s.metric, rest: mat.NewSymDense(p.Params, nil)}
	}
	return s, err
}

// start sweeps the first point. If that fails near the constraints, it tries again on them.
func (s *search) start() error {
	err := s.engine.Sweep(s.current, nil, s.Start, s.Mode)
	if err == nil || s.solving {
		return err
	}
	return s.solveAtStart()
}

func (s *search) run() error {
	for {
		if s.Progress != nil {
			s.Progress(s.iterate())
		}
		var err error
		switch s.stop.judge(s.current, s.radius, s.iterations) {
		case unfinished:
			err = s.step()
		case infeasible:
			err = s.lastNormalStep()
		case stationary:
			escaped, err := s.escapeSaddle()
			if !escaped {
				return err
			}
		case outOfSteps:
			return s.failure(ErrIterLimit)
		case stalled:
			err = s.solveFromNowOn()
		}
		if err != nil {
			return err
		}
	}
}

// failure words why the search ends, with the cause of the last step's failure if it had one.
func (s *search) failure(cause error) error {
	err := s.result().Failure(cause, s.stop.gradientTol(s.current))
	if s.stop.obstacle != nil {
		return fmt.Errorf("%w; the last step failed: %w", err, s.stop.obstacle)
	}
	return err
}

// accept makes the trial point the current one.
func (s *search) accept() { s.current, s.trial = s.trial, s.current }

func (s *search) subproblem() *subproblem {
	sub := boundsAround(s.engine.Problem, s.current)
	sub.hessian, sub.metric, sub.radius = s.model.hessian(s.current), s.metric, s.radius
	return sub
}

// try sweeps the trial point at the end of step. It reports whether the point is
// usable, and an error only if the search was interrupted.
func (s *search) try(step []float64, restore sweep.Restorer) (bool, error) {
	return s.tryFrom(s.current, step, restore)
}

func (s *search) tryFrom(from *sweep.Point, step []float64, restore sweep.Restorer) (bool, error) {
	for k, move := range step {
		lower, upper := s.engine.Problem.Bounds(k)
		switch theta := from.Theta[k]; { // land on a bound exactly, whatever the sum rounds to
		case move <= lower-theta:
			s.trial.Theta[k] = lower
		case move >= upper-theta:
			s.trial.Theta[k] = upper
		default:
			s.trial.Theta[k] = min(max(theta+move, lower), upper)
		}
	}
	s.stop.obstacle = s.engine.Sweep(s.trial, from, restore, s.Mode)
	return s.stop.obstacle == nil, s.engine.Interrupted()
}

// resolution is the smallest change in f that is taken at face value. Moments that
// cancel over many rows leave f with far fewer digits than a float has.
func resolution(f float64) float64 { return 1e-8 * max(1, math.Abs(f)) }

// actualFall returns how much f fell. If f itself cannot tell, the trapezoid rule
// on the gradient can: it is exact to third order and has no such cancellation.
func actualFall(from, to *sweep.Point) float64 {
	byGradient := 0.0
	for k, theta := range from.Theta {
		byGradient += (theta - to.Theta[k]) * (from.Gradient[k] + to.Gradient[k]) / 2
	}
	fall := from.F - to.F
	if max(math.Abs(fall), math.Abs(byGradient)) > resolution(from.F) {
		return fall
	}
	return byGradient
}

// step tries the model's best step, and accepts it or shrinks the region.
func (s *search) step() error {
	sub := s.subproblem()
	step := sub.solve()
	length, predicted := math.Sqrt(quadratic(s.metric, step)), sub.fall(step)
	s.iterations++
	usable, err := s.try(step, s.Restore)
	if usable {
		usable, err = s.correctStep(step, length, predicted)
	}
	if err != nil {
		return err
	}
	if !usable {
		s.resize(length, 0)
		if s.inexact() && length < shortStep {
			return s.normalStep()
		}
		return nil
	}
	fall := actualFall(s.current, s.trial)
	ratio := fall / predicted
	s.stop.noteStep(s.current, s.trial, fall)
	accepted := ratio > 1e-4
	s.model.learn(s.current, s.trial, accepted)
	if accepted {
		s.accept()
	} else if s.inexact() && !(s.doubt() < (predicted-fall)/2) {
		return s.reconsider(length, predicted, fall)
	}
	s.resize(length, ratio)
	return nil
}

func (s *search) resize(length, ratio float64) {
	switch {
	case !(ratio > 0):
		s.radius = min(s.radius, length) / 4
	case ratio < 0.25:
		s.radius = length / 2
	case math.Abs(ratio-1) < 0.1:
		s.radius = max(s.radius, 4*length)
	case ratio > 0.75:
		s.radius = max(s.radius, 2*length)
	}
}
