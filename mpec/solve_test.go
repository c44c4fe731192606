package mpec_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem"
	"github.com/blpmpec/blpmpec/mpec"
	"github.com/blpmpec/blpmpec/sparse"
)

func mustSolve(t *testing.T, c testproblem.Case, opt mpec.Options) *mpec.Result {
	t.Helper()
	return testproblem.Solver(testproblem.MPEC).Must(t, c, opt)
}

func TestSolve(t *testing.T) { testproblem.Solver(testproblem.MPEC).Conform(t, 1e-6) }

func TestRandomStarts(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for seed := range uint64(40) {
		c := testproblem.NewLinear(seed, 1+rng.IntN(3), []int{1 + rng.IntN(9), 1 + rng.IntN(9), 1}).Case("random")
		for k := range c.Theta {
			c.Theta[k] = 5 * rng.NormFloat64()
		}
		testproblem.Near(t, "Theta", mustSolve(t, c, mpec.Options{}).Theta, c.Solution, 1e-5)
	}
}

func TestSaddleStart(t *testing.T) {
	for name, test := range map[string]struct {
		lower, upper []float64
		want         float64
	}{
		"free":        {nil, nil, 2},
		"lower bound": {[]float64{0, -9}, nil, 2},
		"upper bound": {nil, []float64{0, 9}, 2},
		"fixed":       {[]float64{0, -9}, []float64{0, 9}, 0},
	} {
		c := testproblem.Saddle()
		c.Problem.Lower, c.Problem.Upper = test.lower, test.upper
		theta := mustSolve(t, c, mpec.Options{}).Theta
		testproblem.Near(t, name, []float64{math.Abs(theta[0]), theta[1]}, []float64{test.want, 1}, 1e-6)
	}
}

// A likelihood is as even in σ as a sum of squares is.
func TestSaddleStartOfGeneralObjective(t *testing.T) {
	c := testproblem.Saddle()
	f := c.Functions
	f.Objective = func(_, sums *autodiff.Matrix) *autodiff.Matrix { return sums.Pow(2).Sum() }
	c.Problem.Residuals = 0
	result := mustSolve(t, c.With(f), mpec.Options{})
	if !(result.Objective <= 1e-10) {
		t.Errorf("converged at %v, where f is %g; the minimum is 0", result.Theta, result.Objective)
	}
}

func TestUnitsDoNotMatterGivenAMetric(t *testing.T) {
	c := testproblem.NewDemand(1, 12).Case()
	want, f, units := mustSolve(t, c, mpec.Options{}), c.Functions, []float64{1e6, 1e-6}
	constraints := f.Constraints
	f.Constraints = func(block int, theta, y *autodiff.Matrix) *autodiff.Matrix {
		return constraints(block, theta.Mul(theta.Tape().Const(2, 1, units)), y)
	}
	c.Theta, c.Problem.Metric = []float64{0.5e-6, 0.5e6}, []float64{1e12, 0, 0, 1e-12}
	got := mustSolve(t, c.With(f), mpec.Options{})
	testproblem.Near(t, "Theta", []float64{got.Theta[0] * units[0], got.Theta[1] * units[1]}, want.Theta, 1e-6)
	if got.Iterations != want.Iterations {
		t.Errorf("took %d iterations in odd units, and %d in plain ones", got.Iterations, want.Iterations)
	}
}

func TestAnchorLeadsToAFarStart(t *testing.T) {
	c := testproblem.NewDemand(1, 12).Case()
	c.Theta = []float64{15, 12}
	c.Verify(t, mustSolve(t, c, mpec.Options{Anchor: []float64{0, 0}}), 0)
}

func TestUnidentifiedParameterDoesNoHarm(t *testing.T) {
	c := testproblem.Rosenbrock()
	c.Problem.Params, c.Theta = 3, append(c.Theta, 0.25)
	testproblem.Near(t, "Theta", mustSolve(t, c, mpec.Options{}).Theta, []float64{1, 1, 0.25}, 1e-6)
}

func TestSkipMultipliers(t *testing.T) {
	result := mustSolve(t, testproblem.Rosenbrock(), mpec.Options{SkipMultipliers: true})
	if result.Multipliers != nil {
		t.Errorf("Multipliers is %v", result.Multipliers)
	}
}

func TestSingularBlockIsNamed(t *testing.T) {
	c := testproblem.Rootless(1)
	f, rootless := c.Functions, c.Functions.Constraints
	f.Constraints = func(block int, theta, y *autodiff.Matrix) *autodiff.Matrix {
		if block == 1 {
			return y.Scale(0)
		}
		return rootless(block, theta, y)
	}
	_, err := testproblem.MPEC(t.Context(), c.With(f), mpec.Options{Method: mpec.Reduced})
	failure, ok := errors.AsType[*mpec.BlockError](err)
	if !ok || failure.Block != 1 || !errors.Is(err, sparse.ErrSingular) {
		t.Errorf("got %v, want ErrSingular in block 1", err)
	}
}

// The constraint y² + 0.01 = 0 can be approached closely, but never met.
func TestNearlyFeasibleBlockIsNamed(t *testing.T) {
	c := testproblem.Rosenbrock()
	f := c.Functions
	f.Constraints = func(_ int, _, y *autodiff.Matrix) *autodiff.Matrix { return y.Mul(y).Shift(0.01) }
	c.Y = []float64{0.2}
	_, err := testproblem.MPEC(t.Context(), c.With(f), mpec.Options{})
	if !errors.Is(err, mpec.ErrUnsolved) && !errors.Is(err, mpec.ErrStalled) {
		t.Errorf("got %v, want ErrUnsolved or ErrStalled", err)
	}
}

// factorer offers Factor in place of Jacobian.
type factorer struct {
	mpec.Evaluator
	params, n int
	lu        sparse.LU
}

func (f *factorer) Constraints(c []float64, block int, theta, y []float64) {
	f.params, f.n = len(theta), len(y)
	f.Evaluator.Constraints(c, block, theta, y)
}

func (*factorer) Jacobian(_, _ []float64) { panic("Jacobian was called on a Factorer") }

func (f *factorer) Factor(b []float64) (sparse.Solver, error) {
	a, all := make([]float64, f.n*f.n), make([]float64, f.params*f.n)
	f.Evaluator.Jacobian(a, all)
	copy(b, all)
	return &f.lu, f.lu.Factor(f.n, a)
}

func TestFactorerReplacesJacobian(t *testing.T) {
	c := testproblem.Cases()[0]
	want := mustSolve(t, c, mpec.Options{})
	c.Problem.NewEvaluator = func() mpec.Evaluator { return &factorer{Evaluator: c.Functions.NewEvaluator()} }
	got := mustSolve(t, c, mpec.Options{})
	if !slices.Equal(got.Theta, want.Theta) || !slices.Equal(got.Multipliers, want.Multipliers) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// Toward the tip of a cone the steps shrink to nothing, yet the slope never does.
func TestTheTipOfAConeIsNotConverged(t *testing.T) {
	c := testproblem.Saddle()
	f := c.Functions
	f.Objective = func(theta, _ *autodiff.Matrix) *autodiff.Matrix {
		radius := theta.Pow(2).Sum().Pow(0.5)
		return autodiff.Stack(theta.Row(0).Div(radius).Shift(-0.6).Scale(30), radius.Shift(10))
	}
	c = c.With(f)
	c.Problem.Residuals = 2
	if result, err := mpec.Solve(t.Context(), c.Problem, []float64{1, 0.5}, c.Y, mpec.Options{}); err == nil {
		t.Errorf("converged at %v, where the gradient is %v", result.Theta, result.Gradient)
	}
}
