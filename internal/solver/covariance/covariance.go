// Package covariance finds how an estimate varies over samples, along whatever constraints hold at it.
//
// With the sums s as variables, tied to the blocks by the links Σm − s = 0, a small change in the
// data moves the estimate by a Newton step on the KKT conditions. So everything follows from
// the columns for θ of K⁻¹, where W is a Hessian, A the Jacobian of the links and active constraints, and
//
//	K = [ W  A′ ]
//	    [ A  0  ]
//
// If W is the Lagrangian's Hessian, their rows for θ are the inverse of f's Hessian along the constraints:
// a likelihood's covariance. If W is only f's own Gauss-Newton Hessian in (θ, s), their rows for the links
// are the response Λ of θ to an error in the sums. With S as the sums' covariance, GMM's is Λ·S·Λ′.
package covariance

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
)

// ErrUnidentified reports a point that is no strict minimum.
var ErrUnidentified = errors.New("the estimate is not an isolated minimum")

// An Estimate is a result, with the means to differentiate its problem.
type Estimate struct {
	Problem *sweep.Problem
	Result  *trust.Result
	Blocks  Blocks

	// Objective is that of an Evaluator.
	Objective func(dst, theta, sums []float64, params []int, dsums []float64)
}

// Blocks differentiate the constraints and the sums at an estimate.
type Blocks interface {
	addJacobian(ctx context.Context, k *system) error

	// addHessian adds the Lagrangian's Hessian, after addJacobian.
	addHessian(ctx context.Context, k *system) error

	// sums writes a block's m.
	sums(dst []float64, block int, theta, y []float64)
}

// Likelihood returns the inverse of f's Hessian along the constraints.
func (e Estimate) Likelihood(ctx context.Context) (*mat.SymDense, error) {
	k := newSystem(e.Problem, e.Result)
	if err := e.Blocks.addJacobian(ctx, k); err != nil {
		return nil, err
	}
	if err := e.Blocks.addHessian(ctx, k); err != nil {
		return nil, err
	}
	inverse, _, err := k.invert(ctx)
	if err != nil {
		return nil, err
	}
	return e.finish(k, inverse, inverse)
}

// GMM returns the sandwich for the given covariance of the sums, or of the residuals if
// there are no sums. If that is nil, the blocks count as independent draws.
func (e Estimate) GMM(ctx context.Context, moments mat.Symmetric) (*mat.SymDense, error) {
	moments, err := e.checkMoments(ctx, moments)
	if err != nil {
		return nil, err
	}
	k := newSystem(e.Problem, e.Result)
	if err := e.Blocks.addJacobian(ctx, k); err != nil {
		return nil, err
	}
	k.addShared(e.gaussNewton(moments))
	inverse, response, err := k.invert(ctx)
	if err != nil {
		return nil, err
	}
	if e.Problem.Sums == 0 { // an error in the residuals r moves the gradient 2·∂r′·r
		response.Mul(inverse, e.slopes(e.sharedPoint()))
		response.Scale(2, response)
	}
	var sandwich mat.Dense
	sandwich.Product(response, moments, response.T())
	return e.finish(k, inverse, &sandwich)
}

// finish refuses a point that is visibly short of its minimum, and marks the parameters that a bound holds.
func (e Estimate) finish(k *system, inverse, covariance *mat.Dense) (*mat.SymDense, error) {
	n := e.Problem.Params
	var step mat.VecDense
	gradient := mat.NewVecDense(n, nil)
	for i, slope := range e.Result.Gradient {
		if !k.held[i] {
			gradient.SetVec(i, slope)
		}
	}
	step.MulVec(inverse, gradient)
	symmetric := mat.NewSymDense(n, nil)
	for i := range n {
		variance := max(0, covariance.At(i, i)) // rounding, where the constraints fix a parameter
		if gap := math.Abs(step.AtVec(i)); !(gap <= 0.1*math.Sqrt(variance)+1e-5*k.unit(i)) {
			return nil, fmt.Errorf("%w: a Newton step would still move parameter %d by %.2g; "+
				"give the result of a solve that converged", ErrUnidentified, i, gap)
		}
		symmetric.SetSym(i, i, variance)
		for j := range i {
			symmetric.SetSym(i, j, (covariance.At(i, j)+covariance.At(j, i))/2)
		}
	}
	for i := range n {
		if lower, upper := e.Problem.Bounds(i); k.held[i] && lower < upper {
			for j := range n {
				symmetric.SetSym(i, j, math.NaN())
			}
		}
	}
	return symmetric, nil
}
