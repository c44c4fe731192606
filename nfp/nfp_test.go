package nfp_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/internal/solver/testproblem"
	"github.com/blpmpec/blpmpec/mpec"
	"github.com/blpmpec/blpmpec/nfp"
)

func solver(base nfp.Options) testproblem.Solver {
	return func(ctx context.Context, c testproblem.Case, shared mpec.Options) (*mpec.Result, error) {
		opt := base
		opt.Tol, opt.MaxIter, opt.Threads = shared.Tol, shared.MaxIter, shared.Threads
		opt.Anchor, opt.Progress = shared.Anchor, shared.Progress
		return nfp.Solve(ctx, c.Problem, c.Theta, c.Y, opt)
	}
}

func inversions() map[string]nfp.Inversion {
	return map[string]nfp.Inversion{
		"Auto": nfp.Auto, "Contraction": nfp.Contraction, "SQUAREM": nfp.SQUAREM,
		"Anderson": nfp.Anderson, "Newton": nfp.Newton,
	}
}

func TestSecant(t *testing.T)     { solver(nfp.Options{}).Conform(t, 1e-6) }
func TestBFGS(t *testing.T)       { solver(nfp.Options{Search: nfp.BFGS}).Conform(t, 1e-6) }
func TestNelderMead(t *testing.T) { solver(nfp.Options{Search: nfp.NelderMead}).Conform(t, 1e-4) }

// contractor iterates through a second evaluator, so as not to move the first.
type contractor struct {
	mpec.Evaluator
	spare mpec.Evaluator
	block int
	theta []float64
}

func (e *contractor) Constraints(c []float64, block int, theta, y []float64) {
	e.block, e.theta = block, slices.Clone(theta)
	e.Evaluator.Constraints(c, block, theta, y)
}

func (e *contractor) Reevaluate(c, y []float64) { e.spare.Constraints(c, e.block, e.theta, y) }
func (e *contractor) Contract(r, y []float64)   { e.Reevaluate(r, y) }

func withContractor(c testproblem.Case) testproblem.Case {
	c.Name += " with a Contractor"
	c.Problem.NewEvaluator = func() mpec.Evaluator {
		return &contractor{Evaluator: c.Functions.NewEvaluator(), spare: c.Functions.NewEvaluator()}
	}
	return c
}

func TestEveryInversionAndSearchAgreesWithMPEC(t *testing.T) {
	demand := testproblem.NewDemand(2, 6).Case()
	want := testproblem.Solver(testproblem.MPEC).Must(t, demand, mpec.Options{})
	for name, inversion := range inversions() {
		for _, c := range []testproblem.Case{demand, withContractor(demand)} {
			t.Run(name+" on "+c.Name, func(t *testing.T) {
				for _, search := range []nfp.Search{nfp.Secant, nfp.BFGS, nfp.NelderMead} {
					got := solver(nfp.Options{Inversion: inversion, Search: search}).Must(t, c, mpec.Options{Threads: 1})
					testproblem.Near(t, "Theta", got.Theta, want.Theta, 1e-5)
					testproblem.Near(t, "Y", got.Y, want.Y, 1e-5)
					testproblem.Near(t, "Multipliers", got.Multipliers, want.Multipliers, 1e-4)
					testproblem.Near(t, "Objective", []float64{got.Objective}, []float64{want.Objective}, 1e-9)
				}
			})
		}
	}
}

func TestAccelerationSavesSweeps(t *testing.T) {
	c := testproblem.NewDemand(2, 6).Case()
	plain := solver(nfp.Options{Inversion: nfp.Contraction}).Must(t, c, mpec.Options{}).Sweeps
	for name, inversion := range inversions() {
		sweeps := solver(nfp.Options{Inversion: inversion}).Must(t, c, mpec.Options{}).Sweeps
		if sweeps >= plain && inversion != nfp.Contraction {
			t.Errorf("%s took %d sweeps, and the plain contraction %d", name, sweeps, plain)
		}
	}
}

func TestFailedInversionNamesItsBlock(t *testing.T) {
	for name, inversion := range inversions() {
		for _, c := range []testproblem.Case{testproblem.Rootless(2), withContractor(testproblem.Rootless(2))} {
			_, err := solver(nfp.Options{Inversion: inversion, MaxInnerIter: 2000})(t.Context(), c, mpec.Options{})
			failure, ok := errors.AsType[*mpec.BlockError](err)
			if !ok || failure.Block != 2 || !errors.Is(err, mpec.ErrUnsolved) {
				t.Errorf("%s on %s: got %v, want ErrUnsolved in block 2", name, c.Name, err)
			}
		}
	}
}

func TestMaxInnerIter(t *testing.T) {
	opt := nfp.Options{Inversion: nfp.Contraction, MaxInnerIter: 3}
	_, err := solver(opt)(t.Context(), testproblem.NewDemand(2, 6).Case(), mpec.Options{})
	if !errors.Is(err, mpec.ErrUnsolved) {
		t.Errorf("got %v, want ErrUnsolved", err)
	}
}

func TestLooseInnerTolShowsInViolation(t *testing.T) {
	opt := nfp.Options{Inversion: nfp.Contraction, InnerTol: 1e-4}
	result, _ := solver(opt)(t.Context(), testproblem.NewDemand(2, 6).Case(), mpec.Options{})
	if result == nil || result.Violation > 1e-4 || result.Violation < 1e-8 {
		t.Errorf("got %+v, want a violation a little below 1e-4", result)
	}
}

func TestSaddleStart(t *testing.T) {
	for _, search := range []nfp.Search{nfp.Secant, nfp.BFGS, nfp.NelderMead} {
		theta := solver(nfp.Options{Search: search}).Must(t, testproblem.Saddle(), mpec.Options{}).Theta
		testproblem.Near(t, "|Theta|", []float64{math.Abs(theta[0]), theta[1]}, []float64{2, 1}, 1e-5)
	}
}

func TestInvalidOptions(t *testing.T) {
	for _, opt := range []nfp.Options{
		{Inversion: -1}, {Inversion: 99}, {Search: -1}, {Search: 99},
		{InnerTol: -1}, {InnerTol: math.NaN()}, {MaxInnerIter: -1},
	} {
		if _, err := solver(opt)(t.Context(), testproblem.Rosenbrock(), mpec.Options{}); !errors.Is(err, mpec.ErrInvalid) {
			t.Errorf("%+v: got %v, want ErrInvalid", opt, err)
		}
	}
}
