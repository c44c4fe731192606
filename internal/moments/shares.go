package moments

import (
	"context"
	"errors"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// MatchShares returns the δ at which the model's shares are the observed ones. Its progress can be
// followed with [sweep.Watch].
func (s *Set) MatchShares(ctx context.Context, theta []float64) ([]float64, error) {
	anchor, delta := s.NearestAnchor(theta)
	p := sweep.Problem{Params: len(theta), Blocks: s.Sizes(), Sums: 1, NewEvaluator: func() sweep.Evaluator {
		return sharesOnly{fused{s.newEvaluator(kernel.Mat{})}}
	}}
	engine, err := sweep.NewEngine(ctx, &p, theta, delta, anchor, s.Threads)
	if err != nil {
		return nil, err
	}
	pt := engine.NewPoint(theta, delta)
	return pt.Y, s.ExplainUnmatched(engine.Sweep(pt, nil, (*sweep.Worker).Solve, sweep.ValueOnly))
}

// sharesOnly has the share equations and no objective.
type sharesOnly struct{ fused }

func (sharesOnly) Sums(dst []float64, _ []int, _ []float64)            { clear(dst) }
func (sharesOnly) Objective(dst, _, _ []float64, _ []int, _ []float64) { clear(dst) }

// ExplainUnmatched words a market's failure at the starting values. Other errors pass through.
func (s *Set) ExplainUnmatched(err error) error {
	block, ok := errors.AsType[*sweep.BlockError](err)
	if !ok {
		return err
	}
	cause := "the tastes there are too spread out: start sigma and pi closer to zero, or rescale their terms"
	if s.Markets[block.Block].Agents.Signed {
		cause = "some weights of the integration rule are negative, and can give a negative share: " +
			"start sigma closer to zero, or use a rule with positive weights (halton, product)"
	}
	if s.Attention != nil {
		cause = "no product sells to more consumers than look at it, so start kappa higher (the terms of " +
			"[consideration] need an intercept for that); or " + cause
	}
	return fault.Inputf("the shares of market %s cannot be matched at the starting values; %s",
		s.MarketIDs.Labels[block.Block], cause)
}
