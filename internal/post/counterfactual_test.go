package post

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/estimate"
)

func TestNoChangeReturnsTheObservedPrices(t *testing.T) {
	for name, w := range worlds() {
		f := evaluated(t, w.model, data(t))
		out, err := f.Counterfactual(t.Context(), Changes{}, Options{})
		must(t, err)
		for n, got := range out.Products.Find("price_after").Values {
			near(t, name+": a price", got, f.fileNumber("prices", n), 1e-10)
			near(t, name+": a share", out.Products.Find("share_after").Values[n], f.fileNumber("shares", n), 1e-10)
		}
	}
}

func entrants(t *testing.T) *table.Table {
	return tableOf(t, map[string][]float64{"x": {0.9, math.NaN()}, "cost": {math.NaN(), 1.1}},
		map[string][]string{"like": {"p2", "p3"}, "product_ids": {"n1", "n2"}, "firm_ids": {"Z", ""}, "segment": {"big", ""}})
}

// byHand makes the changes of TestEveryChangeAtOnce.
func byHand(products []product) (changed []product, taxes []float64) {
	for j := range products {
		products[j].x *= 1.5
		products[j].rest += 0.2 * products[j].x
	}
	first, second := products[2], products[3]
	first.id, first.firm, first.segment, first.x, second.id, second.cost = "n1", "Z", "big", 0.9, "n2", 1.1
	changed = append(products[1:], first, second)
	for j := range changed {
		p := &changed[j]
		p.cost *= 1.02
		if p.firm == "A" || p.firm == "B" {
			p.firm, p.cost = "A+B", 0.9*p.cost
		}
		taxes = append(taxes, 0.1*p.x)
		p.cost += taxes[j]
	}
	return changed, taxes
}

func TestEveryChangeAtOnce(t *testing.T) {
	for name, w := range worlds() {
		t.Run(name, func(t *testing.T) {
			f := evaluated(t, w.model, data(t))
			out, err := f.Counterfactual(t.Context(), Changes{
				Drop: []string{"product_ids == 'p0'"}, Set: []string{"X = 1.5*x", "xi=xi+0.2*x"}, Add: entrants(t),
				Merge: [][]string{{"A", "B"}}, Cost: "1.02*cost", Savings: 0.1, Tax: "0.1*x",
			}, Options{Markets: []string{"m2"}, MarketSize: "people"})
			must(t, err)
			_, before := w.demand(w.observed(t, f, 2))
			products, taxes := byHand(w.observed(t, f, 2))
			for j := range products {
				products[j].price = out.Products.Find("price_after").Values[j+1]
			}
			w.checkOptimal(t, products)
			shares, after := w.demand(products)
			profits, revenue := map[string]float64{}, 0.0
			for j, p := range products {
				near(t, "a share", out.Products.Find("share_after").Values[j+1], shares[j], 1e-10)
				profits[p.firm], revenue = profits[p.firm]+300*(p.price-p.cost)*shares[j], revenue+300*taxes[j]*shares[j]
			}
			got := strings.Join(slices.Concat(out.Firms.Keys[0].Labels, out.Products.Keys[3].Labels), " ")
			if got != "A B C Z A+B dropped kept kept kept kept kept kept added added" {
				t.Fatal(got)
			}
			for k, firm := range []string{"C", "Z", "A+B"} {
				near(t, "the profit of "+firm, out.Firms.Find("total_profit_after").Values[k+2], profits[firm], 1e-10)
			}
			near(t, "the revenue", out.Summary.Find("total_tax_revenue").Values[0], revenue, 1e-10)
			if !w.noMoney && !w.simulated {
				near(t, "the change in surplus", out.Summary.Find("total_surplus_change").Values[0], 300*(after-before), 1e-9)
			}
		})
	}
}

func TestHeldPrices(t *testing.T) {
	for name, w := range worlds() {
		f := evaluated(t, w.model, data(t))
		out, err := f.Counterfactual(t.Context(),
			Changes{Set: []string{"prices=prices*(1 + 0.1*(firm_ids == 'A'))"}, HoldPrices: true}, Options{})
		must(t, err)
		products := w.observed(t, f, 1)
		for _, j := range []int{1, 3, 6} {
			products[j].price *= 1.1
		}
		shares, _ := w.demand(products)
		for j := range products {
			near(t, name+": a share", out.Products.Find("share_after").Values[j*markets+1], shares[j], 1e-10)
		}
		near(t, name+": the mean change", out.Summary.Find("mean_price_change").Values[0], 0.3/7, 1e-12)
	}
}

func TestMergersThatShareAFirmJoin(t *testing.T) {
	f := evaluated(t, worlds()["logit"].model, data(t))
	out, err := f.Counterfactual(t.Context(), Changes{Merge: [][]string{{"A", "C"}, {"B", "C"}}}, Options{})
	must(t, err)
	near(t, "the HHI", out.Summary.Find("mean_hhi_after").Values[0], 1e4, 1e-12)
	margin := out.Products.Find("price_after").Values[0] - out.Products.Find("cost_after").Values[0]
	near(t, "a logit monopolist's margin", margin, 1/(2*(1-out.Markets.Find("share_after").Values[0])), 1e-9)
}

func TestEmptiedMarketHasNoSurplus(t *testing.T) {
	f := evaluated(t, worlds()["nests and weights"].model, data(t))
	out, err := f.Counterfactual(t.Context(), Changes{Drop: []string{"market_ids == 'm1'"}}, Options{})
	must(t, err)
	near(t, "the change in surplus", out.Summary.Find("mean_surplus_change").Values[0],
		-out.Markets.Find("surplus_before").Values[1]/markets, 1e-12)
}

func TestCostsFollowTheirTerms(t *testing.T) {
	const supply = "[supply]\nlinear = '1 + x'\nform = 'FORM'\n"
	for form, want := range map[string]func(cost float64) float64{
		"linear": func(cost float64) float64 { return cost + 0.25*2 },
		"log":    func(cost float64) float64 { return cost * math.Exp(0.25*2) },
	} {
		f := evaluated(t, strings.Replace(supply, "FORM", form, 1)+worlds()["logit"].model+"'gamma[x]' = {fixed = 0.25}",
			data(t))
		out, err := f.Counterfactual(t.Context(), Changes{Set: []string{"x=x+2"}}, Options{})
		must(t, err)
		for n, cost := range out.Products.Find("cost_before").Values {
			near(t, form+" cost", out.Products.Find("cost_after").Values[n], want(cost), 1e-12)
		}
	}
}

// Costs of 100 leave only the consumers who like price, whose demand has no best price.
func TestMarketWithoutEquilibriumIsNamed(t *testing.T) {
	f := evaluated(t, "[demand]\nlinear = '0 + prices'\nrandom = '0 + prices'\n[parameters]\n"+
		"'beta[prices]' = {fixed = -2}\n'sigma[prices]' = -1.34", data(t))
	out, err := f.Counterfactual(t.Context(), Changes{Cost: "cost + 100*(market_ids == 'm1')"},
		Options{Bootstrap: Bootstrap{Draws: 5}})
	if !errors.Is(err, estimate.ErrNotConverged) || !strings.Contains(err.Error(), "m1") ||
		!slices.ContainsFunc(out.Failures, func(f Failure) bool { return f.Market == "m1" }) {
		t.Fatalf("got %v", err)
	}
	if price := out.Products.Find("price_after").Values[1]; !math.IsNaN(price) {
		t.Errorf("a price is %g", price)
	}
	warns(t, out, "there are no intervals")
}

func TestBadChangesAreRefused(t *testing.T) {
	f := evaluated(t, "[demand]\nlinear = '0 + prices + x + C(people)'\nabsorb = ['product_ids']\nnest = 'segment'\n"+
		"[parameters]\n'beta[prices]' = {fixed = -2}", data(t))
	add := func(columns ...string) Changes {
		text := map[string][]string{}
		for pair := range slices.Chunk(columns, 2) {
			text[pair[0]] = pair[1:]
		}
		return Changes{Add: tableOf(t, nil, text)}
	}
	for want, changes := range map[string]Changes{
		`no firm "D"`:              {Merge: [][]string{{"A", "D"}}},
		"two or more different":    {Merge: [][]string{{"A", "A"}}},
		"give a merger":            {Savings: 0.1},
		"such as 0.05":             {Merge: [][]string{{"A", "B"}}, Savings: 5},
		"COLUMN=EXPR":              {Set: []string{"x"}},
		`no column "y"`:            {Set: []string{"y=1"}},
		"Scenario.HoldPrices":      {Set: []string{"prices=1"}},
		"with Scenario.Cost":       {Set: []string{"cost=1"}},
		"follows from the model":   {Set: []string{"shares=0.1"}},
		"would change nothing":     {Set: []string{"demand_instruments0=1"}},
		"level 7 of C(people)":     {Set: []string{"people=7"}},
		"Scenario.Drop x >":        {Drop: []string{"x >"}},
		"Scenario.Cost log(-cost)": {Cost: "log(-cost)"},
		"Scenario.Tax vat":         {Tax: "vat"},
		"0.2 for 20%":              {TaxRate: "20"},
		"give one of them":         {Hold: []string{"x > 0"}, HoldPrices: true},
		"Scenario.Hold x > 9":      {Hold: []string{"x > 9"}},
		`no market "m8"`:           add("like", "p2", "like_market", "m8"),
		"a column like":            add("x", "1"),
		`no product "p9"`:          add("like", "p9"),
		"already has a product p1": add("like", "p2", "product_ids", "p1"),
		`no market "m7"`:           add("like", "p2", "market_ids", "m7"),
		"no nest huge":             add("like", "p2", "segment", "huge"),
		`no column "colour"`:       add("like", "p2", "colour", "red"),
	} {
		_, err := f.Counterfactual(t.Context(), changes, Options{})
		refuses(t, err, want)
	}
	for want, options := range map[string]Options{
		`no market "1984"`: {Markets: []string{"1984"}}, "the same in all its rows": {MarketSize: "x"},
		"at least 2": {Bootstrap: Bootstrap{Draws: 1}}, "between 0 and 1": {Bootstrap: Bootstrap{Draws: 9, Level: 95}},
		"no standard errors": {Bootstrap: Bootstrap{Draws: 9}}, "this model uses none": {Group: "nodes0 > 0"},
	} {
		_, err := f.Counterfactual(t.Context(), Changes{}, options)
		refuses(t, err, want)
	}
}
