package estimate

import (
	"context"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/result"
)

// withLevelsInOrder estimates again where a minimum has ρ above ρ₂. That constraint is no bound on one
// parameter, but where it binds the two are equal, and so one parameter can serve both levels.
func (e *Estimator) withLevelsInOrder(ctx context.Context, free *fit, tie economy.Tie) (*result.Document, error) {
	tied, err := newOn(e.Set.Tying(tie, free.Theta), e.model, e.tables, e.options)
	if err != nil {
		return nil, err
	}
	tied.ties, tied.tieWarnings = append(e.ties, tie), append(e.tieWarnings, e.Set.TieWarning(tie, free.Theta))
	tied.iterations, tied.sweeps = e.iterations, e.sweeps
	for _, step := range e.steps {
		tied.iterations, tied.sweeps = tied.iterations+step.Iterations, tied.sweeps+step.Sweeps
	}
	tied.warnings = slices.Clone(tied.tieWarnings)
	if len(tied.wald) > 0 {
		tied.wald = nil
		tied.warn("[tests] wald is not run, because its distribution does not hold where a constraint binds")
	}
	return tied.Finish(ctx, nil)
}

// describeTies gives each parameter that follows another that one's estimate, and its row of the covariance.
func (e *Estimator) describeTies(doc *result.Document) {
	place := func(param int) int {
		name := e.Set.Params[param].Name
		return slices.IndexFunc(doc.Parameters, func(p result.Parameter) bool { return p.Name == name })
	}
	for _, tie := range slices.Backward(e.ties) {
		from, to := place(tie.Leader), place(tie.Follower)
		leader, follower := doc.Parameters[from], &doc.Parameters[to]
		follower.Estimate, follower.StdError = leader.Estimate, leader.StdError
		follower.Fixed, follower.OnBound = false, true
		copy(doc.Covariance[to], doc.Covariance[from])
		for _, row := range doc.Covariance {
			row[to] = row[from]
		}
	}
}
