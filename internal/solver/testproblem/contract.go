package testproblem

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
)

// A Solver solves a case with those of mpec's options that it has, too.
type Solver func(ctx context.Context, c Case, opt mpec.Options) (*mpec.Result, error)

// Must returns the result of a solve that has to converge.
func (solve Solver) Must(t *testing.T, c Case, opt mpec.Options) *mpec.Result {
	t.Helper()
	result, err := solve(t.Context(), c, opt)
	if err != nil {
		t.Fatalf("%s: %v", c.Name, err)
	}
	return result
}

// MPEC is the Solver of package mpec.
func MPEC(ctx context.Context, c Case, opt mpec.Options) (*mpec.Result, error) {
	return mpec.Solve(ctx, c.Problem, c.Theta, c.Y, opt)
}

// Conform tests all that mpec.Solve promises and the other solvers repeat. Estimates
// must be right to within tol.
func (solve Solver) Conform(t *testing.T, tol float64) {
	demand := NewDemand(1, 12).Case()
	demand.Solution = Solver(MPEC).Must(t, demand, mpec.Options{Tol: 1e-10}).Theta
	for _, c := range append(Cases(), demand) {
		t.Run(c.Name, func(t *testing.T) {
			start := slices.Concat(c.Theta, c.Y)
			c.Verify(t, solve.Must(t, c, mpec.Options{}), tol)
			Near(t, "the start, after the solve,", slices.Concat(c.Theta, c.Y), start, 0)
		})
	}
	t.Run("domain", func(t *testing.T) { solve.staysInDomain(t, tol) })
	t.Run("invalid", solve.refusesInvalidInput)
	t.Run("undefined", solve.reportsUndefinedStart)
	t.Run("unsolved", solve.namesUnsolvedBlock)
	t.Run("limit", solve.stopsAtLimit)
	t.Run("wrong gradient", solve.distrustsWrongGradient)
	t.Run("unbounded", solve.neverConvergesUnbounded)
	t.Run("cancel", solve.returnsBestWhenCancelled)
	t.Run("progress", solve.reportsProgress)
	t.Run("side by side", solve.repeatsSideBySide)
}

// staysInDomain minimizes (log y + 3)² subject to y = θ, where long steps end at y < 0.
func (solve Solver) staysInDomain(t *testing.T, tol float64) {
	c := Case{
		Problem: mpec.Problem{Params: 1, Blocks: []int{1}, Sums: 1, Residuals: 1},
		Theta:   []float64{0.5}, Y: []float64{0.5}, Solution: []float64{math.Exp(-3)},
	}.With(mpec.Functions{
		Constraints: func(_ int, theta, y *autodiff.Matrix) *autodiff.Matrix { return y.Sub(theta) },
		Sums:        func(_ int, _, y *autodiff.Matrix) *autodiff.Matrix { return y.Log().Shift(3) },
	})
	Near(t, "Theta", solve.Must(t, c, mpec.Options{}).Theta, c.Solution, tol)
}

func (solve Solver) refusesInvalidInput(t *testing.T) {
	for name, spoil := range map[string]func(*Case, *mpec.Options){
		"no evaluator":      func(c *Case, _ *mpec.Options) { c.Problem.NewEvaluator = nil },
		"no blocks":         func(c *Case, _ *mpec.Options) { c.Problem.Blocks, c.Y = nil, nil },
		"empty block":       func(c *Case, _ *mpec.Options) { c.Problem.Blocks = []int{1, 0} },
		"no sums":           func(c *Case, _ *mpec.Options) { c.Problem.Sums = 0 },
		"short theta":       func(c *Case, _ *mpec.Options) { c.Theta = c.Theta[:1] },
		"long y":            func(c *Case, _ *mpec.Options) { c.Y = []float64{0, 0} },
		"NaN theta":         func(c *Case, _ *mpec.Options) { c.Theta[0] = math.NaN() },
		"short bounds":      func(c *Case, _ *mpec.Options) { c.Problem.Upper = []float64{9} },
		"outside bounds":    func(c *Case, _ *mpec.Options) { c.Problem.Lower = []float64{0, 0} },
		"short metric":      func(c *Case, _ *mpec.Options) { c.Problem.Metric = []float64{1, 1} },
		"indefinite metric": func(c *Case, _ *mpec.Options) { c.Problem.Metric = []float64{1, 2, 2, 1} },
		"negative Tol":      func(_ *Case, o *mpec.Options) { o.Tol = -1 },
		"NaN Tol":           func(_ *Case, o *mpec.Options) { o.Tol = math.NaN() },
		"negative MaxIter":  func(_ *Case, o *mpec.Options) { o.MaxIter = -1 },
		"short Anchor":      func(_ *Case, o *mpec.Options) { o.Anchor = []float64{0} },
	} {
		c, opt := Rosenbrock(), mpec.Options{}
		spoil(&c, &opt)
		if result, err := solve(t.Context(), c, opt); result != nil || !errors.Is(err, mpec.ErrInvalid) {
			t.Errorf("%s: got %v, want ErrInvalid and no result", name, err)
		}
	}
}

func (solve Solver) reportsUndefinedStart(t *testing.T) {
	c := Rosenbrock()
	f := c.Functions
	f.Objective = func(_, sums *autodiff.Matrix) *autodiff.Matrix { return sums.Log() }
	if result, err := solve(t.Context(), c.With(f), mpec.Options{}); result != nil || !errors.Is(err, mpec.ErrUndefined) {
		t.Errorf("got %v, want ErrUndefined and no result", err)
	}
}

func (solve Solver) namesUnsolvedBlock(t *testing.T) {
	_, err := solve(t.Context(), Rootless(3), mpec.Options{})
	failure, ok := errors.AsType[*mpec.BlockError](err)
	if !ok || failure.Block != 3 || !errors.Is(err, mpec.ErrUnsolved) || !strings.Contains(err.Error(), "block 3") {
		t.Errorf("got %v, want ErrUnsolved in block 3", err)
	}
}

func (solve Solver) stopsAtLimit(t *testing.T) {
	result, err := solve(t.Context(), Rosenbrock(), mpec.Options{MaxIter: 2})
	if !errors.Is(err, mpec.ErrIterLimit) || result == nil || result.Iterations != 2 {
		t.Errorf("got %+v and %v, want the point after 2 iterations and ErrIterLimit", result, err)
	}
}

// distrustsWrongGradient minimizes a function whose stated slope never vanishes.
func (solve Solver) distrustsWrongGradient(t *testing.T) {
	c := Rosenbrock()
	f := c.Functions
	f.Objective = func(theta, _ *autodiff.Matrix) *autodiff.Matrix {
		return theta.Apply(func(x float64) (float64, float64) { return x * x, 1 }).Sum()
	}
	c.Problem.Residuals, c.Theta = 0, []float64{0, 0}
	if result, err := solve(t.Context(), c.With(f), mpec.Options{}); result == nil || !errors.Is(err, mpec.ErrStalled) {
		t.Errorf("got %+v and %v, want the best point and ErrStalled", result, err)
	}
}

// neverConvergesUnbounded minimizes f = θ₁, whose slope soon is small beside |f|.
func (solve Solver) neverConvergesUnbounded(t *testing.T) {
	c := Rosenbrock()
	f := c.Functions
	f.Objective = func(theta, _ *autodiff.Matrix) *autodiff.Matrix { return theta.Row(1) }
	c.Problem.Residuals = 0
	if result, err := solve(t.Context(), c.With(f), mpec.Options{MaxIter: 200}); err == nil {
		t.Errorf("converged at %v, where the gradient is %v", result.Theta, result.Gradient)
	}
}

// returnsBestWhenCancelled cancels in the middle of a sweep, two thirds of the way.
func (solve Solver) returnsBestWhenCancelled(t *testing.T) {
	c := Rosenbrock()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var calls, limit atomic.Int64
	f, sums := c.Functions, c.Functions.Sums
	f.Sums = func(block int, theta, y *autodiff.Matrix) *autodiff.Matrix {
		if calls.Add(1) == limit.Load() {
			cancel()
		}
		return sums(block, theta, y)
	}
	solve.Must(t, c.With(f), mpec.Options{})
	limit.Store(calls.Swap(0) * 2 / 3)
	best := math.Inf(1)
	result, err := solve(ctx, c.With(f), mpec.Options{Progress: func(it mpec.Iterate) { best = min(best, it.Objective) }})
	if !errors.Is(err, context.Canceled) || result == nil {
		t.Fatalf("got %+v and %v, want the best point and the context's error", result, err)
	}
	const atStart = 24.2
	a, b := result.Theta[0], result.Theta[1]
	there := 100*(b-a*a)*(b-a*a) + (1-a)*(1-a)
	if !(math.Abs(there-result.Objective) <= 1e-9 && there <= best+1e-9 && there <= atStart/2) {
		t.Errorf("Objective is %g and f(Theta) is %g; the solve began at %g and had reported %g",
			result.Objective, there, atStart, best)
	}
	if result, err := solve(ctx, c, mpec.Options{}); result != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled beforehand: got %+v and %v", result, err)
	}
}

func (solve Solver) reportsProgress(t *testing.T) {
	var seen []mpec.Iterate
	r := solve.Must(t, Rosenbrock(), mpec.Options{Progress: func(it mpec.Iterate) { seen = append(seen, it) }})
	if len(seen) < 2 || seen[0].Iterations != 0 {
		t.Fatalf("Progress saw %+v, want the start and then more", seen)
	}
	for k, it := range seen[1:] {
		if it.Iterations < seen[k].Iterations || it.Sweeps < seen[k].Sweeps {
			t.Errorf("%+v follows %+v", it, seen[k])
		}
	}
	last := seen[len(seen)-1]
	if last.Iterations != r.Iterations || last.Objective != r.Objective ||
		last.GradientNorm != r.GradientNorm || last.Violation != r.Violation {
		t.Errorf("the last iterate is %+v, but the result is %+v", last, r)
	}
}

// repeatsSideBySide solves one problem with several thread counts at once. It has
// more blocks than a sweep has chunks.
func (solve Solver) repeatsSideBySide(t *testing.T) {
	c := NewLinear(5, 2, slices.Repeat([]int{1, 2, 1}, 23)).Case("many blocks")
	want := solve.Must(t, c, mpec.Options{Threads: 1})
	var group sync.WaitGroup
	for _, threads := range []int{0, 3, 7} {
		group.Go(func() {
			if got, err := solve(t.Context(), c, mpec.Options{Threads: threads}); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("the result on %d threads differs from that on one (error: %v)", threads, err)
			}
		})
	}
	group.Wait()
}
