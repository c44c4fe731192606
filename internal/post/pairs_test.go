package post

import (
	"fmt"
	"math"
	"testing"
)

func TestSettingAColumnOfThePairs(t *testing.T) {
	tables := data(t)
	for j := range perMarket {
		must(t, tables.Agents.AddNumbers(fmt.Sprint("miles", j), []float64{1, float64(j), 2, 0.5}))
	}
	const model = "[demand]\nlinear = '0 + prices'\nrandom = '0 + miles'\n[parameters]\n'beta[prices]' = {fixed = -2}\n"
	f := evaluated(t, model+"'pi[miles,1]' = -0.5", tables)
	farther, err := f.Counterfactual(t.Context(), Changes{Set: []string{"miles = miles + x"}}, Options{})
	must(t, err)
	worse, err := f.Counterfactual(t.Context(), Changes{Set: []string{"xi = xi - 0.5*x"}}, Options{})
	must(t, err)
	for _, name := range []string{"mean_price_after", "mean_share_after", "mean_surplus_after"} {
		near(t, name, farther.Summary.Find(name).Values[0], worse.Summary.Find(name).Values[0], 1e-10)
	}
}

// To first order, a rise in prices costs consumers what they buy times the rise.
func TestCompensatingVariationOfASmallRise(t *testing.T) {
	f := evaluated(t, worlds()["income"].model, data(t))
	out, err := f.Counterfactual(t.Context(), Changes{Set: []string{"prices = prices + 1e-4*x"}, HoldPrices: true},
		Options{})
	must(t, err)
	want := 0.0
	for n := range markets * perMarket {
		want -= 1e-4 * f.fileNumber("x", n) * f.fileNumber("shares", n) / markets
	}
	if got := out.Summary.Find("mean_surplus_change").Values[0]; !(math.Abs(got/want-1) < 2e-3) {
		t.Errorf("surplus changes by %g, want %g", got, want)
	}
}
