package estimate_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

func TestHardStartsAndShares(t *testing.T) {
	const two = "linear = '1 + x + prices'\nrandom = '0 + x + prices'"
	both := func(more truth) truth { return with(with(mixedTruth(), truth{"sigma[prices]": 0.7}), more) }
	for name, c := range map[string]struct {
		text  string
		truth truth
	}{
		"zero on symmetric nodes": {demand(mixed, smallRule, "[parameters]\n'sigma[x]' = 0"), mixedTruth()},
		"zero on its bound": {
			demand(mixed, smallRule, "[parameters]\n'sigma[x]' = { start = 0, min = 0 }"), mixedTruth(),
		},
		"two zeros": {demand(two, smallRule, "[parameters]\n'sigma[x]' = 0\n'sigma[prices]' = 0"), both(nil)},
		"twenty times the truth": {
			demand(two, "[integration]\nsize = 50\n[parameters]\n'sigma[x]' = 20\n'sigma[prices]' = 14"), both(nil),
		},
		"tiny shares":        {demand(mixed, smallRule), with(mixedTruth(), truth{"beta[1]": -24})},
		"tiny outside share": {demand(mixed, smallRule), with(mixedTruth(), truth{"beta[1]": 16})},
		"tight nests":        {demand(mixed+"\nnest = 'segment'", smallRule), with(mixedTruth(), truth{"rho": 0.95})},
	} {
		for _, solver := range []string{"mpec", "nfp"} {
			t.Run(name+"/"+solver, func(t *testing.T) {
				s := newWorld(7).sample(t, c.text, c.truth)
				requireRecovered(t, solve(t, c.text, s.Tables, estimate.Options{Solver: solver}).Parameters, c.truth)
			})
		}
	}
}

func TestNegativeWeightsAreNamedAsTheCause(t *testing.T) {
	const lines = "linear = '1 + x + prices'\nrandom = '1 + x + prices'"
	const grid = "[integration]\nrule = 'sparse_grid'\nsize = 2"
	s := newWorld(1).sample(t, demand(mixed, smallRule), mixedTruth())
	const starts = "[parameters]\n'sigma[1]' = 1e9\n'sigma[x]' = 1e9\n'sigma[prices]' = 1e9"
	_, err := try(t, demand(lines, grid, starts), s.Tables, estimate.Options{})
	if err == nil || !containsAll(err.Error(), []string{"market", "negative"}) {
		t.Errorf("got %v", err)
	}
}

func TestManyStartsTellMinimaApart(t *testing.T) {
	// A few lopsided draws make σ and −σ two different minima.
	s := newWorld(1).sample(t, demand(mixed, "[integration]\nrule = 'monte_carlo'\nsize = 20\n[parameters]\n'sigma[x]' "+
		"= -0.5\n[gmm]\nsteps = 1"), mixedTruth())
	one := solve(t, s.Model, s.Tables, estimate.Options{})
	many := solve(t, s.Model, s.Tables, estimate.Options{Starts: 20, Seed: 1})
	if len(many.Minima) != 2 || many.Minima[0].Starts+many.Minima[1].Starts != 20 {
		t.Fatalf("the minima are %+v", many.Minima)
	}
	near(t, "the result", many.Objective, float64(many.Minima[0].Objective), 1e-8)
	near(t, "the model's own start", one.Objective, float64(many.Minima[1].Objective), 1e-8)
	requireRecovered(t, many.Parameters, mixedTruth())
	requireWarning(t, many, "2 distinct minima")
}

func TestAStoppedSearchGivesItsBestPoint(t *testing.T) {
	s := newWorld(1).sample(t, demand(mixed, smallRule, "[parameters]\n'sigma[x]' = 5"), mixedTruth())
	start := solve(t, s.Model, s.Tables, estimate.Options{Evaluate: true})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for reason, options := range map[string]estimate.Options{
		"iteration limit": {MaxIterations: 1},
		"interrupted": {Progress: func(p estimate.Progress) {
			if p.Iterations == 1 {
				cancel()
			}
		}},
	} {
		estimator, _ := prepare(s.Model, s.Tables, options)
		doc, err := estimator.Run(map[bool]context.Context{true: ctx, false: t.Context()}[options.Progress != nil])
		if !errors.Is(err, estimate.ErrNotConverged) || doc.Converged || !strings.Contains(doc.Reason, reason) {
			t.Fatalf("%s: got %v", reason, err)
		}
		if doc.Tests.Hansen != nil {
			t.Errorf("%s: there is a J test, %+v", reason, doc.Tests.Hansen)
		}
		if !(doc.Objective < start.Objective) || !(doc.ConstraintViolation < 1e-12) {
			t.Errorf("%s: objective %v from %v, violation %v", reason, doc.Objective, start.Objective, doc.ConstraintViolation)
		}
	}
}

func TestIteratedGMMForgetsItsFirstWeights(t *testing.T) {
	s := newWorld(1).sample(t, demand(mixed, smallRule, "[gmm]\nsteps = 'iterate'"), mixedTruth())
	requireAgree(t, solve(t, s.Model, s.Tables, estimate.Options{}),
		solve(t, s.Model+"initial_weights = 'identity'", s.Tables, estimate.Options{}), 1e-4)
}

func TestOptimalInstrumentsShrinkErrors(t *testing.T) {
	s := newWorld(1).sample(t, demand(mixed, smallRule), mixedTruth())
	text := "[demand]\ninstruments = ['w', 'rival_sum(x)', 'I(x^2)']\n" + mixed + "\n" + smallRule
	plain := solve(t, text, s.Tables, estimate.Options{})
	optimal := solve(t, text+"\n[gmm]\noptimal_instruments = true", s.Tables, estimate.Options{})
	if before, after := plain.Find("sigma[x]").StdError, optimal.Find("sigma[x]").StdError; !(after < 0.9*before) {
		t.Errorf("the error of σ goes from %v to %v", before, after)
	}
}

func TestCheckIntegrationSeesACoarseRule(t *testing.T) {
	s := newWorld(1).sample(t, demand(mixed, "[integration]\nrule = 'product'\nsize = 30"), mixedTruth())
	fine := solve(t, s.Model, s.Tables, estimate.Options{CheckIntegration: true})
	if move := fine.IntegrationCheck.Moves[0].StdErrors; !(math.Abs(float64(move)) < 0.01) {
		t.Errorf("a fine rule moves σ by %v errors", move)
	}
	requireWarning(t, solve(t, strings.Replace(s.Model, "size = 30", "size = 2", 1), s.Tables,
		estimate.Options{CheckIntegration: true}), "finer rule moves")
}

func TestWarnings(t *testing.T) {
	w := newWorld(1)
	copy(w.agents.Column("weights"), slices.Repeat([]float64{0.2}, 10*worldMarkets))
	w.agents.Fill("constant", func(int) float64 { return 2 })
	w.agents.Fill("almost", func(i int) float64 { return 2 + 1e-4*w.agents.Column("income")[i] })
	kernel.Scale(w.products.Column("against"), -1, w.products.Column("prices"))
	s := w.sample(t, demand(mixed, smallRule), mixedTruth())
	s.Tables.Agents = w.agents.Table("agents.csv")
	shifted := func(name string) string {
		return demand(mixed+"\ndemographics = '0 + "+name+"'", smallRule,
			"[parameters]\n'sigma[x]' = 1\n'pi[x,"+name+"]' = 0")
	}
	warned := func(text string, parts ...string) {
		t.Helper()
		requireWarning(t, solve(t, text, s.Tables, estimate.Options{}), parts...)
	}
	warned(demand(mixed, smallRule, "[parameters]\n'sigma[x]' = { min = 0, max = 0.5 }"), "sigma[x] is on its bound",
		"not valid")
	warned("[ownership]\nrivals = 30\n"+demand("linear = '1 + x + prices'", "[supply]\nlinear = 'x'"), "weight of 30")
	warned(demand(mixed, smallRule, "[[survey]]\nobservations = 1000\nmoment = [{mean = 'inside', value = 47}]"),
		"far from the survey moment", "percentage")
	warned(shifted("constant"), "flat", "pi[x,constant]", "beta[x]")
	warned(shifted("almost"), "pi[x,almost] is weakly identified")
	warned(shifted("income"), "weights do not sum to 1")
	warned(demand(mixed+"\ndemographics = '0 + income'", smallRule), "income has no pi")
	warned("[columns]\nprice = 'against'\n"+demand("linear = '1 + x + against'"), "price coefficient is positive")
	warned("[columns]\ncluster = 'city'\n"+demand("linear = '1 + x + prices'", "[gmm]\nerrors = 'clustered'"),
		"fewer clusters (4)")
	warned("[demand]\nlinear = '1 + x + prices'\ninstruments = ['sugar']", "instruments are weak for prices")
	warned("[columns]\nfirm = 'product_ids'\n[demand]\nlinear = '1 + x + prices'\ninstruments = ['w', 'blp(x)']",
		"dropped", "own_sum(x)")
	warned(demand("linear = '1 + x + prices'\nrandom = '0 + prices'", "[parameters]\n'sigma[prices]' = { fixed = 2 }"),
		"% of consumers have a positive")
	warned("[demand]\n"+mixed+"\ninstruments = ['w', 'I(x^2)']\n[parameters]\n'sigma[x]' = { min = 0, max = 0.2 }",
		"just identified")
	s.Tables.Agents = nil
	if clean := solve(t, s.Model, s.Tables, estimate.Options{}); len(clean.Warnings) > 0 {
		t.Errorf("a sound model has the warnings %q", clean.Warnings)
	}
}

func TestALognormalTasteAlwaysHasItsCentre(t *testing.T) {
	s := newWorld(1).sample(t, demand(mixed, smallRule), mixedTruth())
	text := demand("linear = '1 + x'\nrandom = '0 + I(-prices)'\nlognormal = ['I(-prices)']", smallRule,
		"[parameters]\n'sigma[I(-prices)]' = 0.2")
	if solve(t, text, s.Tables, estimate.Options{Evaluate: true}).Find("pi[I(-prices),1]") == nil {
		t.Error("listing its sigma lost the centre")
	}
}

func TestSharesMadeFromQuantitiesAreEndogenousInCost(t *testing.T) {
	w := newWorld(1)
	copy(w.products.Column("units"), w.products.Column("prices"))
	w.products.Fill("people", func(int) float64 { return 1e4 })
	s := w.sample(t, demand(mixed, smallRule), mixedTruth())
	text := "[columns]\nquantity = 'units'\nmarket_size = 'people'\n" + demand("linear = '1 + x + prices'",
		"[supply]\nlinear = 'x + log(shares)'\ninstruments = ['w']")
	estimator, err := prepare(text, s.Tables, estimate.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if got := estimator.Set.Equations()[1].Instruments; !slices.Equal(got, []string{"1", "x", "w"}) {
		t.Errorf("the supply instruments are %q", got)
	}
}
