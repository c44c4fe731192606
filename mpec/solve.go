package mpec

import (
	"context"
	"fmt"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
)

// Options tunes Solve. The zero value suits most problems.
type Options struct {
	Tol           float64 // largest GradientNorm accepted, relative to max(1, |f|); 0 means 1e-7
	ConstraintTol float64 // largest Violation accepted; 0 means 1e-12
	MaxIter       int     // steps allowed; 0 means 500
	Threads       int     // 0 means every core; the result does not depend on it

	// Anchor, if not nil, is a θ at which the starting y solves the constraints.
	// Blocks that start far from theirs then follow them from there.
	Anchor []float64

	// SkipMultipliers saves the pass that computes Result.Multipliers.
	SkipMultipliers bool

	// Progress, if not nil, is called with each iterate, on the caller's goroutine.
	Progress func(Iterate)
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
//	// Gradient is df/dθ along the constraints. For a parameter on a bound it is that
//	// bound's multiplier. Multipliers is the λ, laid out like Y, that makes f + λ′c
//	// stationary in y.
//	Gradient    []float64
//	Multipliers []float64
//
//	// The KKT residuals. GradientNorm is the length, in the inverse of the metric,
//	// of Gradient less the entries that a bound holds. Violation is max|c|.
//	GradientNorm float64
//	Violation    float64
//
//	// Sums is Σ m, and SumsJacobian its derivative along the constraints in each
//	// parameter in turn: the ingredients of standard errors.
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
)

// A BlockError names the block in which a solve failed, in its field Block, and
// wraps the cause in its field Err.
type BlockError = sweep.BlockError

// Solve seeks a local minimum of p from (theta, y), which it leaves unchanged.
//
// The error is nil only at a point that meets both tolerances, or that rounding
// keeps from doing so: where a small gradient no longer falls and a Gauss-Newton step
// would gain under 1e-12 of f, or a violation below 1e-10 no longer falls. With any
// other error, the context's included, the Result is the best point so far, or nil
// if there is none.
func Solve(ctx context.Context, p Problem, theta, y []float64, opt Options) (*Result, error) {
	result, err := solve(ctx, sweep.Problem(p), theta, y, opt)
	if err != nil {
		err = fmt.Errorf("mpec: %w", err)
	}
	return (*Result)(result), err
}

func solve(ctx context.Context, p sweep.Problem, theta, y []float64, opt Options) (*trust.Result, error) {
	engine, err := sweep.NewEngine(ctx, &p, theta, y, opt.Anchor, opt.Threads)
	if err != nil {
		return nil, err
	}
	settings := trust.Settings{
		Start:   (*sweep.Worker).Approach,
		Restore: (*sweep.Worker).StayNear,
		Tol:     opt.Tol, ConstraintTol: opt.ConstraintTol, MaxIter: opt.MaxIter,
		Multipliers: !opt.SkipMultipliers,
	}
	if opt.Progress != nil {
		settings.Progress = func(it trust.Iterate) { opt.Progress(Iterate(it)) }
	}
	return trust.Minimize(engine, theta, y, settings)
}
