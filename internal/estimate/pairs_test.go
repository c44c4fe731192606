package estimate_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
)

// withMap gives products a site, and agents a home and a budget, that differ among markets.
func (w *world) withMap() *world {
	random, wealth := rand.New(rand.NewPCG(5, 6)), w.agents.Column("income")
	w.products.Fill("site", func(int) float64 { return 4*random.Float64() - 2 })
	w.agents.Fill("home", func(i int) float64 { return 0.3*wealth[i] + 2*random.Float64() - 1 })
	w.agents.Fill("budget", func(i int) float64 { return 6 * math.Exp(0.5*wealth[i]) })
	w.agents.Fill("nodes0", func(int) float64 { return random.NormFloat64() })
	return w
}

const (
	mapped = `[demand]
instruments = ["w", "I(w^2)", "site", "I(site^2)", "site:wealth", "rival_sum(1, x, w)", "nest_count(segment)", "I(x^2)",
  "wealth", "wealth:w", "quadratic(site)"]
`
	nearby      = "linear = '1 + x + prices'\nrandom = '0 + abs(site - home)'\n"
	nearbyTaste = "pi[abs(site-home),1]"
	budgeted    = "linear = '1 + x'\nrandom = '0 + log(1 - prices/budget)'\n"
	budgetTaste = "pi[log(1-prices/budget),1]"
)

func TestTermsByPair(t *testing.T) {
	for name, m := range map[string]struct {
		text  string
		truth truth
	}{
		"distance": {nearby, with(linearTruth(), truth{nearbyTaste: -1})},
		"distance, nests and availability": {
			nearby + "nest = 'segment'\navailable = 'max(0, 1 - (site - home)^2/9)'",
			with(linearTruth(), truth{nearbyTaste: -1, "rho": 0.4}),
		},
		"a random taste for distance": {
			nearby + "[parameters]\n'sigma[abs(site-home)]' = 0.3",
			with(linearTruth(), truth{nearbyTaste: -1.5, "sigma[abs(site-home)]": 0.8}),
		},
		"availability alone":  {"linear = '1 + x + prices'\navailable = 'abs(site - home) < 2'", linearTruth()},
		"optimal instruments": {nearby + "[gmm]\noptimal_instruments = true", with(linearTruth(), truth{nearbyTaste: -1})},
	} {
		t.Run(name, func(t *testing.T) {
			doc := requireSound(t, newWorld(1).withMap().sample(t, mapped+m.text, m.truth))
			if len(doc.Warnings) > 0 {
				t.Errorf("warnings: %q", doc.Warnings)
			}
		})
	}
}

func TestPriceInsideATermByPair(t *testing.T) {
	values := truth{"beta[1]": 1, "beta[x]": 1, budgetTaste: 8, "gamma[1]": 0.5, "gamma[w]": 0.4}
	for _, nests := range []string{"", "nest = 'segment'\n"} {
		if nests != "" {
			values["rho"] = 0.3
		}
		w := newWorld(2).withMap()
		s := w.priced(t, mapped+budgeted+nests+supply, values, w.costs(false))
		requireSound(t, s)
		solve(t, s.Model+"[gmm]\noptimal_instruments = true", s.Tables, estimate.Options{})
	}
}
