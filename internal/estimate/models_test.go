package estimate_test

import (
	"bytes"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/mpec"
)

func with(base truth, more truth) truth {
	maps.Copy(base, more)
	return base
}

func linearTruth() truth { return truth{"beta[1]": 1, "beta[x]": 1, "beta[prices]": -2} }

var demandModels = []struct {
	name, text string
	truth      truth
}{
	{"logit", demand("linear = '1 + x + prices'"), linearTruth()},
	{"nested", demand("linear = '1 + x + prices'\nnest = 'segment'"), with(linearTruth(), truth{"rho": 0.6})},
	{
		"automatic starts", demand("linear = '1 + x + prices'\nrandom = '0 + x + prices'"),
		with(mixedTruth(), truth{"sigma[prices]": 0.7}),
	},
	{"correlated", demand("linear = '1 + x + prices'\nrandom = '0 + x + prices'", smallRule,
		"[parameters]\n'sigma[x]' = 0.5\n'sigma[prices,x]' = 0\n'sigma[prices]' = 0.5"),
		with(mixedTruth(), truth{"sigma[prices,x]": 0.4, "sigma[prices]": 0.7})},
	{"demographics", demand(mixed+"\ndemographics = '0 + income'", "[integration]\nsize = 30\n[parameters]\n'sigma[x]' "+
		"= 0.5\n'pi[x,income]' = 0"),
		with(mixedTruth(), truth{"pi[x,income]": 0.8})},
	{"random and nested", demand(mixed+"\nnest = 'segment'", smallRule), with(mixedTruth(), truth{"rho": 0.4})},
	{"two levels", demand(logit + "\n" + twoLevels), with(linearTruth(), truth{"rho": 0.3, "rho2": 0.6})},
	{"random in two levels", demand(mixed+"\n"+twoLevels, smallRule), with(mixedTruth(), truth{"rho": 0.3, "rho2": 0.6})},
	{
		"a rho per nest", demand(mixed+"\nnest = 'segment'\nrho_per_nest = true", smallRule),
		with(mixedTruth(), truth{"rho[0]": 0.3, "rho[1]": 0.6}),
	},
	{"lognormal", demand("linear = '1 + x'\nrandom = '0 + I(-prices)'\nlognormal = ['I(-prices)']", smallRule),
		truth{"beta[1]": 1, "beta[x]": 1, "sigma[I(-prices)]": 0.6, "pi[I(-prices),1]": 0.5}},
	{"log price", demand("linear = '1 + x + log(prices)'\nrandom = '0 + x'", smallRule),
		truth{"beta[1]": -1, "beta[x]": 1, "beta[log(prices)]": -3, "sigma[x]": 1}},
	{
		"price per size", demand("linear = '1 + x + I(prices/size)'"), truth{
			"beta[1]": 1, "beta[x]": 1, "beta[I(prices/size)]": -2,
		},
	},
	{
		"no price", demand("linear = '1 + x'\nrandom = '0 + x'", smallRule), truth{
			"beta[1]": -2, "beta[x]": 1, "sigma[x]": 1,
		},
	},
	{
		"only fixed effects", demand("linear = '0'\nabsorb = ['product_ids']\nrandom = '0 + x'", smallRule), truth{
			"sigma[x]": 1,
		},
	},
	{"sparse grid", demand("linear = '1 + x + prices'\nrandom = '0 + x + prices'", "[integration]\nrule = "+
		"'sparse_grid'\nsize = 5"),
		with(mixedTruth(), truth{"sigma[prices]": 0.5})},
	{
		"optimal instruments", demand(mixed+"\nnest = 'segment'", smallRule, "[gmm]\noptimal_instruments = true"),
		with(mixedTruth(), truth{"rho": 0.4}),
	},
	{
		"iterated and clustered",
		demand(mixed, smallRule, "[gmm]\nsteps = 'iterate'\nweights = 'clustered'\nerrors = 'clustered'"), mixedTruth(),
	},
	{
		"identity weights", demand(mixed, smallRule,
			"[gmm]\ninitial_weights = 'identity'\nweights = 'unadjusted'\nerrors = 'unadjusted'"), mixedTruth(),
	},
	{"logit weights", demand(mixed, smallRule, "[gmm]\ninitial_weights = 'logit'\nsteps = 1"), mixedTruth()},
	{
		"bounded and fixed", demand(mixed, smallRule,
			"[parameters]\n'beta[prices]' = { max = 0 }\n'beta[x]' = { fixed = 1 }"), mixedTruth(),
	},
}

// requireSound estimates a sample's model, and holds it against the truth, the other
// solver, autodiff and finite differences.
func requireSound(t *testing.T, s *designs.Sample) *result.Document {
	t.Helper()
	doc := solve(t, s.Model, s.Tables, estimate.Options{})
	requireRecovered(t, doc.Parameters, s.Truth)
	requireAgree(t, doc, solve(t, s.Model, s.Tables, estimate.Options{Solver: "nfp"}), 1e-4)
	requireAgree(t, doc, solve(t, s.Model, s.Tables, estimate.Options{Derivatives: "autodiff"}), 1e-6)
	p, theta, delta, _ := firstStep(t, s, estimate.Options{})
	p.Blocks = p.Blocks[:2]
	p.Lower, p.Upper = nil, nil
	if err := mpec.CheckDerivatives(p, theta, delta[:p.Blocks[0]+p.Blocks[1]], 1e-5); err != nil {
		t.Error(err)
	}
	return doc
}

func firstStep(
	t *testing.T, s *designs.Sample, options estimate.Options,
) (p mpec.Problem, theta, delta, anchor []float64) {
	t.Helper()
	estimator, err := prepare(s.Model, s.Tables, options)
	if err == nil {
		p, theta, delta, anchor, err = estimator.FirstStep()
	}
	if err != nil {
		t.Fatal(err)
	}
	return p, theta, delta, anchor
}

func TestDemandModels(t *testing.T) {
	for _, m := range demandModels {
		t.Run(m.name, func(t *testing.T) { requireSound(t, newWorld(1).sample(t, m.text, m.truth)) })
	}
}

func TestBuiltInDesigns(t *testing.T) {
	for _, settings := range []result.Design{
		{Name: "brands", Draws: 40, Seed: 1}, {Name: "oligopoly", Markets: 60, Draws: 20, Seed: 1},
	} {
		t.Run(settings.Name, func(t *testing.T) { requireSound(t, simulate(t, settings)) })
	}
}

func TestTheSalesDesign(t *testing.T) {
	requireSound(t, simulate(t, result.Design{Name: "sales", Markets: 80, Seed: 2}))
}

func TestInnovationMoments(t *testing.T) {
	w, random := newWorld(2), rand.New(rand.NewPCG(1, 1))
	var state [worldBrands]float64
	markets, last := w.products.Column("market_ids"), -1.0
	for n, brand := range w.products.Column("product_ids") {
		for ; last < markets[n]; last++ {
			for b := range state {
				state[b] = 0.7*state[b] + 0.1*random.NormFloat64()
			}
		}
		w.products.Column("prices")[n] += state[int(brand)] - w.xi[n]
		w.xi[n] = state[int(brand)] + brand/4
	}
	text := "[columns]\ntime = 'market_ids'\n" +
		demand("linear = 'x + prices'\nrandom = '0 + x'\nabsorb = ['product_ids']\nar1 = true", smallRule)
	requireSound(t, w.sample(t, text, truth{"beta[x]": 1, "beta[prices]": -2, "sigma[x]": 1, "phi": 0.7}))
}

func TestImportanceSamplingSpendsNodesOnBuyers(t *testing.T) {
	const lines, start = "linear = '1 + x + prices'\nrandom = '1'", "[parameters]\n'sigma[1]' = { fixed = 2.5 }"
	values := truth{"beta[1]": -5, "beta[x]": 1, "beta[prices]": -2, "sigma[1]": 2.5}
	s := newWorld(1).sample(t, demand(lines, "[integration]\nrule = 'product'\nsize = 40", start), values)
	exact := solve(t, s.Model, s.Tables, estimate.Options{}).Delta
	miss := func(importance string) (sum float64) {
		text := demand(lines, "[integration]\nsize = 50\nimportance = "+importance, start)
		for n, delta := range solve(t, text, s.Tables, estimate.Options{}).Delta {
			sum += math.Abs(delta - exact[n])
		}
		return sum
	}
	if plain, sampled := miss("false"), miss("true"); !(sampled < plain/2) {
		t.Errorf("δ is off by %g with importance sampling and %g without", sampled, plain)
	}
}

func TestWeightedCellsAreCrossedWithTheRule(t *testing.T) {
	text := demand(mixed+"\ndemographics = '0 + income'", smallRule,
		"[parameters]\n'sigma[x]' = 0.5\n'pi[x,income]' = 0.5")
	s := newWorld(1).sample(t, text, with(mixedTruth(), truth{"pi[x,income]": 1}))
	cells, repeated := designs.NewFrame(2), designs.NewFrame(4)
	copy(cells.Column("income"), []float64{-1, 2})
	copy(cells.Column("weights"), []float64{0.75, 0.25})
	copy(repeated.Column("income"), []float64{-1, -1, 2, -1})
	evaluate := func(agents *designs.Frame) *result.Document {
		return solve(t, text, economy.Tables{Products: s.Tables.Products, Agents: agents.Table("agents.csv")},
			estimate.Options{Evaluate: true})
	}
	if a, b := evaluate(cells), evaluate(repeated); a.Sample.Agents != 10*worldMarkets ||
		!(math.Abs(float64(a.Objective/b.Objective)-1) <= 1e-10) {
		t.Errorf("%d agents give %v, and their repeated rows %v", a.Sample.Agents, a.Objective, b.Objective)
	}
}

func TestAbsorbedEffectsEqualDummies(t *testing.T) {
	const oneStep = "[gmm]\nsteps = 1"
	absorbed := demand("linear = 'x + prices'\nrandom = '0 + x'\nabsorb = ['product_ids', 'city']", smallRule, oneStep)
	dummies := demand("linear = 'x + prices + C(product_ids) + C(city)'\nrandom = '0 + x'", smallRule, oneStep)
	s := newWorld(3).sample(t, demand(mixed, smallRule), mixedTruth())
	requireAgree(t, solve(t, absorbed, s.Tables, estimate.Options{}), solve(t, dummies, s.Tables, estimate.Options{}),
		1e-6)
}

func TestRowOrderAndQuantitiesChangeNothing(t *testing.T) {
	s := newWorld(4).sample(t, demand(mixed+"\nnest = 'segment'", smallRule), with(mixedTruth(), truth{"rho": 0.4}))
	want := solve(t, s.Model, s.Tables, estimate.Options{})
	order := rand.New(rand.NewPCG(1, 1)).Perm(s.Tables.Products.Rows())
	shuffled := s.Tables.Products.Keep(order)
	shares, _ := shuffled.Numbers("shares")
	f := designs.NewFrame(len(order))
	_ = shuffled.AddNumbers("units", f.Fill("units", func(n int) float64 { return 4096 * shares[n] }))
	_ = shuffled.AddNumbers("households", slices.Repeat([]float64{4096}, len(order)))
	got := solve(t, "[columns]\nquantity = 'units'\nmarket_size = 'households'\n"+s.Model,
		economy.Tables{Products: shuffled}, estimate.Options{})
	requireAgree(t, want, got, 1e-6)
	for n, row := range order {
		if !(math.Abs(got.Delta[n]-want.Delta[row]) <= 1e-7) {
			t.Fatalf("δ of row %d is %g, want %g", n, got.Delta[n], want.Delta[row])
		}
	}
}

func TestThreadsChangeNoBit(t *testing.T) {
	s := simulate(t, result.Design{Name: "oligopoly", Markets: 90, Draws: 20})
	for _, options := range []estimate.Options{{}, {Solver: "nfp"}, {Starts: 3}} {
		var texts [2]bytes.Buffer
		for k := range texts {
			options.Threads = 1 + 4*k
			doc := solve(t, s.Model, s.Tables, options)
			doc.Timing = nil
			if err := doc.Write(&texts[k], "."); err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(texts[0].Bytes(), texts[1].Bytes()) {
			t.Errorf("%+v: the results differ", options)
		}
	}
}

func TestASweepAllocatesNothing(t *testing.T) {
	supplied := simulate(t, result.Design{Name: "oligopoly", Markets: 30, Draws: 20})
	nested := *supplied
	nested.Model = strings.Replace(nested.Model, "[supply]", "nest = 'firm_ids'\n[supply]", 1)
	for _, s := range []*designs.Sample{
		simulate(t, result.Design{Name: "dfs", Markets: 4, Draws: 10}), supplied, &nested,
	} {
		p, theta, delta, anchor := firstStep(t, s, estimate.Options{})
		engine, err := sweep.NewEngine(t.Context(), (*sweep.Problem)(&p), theta, delta, anchor, 1)
		if err != nil {
			t.Fatal(err)
		}
		pt := engine.NewPoint(theta, delta)
		if count := testing.AllocsPerRun(3,
			func() { err = engine.Sweep(pt, nil, (*sweep.Worker).Approach, sweep.Corrected) }); count != 0 || err != nil {
			t.Errorf("%s: %g allocations, error %v", s.Settings.Name, count, err)
		}
	}
}
