package economy

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// importancePool is the number of candidates behind each agent that is kept.
const importancePool = 20

func (e *Economy) byImportance() bool {
	_, ruled := e.Rule()
	return ruled && e.Spec.Integration != nil && e.Spec.Integration.Importance
}

// Redraws reports whether the importance sample is to be renewed at a first estimate.
func (e *Economy) Redraws() bool { return e.byImportance() && e.Spec.Integration.Redraw }

// drawnAt returns the θ of the importance sample: the starts, but for what the model says.
func (e *Economy) drawnAt() ([]float64, error) {
	theta, given := e.Start(), e.Spec.Integration.DrawnAt
	for _, name := range slices.Sorted(maps.Keys(given)) {
		k := slices.IndexFunc(e.Params, func(p Param) bool { return Canonical(p.Name) == Canonical(name) })
		if k < 0 {
			return nil, fmt.Errorf("[integration] drawn_at lists %s, which this model does not have; remove it", name)
		}
		theta[k] = e.Params[k].Clamp(given[name])
	}
	return theta, nil
}

// sampleByImportance follows Berry, Levinsohn and Pakes: it keeps agents with a
// chance in proportion to their chance of buying, at drawnAt, and
// weighs them by its inverse. Few nodes are then spent on those who never buy.
func (e *Economy) sampleByImportance() error {
	if !e.byImportance() {
		return nil
	}
	theta, err := e.drawnAt()
	if err != nil {
		return err
	}
	_, delta := e.Anchor(theta)
	equations := market.Equations{State: e.NewState()}
	for t := range e.Markets {
		equations.Observed = e.Observed[t]
		if !roughlyInvert(&equations, e.Markets[t], theta, e.Slice(delta, t)) || e.Markets[t].Agents.Signed {
			return fmt.Errorf("importance sampling needs positive weights, and starting values at which the shares of "+
				"market %s can be matched; start closer to zero", e.MarketIDs.Labels[t])
		}
		kept, weights := resample(equations.State)
		pool := e.Markets[t].Agents.Draws
		draws := kernel.Dense(pool.Rows, len(kept), make([]float64, pool.Rows*len(kept)))
		for k := range pool.Rows {
			gather(draws.Row(k), pool.Row(k), kept, 0)
		}
		e.Markets[t].Agents = market.NewAgents(weights, draws)
		if e.AgentRows != nil {
			for i, candidate := range kept {
				kept[i] = e.AgentRows[t][candidate]
			}
			e.AgentRows[t] = kept
		}
	}
	if err := e.readPairs(); err != nil {
		return err
	}
	return e.observe()
}

// roughlyInvert leaves the state near the observed shares. Any δ gives valid
// weights, so a few digits are enough.
func roughlyInvert(equations *market.Equations, m market.Market, theta, delta []float64) bool {
	c := make([]float64, len(delta))
	for range 500 {
		equations.Set(m, theta, delta)
		equations.Residual(c)
		if !(kernel.MaxAbs(c) > 1e-3) || math.IsInf(kernel.MaxAbs(c), 1) {
			break
		}
		kernel.Axpy(delta, -0.7, c)
	}
	return kernel.MaxAbs(c) < 1
}

// resample draws from the state's agents systematically, at even steps along their
// cumulated chance of buying.
func resample(s *market.State) (kept []int, weights []float64) {
	buying := make([]float64, s.P.Cols)
	for j := range s.P.Rows {
		kernel.Add(buying, buying, s.P.Row(j))
	}
	step := kernel.Dot(buying, s.Agents.Weights) / float64(len(buying)/importancePool)
	ahead := step / 2
	for i, chance := range buying {
		for ahead -= chance * s.Agents.Weights[i]; ahead < 0; ahead += step {
			kept, weights = append(kept, i), append(weights, step/chance)
		}
	}
	return kept, weights
}
