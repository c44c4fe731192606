package estimate

import (
	"context"
	"fmt"
	"math"
	"slices"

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
	first.guess, err = e.startingGuess(ctx, first.objective, e.Set.Params)
	if err != nil {
		return nil, err
	}
	if err := e.applyInitialWeights(ctx, first); err != nil {
		return nil, err
	}
	first.guess.own, first.guess.earned = true, false
	e.first = first
	return first, nil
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
	last, err := e.firstFit(ctx, first, starts)
	if err == nil {
		last, err = e.reweigh(ctx, e.redraw(ctx, last))
	}
	if err != nil || last.failure != nil || !e.Set.Spec.GMM.OptimalInstruments {
		return last, err
	}
	return e.withOptimalInstruments(ctx, last)
}

// firstFit makes the first GMM step from the lowest of the starts. If no minimum comes of that,
// it takes the lowest that converged: one bad start must not spoil the others.
func (e *Estimator) firstFit(ctx context.Context, first *opening, starts []Start) (*fit, error) {
	from := func(start *Start) (*fit, error) {
		g := e.coldGuess(start.Theta)
		g.earned = true
		return e.step(ctx, first.objective, g)
	}
	lowest, converged := bestStart(starts), bestStart(withOutcome(starts, true))
	if lowest == nil {
		return e.step(ctx, first.objective, first.guess)
	}
	last, err := from(lowest)
	if converged == nil || lowest.Converged {
		return last, err
	}
	if err == nil && (ctx.Err() != nil || last.failure == nil && !lower(float64(converged.Objective), last.Objective)) {
		return last, nil
	}
	for _, abandoned := range e.steps {
		e.iterations, e.sweeps = e.iterations+abandoned.Iterations, e.sweeps+abandoned.Sweeps
	}
	e.steps = nil
	e.warn("start %d stopped at an objective of %.6g without reaching a minimum; the estimate is the lowest minimum, "+
		"which is higher", lowest.Index, lowest.Objective)
	return from(converged)
}

// withOptimalInstruments estimates on the optimal instruments that the last fit implies.
func (e *Estimator) withOptimalInstruments(ctx context.Context, last *fit) (*fit, error) {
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
	last, err = e.step(ctx, e.objective(weights), last.guess())
	if err != nil {
		return nil, err
	}
	return e.reweigh(ctx, last)
}

// The limit on iterated GMM, and the change of utility below which it has settled.
const (
	maxSteps    = 100
	settledMove = 1e-7
)

// reweigh runs the GMM steps that follow a first one.
func (e *Estimator) reweigh(ctx context.Context, last *fit) (*fit, error) {
	steps := e.Set.Spec.GMM.Steps
	for count := 2; last.failure == nil && steps != "1"; count++ {
		before := e.point(last)
		if err := e.Set.Learn(before); err != nil {
			return nil, err
		}
		weights, err := e.efficientWeights(before)
		if err != nil {
			return nil, err
		}
		last, err = e.step(ctx, e.objective(weights), last.guess())
		if err != nil || steps == "2" || last.failure != nil {
			return last, err
		}
		move := e.distanceBetween(before, e.point(last))
		if move < settledMove {
			break
		}
		if count == maxSteps {
			last.failure = fmt.Errorf("iterated GMM still moved utility by %.1e after %d steps; use steps = 2", move, maxSteps)
		}
	}
	return last, nil
}

// step minimizes one objective. A search that fails still gives its best point,
// with the shares solved there.
func (e *Estimator) step(ctx context.Context, objective *gmm.Objective, g guess) (*fit, error) {
	record := result.Step{History: []result.Iterate{}}
	d := e.newDescent(objective, e.options.Threads)
	d.progress = func(it mpec.Iterate) {
		record.History = append(record.History, result.Iterate{
			Objective: result.Number(it.Objective), GradientNorm: result.Number(it.GradientNorm),
			ConstraintViolation: result.Number(it.Violation),
		})
		e.report(Progress{Iterate: it})
	}
	last := d.run(e.watched(ctx), g)
	if last.Result != nil {
		record.Iterations, record.Sweeps, g = last.Iterations, last.Sweeps, last.guess()
	}
	if last.failure != nil {
		if g.earned {
			ctx = context.WithoutCancel(ctx)
		}
		solved, err := e.evaluate(e.watched(ctx), objective, g, sweep.Solved)
		if err == nil {
			last.Result = solved.Result
		} else if last.Result == nil {
			return nil, e.explainStart(err, solved)
		}
	}
	if last.note != "" && !slices.Contains(e.warnings, last.note) {
		e.warn("%s", last.note)
	}
	record.Objective = result.Number(last.Objective)
	e.steps = append(e.steps, record)
	return last, nil
}

// utilityDistance measures the change from one θ to another by the metric.
func (e *Estimator) utilityDistance(from, to []float64) float64 {
	move := make([]float64, len(from))
	kernel.Sub(move, to, from)
	return math.Sqrt(max(0, kernel.Dot(move, gmm.Apply(e.Set.Metric, move))))
}
