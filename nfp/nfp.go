// Package nfp solves the problems of package mpec by the nested fixed point: at
// every θ it solves each block's constraints to convergence, and gets the gradient
// from the implicit function theorem. It is the reference that MPEC is held against.
package nfp

import (
	"context"
	"fmt"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
	"github.com/blpmpec/blpmpec/mpec"
)

// An Inversion is a way to solve a block's constraints. All but Newton iterate on
// y ← y − c(θ, y), so they suit constraints written as y − T(y) for a contraction T.
type Inversion int

const (
	// Auto is Anderson, with Newton taking over where that is slow, if the
	// Evaluator is a Contractor, and Newton if it is not.
	Auto Inversion = iota
	// Contraction is the plain iteration.
	Contraction
	// SQUAREM is the squared extrapolation of Varadhan and Roland.
	SQUAREM
	// Anderson combines the last iterates so as to minimize their residual.
	Anderson
	// Newton is Newton's method, safeguarded by a line search.
	Newton
)

// A Search is a way to minimize over θ. Each honours the bounds.
type Search int

const (
	// Secant is the quasi-Newton trust-region search of package mpec, which makes
	// use of a least-squares objective. For a general objective it is BFGS.
	Secant Search = iota
	// BFGS is the textbook quasi-Newton update, in a trust region.
	BFGS
	// NelderMead is the simplex search. Only its final test uses a gradient.
	NelderMead
)

// A Contractor is an [mpec.Evaluator] that can iterate cheaply once it has been
// evaluated. Both methods refer to the block and θ of the last call to Constraints.
// [mpec.Solve] also calls Reevaluate, to correct a block that is far from its constraints.
type Contractor interface {
	// Reevaluate writes the constraints at another y.
	Reevaluate(c, y []float64)
	// Contract writes y − T(y) for the model's classical contraction T, which the
	// Inversion of that name iterates.
	Contract(residual, y []float64)
}

// Options tunes Solve. The zero value is the fastest reliable choice.
type Options struct {
	Inversion Inversion
	Search    Search

	Tol          float64 // as in mpec.Options, but 0 means 1e-4 for NelderMead
	InnerTol     float64 // largest residual that ends an inversion; 0 means 1e-13
	MaxIter      int     // outer steps allowed; 0 means 500, or 20,000 for NelderMead
	MaxInnerIter int     // evaluations allowed per inversion; 0 means 100,000

	// These are as in mpec.Options.
	Threads         int
	Anchor          []float64
	SkipMultipliers bool
	Progress        func(mpec.Iterate)
}

// Solve seeks a local minimum of p from (theta, y), which it leaves unchanged. Each
// inversion starts from the last solution, moved along its derivative in θ.
//
// The result and the errors are those of [mpec.Solve]. An inversion that fails at
// the start is an [mpec.BlockError]; later, it shortens the step, and is wrapped
// in the error if the search then stalls.
func Solve(ctx context.Context, p mpec.Problem, theta, y []float64, opt Options) (*mpec.Result, error) {
	result, err := solve(ctx, sweep.Problem(p), theta, y, opt)
	if err != nil {
		err = fmt.Errorf("nfp: %w", err)
	}
	return (*mpec.Result)(result), err
}

func solve(ctx context.Context, p sweep.Problem, theta, y []float64, opt Options) (*trust.Result, error) {
	if opt.Inversion < Auto || opt.Inversion > Newton || opt.Search < Secant || opt.Search > NelderMead {
		return nil, sweep.Invalid("unknown Inversion %d or Search %d", opt.Inversion, opt.Search)
	}
	if !(opt.InnerTol >= 0) || opt.MaxInnerIter < 0 {
		return nil, sweep.Invalid("InnerTol and MaxInnerIter must be positive, or 0 for their defaults")
	}
	engine, err := sweep.NewEngine(ctx, &p, theta, y, opt.Anchor, opt.Threads)
	if err != nil {
		return nil, err
	}
	inversion := sweep.Inversion{Method: sweep.Method(opt.Inversion), Tol: opt.InnerTol, Limit: opt.MaxInnerIter}
	settings := trust.Settings{
		Start: inversion.Start, Restore: inversion.Restore,
		Mode: sweep.Solved, BFGS: opt.Search == BFGS, Tol: opt.Tol, MaxIter: opt.MaxIter,
		Multipliers: !opt.SkipMultipliers,
	}
	if opt.Progress != nil {
		settings.Progress = func(it trust.Iterate) { opt.Progress(mpec.Iterate(it)) }
	}
	if opt.Search == NelderMead && p.Params > 0 {
		return simplexSearch(engine, theta, y, settings)
	}
	return trust.Minimize(engine, theta, y, settings)
}
