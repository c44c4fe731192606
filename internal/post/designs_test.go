package post

import (
	"math"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

func TestOligopolyDesignIsRecovered(t *testing.T) {
	f := oligopoly(t, "", 0)
	for _, p := range f.doc.Parameters {
		if miss := math.Abs(float64(p.Estimate) - *p.Truth); !(miss < 3.5*float64(p.StdError) && p.StdError < 0.4) {
			t.Errorf("%s is %g ± %g, and truly %g", p.Name, p.Estimate, p.StdError, *p.Truth)
		}
	}
	out, err := f.Counterfactual(t.Context(), Changes{Merge: [][]string{{"1", "2"}}}, Options{})
	if err != nil || len(out.Warnings) > 0 {
		t.Errorf("a merger gives %v, %v", out, err)
	}
}

// ν is the derivative of the owner's profit in a characteristic, with costs and every price responding.
func TestChoiceResidualsAreSlopesOfCounterfactualProfit(t *testing.T) {
	tables := data(t)
	doc := solve(t, `
demand = {linear = '0 + prices + x', random = '0 + x'}
supply = {linear = '1 + x + xi + x:xi', form = 'log'}
choice = {characteristics = ['x', 'xi'], information = 'contemporaneous', instruments = 'blp'}
[parameters]
'sigma[x]' = {fixed = 0.5}
'beta[prices]' = {fixed = -2}
'beta[x]' = {fixed = 0.5}
'gamma[1]' = {fixed = 0}
'gamma[x]' = {fixed = 0.3}
'gamma[xi]' = {fixed = 0.2}
'gamma[x:xi]' = -0.1`, tables, estimate.Options{Evaluate: true})
	f, err := Open(t.Context(), doc, Source{Tables: tables})
	must(t, err)
	options := Options{Markets: []string{"m1"}}
	out, err := f.Analyze(t.Context(), Extras{}, options)
	must(t, err)
	for _, name := range []string{"x", "xi"} {
		profit := func(nudge string) float64 {
			out, err := f.Counterfactual(t.Context(),
				Changes{Set: []string{name + "=" + name + nudge + "*(product_ids == 'p1')"}}, options)
			must(t, err)
			return out.Firms.Find("profit_after").Values[0] // of firm A
		}
		near(t, "nu["+name+"]", out.Products.Find("nu[" + name + "]").Values[1], (profit("+1e-4")-profit("-1e-4"))/2e-4, 1e-7)
	}
}

func TestSettingTheFirmColumnMovesProducts(t *testing.T) {
	sample, err := designs.Simulate(result.Design{Name: "oligopoly", Markets: 12, Products: 5, Draws: 5})
	must(t, err)
	f := evaluated(t, "demand.linear = '1 + quality + prices'", sample.Tables)
	merged, err := f.Counterfactual(t.Context(), Changes{Merge: [][]string{{"1", "2"}}}, Options{})
	must(t, err)
	moved, err := f.Counterfactual(t.Context(), Changes{Set: []string{"firm_ids=firm_ids - (firm_ids == 2)"}}, Options{})
	must(t, err)
	near(t, "the change in prices", moved.Summary.Find("mean_price_change").Values[0],
		merged.Summary.Find("mean_price_change").Values[0], 1e-12)
	profits := merged.Firms.Find("profit_after").Values
	near(t, "the buyer's profit", moved.Firms.Find("profit_after").Values[0], profits[len(profits)-1], 1e-12)
}
