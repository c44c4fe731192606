package post

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// column returns the values in market m1 of a column by product that covers every market.
func column(out *Output, name string) []float64 {
	var values []float64
	for j := range perMarket {
		values = append(values, out.Products.Find(name).Values[j*markets+1])
	}
	return values
}

// checkBest verifies by differences that no firm gains from a price that it is free to move.
func (w world) checkBest(t *testing.T, products []product, free func(j int) bool,
	profit func(j int, price, share float64) float64) {
	t.Helper()
	for j, p := range products {
		objective := func(step float64) (sum float64) {
			moved := slices.Clone(products)
			moved[j].price += step
			shares, _ := w.demand(moved)
			for k, other := range moved {
				sum += w.weightOn(p.firm, other.firm) * profit(k, other.price, shares[k])
			}
			return sum
		}
		if free(j) {
			near(t, "the gain from the price of "+p.id, (objective(1e-5)-objective(-1e-5))/2e-5, 0, 1e-8)
		}
	}
}

func TestTaxRatesHeldPricesAndANewOwner(t *testing.T) {
	for name, w := range worlds() {
		t.Run(name, func(t *testing.T) {
			f := evaluated(t, w.model, data(t))
			out, err := f.Counterfactual(t.Context(), Changes{
				Set: []string{"prices=1.05*prices"}, Owner: []string{"New=product_ids == 'p4'"}, Tax: "0.02",
				TaxRate: "0.2*x", Hold: []string{"product_ids == 'p1'", "product_ids == 'p2'"},
			}, Options{})
			must(t, err)
			products, prices := w.observed(t, f, 1), column(out, "price_after")
			near(t, "a held price", prices[2], 1.05*products[2].price, 1e-14)
			for j := range products {
				products[j].price = prices[j]
			}
			products[4].firm = "New"
			profit := func(j int, price, share float64) float64 {
				return ((1-0.2*products[j].x)*price - 0.02 - products[j].cost) * share
			}
			w.checkBest(t, products, func(j int) bool { return j != 1 && j != 2 }, profit)
			shares, _ := w.demand(products)
			for j, p := range products {
				near(t, "a profit", column(out, "profit_after")[j], profit(j, p.price, shares[j]), 1e-10)
				near(t, "a tax", column(out, "tax")[j], 0.02+0.2*p.x*p.price, 1e-12)
				near(t, "an elasticity", column(out, "own_elasticity_after")[j],
					w.responses(products, j, price)[j]*p.price/shares[j], 1e-7)
			}
		})
	}
}

func TestTaxOnTodaysPricesPointsToTheRate(t *testing.T) {
	out, err := evaluated(t, worlds()["logit"].model, data(t)).Counterfactual(t.Context(),
		Changes{Tax: "0.1*prices"}, Options{})
	must(t, err)
	warns(t, out, "Scenario.TaxRate")
}

func TestCostsRespondToOutput(t *testing.T) {
	w, tables := worlds()["nests and weights"], data(t)
	shares, _ := tables.Products.Numbers("shares")
	people, _ := tables.Products.Numbers("people")
	must(t, tables.Products.AddNumbers("units", each(upTo(len(shares)), func(n int) float64 {
		return shares[n] * people[n]
	})))
	// Each curve gives marginal cost and its integral, from a cost c at the share s.
	falling := func(c, s, share float64) (float64, float64) {
		return c - 0.4*(share-s), c*(share-s) - 0.2*(share-s)*(share-s)
	}
	const inUnits = "linear = '1 + units'\n[parameters.'gamma[units]']\nfixed = -0.002\n"
	for supply, curve := range map[string]func(c, s, share float64) (marginal, area float64){
		"linear = '1 + log(shares)'\nform = 'log'\n[parameters.'gamma[log(shares)]']\nfixed = 0.6": func(
			c, s, share float64) (float64, float64) {
			return c * math.Pow(share/s, 0.6), c * s * (math.Pow(share/s, 1.6) - 1) / 1.6
		},
		inUnits + "[columns]\nquantity = 'units'\nmarket_size = 'people'": falling,
		"endogenous = ['units']\n" + inUnits:                              falling,
	} {
		f := evaluated(t, w.model+"\n[supply]\ninstruments = ['demand_instruments*']\n"+supply, tables)
		out, err := f.Counterfactual(t.Context(),
			Changes{Merge: [][]string{{"A", "B"}}, Cost: "1.1*cost", Savings: 0.05}, Options{})
		must(t, err)
		products, before := w.observed(t, f, 1), column(out, "share_before")
		scales := slices.Repeat([]float64{1.1}, perMarket)
		for j, p := range products {
			products[j].price = column(out, "price_after")[j]
			if p.firm != "C" {
				products[j].firm, scales[j] = "A+B", 1.1*0.95
			}
		}
		profit := func(j int, price, share float64) float64 {
			_, area := curve(products[j].cost, before[j], share)
			return price*share - scales[j]*(products[j].cost*before[j]+area)
		}
		w.checkBest(t, products, func(int) bool { return true }, profit)
		for j, share := range column(out, "share_after") {
			marginal, _ := curve(products[j].cost, before[j], share)
			near(t, "a cost", column(out, "cost_after")[j], scales[j]*marginal, 1e-12)
			near(t, "a profit", column(out, "profit_after")[j], profit(j, products[j].price, share), 1e-12)
		}
	}
}

func TestOmegaIsCostLessItsTermsAndEffects(t *testing.T) {
	f := evaluated(t, "[supply]\nlinear = '0 + x'\nform = 'log'\nabsorb = ['product_ids']\n"+
		worlds()["logit"].model+"'gamma[x]' = {fixed = 0.25}", data(t))
	all, err := f.Analyze(t.Context(), Extras{}, Options{})
	must(t, err)
	one, err := f.Analyze(t.Context(), Extras{}, Options{Markets: []string{"m1"}})
	must(t, err)
	rest := func(n int) float64 { return math.Log(all.Products.Find("cost").Values[n]) - 0.25*f.fileNumber("x", n) }
	for j, omega := range one.Products.Find("omega").Values {
		n := j * markets
		near(t, "ω", omega, rest(n+1)-(rest(n)+rest(n+1)+rest(n+2))/3, 1e-10)
	}
}

func TestFirmsCompareLikeWithLike(t *testing.T) {
	f := evaluated(t, worlds()["absorbed"].model, data(t))
	out, err := f.Counterfactual(t.Context(),
		Changes{Owner: []string{"C=product_ids == 'p1'"}, Drop: []string{"product_ids == 'p5'"}},
		Options{MarketSize: "people"})
	must(t, err)
	var before, after, sales, weighted, moved float64
	for _, n := range []int{3, 4, 5, 6, 7, 8} { // p1, which C buys, and p2, which it keeps
		value := func(name string) float64 { return out.Products.Find(name).Values[n] }
		before += value("price_before") / 6
		after += value("price_after") / 6
		sales += value("share_before") * f.fileNumber("people", n)
		weighted += value("share_before") * f.fileNumber("people", n) * value("price_change")
		moved += indicator(n < 6) * value("share_before") / markets
	}
	for name, want := range map[string]float64{
		"price_before": before, "price_after": after, "weighted_price_change": weighted / sales,
		"products_gained": 3, "products_lost": 3, "share_transferred": moved,
	} {
		near(t, "C's "+name, out.Firms.Find(name).Values[2], want, 1e-12)
	}
	if got := out.Transfers; len(got) != 1 || got[0].From+got[0].To+strings.Join(got[0].Products, "") != "ACp1" {
		t.Errorf("the transfers are %v", got)
	}
}

func TestGainsByAgentAndByGroup(t *testing.T) {
	for name, w := range worlds() {
		f := evaluated(t, w.model, data(t))
		if w.taste == nil || w.noMoney {
			continue
		}
		out, err := f.Counterfactual(t.Context(), Changes{Merge: [][]string{{"A", "B"}}},
			Options{ByAgent: true, Group: "nodes0 > 0", MarketSize: "people"})
		must(t, err)
		gains, groups := out.Agents.Find("surplus_change").Values, &out.Groups
		high := 0.0
		for market := range markets {
			high += (0.35*gains[4*market+2] + 0.15*gains[4*market+3]) / 0.5 / markets
		}
		near(t, name+": the second group's gain", groups.Find("surplus_change").Values[1], high, 1e-12)
		totals := groups.Find("total_surplus_change").Values
		near(t, name+": the groups' totals", totals[0]+totals[1], summaryOf(out, "total_surplus_change"), 1e-10)
		near(t, name+": those who lose", groups.Find("share_losing").Values[1], 1, 1e-12)
	}
}

// Under a logit with a random price coefficient, an agent's surplus is −log(its outside share)/αᵢ.
func TestSurplusOfEachAgent(t *testing.T) {
	f := evaluated(t, worlds()["absorbed"].model, data(t))
	out, err := f.Analyze(t.Context(), Extras{}, Options{ByAgent: true, Markets: []string{"m2"}})
	must(t, err)
	nodes, _ := agents()
	for i, node := range nodes {
		total := 1.0
		for _, p := range worlds()["absorbed"].observed(t, f, 2) {
			total += math.Exp(worlds()["absorbed"].utility(p, node))
		}
		near(t, "an agent's share", out.Agents.Find("share").Values[i], 1-1/total, 1e-10)
		near(t, "an agent's surplus", out.Agents.Find("surplus").Values[i], math.Log(total)/(2-0.3*node), 1e-10)
	}
}

// Mean utility is made of a product's effect, a market's and two terms, so an entrant's is known.
func TestProductEntersFromAnotherMarket(t *testing.T) {
	markets, products := []string{"n", "n", "n", "s", "s", "w", "w"}, []string{"a", "b", "c", "a", "b", "a", "c"}
	effect := map[string]float64{"n": 0.3, "s": -0.5, "w": 0.9, "a": 1, "b": 0.2, "c": 0.6}
	prices, warmth := []float64{1, 1.2, 1.1, 0.9, 1.4, 1.3, 1.05}, []float64{1, 1, 1, 4, 4, 2, 2}
	weight := func(market, product string, price, warmth float64) float64 {
		return math.Exp(effect[market] + effect[product] - 2*price + 0.1*price*warmth)
	}
	shares, totals := make([]float64, len(prices)), map[string]float64{}
	for n := range shares {
		shares[n] = weight(markets[n], products[n], prices[n], warmth[n])
		totals[markets[n]] += shares[n]
	}
	for n := range shares {
		shares[n] /= 1 + totals[markets[n]]
	}
	tables := data(t)
	tables.Agents, tables.Products = nil, tableOf(t,
		map[string][]float64{"prices": prices, "shares": shares, "warmth": warmth},
		map[string][]string{"market_ids": markets, "product_ids": products, "firm_ids": products})
	f := evaluated(t, "[demand]\nlinear = '0 + prices + prices:warmth'\nabsorb = ['product_ids', 'market_ids']\n"+
		"endogenous = []\n[parameters]\n'beta[prices]' = {fixed = -2}\n'beta[prices:warmth]' = {fixed = 0.1}", tables)
	for home, added := range map[int]*table.Table{
		2: tableOf(t, nil, map[string][]string{"market_ids": {"s"}, "like": {"c"}}),
		6: tableOf(t, nil, map[string][]string{"like": {"c"}, "like_market": {"w"}}),
	} {
		out, err := f.Counterfactual(t.Context(), Changes{Add: added}, Options{Markets: []string{"s"}})
		must(t, err)
		after, total := out.Products.Find("price_after").Values, 1.0
		for j, product := range []string{"a", "b", "c"} {
			total += weight("s", product, after[j], 4)
		}
		share, cost := weight("s", "c", after[2], 4)/total, prices[home]-1/((2-0.1*warmth[home])*(1-shares[home]))
		near(t, "the entrant's share", out.Products.Find("share_after").Values[2], share, 1e-9)
		near(t, "its price", after[2], cost+1/(1.6*(1-share)), 1e-9)
		if got := out.Products.Keys[1].Labels[2]; got != "c" {
			t.Errorf("it is called %s", got)
		}
	}
}
