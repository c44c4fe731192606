package sweep_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem"
)

func evaluate(w *sweep.Worker, theta, y []float64) error {
	w.Evaluate(theta, y)
	return nil
}

func invert(w *sweep.Worker, theta, y []float64) error {
	w.Evaluate(theta, y)
	if !w.Correct(theta, y, 1e-13, 50) {
		return sweep.ErrUnsolved
	}
	return nil
}

func newEngine(t *testing.T, c testproblem.Case, threads int) *sweep.Engine {
	t.Helper()
	engine, err := sweep.NewEngine(t.Context(), (*sweep.Problem)(&c.Problem), c.Theta, c.Y, nil, threads)
	if err != nil {
		t.Fatal(err)
	}
	return engine
}

func swept(t *testing.T, e *sweep.Engine, pt, from *sweep.Point, restore sweep.Restorer, mode sweep.Mode) *sweep.Point {
	t.Helper()
	if err := e.Sweep(pt, from, restore, mode); err != nil {
		t.Fatal(err)
	}
	return pt
}

func moved(x []float64, k int, step float64) []float64 {
	x = slices.Clone(x)
	x[k] += step
	return x
}

func TestGradientFollowsTheConstraints(t *testing.T) {
	for _, c := range append(testproblem.Cases()[:2], testproblem.NewDemand(1, 4).Case()) {
		e := newEngine(t, c, 2)
		valueAt := func(k int, step float64) float64 {
			return swept(t, e, e.NewPoint(moved(c.Theta, k, step), c.Y), nil, invert, sweep.ValueOnly).F
		}
		want := make([]float64, len(c.Theta))
		for k := range want {
			want[k] = (valueAt(k, 1e-5) - valueAt(k, -1e-5)) / 2e-5
		}
		testproblem.Near(t, c.Name, swept(t, e, e.NewPoint(c.Theta, c.Y), nil, invert, sweep.Solved).Gradient, want, 1e-7)
	}
}

// A tenth of the distance must leave a hundredth of the error.
func TestCorrectionAndPredictionAreOfSecondOrder(t *testing.T) {
	c := testproblem.NewDemand(1, 4).Case()
	e := newEngine(t, c, 1)
	exact := swept(t, e, e.NewPoint(c.Theta, c.Y), nil, invert, sweep.Solved)
	errorsAt := func(distance float64) (objective, violation float64) {
		off := swept(t, e, e.NewPoint(c.Theta, moved(exact.Y, 7, distance)), nil, evaluate, sweep.Corrected)
		next := swept(t, e, e.NewPoint(moved(c.Theta, 0, distance), c.Y), off, evaluate, sweep.Corrected)
		return math.Abs(off.F - exact.F), next.Violation
	}
	farF, farC := errorsAt(1e-2)
	nearF, nearC := errorsAt(1e-3)
	testproblem.Near(t, "the ratios of errors", []float64{farF / nearF, farC / nearC}, []float64{100, 100}, 0.1)
}

func TestSweepDoesNotAllocate(t *testing.T) {
	c := testproblem.NewLinear(1, 3, slices.Repeat([]int{11, 2, 5}, 30)).Case("")
	for _, threads := range []int{1, 3} {
		e := newEngine(t, c, threads)
		from, pt := swept(t, e, e.NewPoint(c.Theta, c.Y), nil, invert, sweep.Solved), e.NewPoint(moved(c.Theta, 1, 0.5), c.Y)
		for _, mode := range []sweep.Mode{sweep.Corrected, sweep.Solved, sweep.ValueOnly} {
			// The mean is rounded down, which forgives a thread that warms up late.
			count := testing.AllocsPerRun(40, func() { swept(t, e, pt, from, evaluate, mode) })
			if count != 0 {
				t.Errorf("%d threads, mode %d: %v allocations", threads, mode, count)
			}
		}
	}
}

func TestSweepsCountsWholePassesRoundedUp(t *testing.T) {
	c := testproblem.Cases()[0]
	e := newEngine(t, c, 2)
	pt := swept(t, e, e.NewPoint(c.Theta, c.Y), nil, evaluate, sweep.Corrected)
	swept(t, e, pt, nil, func(w *sweep.Worker, theta, y []float64) error {
		if w.Block == 1 {
			w.Count()
		}
		return evaluate(w, theta, y)
	}, sweep.Corrected)
	if e.Sweeps() != 3 {
		t.Errorf("two passes and one more block count as %d sweeps", e.Sweeps())
	}
}

func TestFirstFailingBlockIsNamedOnAnyThreads(t *testing.T) {
	c := testproblem.NewLinear(1, 1, slices.Repeat([]int{1}, 150)).Case("")
	for _, threads := range []int{1, 4} {
		e := newEngine(t, c, threads)
		err := e.Sweep(e.NewPoint(c.Theta, c.Y), nil, func(w *sweep.Worker, theta, y []float64) error {
			if w.Block%50 == 41 {
				return sweep.ErrUnsolved
			}
			return evaluate(w, theta, y)
		}, sweep.Corrected)
		if failure, ok := errors.AsType[*sweep.BlockError](err); !ok || failure.Block != 41 {
			t.Errorf("%d threads: got %v", threads, err)
		}
	}
}

// Undamped, Newton's method on atan y = 0 diverges from |y| > 1.4.
func TestNormalStepsAreDamped(t *testing.T) {
	c := testproblem.Rosenbrock()
	f := c.Functions
	f.Constraints = func(_ int, _, y *autodiff.Matrix) *autodiff.Matrix {
		return y.Apply(func(x float64) (float64, float64) { return math.Atan(x), 1 / (1 + x*x) })
	}
	e := newEngine(t, c.With(f), 1)
	solved := swept(t, e, e.NewPoint(c.Theta, []float64{20}), nil, invert, sweep.Solved)
	testproblem.Near(t, "Y", solved.Y, []float64{0}, 1e-12)
}
