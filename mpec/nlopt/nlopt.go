// Package nlopt hands a problem of package mpec to the NLopt library, as one dense
// program over (θ, y) with equality constraints. It is a second opinion on small
// problems, from optimizers that know nothing of the blocks.
//
// The binding uses cgo and is compiled only with the build tag nlopt. Without the
// tag, the package has the same API and returns [ErrUnavailable].
package nlopt

import (
	"context"
	"errors"
	"fmt"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/mpec"
)

// An Algorithm is one of NLopt's methods for equality constraints.
type Algorithm int

const (
	// SLSQP is Kraft's sequential quadratic programming.
	SLSQP Algorithm = iota
	// AugmentedLagrangian penalizes the constraints, and minimizes by L-BFGS.
	AugmentedLagrangian
)

// Options tunes Solve. The zero value suits most problems.
type Options struct {
	Algorithm Algorithm
	Tol       float64 // largest GradientNorm accepted, relative to max(1, |f|); 0 means 1e-6

	// MaxIter limits the points that NLopt tries, which are what Result.Iterations
	// counts. 0 means 2,000, or 20,000 for AugmentedLagrangian.
	MaxIter int

	// Anchor is as in mpec.Options.
	Anchor []float64

	// Progress, if not nil, is called from time to time with the best feasible
	// point so far, on the caller's goroutine.
	Progress func(mpec.Iterate)
}

// Errors that Check and Solve wrap; test for them with errors.Is.
var (
	ErrUnavailable = errors.New("this build does not include NLopt; install libnlopt-dev and build with -tags nlopt")
	ErrTooLarge    = errors.New("the problem is too large for NLopt's dense methods")
)

// maxVariables bounds the size n of a program. A step of SLSQP takes some n³
// operations, and cannot be interrupted.
const maxVariables = 1000

// Check reports ErrUnavailable or ErrTooLarge, without evaluating p.
func Check(p mpec.Problem) error {
	if !available {
		return fmt.Errorf("nlopt: %w", ErrUnavailable)
	}
	if err := (*sweep.Problem)(&p).CheckNoTerms("NLopt"); err != nil {
		return fmt.Errorf("nlopt: %w", err)
	}
	unknowns := 0
	for _, n := range p.Blocks {
		unknowns += n
	}
	if p.Params+unknowns > maxVariables {
		return fmt.Errorf("nlopt: %w: it has %d parameters and %d unknowns, and the limit is %d together; "+
			"use the mpec solver, or fewer blocks", ErrTooLarge, p.Params, unknowns, maxVariables)
	}
	return nil
}

// Solve seeks a local minimum of p from (theta, y), which it leaves unchanged.
//
// NLopt's own verdict is not used. The error is nil only if, with the constraints
// solved at NLopt's θ, the gradient along them meets Tol. That test is of first
// order: unlike [mpec.Solve], Solve stays at a saddle point if it starts on one.
// The result and the other errors are those of [mpec.Solve].
func Solve(ctx context.Context, p mpec.Problem, theta, y []float64, opt Options) (*mpec.Result, error) {
	if err := Check(p); err != nil {
		return nil, err
	}
	result, err := solve(ctx, p, theta, y, opt)
	if err != nil {
		err = fmt.Errorf("nlopt: %w", err)
	}
	return result, err
}
