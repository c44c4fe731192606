//go:build nlopt && cgo

package nlopt_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/solver/testproblem"
	"github.com/blpmpec/blpmpec/mpec"
	"github.com/blpmpec/blpmpec/mpec/nlopt"
)

func solver(algorithm nlopt.Algorithm) testproblem.Solver {
	return func(ctx context.Context, c testproblem.Case, opt mpec.Options) (*mpec.Result, error) {
		return nlopt.Solve(ctx, c.Problem, c.Theta, c.Y, nlopt.Options{
			Algorithm: algorithm, Tol: opt.Tol, MaxIter: opt.MaxIter, Anchor: opt.Anchor, Progress: opt.Progress,
		})
	}
}

func TestSLSQP(t *testing.T)               { solver(nlopt.SLSQP).Conform(t, 1e-5) }
func TestAugmentedLagrangian(t *testing.T) { solver(nlopt.AugmentedLagrangian).Conform(t, 1e-5) }

func TestDemandSamplesReachTheOptimumOfMPEC(t *testing.T) {
	for seed := range uint64(4) {
		c := testproblem.NewDemand(10+seed, 12).Case()
		want := testproblem.Solver(testproblem.MPEC).Must(t, c, mpec.Options{})
		for _, algorithm := range []nlopt.Algorithm{nlopt.SLSQP, nlopt.AugmentedLagrangian} {
			got := solver(algorithm).Must(t, c, mpec.Options{Anchor: []float64{0, 0}})
			t.Logf("algorithm %d: %d iterations", algorithm, got.Iterations)
			testproblem.Near(t, "Theta", got.Theta, want.Theta, 1e-5)
			testproblem.Near(t, "Objective", []float64{got.Objective}, []float64{want.Objective}, 1e-9)
		}
	}
}

func TestUnknownAlgorithm(t *testing.T) {
	if _, err := solver(2)(t.Context(), testproblem.Rosenbrock(), mpec.Options{}); !errors.Is(err, mpec.ErrInvalid) {
		t.Errorf("got %v, want ErrInvalid", err)
	}
}

func TestTooLarge(t *testing.T) {
	if err := nlopt.Check(mpec.Problem{Params: 10, Blocks: []int{490, 500}}); err != nil {
		t.Errorf("at the limit: %v", err)
	}
	p := mpec.Problem{Params: 11, Blocks: []int{490, 500}}
	_, fromSolve := nlopt.Solve(t.Context(), p, nil, nil, nlopt.Options{})
	for _, err := range []error{nlopt.Check(p), fromSolve} {
		if !errors.Is(err, nlopt.ErrTooLarge) || !strings.Contains(err.Error(), "11 parameters and 990 unknowns") {
			t.Errorf("got %v, want ErrTooLarge with the sizes", err)
		}
	}
}
