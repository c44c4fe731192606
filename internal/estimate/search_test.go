package estimate_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

const (
	lognormalPrice = "linear = '1 + x'\nrandom = '0 + I(-prices)'\nlognormal = 'I(-prices)'"
	clippedLogs    = supply + "form = 'log'\nmin_cost = 0.01\n"
	firstStepOnly  = "[gmm]\nsteps = 1\n"
)

func lognormalTruth() truth {
	return truth{"beta[1]": 2, "beta[x]": 1, "sigma[I(-prices)]": 0.3, "pi[I(-prices),1]": 0.5}
}

func lognormalWithCosts(t *testing.T, w *world) *designs.Sample {
	t.Helper()
	text := demand(lognormalPrice, smallRule, firstStepOnly, clippedLogs)
	return w.priced(t, text, with(lognormalTruth(), truth{"gamma[w]": 0.4}), w.costs(true))
}

func startingAt(text string, values truth) string {
	text += "\n[parameters]\n"
	for name, value := range values {
		text += fmt.Sprintf("'%s' = %g\n", name, value)
	}
	return text
}

func warns(doc *result.Document, part string) bool {
	return slices.ContainsFunc(doc.Warnings, func(w string) bool { return strings.Contains(w, part) })
}

// Few nodes, wide tastes and tight nests make the share equations ill-conditioned.
func TestMPECGoesOnWhereTheSharesAreIllConditioned(t *testing.T) {
	const lines = "linear = '1 + x + prices'\nrandom = '0 + x + prices'\nnest = 'segment'"
	text := demand(lines, "[integration]\nrule = 'product'\nsize = 3", firstStepOnly)
	s := newWorld(2).sample(t, text, with(mixedTruth(), truth{"sigma[prices]": 0.4, "rho": 0.4}))
	want, random := solve(t, text, s.Tables, estimate.Options{}), rand.New(rand.NewPCG(1, 2))
	for range 3 {
		start := truth{"sigma[x]": 8 * random.Float64(), "sigma[prices]": 8 * random.Float64(), "rho": 0.98}
		got := solve(t, startingAt(text, start), s.Tables, estimate.Options{})
		near(t, fmt.Sprint("the objective from ", start), got.Objective, float64(want.Objective), 1e-6)
		if warns(got, "automatic") {
			t.Errorf("the search from %v was given up", start)
		}
	}
}

func TestATinyOutsideShareLeavesTheGradientItsDigits(t *testing.T) {
	text := demand("linear = '1 + x + prices'\nrandom = '1 + x'", smallRule, firstStepOnly)
	s := newWorld(3).sample(t, text, with(mixedTruth(), truth{"beta[1]": 23, "sigma[1]": 0.5}))
	for _, solver := range []string{"mpec", "nfp"} {
		doc := solve(t, text, s.Tables, estimate.Options{Solver: solver})
		if !(doc.GradientNorm < 1e-7*max(1, doc.Objective)) {
			t.Errorf("%s ends at a gradient of %g", solver, doc.GradientNorm)
		}
	}
}

func TestTheAutomaticStartOfALognormalPriceHasPositiveCosts(t *testing.T) {
	s := lognormalWithCosts(t, newWorld(8))
	start := solve(t, s.Model, s.Tables, estimate.Options{Evaluate: true})
	if warns(start, "clipped") {
		t.Errorf("at the start, %q", start.Warnings)
	}
	requireRecovered(t, solve(t, s.Model, s.Tables, estimate.Options{}).Parameters, s.Truth)
}

func TestASearchLeavesTheRegionWhereCostsAreClipped(t *testing.T) {
	s := lognormalWithCosts(t, newWorld(8))
	flat := startingAt(s.Model, truth{"pi[I(-prices),1]": -1})
	for _, solver := range []string{"mpec", "nfp"} {
		doc := solve(t, flat, s.Tables, estimate.Options{Solver: solver})
		requireRecovered(t, doc.Parameters, s.Truth)
		if warns(doc, "automatic") {
			t.Errorf("%s: %q", solver, doc.Warnings)
		}
	}
}

// With one parameter, the objective's values on either side show that the kink is a minimum.
func TestAMinimumOnAKinkIsFoundAndNamed(t *testing.T) {
	for _, seed := range []uint64{2, 13} {
		w := newWorld(seed)
		costs := w.costs(false)
		kernel.Shift(costs, -0.6, costs)
		s := w.priced(t, demand(logit, firstStepOnly, clippedLogs), with(linearTruth(), truth{"gamma[w]": 0.4}), costs)
		doc := solve(t, startingAt(s.Model, truth{"beta[prices]": -2}), s.Tables, estimate.Options{})
		requireWarning(t, doc, "kink", "standard errors")
		for _, move := range []float64{-1e-4, 1e-4} {
			beside := startingAt(s.Model, truth{"beta[prices]": float64(doc.Find("beta[prices]").Estimate) + move})
			there := solve(t, beside, s.Tables, estimate.Options{Evaluate: true})
			if !(there.Objective > doc.Objective) {
				t.Errorf("seed %d: %v is beside the minimum, %v", seed, there.Objective, doc.Objective)
			}
		}
	}
}

// The taste for x is negative, so a lognormal one does best by vanishing.
func TestAVanishingTasteIsNotConverged(t *testing.T) {
	s := newWorld(1).sample(t, demand(logit), with(linearTruth(), truth{"beta[x]": -1}))
	text := demand("linear = '1 + prices'\nrandom = '0 + x'\nlognormal = 'x'", smallRule, firstStepOnly,
		"[parameters]\n'sigma[x]' = { fixed = 0.2 }")
	for _, solver := range []string{"mpec", "nfp"} {
		doc, err := try(t, text, s.Tables, estimate.Options{Solver: solver})
		if !errors.Is(err, estimate.ErrNotConverged) || !containsAll(doc.Reason, []string{"pi[x,1] ran away", "bound"}) {
			t.Errorf("%s: got %v", solver, err)
		}
	}
	requireWarning(t, solve(t, text+"'pi[x,1]' = { min = -5 }", s.Tables, estimate.Options{}), "on its bound")
}

func TestAStartOnAPlateauGivesWayToTheAutomaticOne(t *testing.T) {
	s := newWorld(1).sample(t, demand(lognormalPrice, smallRule, firstStepOnly), lognormalTruth())
	doc := solve(t, startingAt(s.Model, truth{"pi[I(-prices),1]": -60}), s.Tables, estimate.Options{})
	requireRecovered(t, doc.Parameters, s.Truth)
	requireWarning(t, doc, "automatic starting values", "no minimum")
}

func TestRandomStartsDoNotDependOnTheUnitsOfPrice(t *testing.T) {
	w := newWorld(1)
	search := func(unit float64) []estimate.Start {
		kernel.Scale(w.products.Column("prices"), 1/unit, w.products.Column("prices"))
		values := with(lognormalTruth(), truth{"pi[I(-prices),1]": 0.5 + math.Log(unit)})
		s := w.sample(t, demand(lognormalPrice, smallRule, firstStepOnly), values)
		estimator, err := prepare(s.Model, s.Tables, estimate.Options{MaxIterations: 1})
		if err != nil {
			t.Fatal(err)
		}
		starts, err := estimator.Search(t.Context(), []int{0, 1, 2, 3}, nil)
		if err != nil {
			t.Fatal(err)
		}
		return starts
	}
	inThousands := search(1)
	for k, start := range search(1e-3) {
		near(t, "the objective after a step", start.Objective, float64(inThousands[k].Objective), 1e-6)
		near(t, "the centre", result.Number(start.Theta[1]+math.Log(1000)), inThousands[k].Theta[1], 1e-6)
	}
}

func TestOneBadStartDoesNotEndTheRun(t *testing.T) {
	s := newWorld(1).sample(t, demand(lognormalPrice, smallRule, firstStepOnly), lognormalTruth())
	want := solve(t, s.Model, s.Tables, estimate.Options{})
	good := estimate.Start{Converged: true, Objective: want.Objective, Theta: []float64{0.3, 0.5}}
	for name, theta := range map[string][]float64{"on a plateau": {0.3, -60}, "unmatched": {400, 400}} {
		estimator, _ := prepare(s.Model, s.Tables, estimate.Options{})
		doc, err := estimator.Finish(t.Context(), []estimate.Start{good, {Index: 1, Theta: theta}})
		if err != nil || len(doc.Steps) != 1 {
			t.Fatalf("%s: got %v", name, err)
		}
		near(t, name, doc.Objective, float64(want.Objective), 1e-8)
		requireWarning(t, doc, "start 1 stopped")
	}
}

func TestTheIterationLimitCoversEveryRemedy(t *testing.T) {
	s := lognormalWithCosts(t, newWorld(8))
	flat := startingAt(s.Model, truth{"pi[I(-prices),1]": -1})
	needed := solve(t, flat, s.Tables, estimate.Options{}).Iterations
	for _, limit := range []int{2, needed - 5} {
		doc, _ := try(t, flat, s.Tables, estimate.Options{MaxIterations: limit})
		if doc.Iterations > limit {
			t.Errorf("took %d iterations of %d", doc.Iterations, limit)
		}
	}
}
