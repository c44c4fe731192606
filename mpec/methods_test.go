package mpec_test

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem"
	"github.com/blpmpec/blpmpec/mpec"
	"github.com/blpmpec/blpmpec/nfp"
)

func TestAutoIsReducedWhereThatWorks(t *testing.T) {
	for _, c := range testproblem.Cases() {
		got, want := mustSolve(t, c, mpec.Options{}), mustSolve(t, c, mpec.Options{Method: mpec.Reduced})
		if got.Method != mpec.Reduced || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: Auto gave %+v, and Reduced %+v", c.Name, got, want)
		}
	}
}

// fold minimizes (y + 1)² subject to y² = θ. From y = 1 the path to y = −1 turns back
// at θ = 0, and below that there is no solution to start from.
func fold(theta float64) testproblem.Case {
	return testproblem.Case{
		Problem: mpec.Problem{Params: 1, Blocks: []int{1}, Sums: 1}, Theta: []float64{theta}, Y: []float64{1},
	}.With(mpec.Functions{
		Constraints: func(_ int, theta, y *autodiff.Matrix) *autodiff.Matrix { return y.Square().Sub(theta) },
		Sums:        func(_ int, _, y *autodiff.Matrix) *autodiff.Matrix { return y.Shift(1).Square() },
	})
}

func TestAutoFallsBack(t *testing.T) {
	for _, theta := range []float64{-2, 1} {
		if _, err := testproblem.MPEC(t.Context(), fold(theta), mpec.Options{Method: mpec.Reduced}); err == nil {
			t.Fatalf("from %g, Reduced needs no help", theta)
		}
		var last mpec.Iterate
		r := mustSolve(t, fold(theta), mpec.Options{Progress: func(it mpec.Iterate) {
			if it.Iterations < last.Iterations || it.Sweeps < last.Sweeps {
				t.Errorf("%+v follows %+v", it, last)
			}
			last = it
		}})
		testproblem.Near(t, "θ and y", append(r.Theta, r.Y...), []float64{1, -1}, 1e-7)
		if r.Method != mpec.FullSpace || r.Iterations != last.Iterations {
			t.Errorf("from %g, %v took %d iterations and reported %d", theta, r.Method, r.Iterations, last.Iterations)
		}
	}
}

// FullSpace would need dense Jacobians of it, which its author may never have meant to form.
func TestAutoKeepsAHandWrittenEvaluatorReduced(t *testing.T) {
	c := fold(-2)
	c.Problem.NewEvaluator = func() mpec.Evaluator { return struct{ mpec.Evaluator }{c.Functions.NewEvaluator()} }
	if _, err := testproblem.MPEC(t.Context(), c, mpec.Options{}); err == nil {
		t.Error("Auto fell back")
	}
}

func TestAFailedFallBackGivesBothCauses(t *testing.T) {
	_, err := testproblem.MPEC(t.Context(), testproblem.Rootless(3), mpec.Options{})
	if !errors.Is(err, mpec.ErrUnsolved) || !errors.Is(err, mpec.ErrInfeasible) {
		t.Errorf("got %v, want ErrUnsolved and ErrInfeasible", err)
	}
}

func TestNoSolverDropsAConstraint(t *testing.T) {
	first := func(theta, _ *autodiff.Matrix) *autodiff.Matrix { return theta.Row(0) }
	for feature, add := range map[string]func(*mpec.Problem, *mpec.Functions){
		"inequalities":       func(_ *mpec.Problem, f *mpec.Functions) { f.SharedInequalities = first },
		"shared constraints": func(_ *mpec.Problem, f *mpec.Functions) { f.SharedConstraints = first },
		"bounds on y":        func(p *mpec.Problem, _ *mpec.Functions) { p.UpperY = []float64{1e-14} },
	} {
		c := testproblem.Rosenbrock()
		add(&c.Problem, &c.Functions)
		c = c.With(c.Functions)
		testproblem.Near(t, feature, mustSolve(t, c, mpec.Options{}).Theta, []float64{0, 0}, 1e-6)
		if err := mpec.CheckDerivatives(c.Problem, c.Theta, c.Y, 1e-6); err != nil {
			t.Error(err)
		}
		_, reduced := testproblem.MPEC(t.Context(), c, mpec.Options{Method: mpec.Reduced})
		_, nested := nfp.Solve(t.Context(), c.Problem, c.Theta, c.Y, nfp.Options{})
		_, jacobian := mpec.Jacobian(c.Problem, c.Theta, c.Y)
		for _, err := range []error{reduced, nested, jacobian} {
			if !errors.Is(err, mpec.ErrInvalid) || !strings.Contains(err.Error(), feature) {
				t.Errorf("got %v, want a refusal that names the %s", err, feature)
			}
		}
	}
}

func TestFullSpaceNamesAMistake(t *testing.T) {
	for want, spoil := range map[string]func(*testproblem.Case, *mpec.Options){
		"Method(7)":            func(_ *testproblem.Case, o *mpec.Options) { o.Method = 7 },
		"tolerances":           func(_ *testproblem.Case, o *mpec.Options) { o.Tol = -1 },
		"LowerY and UpperY":    func(c *testproblem.Case, _ *mpec.Options) { c.Problem.LowerY = []float64{0, 0} },
		"Problem.Sums is 3":    func(c *testproblem.Case, _ *mpec.Options) { c.Problem.Sums = 3 },
		"Residuals is 0":       func(c *testproblem.Case, _ *mpec.Options) { c.Problem.Residuals = 0 },
		"Metric is not":        func(c *testproblem.Case, _ *mpec.Options) { c.Problem.Metric = []float64{1, 2, 2, 1} },
		"use SharedConstraint": func(c *testproblem.Case, _ *mpec.Options) { c.Problem.Blocks, c.Y = nil, nil },
	} {
		c, opt := testproblem.Rosenbrock(), mpec.Options{Method: mpec.FullSpace}
		spoil(&c, &opt)
		_, err := testproblem.MPEC(t.Context(), c, opt)
		if !errors.Is(err, mpec.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want ErrInvalid with %q", err, want)
		}
	}
}
