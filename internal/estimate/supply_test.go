package estimate_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/equilibrium"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

// A pricer is a sample's economy at the truth, in which prices can be solved for.
type pricer struct {
	*economy.Economy
	theta, delta []float64
	solver       *equilibrium.Solver
}

func newPricer(t *testing.T, s *designs.Sample, xi []float64) *pricer {
	t.Helper()
	e, theta, beta, err := s.True()
	if err != nil {
		t.Fatal(err)
	}
	game, err := equilibrium.New(e)
	if err != nil {
		t.Fatal(err)
	}
	delta := slices.Clone(economy.Arranged(e, xi))
	for k, column := range e.Linear.Columns {
		kernel.Axpy(delta, beta[k], column)
	}
	return &pricer{e, theta, delta, game.NewSolver(theta, beta)}
}

// priced simulates a model whose prices are an equilibrium at the given costs.
func (w *world) priced(t *testing.T, text string, values truth, costs []float64) *designs.Sample {
	t.Helper()
	p := newPricer(t, w.sample(t, text, values), w.xi)
	prices := make([]float64, len(costs))
	for market := range p.Markets {
		solved, err := p.solver.Solve(market, p.Slice(p.delta, market), p.Slice(economy.Arranged(p.Economy, costs), market))
		if err != nil {
			t.Fatal(err)
		}
		copy(p.Slice(prices, market), solved)
	}
	copy(w.products.Column("prices"), economy.InTableOrder(p.Economy, prices))
	return w.sample(t, text, values)
}

// costs are 0.5 + 0.4w, or the exponential of that, with a shock.
func (w *world) costs(log bool) []float64 {
	costs := make([]float64, len(w.xi))
	for n, shifter := range w.products.Column("w") {
		costs[n] = 0.5 + 0.4*shifter + 0.3*w.xi[n] + 0.3*w.xi[len(costs)-1-n]
		if log {
			costs[n] = math.Exp(costs[n])
		}
	}
	return costs
}

const supply = "[supply]\nlinear = '1 + w'\ninstruments = ['x', 'I(x^2)', 'blp(x, w)', 'rival_sum(1)', " +
	"'nest_count(segment)']\n"

func TestSupplyModels(t *testing.T) {
	for _, m := range []struct {
		name, text string
		truth      truth
	}{
		{"logit", demand(logit, supply), linearTruth()},
		{"log costs", demand(mixed, smallRule, supply+"form = 'log'"), mixedTruth()},
		{"nests", demand(mixed+"\nnest = 'segment'", smallRule, supply), with(mixedTruth(), truth{"rho": 0.4})},
		{"lognormal", demand("linear = '1 + x'\nrandom = '0 + I(-prices)'\nlognormal = 'I(-prices)'", smallRule, supply),
			truth{"beta[1]": 2, "beta[x]": 1, "sigma[I(-prices)]": 0.3, "pi[I(-prices),1]": 0.8}},
		{"log price", demand("linear = '1 + x + log(prices)'\nrandom = '0 + x'", smallRule, supply+"form = 'log'"),
			truth{"beta[1]": 2, "beta[x]": 1, "beta[log(prices)]": -4, "sigma[x]": 1}},
		{"profit weights", demand(mixed+"\nnest = 'segment'", smallRule, supply, "[ownership]\nweights = [{ firm = 0, "+
			"other = 1, weight = 0.7 }]"),
			with(mixedTruth(), truth{"rho": 0.4})},
		{"two levels", demand(mixed+"\n"+twoLevels, smallRule, supply), with(mixedTruth(), truth{"rho": 0.3, "rho2": 0.6})},
		{"spending", demand("linear = '1 + x + log(prices)'\nrandom = '0 + x'\nspending = true", smallRule, supply),
			truth{"beta[1]": 0, "beta[x]": 1, "beta[log(prices)]": -3, "sigma[x]": 1}},
		{"consideration", demand(mixed, smallRule, supply, "[consideration]\nterms = '1 + I(3*sugar)'"),
			with(mixedTruth(), truth{"beta[1]": 4, "kappa[1]": 0.5, "kappa[I(3*sugar)]": 0.6})},
		{"collusion", demand(mixed, smallRule, supply, "[ownership]\nrivals = 1"), mixedTruth()},
		{"cost effects", demand(mixed, smallRule, supply+"absorb = ['city']"), mixedTruth()},
		{
			"optimal instruments", demand(mixed, smallRule, supply+"form = 'log'", "[gmm]\noptimal_instruments = true"),
			mixedTruth(),
		},
	} {
		t.Run(m.name, func(t *testing.T) {
			w := newWorld(8)
			requireSound(t, w.priced(t, m.text, with(m.truth, truth{"gamma[w]": 0.4}),
				w.costs(strings.Contains(m.text, "'log'"))))
		})
	}
}

// With log(prices) the demand Jacobian is not symmetric, so a transposed one would fail here.
func TestRecoveredCostsZeroTheProfitGradient(t *testing.T) {
	text := demand("linear = '1 + x + log(prices)'\nrandom = '0 + x + log(prices)'", smallRule, supply)
	w := newWorld(9)
	s := w.sample(t, text, truth{
		"beta[1]": 2, "beta[x]": 1, "beta[log(prices)]": -4, "sigma[x]": 1, "sigma[log(prices)]": 0.5,
	})
	estimator, err := prepare(text, s.Tables, estimate.Options{})
	if err != nil {
		t.Fatal(err)
	}
	p := newPricer(t, s, w.xi)
	costs, prices := estimator.Set.Supply.Costs(p.theta, p.delta), w.products.Column("prices")
	profit := func(j int, step float64) float64 { // of the first market's first firm, which has two products
		prices[j] += step
		defer func() { prices[j] -= step }()
		shares := numbers(t, w.sample(t, text, s.Truth).Tables.Products, "shares")
		return (prices[0]-costs[0])*shares[0] + (prices[1]-costs[1])*shares[1]
	}
	for j, share := range numbers(t, s.Tables.Products, "shares")[:2] {
		if slope := (profit(j, 1e-5) - profit(j, -1e-5)) / 2e-5; !(math.Abs(slope) < 1e-7*share) {
			t.Errorf("profit has the slope %g in price %d, whose share is %g", slope, j, share)
		}
	}
}

func TestSupplyShrinksErrors(t *testing.T) {
	w := newWorld(8)
	s := w.priced(t, demand(mixed, smallRule, supply), mixedTruth(), w.costs(false))
	alone := solve(t, demand(mixed, smallRule), s.Tables, estimate.Options{})
	stacked := solve(t, s.Model, s.Tables, estimate.Options{})
	for _, name := range []string{"sigma[x]", "beta[prices]"} {
		if before, after := alone.Find(name).StdError, stacked.Find(name).StdError; !(after < 0.95*before) {
			t.Errorf("the error of %s goes from %v to %v", name, before, after)
		}
	}
}

func TestCostsThatAreNotPositive(t *testing.T) {
	s := simulate(t, result.Design{Name: "oligopoly", Markets: 20, Draws: 10})
	flat := strings.Replace(s.Model, "[parameters]", "[parameters]\n'beta[prices]' = -0.5", 1)
	flat = strings.Replace(flat, `"sigma[prices]" = 0.2`, `"sigma[prices]" = 0.01`, 1)
	adding := func(lines string) string { return strings.Replace(flat, "[supply]", "[supply]\n"+lines, 1) }
	requireWarning(t, solve(t, flat, s.Tables, estimate.Options{Evaluate: true}), "marginal costs are negative")
	requireWarning(t, solve(t, adding("form = 'log'\nmin_cost = 0.01"), s.Tables, estimate.Options{Evaluate: true}),
		"clipped at min_cost")
	_, err := try(t, adding("form = 'log'"), s.Tables, estimate.Options{})
	requireRefusal(t, err, "not positive", "min_cost")
}
