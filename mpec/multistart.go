package mpec

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// A Start is a point to solve from.
type Start struct{ Theta, Y []float64 }

// A Minimum is a point at which one or more solves converged.
type Minimum struct {
	*Result       // the lowest of them
	Starts  []int // which starts led there, in order
}

// Two solves have found one minimum if they agree this closely, relative to the size of each figure.
const (
	sameObjective = 1e-6
	samePoint     = 1e-3
)

// Multistart solves p from each start, and returns the distinct minima, lowest first. Minima that
// differ only in y, as two equilibria of a game may, are distinct. Failures has each start's error,
// which is nil if it converged.
//
// The error is nil if any start converged. Otherwise it wraps that of the first. It is the context's
// if that ended first, and comes with the minima so far. The starts share opt.Threads, which does not
// change the result; with a Progress function they run one after the other.
func Multistart(ctx context.Context, p Problem, starts []Start, opt Options) (
	minima []Minimum, failures []error, err error,
) {
	if len(starts) == 0 || opt.Threads < 0 {
		return nil, nil, fmt.Errorf("mpec: %w", sweep.Invalid("Multistart needs a start, and Threads must not be negative"))
	}
	threads := parallel.Threads(opt.Threads)
	atOnce := min(threads, len(starts))
	if opt.Progress != nil {
		atOnce = 1
	}
	opt.Threads = threads / atOnce

	results, failures := make([]*Result, len(starts)), make([]error, len(starts))
	parallel.NewLoop(atOnce, func(_, k int) {
		failures[k] = ctx.Err()
		if failures[k] == nil {
			results[k], failures[k] = Solve(ctx, p, starts[k].Theta, starts[k].Y, opt)
		}
	}).Run(len(starts))

	minima = groupMinima((*sweep.Problem)(&p), results, failures)
	if slices.ContainsFunc(failures, func(err error) bool { return err != nil && errors.Is(err, ctx.Err()) }) {
		return minima, failures, fmt.Errorf("mpec: %w", ctx.Err())
	}
	if len(minima) == 0 {
		return nil, failures, fmt.Errorf("none of %d starts converged; the first: %w", len(starts), failures[0])
	}
	return minima, failures, nil
}

func groupMinima(p *sweep.Problem, results []*Result, failures []error) (minima []Minimum) {
	var converged []int
	for k, err := range failures {
		if err == nil {
			converged = append(converged, k)
		}
	}
	slices.SortStableFunc(converged, func(k, l int) int { return cmp.Compare(results[k].Objective, results[l].Objective) })
	for _, k := range converged {
		group := slices.IndexFunc(minima, func(m Minimum) bool { return sameMinimum(p, m.Result, results[k]) })
		if group < 0 {
			group = len(minima)
			minima = append(minima, Minimum{Result: results[k]})
		}
		minima[group].Starts = append(minima[group].Starts, k)
	}
	for _, m := range minima {
		slices.Sort(m.Starts)
	}
	return minima
}

func sameMinimum(p *sweep.Problem, a, b *Result) bool {
	near := func(x, y, tol, unit float64) bool { return math.Abs(x-y) <= tol*max(unit, math.Abs(x)) }
	for k, theta := range a.Theta {
		if !near(theta, b.Theta[k], samePoint, 1/math.Sqrt(p.MetricAt(k, k))) {
			return false
		}
	}
	return near(a.Objective, b.Objective, sameObjective, 1) &&
		slices.EqualFunc(a.Y, b.Y, func(x, y float64) bool { return near(x, y, samePoint, 1) })
}
