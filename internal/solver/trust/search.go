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
	current, trial *sweep.Point
	radius         float64
	firstF         float64
	iterations     int
	idle           int     // steps since the last progress
	least          float64 // the gradient norm then
	settled        bool    // the model's minimizer is closer than rounding can resolve
	floor          float64 // a violation that normal steps could not lower
	obstacle       error   // why the last trial point was unusable
}

// Minimize searches from a checked point. The result is nil only if it could not start.
func Minimize(engine *sweep.Engine, theta, y []float64, settings Settings) (*Result, error) {
	s, err := newSearch(engine, settings)
	if err != nil {
		return nil, err
	}
	s.current, s.trial = engine.NewPoint(theta, y), engine.NewPoint(theta, y)
	if err := s.start(); err != nil {
		return nil, fmt.Errorf("at the start: %w", err)
	}
	s.firstF = s.current.F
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
	s := &search{Settings: settings, engine: engine, radius: 1, least: math.Inf(1)}
	p := engine.Problem
	if p.Params == 0 {
		return s, nil
	}
	var err error
	s.metric, err = metricOf(p)
	if p.Residuals == 0 || settings.BFGS {
		s.model = &bfgs{metric: s.metric, leastSquares: p.Residuals > 0}
	} else {
		s.model = &structured{rest: mat.NewSymDense(p.Params, nil)}
	}
	return s, err
}

// start sweeps the first point. An objective that is undefined only because the
// constraints are not yet met gets a second chance, closer to them.
func (s *search) start() error {
	err := s.engine.Sweep(s.current, nil, s.Start, s.Mode)
	for tries := 0; errors.Is(err, sweep.ErrUndefined) && s.Mode == sweep.Corrected && tries < 3; tries++ {
		err = s.engine.Sweep(s.trial, s.current, s.Restore, s.Mode)
		s.current, s.trial = s.trial, s.current
	}
	return err
}

// A search has stalled below this radius, or after this many steps with no progress.
const (
	minRadius = 1e-11
	maxIdle   = 30
)

func (s *search) run() error {
	for {
		if s.Progress != nil {
			s.Progress(s.iterate())
		}
		var err error
		switch stationary := s.stationary(); {
		case stationary && !s.feasible():
			err = s.refresh()
		case stationary:
			if escaped, err := s.escapeSaddle(); !escaped {
				return err
			}
		case s.atRoundingLimit():
			s.settled = true
		case s.iterations >= s.MaxIter:
			return s.failure(ErrIterLimit)
		case s.radius < minRadius || s.idle > maxIdle:
			return s.failure(ErrStalled)
		default:
			err = s.step()
		}
		if err != nil {
			return err
		}
	}
}

func (s *search) gradientTol() float64 { return s.GradientTol(s.current.F, s.firstF) }

// GradientTol does not grow with |f|, or any f without a lower bound would meet it.
func (s Settings) GradientTol(f, first float64) float64 {
	return s.Tol * max(1, min(math.Abs(f), math.Abs(first)))
}

func (s *search) stationary() bool {
	return s.settled || GradientNorm(s.engine.Problem, s.current) <= s.gradientTol()
}

func (s *search) feasible() bool {
	return s.Mode != sweep.Corrected || s.current.Violation <= max(s.ConstraintTol, s.floor)
}

// failure explains a stop, with the cause of the last step's failure if it had one.
func (s *search) failure(cause error) error {
	err := s.result().Failure(cause, s.gradientTol())
	if s.obstacle != nil {
		return fmt.Errorf("%w; the last step failed: %w", err, s.obstacle)
	}
	return err
}

// refresh takes the normal step at the current parameters.
func (s *search) refresh() error {
	before := s.current.Violation
	copy(s.trial.Theta, s.current.Theta)
	if err := s.engine.Sweep(s.trial, s.current, s.Restore, s.Mode); err != nil {
		return err
	}
	s.current, s.trial = s.trial, s.current
	switch after := s.current.Violation; {
	case after < 0.5*before:
		s.settled = s.settled && before <= sweep.RoundingLimit
	case after <= sweep.RoundingLimit:
		s.floor = after
	default:
		if s.idle++; s.idle > maxIdle {
			return s.failure(ErrStalled)
		}
	}
	return nil
}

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
	s.obstacle = s.engine.Sweep(s.trial, from, restore, s.Mode)
	return s.obstacle == nil, s.engine.Interrupted()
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
	if fall := from.F - to.F; max(math.Abs(fall), math.Abs(byGradient)) > resolution(from.F) {
		return fall
	}
	return byGradient
}

// noteProgress counts the steps since f last fell visibly or the gradient was last at its least.
func (s *search) noteProgress(fall float64) {
	s.idle++
	if norm := GradientNorm(s.engine.Problem, s.trial); fall > resolution(s.current.F) || fall > 0 && norm < s.least {
		s.idle, s.least = 0, norm
	}
}

// atRoundingLimit recognizes a least-squares minimum whose gradient is noise, as it
// is where the curvature is huge. The gradient has stopped falling, and a whole
// Gauss-Newton step would be shorter than 1e-12, or would gain under 1e-12 of f.
// Steps are that short beside a pole too, so the gradient must also be small.
func (s *search) atRoundingLimit() bool {
	const mostNoise = 1e4 // times the tolerance
	if s.idle < 2 && s.radius >= minRadius || s.engine.Problem.Residuals == 0 ||
		GradientNorm(s.engine.Problem, s.current) > mostNoise*s.gradientTol() {
		return false
	}
	sub := boundsAround(s.engine.Problem, s.current)
	sub.hessian, sub.metric, sub.radius = gaussNewton(s.current), s.metric, 1
	step := sub.solve()
	return sub.interior(step) && (quadratic(s.metric, step) < 1e-24 || sub.fall(step) < 1e-12*s.current.F)
}

// step tries the model's best step, and accepts it or shrinks the region.
func (s *search) step() error {
	sub := s.subproblem()
	step := sub.solve()
	length, predicted := math.Sqrt(quadratic(s.metric, step)), sub.fall(step)
	s.iterations++
	usable, err := s.try(step, s.Restore)
	if usable {
		usable, err = s.followBend(step, length, predicted)
	}
	if !usable {
		s.radius = min(s.radius, length) / 4
		return err
	}
	fall := actualFall(s.current, s.trial)
	ratio := fall / predicted
	s.noteProgress(fall)
	accepted := ratio > 1e-4
	s.model.learn(s.current, s.trial, accepted)
	if accepted {
		s.current, s.trial = s.trial, s.current
	} else if s.Mode == sweep.Corrected && s.current.Violation > 1e-7 {
		return s.reconsider(length, predicted, fall)
	}
	s.resize(length, ratio)
	return nil
}

// reconsider follows a poor step from a point that is not yet feasible. The old f
// may have been the error, so the region shrinks only if a normal step confirms it.
func (s *search) reconsider(length, predicted, fall float64) error {
	before := s.current.F
	if err := s.refresh(); err != nil {
		return err
	}
	s.resize(length, min(0.5, (fall+s.current.F-before)/predicted))
	return nil
}

func (s *search) resize(length, ratio float64) {
	switch {
	case !(ratio > 0):
		s.radius = min(s.radius, length) / 4
	case ratio < 0.25:
		s.radius = length / 2
	case ratio > 0.75:
		s.radius = max(s.radius, 2*length)
	}
}
