// Package mpec solves smooth constrained problems, and above all mathematical programs
// with equilibrium constraints:
//
//	minimize    f(θ, s),  where s = Σₜ mₜ(θ, yₜ),
//	subject to  cₜ(θ, yₜ) = 0  and  gₜ(θ, yₜ) ≤ 0  for each block t,
//	            c(θ, s) = 0,  g(θ, s) ≤ 0,  and bounds on θ and y.
//
// The parameters θ are shared, and each block has its own unknowns yₜ. The blocks reach
// the objective through the sums s, such as moments or a log-likelihood. Everything is
// optional: the smallest problem has only θ and f.
//
// Describe a problem with [Functions] to get exact derivatives for free, or implement
// [Evaluator] by hand and test it with [CheckDerivatives]. [Solve] picks a [Method] to
// suit it. The package holds no state, and any number of solves may run side by side.
package mpec

import (
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/sparse"
)

// A Problem gives the sizes of a program and the means to evaluate it. Its fields are:
//
//	Params    int   // length of θ
//	Blocks    []int // number of unknowns in each block
//	Sums      int   // length of each block's m
//	Residuals int   // number of residuals whose squares add up to f; 0 for a general f
//
//	// Lower and Upper bound θ. Nil means no bound; equal entries fix a parameter.
//	Lower []float64
//	Upper []float64
//
//	// LowerY and UpperY bound the blocks' unknowns, one block after the other, likewise.
//	LowerY []float64
//	UpperY []float64
//
//	// Metric is a positive definite Params × Params matrix M. A step p has length
//	// √(p′Mp), and a length of 1 should be a large but sensible step. The gradient
//	// is measured in the same units. Nil means the identity. FullSpace uses only
//	// the diagonal.
//	Metric []float64
//
//	// NewEvaluator is called once for each thread of each solve.
//	NewEvaluator func() Evaluator
type Problem sweep.Problem

// An Evaluator computes one block at a time, for one thread. It signals a point
// outside the model's domain with NaN, and the solver then shortens its step. Each
// block has as many constraints as unknowns, all equalities; other forms need [Functions].
//
// Sums and Objective are differentiated along directions. Direction d moves the
// parameter params[d] at unit speed, or none if that is −1, and moves the other
// argument along the d-th vector in dy or dsums. Their dst takes the value, followed
// by the derivative along each direction. There may be no directions.
//
// Constraints should be scaled so that a violation of 0.1 is small enough for
// their linearization to be accurate, as equations in logarithms usually are.
type Evaluator = interface {
	// Constraints writes c(θ, y) for a block. Jacobian and Sums then refer to this
	// point; theta and y stay unchanged for as long as they do.
	Constraints(c []float64, block int, theta, y []float64)

	// Jacobian writes ∂c/∂y to a and ∂c/∂θ to b, each column after column.
	Jacobian(a, b []float64)

	// Sums writes the block's m and its derivatives.
	Sums(dst []float64, params []int, dy []float64)

	// Objective writes the residuals, or f itself, and the derivatives, given the
	// sums over all blocks.
	Objective(dst, theta, sums []float64, params []int, dsums []float64)
}

// A Factorer is an Evaluator that can solve with ∂c/∂y faster than a dense LU
// factorization would. The solvers, but for FullSpace, then call Factor in place of Jacobian.
type Factorer interface {
	// Factor factors ∂c/∂y and, unless b is nil, writes ∂c/∂θ to it. The Solver
	// must stay valid until the next call to Constraints.
	Factor(b []float64) (sparse.Solver, error)
}

// A ReverseEvaluator is an Evaluator that can differentiate its sums in all of y at once. Without it,
// the multipliers take a direction of Sums for each unknown, so their cost is quadratic in a block's size.
// The Evaluator of [Functions] is one, and still serves as one when embedded in another.
type ReverseEvaluator interface {
	// SumsGradient writes the derivative of weights′·m in each of the block's unknowns, and reports whether it did.
	SumsGradient(dst, weights []float64) bool
}
