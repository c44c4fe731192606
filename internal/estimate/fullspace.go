package estimate

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/blpmpec/blpmpec/internal/solver/interior"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/mpec"
)

// checkFullSpace refuses a model whose KKT matrix would not fit in memory.
func checkFullSpace(p mpec.Problem) error {
	entries := interior.DenseEntries((*sweep.Problem)(&p))
	if entries <= interior.MostEntries {
		return nil
	}
	return fault.Inputf("the model is too large for --solver fullspace, which holds every market's Jacobian at once: "+
		"%d markets of up to %d products, with %d parameters and %d sums, make %.0f million entries, "+
		"and the limit is %.0f million; use the default solver, which holds one market's at a time",
		len(p.Blocks), slices.Max(p.Blocks), p.Params, p.Sums, entries/1e6, interior.MostEntries/1e6)
}

// solveFullSpace searches over θ and δ at once. Where it ends,
// the shares are matched and the point is described as the other solvers describe theirs: off
// the constraints, the objective can be as low as zero. If they cannot be, there is no result.
func solveFullSpace(ctx context.Context, p mpec.Problem, g guess, opt mpec.Options) (*mpec.Result, error) {
	opt.Method, opt.ConstraintTol, opt.MaxIter = mpec.FullSpace, 1e-12, cmp.Or(opt.MaxIter, 500)
	opt.Anchor = g.anchor
	found, failure := mpec.Solve(ctx, p, g.theta, g.delta, opt)
	if found == nil {
		return nil, failure
	}
	theta := found.Theta
	if failure == nil {
		theta = landOnBounds(&p, found)
	}
	ctx, stop := withGrace(ctx)
	defer stop()
	engine, err := sweep.NewEngine(ctx, (*sweep.Problem)(&p), theta, found.Y, nil, opt.Threads)
	if err != nil {
		return nil, err
	}
	pt := engine.NewPoint(theta, found.Y)
	if err := engine.Sweep(pt, nil, (*sweep.Worker).Solve, sweep.Solved); err != nil {
		return nil, errors.Join(failure, err)
	}
	result := trust.ResultAt(engine, pt, found.Iterations)
	result.Sweeps += found.Sweeps
	return (*mpec.Result)(result), failure
}

// landOnBounds returns θ with each parameter that a bound holds exactly on it. The barrier leaves
// such a one a hair inside, where the product of its gap and its multiplier is about zero; the
// bound holds it if the gap is the smaller of the two, in the metric's units.
func landOnBounds(p *mpec.Problem, found *mpec.Result) []float64 {
	problem, theta := (*sweep.Problem)(p), slices.Clone(found.Theta)
	for k, slope := range found.Gradient {
		lower, upper := problem.Bounds(k)
		switch reach := slope / problem.MetricAt(k, k); {
		case theta[k]-lower < reach:
			theta[k] = lower
		case upper-theta[k] < -reach:
			theta[k] = upper
		}
	}
	return theta
}
