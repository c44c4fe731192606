package estimate

import (
	"context"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// redraw samples the agents by importance again at the first step's estimate, if the model asks for
// that, and returns that estimate on the new agents. It is done once: a sample changes by jumps,
// so iterated GMM would never settle. The model then says where, for later commands to do the same.
func (e *Estimator) redraw(ctx context.Context, first *fit) *fit {
	if first.failure != nil || !e.Set.Redraws() {
		return first
	}
	model, integration := *e.model, *e.model.Integration
	model.Integration, integration.DrawnAt = &integration, map[string]float64{}
	for k, p := range e.Set.Params {
		if p.Kind.MovesShares() {
			integration.DrawnAt[p.Name] = first.Theta[k]
		}
	}
	before := e.Set
	again, err := e.refit(ctx, &model, first.Theta)
	if err == nil {
		return again
	}
	e.Set = before
	if ctx.Err() == nil { // otherwise the next step reports the interruption
		e.warn("the agents could not be drawn again at the first estimate, so the first draws are kept: %v", err)
	}
	return first
}

// refit moves the estimator to another model of the same parameters, and solves its shares at theta.
func (e *Estimator) refit(ctx context.Context, model *spec.Model, theta []float64) (*fit, error) {
	arranged, err := economy.New(model, e.tables, economy.Options{Threads: e.options.Threads, Starts: e.options.StartFrom})
	if err != nil {
		return nil, err
	}
	if e.Set, err = moments.New(arranged, e.Set.Options); err != nil {
		return nil, err
	}
	weights, err := e.plainWeights()
	if err != nil {
		return nil, err
	}
	return e.evaluate(e.watched(ctx), e.objective(weights), e.coldGuess(theta), sweep.ValueOnly)
}
