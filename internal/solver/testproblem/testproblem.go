// Package testproblem holds the problems on which the solvers are tested, and the
// checks that any solver's result must pass. Only tests import it.
package testproblem

import (
	"math"
	"math/rand/v2"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
)

// A Case is a problem with a start. Its constraints are y − T(y) for a contraction T.
type Case struct {
	Name      string
	Problem   mpec.Problem
	Functions mpec.Functions
	Theta, Y  []float64
	Solution  []float64 // the minimizer in closed form, or nil if there is none
}

// With returns the case with other functions.
func (c Case) With(f mpec.Functions) Case {
	c.Functions, c.Problem.NewEvaluator = f, f.NewEvaluator
	return c
}

// Cases returns problems of every kind whose solution has a closed form.
func Cases() []Case {
	inf, sizes := math.Inf(1), []int{1, 7, 3, 18}
	free := NewLinear(1, 3, sizes)
	x := free.Case("").Solution
	metric := free.Case("metric")
	metric.Problem.Metric = []float64{40, 3, 0, 3, 1, 0.1, 0, 0.1, 0.2}
	return []Case{
		free.Case("least squares"),
		general(free.Case("general")),
		metric,
		free.bounded("lower bound", []float64{x[0] + 0.3, -inf, -inf}, nil),
		free.bounded("two bounds", []float64{-9, x[1] + 0.2, -9}, []float64{x[0] - 0.4, 9, 9}),
		general(free.bounded("general with a bound", nil, []float64{inf, inf, x[2] - 0.5})),
		free.bounded("one fixed", []float64{-inf, 0.7, -inf}, []float64{inf, 0.7, inf}),
		free.bounded("all fixed", []float64{1, 2, -1}, []float64{1, 2, -1}),
		NewLinear(2, 0, sizes).Case("no parameters"),
		NewLinear(3, 1, []int{4}).Case("one block"),
		Rosenbrock(),
	}
}

// general turns ‖r‖² into √(1 + ‖r‖²) − 5, which has the same minimizer.
func general(c Case) Case {
	f, residuals := c.Functions, c.Functions.Objective
	f.Objective = func(theta, sums *autodiff.Matrix) *autodiff.Matrix {
		return residuals(theta, sums).Pow(2).Sum().Shift(1).Pow(0.5).Shift(-5)
	}
	c.Problem.Residuals = 0
	return c.With(f)
}

// Rosenbrock returns 100(θ₁ − y)² + (1 − θ₀)² subject to y = θ₀².
func Rosenbrock() Case {
	return Case{
		Name:    "Rosenbrock",
		Problem: mpec.Problem{Params: 2, Blocks: []int{1}, Sums: 2, Residuals: 2},
		Theta:   []float64{-1.2, 1}, Y: []float64{0}, Solution: []float64{1, 1},
	}.With(mpec.Functions{
		Constraints: func(_ int, theta, y *autodiff.Matrix) *autodiff.Matrix { return y.Sub(theta.Row(0).Pow(2)) },
		Sums: func(_ int, theta, y *autodiff.Matrix) *autodiff.Matrix {
			return autodiff.Stack(theta.Row(1).Sub(y).Scale(10), theta.Row(0).Shift(-1))
		},
	})
}

// Saddle returns (y − 4)² + (θ₁ − 1)² subject to y = θ₀², from the stationary point
// θ = (0, 1). The minima are at θ₀ = ±2.
func Saddle() Case {
	c := Rosenbrock()
	c.Name, c.Theta, c.Solution = "saddle", []float64{0, 1}, nil
	f := c.Functions
	f.Sums = func(_ int, theta, y *autodiff.Matrix) *autodiff.Matrix {
		return autodiff.Stack(y.Shift(-4), theta.Row(1).Shift(-1))
	}
	return c.With(f)
}

// Rootless returns a problem in which the given block's constraints, y² + 1 = 0,
// have no solution.
func Rootless(block int) Case {
	c := NewLinear(4, 2, []int{2, 3, 1, 4, 2}).Case("rootless")
	f, sound := c.Functions, c.Functions.Constraints
	f.Constraints = func(t int, theta, y *autodiff.Matrix) *autodiff.Matrix {
		if t == block {
			return y.Mul(y).Shift(1)
		}
		return sound(t, theta, y)
	}
	return c.With(f)
}

func normals(rng *rand.Rand, n int, scale float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = scale * rng.NormFloat64()
	}
	return x
}
