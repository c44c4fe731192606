package interior_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem"
	"github.com/blpmpec/blpmpec/mpec"
)

// byHand hides that an evaluator came from Functions, so that its Hessians are differenced.
func byHand(p mpec.Problem) mpec.Problem {
	newEvaluator := p.NewEvaluator
	p.NewEvaluator = func() mpec.Evaluator { return struct{ mpec.Evaluator }{newEvaluator()} }
	return p
}

func mustSolve(t *testing.T, p mpec.Problem, theta, y list, opt mpec.Options) *mpec.Result {
	t.Helper()
	result, err := mpec.Solve(t.Context(), p, theta, y, opt)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestAgreesWithTheReducedMethod(t *testing.T) {
	for _, c := range append(testproblem.Cases(), testproblem.NewDemand(1, 12).Case()) {
		t.Run(c.Name, func(t *testing.T) {
			want := mustSolve(t, c.Problem, c.Theta, c.Y, mpec.Options{Tol: 1e-10})
			exact := mustSolve(t, c.Problem, c.Theta, c.Y, fullSpace)
			differenced := mustSolve(t, byHand(c.Problem), c.Theta, c.Y, fullSpace)
			for _, got := range []*mpec.Result{exact, differenced} {
				testproblem.Near(t, "θ and y", slices.Concat(got.Theta, got.Y), slices.Concat(want.Theta, want.Y), 1e-6)
				testproblem.Near(t, "Multipliers", got.Multipliers, want.Multipliers, 1e-5)
				testproblem.Near(t, "Gradient", got.Gradient, want.Gradient, 1e-5)
				testproblem.Near(t, "SumsJacobian", got.SumsJacobian, want.SumsJacobian, 1e-5)
			}
			if differenced.Iterations > exact.Iterations+5 {
				t.Errorf("%d iterations with differences, but %d with exact Hessians", differenced.Iterations, exact.Iterations)
			}
		})
	}
}

// planner shares out a budget Σy ≤ total to maximize Σ (t + 1)·log yₜ, with no yₜ above a cap.
func planner(blocks int, total, most float64) (mpec.Problem, list) {
	f := mpec.Functions{
		Inequalities: func(_ int, _, y matrix) matrix { return y.Shift(-most) },
		Sums: func(t int, _, y matrix) matrix {
			return autodiff.Stack(y.Log().Scale(-float64(t+1)), y)
		},
		Objective:          func(_, sums matrix) matrix { return sums.Row(0) },
		SharedInequalities: func(_, sums matrix) matrix { return sums.Row(1).Shift(-total) },
	}
	p := mpec.Problem{
		Blocks: slices.Repeat([]int{1}, blocks), Sums: 2, LowerY: make(list, blocks), NewEvaluator: f.NewEvaluator,
	}
	return p, make(list, blocks)
}

// With y₀ held at 2 by a bound and y₃ at 5 by its cap, y₁ and y₂ split 7 at a price of 5/7.
func TestEveryKindOfMultiplier(t *testing.T) {
	p, y := planner(4, 14, 5)
	p.LowerY[0] = 2
	r := mustSolve(t, p, nil, y, mpec.Options{})
	const price = 5.0 / 7
	testproblem.Near(t, "Y", r.Y, list{2, 2 / price, 3 / price, 5}, 1e-6)
	testproblem.Near(t, "the budget's", r.SharedInequalityMultipliers, list{price}, 1e-6)
	testproblem.Near(t, "the caps'", r.InequalityMultipliers, list{0, 0, 0, 4.0/5 - price}, 1e-6)
	testproblem.Near(t, "the bounds'", r.GradientY, list{price - 0.5, 0, 0, 0}, 1e-6)
}

// Rounding in a large sum is far above the tolerance on its constraint.
func TestALargeBudgetIsMet(t *testing.T) {
	const blocks, total = 1000, 1.234567e8
	p, y := planner(blocks, total, 1e9)
	r := mustSolve(t, p, nil, y, mpec.Options{})
	testproblem.Near(t, "the last share", r.Y[blocks-1:], list{2 * total / (blocks + 1)}, 1e-6)
}

func TestThreadsChangeNoBit(t *testing.T) {
	p, y := planner(150, 200, 2)
	want := mustSolve(t, p, nil, y, mpec.Options{Threads: 1})
	for _, threads := range []int{2, 7} {
		if got := mustSolve(t, p, nil, y, mpec.Options{Threads: threads}); !reflect.DeepEqual(got, want) {
			t.Errorf("the result on %d threads differs from that on one", threads)
		}
	}
}

// Each block has two unknowns, and adds ‖y − (1, 3)‖² to f, which also has (θ − 1)².
func TestBlocksThatCannotBeEliminated(t *testing.T) {
	const blocks = 200
	gap := func(theta, y matrix) matrix { return y.Sum().Sub(theta) }
	for name, test := range map[string]struct {
		constraints func(theta, y matrix) matrix
		want        float64 // θ
	}{
		"too few constraints": {gap, (2*blocks + 1) / (blocks/2 + 1.0)},
		"singular": {func(theta, y matrix) matrix { return autodiff.Stack(gap(theta, y), gap(theta, y).Scale(2)) },
			(2*blocks + 1) / (blocks/2 + 1.0)},
		"too many": {func(theta, y matrix) matrix { return autodiff.Stack(y.Sub(theta), gap(theta, y).Shift(-2)) }, 2},
		"none":     {func(_, _ matrix) matrix { return nil }, 1},
	} {
		t.Run(name, func(t *testing.T) {
			f := mpec.Functions{
				Constraints: func(_ int, theta, y matrix) matrix { return test.constraints(theta, y) },
				Sums:        func(_ int, _, y matrix) matrix { return distanceFrom(1, 3)(y) },
				Objective:   func(theta, sums matrix) matrix { return sums.Add(distanceFrom(1)(theta)) },
			}
			p := mpec.Problem{Params: 1, Blocks: slices.Repeat([]int{2}, blocks), Sums: 1, NewEvaluator: f.NewEvaluator}
			r := mustSolve(t, p, list{0}, make(list, 2*blocks), mpec.Options{})
			testproblem.Near(t, "Theta", r.Theta, list{test.want}, 1e-7)
			if r.Method != mpec.FullSpace {
				t.Errorf("the method was %v", r.Method)
			}
		})
	}
}

func TestInfeasibleBlockIsNamed(t *testing.T) {
	_, err := testproblem.MPEC(t.Context(), testproblem.Rootless(3), fullSpace)
	failure, ok := errors.AsType[*mpec.BlockError](err)
	if !ok || failure.Block != 3 || !errors.Is(err, mpec.ErrInfeasible) {
		t.Errorf("got %v, want ErrInfeasible in block 3", err)
	}
}

// A solve is cancelled at each of many calls of its functions, also in the restoration phase.
func TestCancellationIsPrompt(t *testing.T) {
	for _, c := range []testproblem.Case{testproblem.Rootless(1), testproblem.Rosenbrock()} {
		for limit := int64(1); limit < 400; limit += 7 {
			ctx, cancel := context.WithCancel(t.Context())
			var calls atomic.Int64
			f := c.Functions
			f.Sums = func(block int, theta, y matrix) matrix {
				if calls.Add(1) == limit {
					cancel()
				}
				return c.Functions.Sums(block, theta, y)
			}
			p := c.With(f).Problem
			if limit%2 == 0 {
				p = byHand(p)
			}
			r, err := mpec.Solve(ctx, p, c.Theta, c.Y, mpec.Options{Method: mpec.FullSpace, Threads: 1})
			if late := calls.Load() - limit; late >= 0 && (late > 1 || !errors.Is(err, context.Canceled)) {
				t.Errorf("%s, cancelled at call %d: %d more calls, and the error %v", c.Name, limit, late, err)
			}
			if r != nil && (len(r.Y) != len(c.Y) || math.IsNaN(r.Objective)) {
				t.Errorf("%s, cancelled at call %d: the result is %+v", c.Name, limit, r)
			}
			cancel()
		}
	}
}
