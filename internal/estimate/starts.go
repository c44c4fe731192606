package estimate

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/result"
)

// A Start is where the first GMM step ended from one of many starting points. It
// depends on the model, the data, the options and Index alone.
type Start struct {
	Index      int           `json:"index"`
	Converged  bool          `json:"converged"`
	Objective  result.Number `json:"objective"`
	Theta      []float64     `json:"theta"` // nil if the search could not begin
	Iterations int           `json:"iterations"`
	Sweeps     int           `json:"sweeps"`
}

// Search runs the first step from the numbered starts, across threads; start 0 is
// the model's own. done, if not nil, gets each start that ran to its end, one call
// at a time. If the context ends, the result is the starts so far, with its error.
func (e *Estimator) Search(ctx context.Context, indices []int, done func(Start) error) ([]Start, error) {
	first, err := e.open(ctx)
	if err != nil {
		return nil, err
	}
	var starts []Start
	var lock sync.Mutex
	progress := Progress{Starts: len(indices), Best: math.NaN()}
	e.report(progress)
	threads := parallel.Threads(e.options.Threads)
	err = parallel.Each(threads, len(indices), func(_, task int) error {
		if ctx.Err() != nil {
			return nil
		}
		start := e.runStart(ctx, first, indices[task], max(1, threads/len(indices)))
		lock.Lock()
		defer lock.Unlock()
		if ctx.Err() != nil && !start.Converged && len(starts) > 0 { // cut short, not failed
			return nil
		}
		starts = append(starts, start)
		if objective := float64(start.Objective); start.Theta != nil && !(progress.Best <= objective) {
			progress.Best = objective
		}
		progress.Done++
		e.report(progress)
		if done == nil || ctx.Err() != nil {
			return nil
		}
		return done(start)
	})
	slices.SortFunc(starts, func(a, b Start) int { return cmp.Compare(a.Index, b.Index) })
	if err != nil {
		return starts, err
	}
	return starts, ctx.Err()
}

// runStart draws again, a few times, if the objective is undefined at a draw.
func (e *Estimator) runStart(ctx context.Context, first *opening, index, threads int) Start {
	random := rand.New(rand.NewPCG(e.options.Seed, uint64(index)))
	for tries := 0; tries < 10 && ctx.Err() == nil; tries++ {
		g := first.guess
		if index+tries > 0 {
			g = e.coldGuess(e.drawStart(random, first.guess.theta))
		}
		f := e.newDescent(first.objective, threads).run(ctx, g)
		if f.Result != nil {
			return Start{index, f.failure == nil, result.Number(f.Objective), f.Theta, f.Iterations, f.Sweeps}
		}
	}
	return Start{Index: index, Objective: result.Undefined()}
}

// drawStart rescales each of the model's starting values at random, and adds to each taste
// parameter a shock that moves utility by about 0.5, whatever its units. What is already
// a log is only shifted: a change of units adds to it, so that its size means nothing.
func (e *Estimator) drawStart(random *rand.Rand, centre []float64) []float64 {
	theta := make([]float64, len(centre))
	for k, p := range e.Set.Params {
		shock := 0.5 * random.NormFloat64()
		value := centre[k] * math.Exp(shock)
		if e.Set.IsLognormal(k) || p.Kind == economy.Gamma && e.Set.Spec.LogCosts() {
			value = centre[k] + shock/math.Sqrt(e.Set.Metric.Row(k)[k])
		}
		switch p.Kind {
		case economy.Sigma, economy.Pi, economy.Kappa:
			value += 0.5 * random.NormFloat64() / math.Sqrt(e.Set.Metric.Row(k)[k])
		case economy.Rho:
			value = p.Lower + 0.9*random.Float64()*(p.Upper-p.Lower)
		case economy.Phi:
			value = 0.9 * random.Float64()
		}
		if value < p.Lower { // reflect, so that draws do not pile up on a bound
			value = 2*p.Lower - value
		} else if value > p.Upper {
			value = 2*p.Upper - value
		}
		theta[k] = p.Clamp(value)
	}
	return theta
}

func sameObjective(a, b result.Number) bool {
	return math.Abs(float64(a-b)) <= 1e-7*max(1, math.Abs(float64(a)))
}

// bestStart returns the start with the lowest objective, or nil. Among equals it
// prefers one that converged, and then the first, so that rounding does not choose.
func bestStart(starts []Start) *Start {
	var best *Start
	for k := range starts {
		switch s := &starts[k]; {
		case s.Theta == nil:
		case best == nil:
			best = s
		case sameObjective(s.Objective, best.Objective):
			if s.Converged && !best.Converged {
				best = s
			}
		case s.Objective < best.Objective:
			best = s
		}
	}
	return best
}

// withOutcome returns the starts that converged, or those that did not.
func withOutcome(starts []Start, converged bool) []Start {
	return slices.DeleteFunc(slices.Clone(starts), func(s Start) bool { return s.Converged != converged })
}

// minima groups the converged starts by objective, lowest first. The others share a last row.
func (e *Estimator) minima(starts []Start) []result.Minimum {
	var minima []result.Minimum
	left := withOutcome(starts, true)
	converged := len(left)
	for len(left) > 0 {
		best, before := *bestStart(left), len(left)
		left = slices.DeleteFunc(left, func(s Start) bool { return sameObjective(best.Objective, s.Objective) })
		minima = append(minima, e.minimumAt(&best, before-len(left)))
	}
	if len(minima) > 1 {
		e.warn("the starts found %d distinct minima, and %d of %d reached the lowest; if that is few, try more --starts%s",
			len(minima), minima[0].Starts, len(starts), e.signHint(minima))
	}
	if failed := len(starts) - converged; failed > 0 {
		minima = append(minima, e.minimumAt(bestStart(withOutcome(starts, false)), failed))
		e.warn("%d of %d starts did not converge; raise --max-iterations, or bound the parameters that run away",
			failed, len(starts))
	}
	return minima
}

// signHint explains the commonest cause of many minima.
func (e *Estimator) signHint(minima []result.Minimum) string {
	for _, p := range e.Set.Params {
		flipped := func(m result.Minimum) bool { return m.Parameters[p.Name]*minima[0].Parameters[p.Name] < 0 }
		if p.Kind == economy.Sigma && slices.ContainsFunc(minima, flipped) {
			return ". Some differ in the sign of a sigma, which only lopsided nodes tell apart; " +
				"min = 0 on its diagonal removes such twins"
		}
	}
	return ""
}

func (e *Estimator) minimumAt(best *Start, count int) result.Minimum {
	if best == nil {
		return result.Minimum{Objective: result.Undefined(), Starts: count}
	}
	values := map[string]result.Number{}
	for k, p := range e.Set.Params {
		values[p.Name] = result.Number(best.Theta[k])
	}
	return result.Minimum{Objective: best.Objective, Starts: count, Converged: best.Converged, Parameters: values}
}
