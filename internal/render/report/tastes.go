package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/post"
)

// maxTasteAgents is about how many agents a histogram pools; past it, markets are thinned.
const maxTasteAgents = 100_000

// A taste is one agent's coefficient on a term.
type taste struct{ value, weight float64 }

// tastes returns a histogram for each random term.
func tastes(fit *post.Fit) []plot {
	const title = "Distribution of tastes"
	e := fit.Economy
	if len(e.Random) == 0 {
		return []plot{{title: title, caption: "The model has no random coefficients."}}
	}
	markets := thin(len(e.Markets), 1+maxTasteAgents/len(e.Markets[0].Agents.Weights))
	if slices.ContainsFunc(markets, func(t int) bool { return e.Markets[t].Agents.Signed }) {
		const reason = "Some agents have negative weights, as on a sparse grid, so they form no distribution to draw."
		return []plot{{title: title, caption: reason}}
	}
	var plots []plot
	for k, pooled := range poolTastes(fit, markets) {
		term := e.Random[k].Name
		mean, known := fit.MeanTaste(term)
		for i := range pooled {
			pooled[i].value += mean
		}
		p := histogram("Taste for "+term, pooled)
		if term == "1" {
			p.title = "Taste for buying at all (the constant)"
		}
		if !known && !e.HasOwnMean(k) && len(e.Spec.Demand.Absorb) > 0 {
			p.caption += " Any part that all agents share is in the fixed effects, and is left out."
		}
		if len(markets) < len(e.Markets) {
			p.caption += fmt.Sprintf(" These are the agents of a random %d markets.", len(markets))
		}
		plots = append(plots, p)
	}
	return plots
}

// poolTastes lists, per random term, the agents' departures from mean utility. The
// weights sum to 1, and every market counts equally.
func poolTastes(fit *post.Fit, markets []int) [][]taste {
	e := fit.Economy
	state, pooled := e.NewState(), make([][]taste, len(e.Random))
	for _, t := range markets {
		agents := e.Markets[t].Agents
		state.SetTastes(agents, fit.Theta)
		for k := range pooled {
			for i, value := range state.Tastes.Row(k) {
				pooled[k] = append(pooled[k], taste{value, agents.Weights[i] / agents.Mass / float64(len(markets))})
			}
		}
	}
	return pooled
}

// quantile takes tastes that are sorted.
func quantile(sorted []taste, level float64) float64 {
	for _, t := range sorted {
		level -= t.weight
		if level <= 0 {
			return t.value
		}
	}
	return sorted[len(sorted)-1].value
}

func histogram(title string, agents []taste) plot {
	const bins, tail = 30, 0.005
	slices.SortStableFunc(agents, func(a, b taste) int { return cmp.Compare(a.value, b.value) })
	mean, variance := 0.0, 0.0
	for _, a := range agents {
		mean += a.weight * a.value
	}
	for _, a := range agents {
		variance += a.weight * (a.value - mean) * (a.value - mean)
	}
	low, high := quantile(agents, tail), quantile(agents, 1-tail)
	switch {
	case !finite([]float64{variance}):
		return plot{title: title, caption: "It is not finite at these parameters."}
	case high-low <= 1e-9*math.Abs(high):
		return plot{title: title, caption: fmt.Sprintf("It is %.4g for all or nearly all agents.", low)}
	}
	percents, width := make([]float64, bins), (high-low)/bins
	for _, a := range agents {
		if a.value >= low && a.value <= high {
			percents[min(bins-1, int(bins*((a.value-low)/(high-low))))] += 100 * a.weight
		}
	}
	c := newChart(newAxis("Coefficient", []float64{low, high}, 0),
		newAxis("Percent of consumers", []float64{0, slices.Max(percents)}, 0))
	for k, percent := range percents {
		from, to := c.at(low+width*float64(k), 0), c.at(low+width*float64(k+1), percent)
		c.box(blue.faded(0.8), from.X, from.Y, from.X+0.9*(to.X-from.X), to.Y)
	}
	return plot{title, c.svg(title),
		fmt.Sprintf("The mean is %.3g and the standard deviation %.3g. The outer %g%% on each side is not drawn.",
			mean, math.Sqrt(variance), 100*tail)}
}
