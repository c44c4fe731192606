//go:build nlopt && cgo

package nlopt

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
	"github.com/blpmpec/blpmpec/mpec"
)

// A search watches NLopt's iterates, and keeps the best feasible point among them.
type search struct {
	Options
	engine      *sweep.Engine
	program     *program
	best, trial *sweep.Point
	iterations  int
	period      int // iterations between two inspections
	idle        int // inspections in a row, in this run, that found no lower f
	firstF      float64
}

func solve(ctx context.Context, p mpec.Problem, theta, y []float64, opt Options) (*mpec.Result, error) {
	s, err := newSearch(ctx, (*sweep.Problem)(&p), theta, y, opt)
	if err != nil {
		return nil, err
	}
	if err := s.engine.Sweep(s.best, nil, solveFromAfar, sweep.Solved); err != nil {
		return nil, fmt.Errorf("at the start: %w", err)
	}
	s.firstF = s.best.F
	s.report()
	err = s.run()
	result := s.result()
	if err == nil {
		result.Multipliers, err = s.engine.Multipliers(s.best)
	}
	return (*mpec.Result)(result), err
}

func newSearch(ctx context.Context, p *sweep.Problem, theta, y []float64, opt Options) (*search, error) {
	engine, err := sweep.NewEngine(ctx, p, theta, y, opt.Anchor, 1)
	switch {
	case err != nil:
		return nil, err
	case opt.Algorithm != SLSQP && opt.Algorithm != AugmentedLagrangian:
		return nil, sweep.Invalid("unknown Algorithm %d", opt.Algorithm)
	case !(opt.Tol >= 0) || opt.MaxIter < 0:
		return nil, sweep.Invalid("Tol and MaxIter must be positive, or 0 for their defaults")
	case len(p.Metric) > 0 && !new(mat.Cholesky).Factorize(mat.NewSymDense(p.Params, p.Metric)):
		return nil, sweep.Invalid("Metric is not positive definite")
	}
	s := &search{
		Options: opt, engine: engine, program: newProgram(p, theta, y),
		best: engine.NewPoint(theta, y), trial: engine.NewPoint(theta, y), period: 1,
	}
	if opt.Algorithm == AugmentedLagrangian { // its iterations are many and cheap
		s.period = 10
	}
	s.Tol, s.MaxIter = cmp.Or(opt.Tol, 1e-6), cmp.Or(opt.MaxIter, 2000*s.period)
	return s, nil
}

// run restarts NLopt from the best point until that is stationary. A run that found
// nothing better is tried again with a lighter objective, which shortens the first step.
func (s *search) run() error {
	for caution := 1.0; !s.converged(); {
		switch {
		case s.engine.Interrupted() != nil:
			return s.engine.Interrupted()
		case s.iterations >= s.MaxIter:
			return s.result().Failure(trust.ErrIterLimit, s.gradientTol())
		case caution > 1e3:
			return s.result().Failure(trust.ErrStalled, s.gradientTol())
		}
		before := s.best.F
		s.idle, s.program.weight = 0, 1/(caution*max(1, s.gradientNorm(s.best)))
		if err := optimize(s.Algorithm, s.program, s.program.variables(s.best.Theta, s.best.Y), s.proceed); err != nil {
			return err
		}
		s.inspect()
		if !(s.best.F < before-s.noise()) {
			caution *= 10
		}
	}
	return nil
}

// patience is the number of fruitless inspections that end a run. NLopt's line
// search may never give up by itself.
const patience = 200

// proceed counts an iteration, and says whether NLopt should go on.
func (s *search) proceed() bool {
	if s.iterations >= s.MaxIter { // NLopt may try another point before it heeds a stop
		return false
	}
	s.iterations++
	if s.iterations%s.period == 0 {
		s.inspect()
		if s.converged() || s.idle > patience {
			return false
		}
	}
	return s.iterations < s.MaxIter && s.engine.Interrupted() == nil
}

// inspect solves the constraints at NLopt's θ, and keeps that point if it is the
// best. Where f has no digits left to judge by, the gradient decides.
func (s *search) inspect() {
	if s.converged() {
		return
	}
	s.idle++
	copy(s.trial.Theta, s.program.theta)
	copy(s.trial.Y, s.program.y)
	if s.engine.Sweep(s.trial, nil, solveFromNearby, sweep.Solved) != nil {
		return
	}
	fall := s.best.F - s.trial.F
	if fall > s.noise() {
		s.idle = 0
	}
	if fall > s.noise() || fall > -s.noise() && s.gradientNorm(s.trial) < s.gradientNorm(s.best) {
		s.best, s.trial = s.trial, s.best
	}
	s.report()
}

func (s *search) report() {
	if s.Progress != nil {
		s.Progress(mpec.Iterate(s.result().Iterate()))
	}
}

func (s *search) result() *trust.Result {
	result := trust.ResultAt(s.engine, s.best, s.iterations)
	result.Sweeps += s.program.evaluations
	return result
}

func (s *search) converged() bool { return s.gradientNorm(s.best) <= s.gradientTol() }
func (s *search) noise() float64  { return 1e-11 * max(1, math.Abs(s.best.F)) }

// gradientTol does not grow with |f|, or any f without a lower bound would meet it.
func (s *search) gradientTol() float64 {
	return s.Tol * max(1, min(math.Abs(s.best.F), math.Abs(s.firstF)))
}

func (s *search) gradientNorm(pt *sweep.Point) float64 {
	return trust.GradientNorm(s.engine.Problem, pt)
}

func solveFromAfar(w *sweep.Worker, theta, y []float64) error {
	if err := w.Approach(theta, y); err != nil {
		return err
	}
	return solveFromNearby(w, theta, y)
}

// solveFromNearby meets a block's constraints as closely as package mpec does.
func solveFromNearby(w *sweep.Worker, theta, y []float64) error {
	if w.Evaluate(theta, y) <= sweep.Far {
		w.Correct(theta, y, 1e-12, 20)
	}
	if w.Violation() > sweep.RoundingLimit {
		return sweep.ErrUnsolved
	}
	return nil
}
