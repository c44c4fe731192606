package estimate_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

const unknownSize = "estimate_market_size = true\n"

// misjudged simulates a model, and gives its shares as parts of markets that are too small by the factor tau.
func misjudged(t *testing.T, lines, rest string, values truth, tau float64) *designs.Sample {
	s := newWorld(4).sample(t, demand(lines, rest), values)
	shares, _ := s.Tables.Products.Numbers("shares")
	kernel.Scale(shares, tau, shares)
	if err := s.Tables.Products.AddNumbers("shares", shares); err != nil {
		t.Fatal(err)
	}
	s.Model, s.Truth = demand(unknownSize+lines, rest), with(values, truth{"tau": tau})
	return s
}

func TestEstimatedMarketSize(t *testing.T) {
	const logit = "linear = '1 + x + prices'"
	const optimal = smallRule + "\n[gmm]\noptimal_instruments = true"
	full := func(more truth) truth { return with(with(linearTruth(), truth{"beta[1]": 2}), more) }
	for name, s := range map[string]*designs.Sample{
		"the design":           simulate(t, result.Design{Name: "size", Markets: 100, Seed: 1}),
		"logit":                misjudged(t, logit, "", full(nil), 0.01),
		"shares sum to over 1": misjudged(t, logit+"\nnest = 'segment'", "", full(truth{"rho": 0.5}), 3),
		"optimal instruments":  misjudged(t, mixed, optimal, full(truth{"sigma[x]": 1}), 0.5),
	} {
		t.Run(name, func(t *testing.T) {
			doc := requireSound(t, s)
			if slices.ContainsFunc(doc.Warnings, func(w string) bool { return strings.Contains(w, "tau") }) {
				t.Errorf("the warnings are %q", doc.Warnings)
			}
		})
	}
}

func TestMarketEffectsLeaveTheSizeUnidentified(t *testing.T) {
	s := misjudged(t, mixed, smallRule, mixedTruth(), 0.5)
	for _, lines := range []string{"linear = 'prices'\nabsorb = ['market_ids']", "linear = 'prices + C(market_ids)'"} {
		doc := solve(t, "[demand]\ninstruments = ['w']\n"+unknownSize+lines, s.Tables, estimate.Options{})
		requireWarning(t, doc, "tau is not identified", "fixed effects")
		if tau := doc.Find("tau"); !tau.Fixed || tau.Estimate != 1 {
			t.Errorf("tau is %+v", tau)
		}
	}
	text := demand(unknownSize+mixed+"\nabsorb = ['market_ids']", smallRule)
	estimator, err := prepare(text, s.Tables, estimate.Options{})
	if err != nil {
		t.Fatal(err)
	}
	requireWarning(t, estimator.Outline(), "tau is all but unidentified")
}

func TestTheSizeLeavesAnOutsideGood(t *testing.T) {
	text := priceOnly + unknownSize + byMargins + "[parameters]\ntau = 0.7"
	if _, err := prepare(text, fourFirms(0.4, 0.3), estimate.Options{}); !strings.Contains(fmt.Sprint(err), "above 0.7") {
		t.Errorf("a start with no outside good gives %v", err)
	}
	// The first margin is so much the wider that its firm would need over half the market. It can have 2/7.
	doc := solve(t, priceOnly+unknownSize+byMargins, fourFirms(0.5, 0.2), estimate.Options{})
	near(t, "tau", doc.Find("tau").Estimate, 0.7/0.999, 1e-12)
	requireWarning(t, doc, "tau is on its bound", "do not pin down")
}

func TestAnImpreciseSizeGetsAWarning(t *testing.T) {
	doc := solve(t, priceOnly+unknownSize+byMargins+"margin_error = 0.05", fourFirms(0.4, 0.32), estimate.Options{})
	requireWarning(t, doc, "tau is weakly identified")
}

// With α = 0.25 and τ = 2, the first firm has the share 0.1, and the outside good 0.65.
func TestCalibrationOfTheOutsideGood(t *testing.T) {
	text := fmt.Sprint(priceOnly+unknownSize+byMargins+"market_elasticity = ", -0.25*0.65*7.45/0.7)
	doc := solve(t, text, fourFirms(1/(0.25*10*0.9)), estimate.Options{})
	near(t, "tau", doc.Find("tau").Estimate, 2, 1e-7)
	near(t, "α", doc.Find("beta[prices]").Estimate, -0.25, 1e-7)
}
