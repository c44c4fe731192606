package mpec

import (
	"context"
	"fmt"

	"github.com/blpmpec/blpmpec/internal/solver/interior"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
)

// A Method is one of the ways in which Solve can search. It prints as its name.
type Method = trust.Method

const (
	// Auto is Reduced wherever that can take the problem, and otherwise FullSpace. If the
	// problem is written with Functions, and Reduced cannot start or go on, FullSpace
	// takes over. Result.Method says which gave the answer.
	Auto Method = iota

	// Reduced eliminates the linearized constraints block by block, and takes trust-region
	// steps in θ. One pass over the blocks, a sweep, improves the parameters and the
	// equilibria together. It is the faster, but it needs blocks that have as many
	// equalities as unknowns, an invertible ∂c/∂y, and a solution at every θ on its way.
	// Its only inequalities are the bounds on θ.
	Reduced

	// FullSpace is a primal-dual interior-point method over θ and y together. It takes any
	// problem, and need not meet the constraints until the end. It moves a start inside the
	// bounds, and stays strictly inside them.
	FullSpace
)

// Options tunes Solve. The zero value suits most problems.
type Options struct {
	// Tol is the largest GradientNorm accepted. Under Reduced it is relative to max(1, |f|),
	// and 0 means 1e-7. Under FullSpace 0 means 1e-8.
	Tol float64

	ConstraintTol float64 // largest Violation accepted; 0 means 1e-12, or 1e-10 under FullSpace
	MaxIter       int     // steps allowed; 0 means 500, or 3000 under FullSpace
	Threads       int     // 0 means every core; the result does not depend on it

	// Anchor, if not nil, is a θ at which the starting y solves the constraints.
	// Blocks that start far from theirs then follow them from there.
	Anchor []float64

	// SkipMultipliers saves the pass in which Reduced computes Result.Multipliers.
	SkipMultipliers bool

	// Progress, if not nil, is called with each iterate, on the caller's goroutine.
	Progress func(Iterate)

	Method Method
}

// An Iterate reports a solve's progress. Its fields mean what they do in [Result]:
//
//	Iterations   int
//	Sweeps       int
//	Objective    float64
//	GradientNorm float64
//	Violation    float64
type Iterate trust.Iterate

// A Result is the last accepted point of a solve. Its fields are:
//
//	Theta     []float64
//	Y         []float64 // the blocks' unknowns, one block after the other
//	Objective float64
//
//	Method    Method // Reduced or FullSpace: the one by which Solve got here
//
//	// The multipliers λ of the Lagrangian L = f + λ′c + λ′g, for each of Functions'
//	// constraints; the blocks' lie one block after the other. An inequality's are not
//	// negative, and are about zero unless it binds.
//	Multipliers                 []float64 // of Constraints
//	InequalityMultipliers       []float64
//	SharedMultipliers           []float64 // of SharedConstraints
//	SharedInequalityMultipliers []float64
//
//	// Gradient is ∂L/∂θ, which is df/dθ along the constraints, and GradientY is ∂L/∂y. At a
//	// solution an entry is about zero, or is the multiplier of the bound that holds it:
//	// positive at a lower bound, negative at an upper. Reduced leaves GradientY nil.
//	Gradient  []float64
//	GradientY []float64
//
//	// The KKT residuals. Violation is the largest |c|, or g above zero. Under Reduced,
//	// GradientNorm is the length, in the inverse of the metric, of Gradient less the entries
//	// that a bound holds. Under FullSpace it is the largest entry of L's gradient that no bound
//	// holds, relative to max(1, f's own slope there), or the largest product of a multiplier
//	// and the room left in its inequality or bound.
//	GradientNorm float64
//	Violation    float64
//
//	// Sums is Σ m, and SumsJacobian its derivative along the constraints in each parameter
//	// in turn. FullSpace gives SumsJacobian only at a solution that Reduced could work from.
//	Sums         []float64
//	SumsJacobian []float64
//
//	Iterations int // steps tried
//	Sweeps     int // evaluations of blocks, in whole passes over them, rounded up
type Result trust.Result

// Errors that Solve wraps; test for them with errors.Is.
var (
	ErrInvalid   = sweep.ErrInvalid   // the problem, start or options make no sense
	ErrUndefined = sweep.ErrUndefined // f or its gradient is not finite at the start
	ErrUnsolved  = sweep.ErrUnsolved  // a block's constraints could not be met
	ErrIterLimit = trust.ErrIterLimit // MaxIter steps did not suffice
	ErrStalled   = trust.ErrStalled   // no step helps, though the point is not stationary

	// ErrInfeasible is FullSpace's verdict at a point where the constraints are not met, and
	// no small step lowers their violation. They may still be met far from there.
	ErrInfeasible = interior.ErrInfeasible

	// ErrUnbounded is FullSpace's verdict once the variables run off toward infinity.
	ErrUnbounded = interior.ErrUnbounded
)

// A BlockError names the block in which a solve failed, in its field Block, and
// wraps the cause in its field Err.
type BlockError = sweep.BlockError

// Solve seeks a local minimum of p from (theta, y), which it leaves unchanged.
//
// The error is nil only at a point that meets both tolerances, or that rounding keeps
// from doing so: there the residuals are small, and no longer fall. With any other error,
// the context's included, the Result is the best point so far (under FullSpace, the
// last), or nil if there is none.
func Solve(ctx context.Context, p Problem, theta, y []float64, opt Options) (*Result, error) {
	result, err := solve(ctx, sweep.Problem(p), theta, y, opt)
	if err != nil {
		err = fmt.Errorf("mpec: %w", err)
	}
	return (*Result)(result), err
}

func solve(ctx context.Context, p sweep.Problem, theta, y []float64, opt Options) (*trust.Result, error) {
	j, err := newJob(ctx, p, theta, y, opt)
	if err != nil {
		return nil, err
	}
	if opt.Method == Reduced && j.irreducible != nil {
		return nil, j.irreducible
	}
	if opt.Method == FullSpace || j.irreducible != nil {
		return j.fullSpace(theta, y)
	}
	result, err := j.reduced()
	if opt.Method == Auto && j.functions != nil && blocked(err) && ctx.Err() == nil {
		return j.fallBack(result, err)
	}
	return result, err
}
