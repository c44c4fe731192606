package estimate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/mpec"
)

// An opening is the first step's objective, with the model's own start.
type opening struct {
	objective *gmm.Objective
	guess     guess
}

// FirstStep returns the first GMM step as a problem for the solvers, with its start.
func (e *Estimator) FirstStep() (p mpec.Problem, theta, delta, anchor []float64, err error) {
	first, err := e.open(context.Background())
	if err != nil {
		return p, nil, nil, nil, err
	}
	return e.Set.Problem(first.objective), first.guess.theta, first.guess.delta, first.guess.anchor, nil
}

func (e *Estimator) open(ctx context.Context) (*opening, error) {
	if e.first != nil {
		return e.first, nil
	}
	weights, err := e.plainWeights()
	if err != nil {
		return nil, err
	}
	ctx = e.watched(ctx)
	first := &opening{objective: e.objective(weights)}
	if first.guess, err = e.startingGuess(ctx, first.objective); err != nil {
		return nil, err
	}
	if err := e.applyInitialWeights(ctx, first); err != nil {
		return nil, err
	}
	e.first = first
	return first, nil
}

// startingGuess fills in the linear coefficients that θ holds and the model gives
// no start for, by 2SLS on the logit's δ.
func (e *Estimator) startingGuess(ctx context.Context, objective *gmm.Objective) (guess, error) {
	s, theta := e.Set, e.Set.Start()
	g := e.coldGuess(theta)
	automatic := func(p economy.Param) bool { return p.Kind == economy.Beta && p.Automatic }
	if !slices.ContainsFunc(s.Params, automatic) {
		return g, nil
	}
	beta, err := s.TwoStage(s.Equations()[0], &s.Linear, g.delta)
	if err != nil {
		return g, err
	}
	for k, p := range s.Linear.Params {
		if p >= 0 && automatic(s.Params[p]) && !math.IsNaN(beta[k]) {
			theta[p] = min(max(beta[k], s.Params[p].Lower), s.Params[p].Upper)
		}
	}
	return e.steepened(ctx, objective, theta), nil
}

// steepened doubles the automatic price coefficients until the costs that they
// imply are positive. The logit's is often too flat for that.
func (e *Estimator) steepened(ctx context.Context, objective *gmm.Objective, theta []float64) guess {
	s, g := e.Set, e.coldGuess(theta)
	for tries := 0; s.Supply != nil && tries < 8; tries++ {
		at, err := e.evaluate(ctx, objective, g, sweep.ValueOnly)
		if err != nil && !errors.Is(err, mpec.ErrUndefined) {
			break
		}
		if s.Spec.Supply.Form != "log" || slices.Min(s.Supply.Costs(at.Theta, at.Y)) > 0 {
			return at.guess()
		}
		g = guess{theta: slices.Clone(g.theta), delta: at.Y}
		for _, piece := range s.PriceSlope {
			if piece.Linear >= 0 && s.Params[s.Linear.Params[piece.Linear]].Automatic {
				p := s.Linear.Params[piece.Linear]
				g.theta[p] = min(max(2*g.theta[p], s.Params[p].Lower), s.Params[p].Upper)
			}
		}
	}
	return e.coldGuess(theta)
}

// minimize runs the GMM steps and returns the last fit.
func (e *Estimator) minimize(ctx context.Context, starts []Start) (*fit, error) {
	first, err := e.open(ctx)
	if err != nil {
		return nil, err
	}
	if e.options.Evaluate {
		at, err := e.evaluate(e.watched(ctx), first.objective, first.guess, sweep.Solved)
		return at, e.explainStart(err, at)
	}
	g := first.guess
	if best := bestStart(starts); best != nil {
		g = e.coldGuess(best.Theta)
		g.earned = true
	}
	last, err := e.runSteps(ctx, first.objective, g)
	if err != nil || last.failure != nil || !e.Set.Spec.GMM.OptimalInstruments {
		return last, err
	}
	return e.again(ctx, last)
}

// again estimates on the optimal instruments that the last fit implies.
func (e *Estimator) again(ctx context.Context, last *fit) (*fit, error) {
	p := e.point(last)
	optimal, err := e.Set.WithOptimalInstruments(p)
	if err != nil {
		return nil, err
	}
	e.Set = optimal
	weights, err := e.efficientWeights(p)
	if err != nil {
		return nil, err
	}
	return e.runSteps(ctx, e.objective(weights), last.guess())
}

// The limit on iterated GMM, and the change of utility below which it has settled.
const (
	maxSteps    = 100
	settledMove = 1e-7
)

func (e *Estimator) runSteps(ctx context.Context, objective *gmm.Objective, g guess) (*fit, error) {
	steps := e.Set.Spec.GMM.Steps
	last, err := e.step(ctx, objective, g)
	for count := 1; err == nil && last.failure == nil && steps != "1" && (steps != "2" || count < 2); count++ {
		before := e.point(last)
		if err = e.Set.Learn(before); err != nil {
			return nil, err
		}
		var weights gmm.Weights
		if weights, err = e.efficientWeights(before); err != nil {
			return nil, err
		}
		if last, err = e.step(ctx, e.objective(weights), last.guess()); err != nil || steps == "2" || last.failure != nil {
			break
		}
		move := e.distanceBetween(before, e.point(last))
		if move < settledMove {
			break
		}
		if count+1 == maxSteps {
			last.failure = fmt.Errorf("iterated GMM still moved utility by %.1e after %d steps; use steps = 2", move, maxSteps)
		}
	}
	return last, err
}

// step minimizes one objective. A search that fails still gives its best point,
// with the shares solved there.
func (e *Estimator) step(ctx context.Context, objective *gmm.Objective, g guess) (*fit, error) {
	record := result.Step{History: []result.Iterate{}}
	found, failure := e.callSolver(e.watched(ctx), objective, g, e.options.Threads, func(it mpec.Iterate) {
		record.History = append(record.History, result.Iterate{
			Objective: result.Number(it.Objective), GradientNorm: result.Number(it.GradientNorm), ConstraintViolation: result.Number(it.Violation),
		})
		e.report(Progress{Iterate: it})
	})
	last := &fit{Result: found, objective: objective}
	if found != nil {
		record.Iterations, record.Sweeps, g = found.Iterations, found.Sweeps, last.guess()
	}
	if failure != nil {
		if g.earned {
			ctx = context.WithoutCancel(ctx)
		}
		var err error
		if last, err = e.evaluate(e.watched(ctx), objective, g, sweep.Solved); err != nil && found == nil {
			return nil, e.explainStart(err, last)
		} else if err != nil {
			last.Result = found
		}
	}
	last.failure, record.Objective = failure, result.Number(last.Objective)
	e.steps = append(e.steps, record)
	return last, nil
}

// utilityDistance measures a change in θ by the metric.
func (e *Estimator) utilityDistance(from, to []float64) float64 {
	move := make([]float64, len(from))
	kernel.Sub(move, to, from)
	return math.Sqrt(max(0, kernel.Dot(move, gmm.Apply(e.Set.Metric, move))))
}
