// Package sweep passes over the blocks of a problem and reduces it to its shared
// parameters. It is the machinery that the solvers mpec and nfp have in common.
package sweep

import (
	"errors"
	"fmt"
	"math"

	"github.com/blpmpec/blpmpec/sparse"
)

// Evaluator is mpec.Evaluator, which documents it.
type Evaluator = interface {
	Constraints(c []float64, block int, theta, y []float64)
	Jacobian(a, b []float64)
	Sums(dst []float64, params []int, dy []float64)
	Objective(dst, theta, sums []float64, params []int, dsums []float64)
}

// factorer is mpec.Factorer.
type factorer interface {
	Factor(b []float64) (sparse.Solver, error)
}

// Problem defines mpec.Problem, which documents its fields.
type Problem struct {
	Params       int
	Blocks       []int
	Sums         int
	Residuals    int
	Lower, Upper []float64
	Metric       []float64
	NewEvaluator func() Evaluator

	LowerY, UpperY []float64

	terms []func(threads int) Term
}

// Errors that the public solvers pass on.
var (
	ErrInvalid   = errors.New("invalid problem or options")
	ErrUndefined = errors.New("the objective or its gradient is not finite")
	ErrUnsolved  = errors.New("its constraints could not be solved")
)

// A BlockError names the block in which a sweep failed.
type BlockError struct {
	Block int
	Err   error
}

func (e *BlockError) Error() string { return fmt.Sprintf("block %d: %v", e.Block, e.Err) }
func (e *BlockError) Unwrap() error { return e.Err }

// Invalid returns an error that wraps ErrInvalid.
func Invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

// Unsolved returns an error that wraps ErrUnsolved.
func Unsolved(residual, tol float64) error {
	return fmt.Errorf("%w: the inversion stopped at a residual of %.1e (want at most %.1e)", ErrUnsolved, residual, tol)
}

// Bounds returns the limits of entry k of θ followed by y.
func (p *Problem) Bounds(k int) (lower, upper float64) {
	lowers, uppers := p.Lower, p.Upper
	if k >= p.Params {
		lowers, uppers, k = p.LowerY, p.UpperY, k-p.Params
	}
	lower, upper = math.Inf(-1), math.Inf(1)
	if lowers != nil {
		lower = lowers[k]
	}
	if uppers != nil {
		upper = uppers[k]
	}
	return lower, upper
}

// MetricAt returns an entry of the metric.
func (p *Problem) MetricAt(k, l int) float64 {
	switch {
	case p.Metric != nil:
		return p.Metric[k*p.Params+l]
	case k == l:
		return 1
	}
	return 0
}

// Outputs returns the length of what Evaluator.Objective computes.
func (p *Problem) Outputs() int { return max(p.Residuals, 1) }

// CheckSizes reports a length in the problem, or in a point, that disagrees with another.
func (p *Problem) CheckSizes(theta, y []float64) error {
	unknowns := 0
	for t, n := range p.Blocks {
		if n < 1 {
			return Invalid("block %d has %d unknowns; it needs at least 1", t, n)
		}
		unknowns += n
	}
	switch {
	case p.NewEvaluator == nil:
		return Invalid("NewEvaluator is nil")
	case p.Sums < 0 || p.Residuals < 0:
		return Invalid("there are %d sums and %d residuals; neither can be negative", p.Sums, p.Residuals)
	case len(theta) != p.Params || len(y) != unknowns:
		return Invalid("the start has %d parameters and %d unknowns; the problem has %d and %d",
			len(theta), len(y), p.Params, unknowns)
	case p.Lower != nil && len(p.Lower) != p.Params, p.Upper != nil && len(p.Upper) != p.Params:
		return Invalid("Lower and Upper must be nil or have %d entries", p.Params)
	case p.LowerY != nil && len(p.LowerY) != unknowns, p.UpperY != nil && len(p.UpperY) != unknowns:
		return Invalid("LowerY and UpperY must be nil or have %d entries, one for each unknown of each block", unknowns)
	case p.Metric != nil && len(p.Metric) != p.Params*p.Params:
		return Invalid("Metric must be nil or have %d entries", p.Params*p.Params)
	}
	return nil
}

// Check reports what keeps a solver that eliminates the blocks from taking the problem and its start.
func (p *Problem) Check(theta, y []float64) error {
	if err := p.CheckSizes(theta, y); err != nil {
		return err
	}
	if len(p.Blocks) == 0 || p.Sums == 0 {
		return NeedsFullSpace("no blocks, or no sums")
	}
	if p.LowerY != nil || p.UpperY != nil {
		return NeedsFullSpace("bounds on y")
	}
	for k, value := range theta {
		if lower, upper := p.Bounds(k); !(lower <= value && value <= upper) || math.IsInf(value, 0) {
			return Invalid("parameter %d starts at %g, outside its bounds [%g, %g]", k, value, lower, upper)
		}
	}
	return nil
}

// NeedsFullSpace refuses a problem whose blocks cannot be eliminated, for a feature that it has.
func NeedsFullSpace(feature string) error {
	return Invalid("the problem has %s, so only mpec.Solve's method FullSpace can take it", feature)
}

// CheckEvaluator refuses an evaluator that stands for more than its methods can say.
func CheckEvaluator(e Evaluator) error {
	if partial, ok := e.(interface{ FullSpaceFeature() string }); ok {
		return NeedsFullSpace(partial.FullSpaceFeature())
	}
	return nil
}
