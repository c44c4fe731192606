package mpec

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/solver/covariance"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
)

// ErrUnidentified is wrapped by the error of a covariance at a point that is no isolated minimum.
var ErrUnidentified = covariance.ErrUnidentified

// LikelihoodCovariance returns the covariance of θ, where p's objective is minus the log-likelihood of
// the whole sample, and result is its solution by any method. It is the inverse of the objective's
// Hessian along the constraints, among which count the inequalities that bind.
//
// A fixed parameter has a row and a column of zeros. One that a bound holds has NaN, since it is not
// normally distributed; the others' entries take it as fixed.
func LikelihoodCovariance(ctx context.Context, p Problem, result *Result) (*mat.SymDense, error) {
	return covarianceOf(ctx, p, result, func(e covariance.Estimate) (*mat.SymDense, error) {
		return e.Likelihood(ctx)
	})
}

// GMMCovariance returns the sandwich covariance of θ, where p's sums are moments, its objective
// weighs them in any way, and result is its solution by any method. Constraints and bounds
// count as in [LikelihoodCovariance].
//
// Moments is the covariance of the sums, or of the residuals if p has no sums. Nil means that the blocks
// are independent draws, and stands for Σ (mₜ − m̄)(mₜ − m̄)′: the errors are then clustered by block.
func GMMCovariance(ctx context.Context, p Problem, result *Result, moments mat.Symmetric) (*mat.SymDense, error) {
	return covarianceOf(ctx, p, result, func(e covariance.Estimate) (*mat.SymDense, error) {
		return e.GMM(ctx, moments)
	})
}

func covarianceOf(
	ctx context.Context, p Problem, result *Result, compute func(covariance.Estimate) (*mat.SymDense, error),
) (*mat.SymDense, error) {
	e, err := newEstimate(ctx, sweep.Problem(p), (*trust.Result)(result))
	if err != nil {
		return nil, fmt.Errorf("mpec: %w", err)
	}
	v, err := compute(e)
	if err != nil {
		return nil, fmt.Errorf("mpec: %w", err)
	}
	return v, nil
}

func newEstimate(ctx context.Context, p sweep.Problem, result *trust.Result) (covariance.Estimate, error) {
	e := covariance.Estimate{Problem: &p, Result: result}
	if result == nil || p.Params == 0 || len(result.Gradient) != p.Params || len(result.Sums) != p.Sums {
		return e, sweep.Invalid("a covariance needs a problem with parameters, and the result of solving that problem")
	}
	if err := p.CheckNoTerms("a covariance"); err != nil {
		return e, err
	}
	j, err := newJob(ctx, p, result.Theta, result.Y, Options{})
	if err != nil {
		return e, err
	}
	e.Objective = j.evaluators[0].Objective
	if j.functions != nil {
		e.Objective = (&functionEvaluator{f: j.functions[0]}).Objective
	}
	if j.functions != nil || j.irreducible != nil {
		program, err := j.program()
		e.Blocks = covariance.Recorded(program)
		return e, err
	}
	engine, err := j.newEngine(result.Theta, result.Y, nil)
	e.Blocks = covariance.Swept(engine, j.evaluators[0])
	return e, err
}
