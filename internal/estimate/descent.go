package estimate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/mpec"
)

// A descent minimizes one objective from one guess. It runs the solver, and runs it again by
// each remedy that applies if that ends where no minimum is.
type descent struct {
	Estimator // a copy, which counts the work of this descent alone: others may run beside it
	objective *gmm.Objective
	progress  func(mpec.Iterate) // may be nil

	firstObjective float64
	minimum, stuck *fit // the lowest run that converged, and the lowest that did not
}

func (e *Estimator) newDescent(objective *gmm.Objective, threads int) *descent {
	d := &descent{Estimator: *e, objective: objective}
	d.iterations, d.sweeps, d.options.Threads = 0, 0, threads
	return d
}

// run returns the best fit, with the counts of all runs. Its Result is nil if it could not start.
func (d *descent) run(ctx context.Context, g guess) *fit {
	first := d.solve(ctx, d.Set, g)
	if first.Result == nil {
		return first
	}
	d.keep(first, "")
	if d.unresolved(ctx) {
		d.unclipCosts(ctx, first)
	}
	if g.own && (d.unresolved(ctx) || d.minimum != nil && d.wasWild(g.theta)) {
		d.startAutomatically(ctx, g)
	}
	if d.unresolved(ctx) {
		d.roundKinks(ctx)
	}
	best := d.minimum
	if best == nil {
		best = d.stuck
		if err := ctx.Err(); err != nil {
			best.failure = err
		}
	}
	if d.stuck != nil && lower(d.stuck.Objective, best.Objective) {
		best.note = fmt.Sprintf("the estimate is a local minimum, but another search reached a lower objective (%.6g) "+
			"without converging: %s", d.stuck.Objective, d.reason(d.stuck.failure))
	}
	best.Iterations, best.Sweeps = d.iterations, d.sweeps
	return best
}

// solve runs the solver once, on the model's moments or a smoother form of them.
func (d *descent) solve(ctx context.Context, set *moments.Set, g guess) *fit {
	limit := d.options.MaxIterations
	if limit > 0 {
		if limit <= d.iterations {
			return &fit{failure: mpec.ErrIterLimit}
		}
		limit -= d.iterations
	}
	found, failure := d.callSolver(ctx, set.Problem(d.objective), g, limit, d.options.Threads, func(it mpec.Iterate) {
		d.firstObjective = cmp.Or(d.firstObjective, it.Objective)
		if d.progress != nil {
			it.Iterations, it.Sweeps = it.Iterations+d.iterations, it.Sweeps+d.sweeps
			d.progress(it)
		}
	})
	if found != nil {
		d.iterations, d.sweeps = d.iterations+found.Iterations, d.sweeps+found.Sweeps
	}
	if failure == nil {
		failure = d.checkPlateau(ctx, found)
	}
	return &fit{Result: found, objective: d.objective, failure: failure}
}

// lower reports whether one objective is below another by more than the solvers' precision.
func lower(a, b float64) bool { return a < b && !sameObjective(result.Number(a), result.Number(b)) }

// keep remembers a run if it is the lowest of its kind. The note is for the user, should it be the last word.
func (d *descent) keep(f *fit, note string) {
	lowest := &d.stuck
	if f.failure == nil {
		lowest = &d.minimum
	}
	if f.Result != nil && (*lowest == nil || lower(f.Objective, (*lowest).Objective)) {
		f.note, *lowest = note, f
	}
}

// unresolved reports whether the lowest point so far is no minimum, and another run may be made.
func (d *descent) unresolved(ctx context.Context) bool {
	if ctx.Err() != nil || d.stuck == nil || d.minimum != nil && !lower(d.stuck.Objective, d.minimum.Objective) {
		return false
	}
	return errors.Is(d.stuck.failure, mpec.ErrStalled) || errors.Is(d.stuck.failure, mpec.ErrIterLimit)
}

// unclipCosts frees a search that min_cost has trapped. A clipped cost has no slope to lead back, and
// clipping them all even makes ω vanish. So it minimizes with none clipped, and goes on from there.
func (d *descent) unclipCosts(ctx context.Context, from *fit) {
	if !d.Set.ClipsCosts() {
		return
	}
	unclipped := d.solve(ctx, d.Set.WithUnclippedCosts(), from.guess())
	if unclipped.Result != nil {
		d.keep(d.solve(ctx, d.Set, unclipped.guess()), "")
	}
}

// wildSpread is a root-mean-square utility from tastes at which the logit error is all but irrelevant.
const wildSpread = 10.0

// wasWild reports whether a start had absurd tastes, and the search had to leave them far
// behind. Such a start says nothing of which minimum is meant, and the one found is an accident.
func (d *descent) wasWild(start []float64) bool {
	if d.firstObjective < 100*d.minimum.Objective || d.utilityDistance(start, d.minimum.Theta) < farTaste {
		return false
	}
	spread := d.Set.TasteSpread(start)
	return spread > wildSpread && spread > 2*d.Set.TasteSpread(d.minimum.Theta)
}

// startAutomatically searches again without the model's starting values.
func (d *descent) startAutomatically(ctx context.Context, own guess) {
	if _, demand := d.Set.Demand(); demand == nil { // the automatic start is 2SLS on that equation
		return
	}
	g, err := d.startingGuess(ctx, d.objective, d.automaticParams())
	if err != nil || slices.Equal(g.theta, own.theta) {
		return
	}
	outcome := "no minimum"
	if d.minimum != nil {
		outcome = fmt.Sprintf("a higher minimum (%.6g)", d.minimum.Objective)
	}
	note := "the estimate comes from the automatic starting values, because those under [parameters] led to " + outcome
	d.keep(d.solve(ctx, d.Set, g), note+"; --starts looks for other minima")
}

// roundKinks finds a minimum at which some cost is exactly min_cost. No gradient vanishes there, so
// it is the limit of the minima of objectives whose corner is rounded ever more tightly.
func (d *descent) roundKinks(ctx context.Context) {
	if !d.Set.ClipsCosts() {
		return
	}
	last, widths := d.stuck, []float64{10, 1, 0.1, 0.01, 1e-3}
	for _, width := range widths {
		last = d.solve(ctx, d.Set.WithRoundedClipping(width), last.guess())
		if last.Result == nil {
			return
		}
	}
	if last.failure != nil {
		return
	}
	last.onKink = d.Set.OnKink(last.Theta, last.Y, slices.Min(widths))
	d.keep(last, "")
	if last.Objective < 1.001*d.stuck.Objective { // what is left of the rounding cannot make another minimum
		d.stuck = nil
	}
}
