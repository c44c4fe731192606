package estimate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/mpec"
)

// A runaway is a point whose gradient vanishes only because a taste has grown, or shrunk, until it
// no longer matters how much. The objective has no minimum there, only a limit.
type runaway struct {
	name  string
	value float64
}

func (r *runaway) Error() string {
	return fmt.Sprintf("%s ran away to %.3g, where the objective is a plateau and not a minimum; "+
		"bound it, remove it, or try other starting values", r.name, r.value)
}

func (r *runaway) Unwrap() error { return mpec.ErrStalled }

// Distances from the automatic start, in the metric.
const (
	farTaste = 3.0
	// absurdLogTaste is a factor of about e⁴⁰. Only a few agents are then left with any say in the
	// objective, and they can make a minimum of it that means nothing.
	absurdLogTaste = 50.0
)

// checkPlateau looks for a taste parameter, or all of one term's together, that has gone far
// from its automatic start and could go as far again without moving the residuals.
func (d *descent) checkPlateau(ctx context.Context, at *mpec.Result) error {
	s := d.Set
	moments := s.Moments(at.Theta, at.Sums, at.SumsJacobian)
	for g, group := range d.tasteGroups(at.Theta) {
		back, sizes := slices.Clone(at.Theta), make([]float64, len(at.Theta))
		change := make([]float64, moments.Cols)
		for _, k := range group {
			back[k] = s.Params[k].Clamp(s.Params[k].Default)
			sizes[k] = math.Abs(at.Theta[k]-back[k]) * math.Sqrt(s.Metric.Row(k)[k])
			kernel.Axpy(change, at.Theta[k]-back[k], moments.Row(k+1))
		}
		distance, residuals := d.utilityDistance(back, at.Theta), gmm.Apply(d.objective.Residuals, change)
		flat := distance > farTaste && kernel.Dot(residuals, residuals) < 1e-4*min(1, at.Objective)
		flat = flat && !d.likelihoodBends(ctx, at, back)
		absurd := distance > absurdLogTaste && g < len(s.Random) && s.Model.Lognormal[g]
		if absurd || flat && d.differsAt(ctx, back, at.Objective) {
			k := slices.Index(sizes, slices.Max(sizes))
			return &runaway{s.Params[k].Name, at.Theta[k]}
		}
	}
	return nil
}

// likelihoodBends reports whether a likelihood has curvature on the way from a point to theta.
func (d *descent) likelihoodBends(ctx context.Context, at *mpec.Result, theta []float64) bool {
	if d.Set.Likelihoods() == nil {
		return false
	}
	step := make([]float64, len(theta))
	kernel.Sub(step, theta, at.Theta)
	pt, err := d.sweepAt(ctx, d.objective, at.Theta, at.Y)
	return err == nil && pt.Terms.Bend(step)/2 >= 1e-4
}

// tasteGroups lists the taste parameters that no bound holds: by random term, and then one by one.
func (e *Estimator) tasteGroups(theta []float64) [][]int {
	groups := make([][]int, len(e.Set.Random))
	for k, taste := range e.Set.Model.Tastes {
		if p := e.Set.Params[k]; p.Lower < theta[k] && theta[k] < p.Upper {
			groups[taste.Term] = append(groups[taste.Term], k)
			groups = append(groups, []int{k})
		}
	}
	var kappas []int // which run away where everyone looks at everything
	for term := range e.Set.Attention {
		if k := e.Set.KappaOf(term); e.Set.Params[k].Lower < theta[k] && theta[k] < e.Set.Params[k].Upper {
			kappas, groups = append(kappas, k), append(groups, []int{k})
		}
	}
	return append(groups, kappas)
}

// differsAt reports whether the objective at theta is not f. If it is, the way there is flat from
// end to end: the parameter is not identified, which gets its own warning, and any value is a minimum.
func (d *descent) differsAt(ctx context.Context, theta []float64, f float64) bool {
	there, err := d.evaluate(ctx, d.objective, d.coldGuess(theta), sweep.ValueOnly)
	return err != nil || !(math.Abs(there.Objective-f) < 1e-3*min(1, f))
}
