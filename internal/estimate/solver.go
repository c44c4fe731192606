package estimate

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/mpec"
	"github.com/blpmpec/blpmpec/mpec/nlopt"
	"github.com/blpmpec/blpmpec/nfp"
)

// A fit is a solver's result on one objective.
type fit struct {
	*mpec.Result
	objective *gmm.Objective
	failure   error  // why it is not a minimum
	onKink    bool   // some cost is at min_cost
	note      string // a warning about how it was found
}

func (f *fit) guess() guess { return guess{theta: f.Theta, delta: f.Y, earned: true} }

// point completes a fit with the coefficients that are concentrated out.
func (e *Estimator) point(f *fit) *moments.Point {
	return e.Set.PointAt(f.Theta, f.Y, gmm.Apply(f.objective.Linear, e.Set.Moments(f.Theta, f.Sums, nil).Data))
}

// checkSolver refuses a model that the chosen solver cannot take.
func (e *Estimator) checkSolver() error {
	if e.options.Solver != "nlopt" && e.options.Solver != "fullspace" {
		return nil
	}
	if e.Set.Likelihoods() != nil {
		return fault.Inputf("the solver %s knows the objective only through sums over markets, and the consumers' "+
			"likelihood is not among them; use mpec or nfp", e.options.Solver)
	}
	p := e.Set.Problem(e.objective(gmm.Weights{Root: gmm.Identity(len(e.Set.Names()))}))
	if e.options.Solver == "nlopt" {
		return nlopt.Check(p)
	}
	return checkFullSpace(p)
}

// callSolver hands the problem to the chosen solver.
func (e *Estimator) callSolver(
	ctx context.Context, p mpec.Problem, g guess, limit, threads int, progress func(mpec.Iterate),
) (*mpec.Result, error) {
	switch e.options.Solver {
	case "nfp":
		return nfp.Solve(ctx, p, g.theta, g.delta,
			nfp.Options{MaxIter: limit, Threads: threads, Anchor: g.anchor, SkipMultipliers: true, Progress: progress})
	case "fullspace":
		return solveFullSpace(ctx, p, g, mpec.Options{MaxIter: limit, Threads: threads, Progress: progress})
	case "nlopt":
		return nlopt.Solve(ctx, p, g.theta, g.delta, nlopt.Options{MaxIter: limit, Anchor: g.anchor, Progress: progress})
	}
	return mpec.Solve(ctx, p, g.theta, g.delta,
		mpec.Options{MaxIter: limit, Threads: threads, Anchor: g.anchor, SkipMultipliers: true, Progress: progress})
}

// evaluate solves the share equations at the guess's parameters, and sweeps there.
func (e *Estimator) evaluate(ctx context.Context, objective *gmm.Objective, g guess, mode sweep.Mode) (*fit, error) {
	ctx, stop := withGrace(ctx)
	defer stop()
	p := sweep.Problem(e.Set.Problem(objective))
	engine, err := sweep.NewEngine(ctx, &p, g.theta, g.delta, g.anchor, e.options.Threads)
	if err != nil {
		return nil, err
	}
	pt := engine.NewPoint(g.theta, g.delta)
	err = engine.Sweep(pt, nil, (*sweep.Worker).Solve, mode)
	if cause := context.Cause(ctx); err != nil && cause != nil {
		err = fmt.Errorf("stopped before the shares were matched at the starting values: %w", cause)
	}
	e.sweeps += engine.Sweeps()
	return &fit{Result: (*mpec.Result)(trust.ResultAt(engine, pt, 0)), objective: objective}, err
}

// explainStart turns a failure at the starting values into its cause and remedy.
// at holds δ as far as it was solved.
func (e *Estimator) explainStart(err error, at *fit) error {
	if !errors.Is(err, mpec.ErrUndefined) {
		return e.Set.ExplainUnmatched(err)
	}
	if e.Set.Likelihoods() != nil && (e.Set.Supply == nil || slices.Min(e.Set.Supply.Costs(at.Theta, at.Y)) > 0) {
		return fault.Inputf("the objective is undefined at the starting values; start closer to zero, " +
			"and under [consumers] use a rule whose weights are positive, such as halton or product")
	}
	if supply := e.Set.Supply; supply != nil {
		return fault.Input(e.explainCosts(supply.Costs(at.Theta, at.Y)))
	}
	return fault.Inputf("the moments are undefined at the starting values; " +
		"check that every survey's condition can occur, or start closer to zero")
}

func (e *Estimator) explainCosts(costs []float64) error {
	undefined := func(cost float64) bool { return !(cost > 0) }
	n := slices.IndexFunc(costs, undefined)
	if n < 0 || !e.Set.Spec.LogCosts() || !(kernel.MaxAbs(costs) < 1e300) {
		return errors.New("marginal costs are undefined at the starting values, where demand does not respond to price; " +
			"start the price coefficient below zero")
	}
	return fmt.Errorf("%d marginal costs are not positive at the starting values, the first at %s, "+
		"so their log is undefined; "+
		"start with a more negative price coefficient, or set min_cost under [supply]",
		len(costs)-len(slices.DeleteFunc(slices.Clone(costs), undefined)), e.Set.Tables.Products.Where(e.Set.Order[n]))
}

// reason words why a search ended.
func (e *Estimator) reason(failure error) string {
	block, inBlock := errors.AsType[*mpec.BlockError](failure)
	_, ranAway := errors.AsType[*runaway](failure)
	signed := ""
	if e.Set.Markets[0].Agents.Signed {
		signed = "; the rule's negative weights can give a market a negative share, so try halton or product"
	}
	switch {
	case failure == nil:
		return "the gradient and the share equations are within tolerance"
	case errors.Is(failure, context.DeadlineExceeded):
		return "the time limit was reached"
	case errors.Is(failure, context.Canceled):
		return "the search was interrupted"
	case errors.Is(failure, mpec.ErrIterLimit):
		return "the iteration limit was reached; raise --max-iterations, or start from these estimates"
	case errors.Is(failure, mpec.ErrUnbounded):
		return "the estimates ran off toward infinity; try other starting values, or bounds"
	case inBlock:
		market := e.Set.MarketIDs.Labels[block.Block]
		return "no further step was possible, because the shares of market " + market + " could not be matched" + signed
	case errors.Is(failure, mpec.ErrUndefined):
		return "no further step was possible, because the moments became undefined; " +
			"with log costs, set min_cost under [supply]"
	case errors.Is(failure, mpec.ErrStalled) && !ranAway:
		return "no step lowers the objective, though its gradient is not zero; try other starting values or --starts" + signed
	}
	return failure.Error()
}
