package testproblem

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
)

// Near fails the test unless got is within tol of want, absolutely or relatively.
func Near(t *testing.T, what string, got, want []float64, tol float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, tol) {
		t.Errorf("%s is %v, want %v to within %g", what, got, want, tol)
	}
}

// evaluate returns f, the sums and the constraints at the point (θ, y), with no solver's help.
func (c Case) evaluate(point []float64) (f float64, sums, constraints []float64) {
	var tape autodiff.Tape
	x, first := tape.Const(len(point), 1, point), c.Problem.Params
	theta, total := x.Rows(0, first), tape.Zeros(c.Problem.Sums, 1)
	for block, n := range c.Problem.Blocks {
		y := x.Rows(first, first+n)
		constraints = append(constraints, c.Functions.Constraints(block, theta, y).Value()...)
		total = total.Add(c.Functions.Sums(block, theta, y).Reshape(c.Problem.Sums, 1))
		first += n
	}
	values := total.Value()
	if c.Functions.Objective != nil {
		values = c.Functions.Objective(theta, total).Value()
	}
	if c.Problem.Residuals == 0 {
		return values[0], total.Value(), constraints
	}
	return floats.Dot(values, values), total.Value(), constraints
}

// Verify holds a converged result against the solution, to within tol, and each of
// its fields against their definitions.
func (c Case) Verify(t *testing.T, result *mpec.Result, tol float64) {
	t.Helper()
	if c.Solution != nil {
		Near(t, "Theta", result.Theta, c.Solution, tol)
	}
	for k, want := range c.Solution {
		onBound := c.Problem.Lower != nil && want == c.Problem.Lower[k] ||
			c.Problem.Upper != nil && want == c.Problem.Upper[k]
		if onBound && result.Theta[k] != want {
			t.Errorf("parameter %d is %v, want its bound %v exactly", k, result.Theta[k], want)
		}
	}
	point := slices.Concat(result.Theta, result.Y)
	f, sums, constraints := c.evaluate(point)
	Near(t, "Objective", []float64{result.Objective}, []float64{f}, 1e-9)
	Near(t, "Sums", result.Sums, sums, 1e-9)
	violation := floats.Norm(constraints, math.Inf(1))
	if !(violation <= 1e-10 && math.Abs(violation-result.Violation) <= 1e-14) {
		t.Errorf("max|c| is %g, and Violation is %g", violation, result.Violation)
	}
	c.verifyMultipliers(t, result, point)
	c.verifySumsJacobian(t, result)
}

// verifyMultipliers checks that ∇f + J′λ is Gradient in θ and zero in y.
func (c Case) verifyMultipliers(t *testing.T, result *mpec.Result, point []float64) {
	t.Helper()
	jacobian, err := mpec.Jacobian(c.Problem, result.Theta, result.Y)
	if err != nil || len(result.Multipliers) != len(result.Y) {
		t.Fatalf("there are %d multipliers for %d constraints, and Jacobian gave %v",
			len(result.Multipliers), len(result.Y), err)
	}
	lagrangian := make([]float64, len(point))
	jacobian.MulTransVec(lagrangian, result.Multipliers)
	floats.Add(lagrangian, fd.Gradient(nil, func(x []float64) float64 {
		f, _, _ := c.evaluate(x)
		return f
	}, point, &fd.Settings{Formula: fd.Central}))
	Near(t, "the Lagrangian's gradient", lagrangian, slices.Concat(result.Gradient, make([]float64, len(result.Y))), 1e-6)
}

// verifySumsJacobian differences the sums along each tangent of the constraints.
func (c Case) verifySumsJacobian(t *testing.T, result *mpec.Result) {
	t.Helper()
	const step = 1e-5
	var want []float64
	for k := range result.Theta {
		slope := floats.SubTo(make([]float64, c.Problem.Sums), c.sumsAt(t, result, k, step), c.sumsAt(t, result, k, -step))
		floats.Scale(1/(2*step), slope)
		want = append(want, slope...)
	}
	Near(t, "SumsJacobian", result.SumsJacobian, want, 1e-6)
}

// sumsAt moves parameter k, solves the constraints by their contraction, and returns the sums.
func (c Case) sumsAt(t *testing.T, result *mpec.Result, k int, step float64) []float64 {
	t.Helper()
	point := slices.Concat(result.Theta, result.Y)
	point[k] += step
	for range 2000 {
		_, sums, constraints := c.evaluate(point)
		if floats.Norm(constraints, math.Inf(1)) < 1e-13 {
			return sums
		}
		floats.Sub(point[len(result.Theta):], constraints)
	}
	t.Fatal("the contraction did not converge")
	return nil
}
