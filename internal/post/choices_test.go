package post

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A chooser returns an agent's probabilities, and its expected utility.
type chooser func(products []product, utilities []float64) (probabilities []float64, expected float64)

// inTwoLevels nests products by segment, and then by the subgroup that their id gives.
func inTwoLevels(rho, rho2 float64) chooser {
	return func(products []product, utilities []float64) ([]float64, float64) {
		inner, outer, total := map[[2]string]float64{}, map[string]float64{}, 1.0
		key := func(p product) [2]string { return [2]string{p.segment, subgroupOf(p.id)} }
		for j, p := range products {
			inner[key(p)] += math.Exp(utilities[j] / (1 - rho2))
		}
		for subgroup, sum := range inner {
			outer[subgroup[0]] += math.Pow(sum, (1-rho2)/(1-rho))
		}
		for _, sum := range outer {
			total += math.Pow(sum, 1-rho)
		}
		var probabilities []float64
		for j, p := range products {
			weight := math.Pow(inner[key(p)], (rho-rho2)/(1-rho)) * math.Pow(outer[p.segment], -rho)
			probabilities = append(probabilities, math.Exp(utilities[j]/(1-rho2))*weight/total)
		}
		return probabilities, math.Log(total)
	}
}

// subgroupOf knows the entrants too, which are like p2 and p3.
func subgroupOf(id string) string {
	if slices.Contains([]string{"p0", "p3", "p4", "p5", "n2"}, id) {
		return "home"
	}
	return "abroad"
}

// overAllSets looks at each product with the chance logistic(0.4 + 1.5x).
func overAllSets(products []product, utilities []float64) (probabilities []float64, expected float64) {
	probabilities = make([]float64, len(products))
	for set := range 1 << len(products) {
		chance, odds := 1.0, make([]float64, len(products))
		for j, p := range products {
			looked := 1 / (1 + math.Exp(-0.4-1.5*p.x))
			if set>>j&1 == 1 {
				chance, odds[j] = chance*looked, math.Exp(utilities[j])
			} else {
				chance *= 1 - looked
			}
		}
		floats.AddScaled(probabilities, chance/(1+floats.Sum(odds)), odds)
		expected += chance * math.Log1p(floats.Sum(odds))
	}
	return probabilities, expected
}

// chosenDemand is demand for a world with a chooser.
func (w world) chosenDemand(products []product) (shares []float64, surplus float64) {
	shares = make([]float64, len(products)+1)
	nodes, weights := agents()
	for i, node := range nodes {
		utilities := each(products, func(p product) float64 { return w.utility(p, node) })
		probabilities, expected := w.choose(products, utilities)
		floats.AddScaled(shares, weights[i], append(probabilities, 1-floats.Sum(probabilities)))
		surplus += weights[i] * expected / (w.utility(product{price: 1}, node) - w.utility(product{price: 2}, node))
	}
	for j := 0; w.budget && j < len(products); j++ {
		shares[j] /= products[j].price
	}
	return shares, surplus
}

const (
	twoLevels   = "nest = ['segment', 'origin']\n"
	bothRhos    = "rho = 0.3\nrho2 = 0.6\n"
	bothKappas  = "'kappa[1]' = 0.4\n'kappa[x]' = 1.5\n[consideration]\nterms = '1 + x'\n"
	randomPrice = "[demand]\nlinear = '0 + prices + x'\nrandom = '0 + prices'\n"
	priceTastes = "[parameters]\n'beta[prices]' = {fixed = -2}\n'beta[x]' = {fixed = 0.5}\n'sigma[prices]' = 0.3\n"
)

func choiceWorlds() map[string]world {
	mean := func(p product) float64 { return -2*p.price + 0.5*p.x }
	taste := func(p product, node float64) float64 { return 0.3 * p.price * node }
	return map[string]world{
		"two levels": {
			model: randomPrice + twoLevels + priceTastes + bothRhos, mean: mean, taste: taste, choose: inTwoLevels(0.3, 0.6),
		},
		"consideration": {model: randomPrice + priceTastes + bothKappas, mean: mean, taste: taste, choose: overAllSets},
	}
}

// Where price enters through income, the loss from a rise in all prices is no log-sum. For a small one it is the sales.
func TestCompensationUnderEachChoiceModel(t *testing.T) {
	const income = "[demand]\nlinear = '0 + x'\nrandom = '0 + log(1 - prices/(5 + 2*nodes0))'\n"
	const tastes = "[parameters]\n'beta[x]' = {fixed = 0.5}\n'pi[log(1-prices/(5+2*nodes0)),1]' = 6\n"
	for _, model := range []string{income + twoLevels + tastes + bothRhos, income + tastes + bothKappas} {
		changes := Changes{Set: []string{"prices=prices + 0.002"}, HoldPrices: true}
		out, err := evaluated(t, model, data(t)).Counterfactual(t.Context(), changes, Options{Markets: []string{"m0"}})
		must(t, err)
		sales := (summaryOf(out, "mean_share_before") + summaryOf(out, "mean_share_after")) / 2
		near(t, "the loss over the sales", summaryOf(out, "mean_surplus_change")/sales/0.002, -1, 5e-3)
	}
}

// budgetWorld has two levels of nests, and its demand gives the shares of a budget.
func budgetWorld() world {
	return world{
		model: "[demand]\nlinear = '0 + log(prices) + x'\nrandom = '0 + log(prices)'\nspending = true\n" + twoLevels +
			"[parameters]\n'beta[log(prices)]' = {fixed = -2}\n'beta[x]' = {fixed = 0.5}\n'sigma[log(prices)]' = 0.3\n" +
			bothRhos,
		mean:   func(p product) float64 { return -2*math.Log(p.price) + 0.5*p.x },
		taste:  func(p product, node float64) float64 { return 0.3 * math.Log(p.price) * node },
		choose: inTwoLevels(0.3, 0.6), budget: true,
	}
}

func TestBudgetsAreMeasuredInUnits(t *testing.T) {
	w, options := budgetWorld(), Options{Markets: []string{"m1"}}
	f := evaluated(t, w.model, data(t))
	products := w.observed(t, f, 1)
	w.checkOptimal(t, products)
	units, surplus := w.demand(products)
	out, err := f.Analyze(t.Context(), Extras{}, options)
	must(t, err)
	near(t, "surplus", summaryOf(out, "mean_surplus"), surplus*math.Ln2, 1e-10) // its unit was a doubling of price
	elasticities, diversion := matrixIn(t, f, Elasticities, "", "m1"), matrixIn(t, f, Diversion, "", "m1")
	aggregate := 0.0
	for j, p := range products {
		responses := w.responses(products, j, price)[:perMarket]
		aggregate += p.price * kernel.Sum(responses) / kernel.Sum(units[:perMarket])
		for column, want := range map[string]float64{
			"share": units[j] * p.price, "own_elasticity": responses[j] * p.price / units[j],
			"outside_diversion": kernel.Sum(responses) / responses[j], "profit": (p.price - p.cost) * units[j],
		} {
			near(t, column, out.Products.Find(column).Values[j], want, 1e-7)
		}
		k := (j + 1) % perMarket
		near(t, "an elasticity", elasticities.Values[k*perMarket+j], responses[k]*p.price/units[k], 1e-7)
		near(t, "a diversion ratio", diversion.Values[j*perMarket+k], -responses[k]/responses[j], 1e-7)
	}
	near(t, "the aggregate elasticity", summaryOf(out, "mean_aggregate_elasticity"), aggregate, 1e-7)
}

func TestCounterfactualsOutOfABudget(t *testing.T) {
	w, options := budgetWorld(), Options{Markets: []string{"m1"}}
	f := evaluated(t, w.model, data(t))
	out, err := f.Counterfactual(t.Context(), Changes{Merge: [][]string{{"A", "B"}}, Tax: "0.1"}, options)
	must(t, err)
	products := w.observed(t, f, 1)
	for j := range products {
		p := &products[j]
		p.firm = map[string]string{"A": "A+B", "B": "A+B", "C": "C"}[p.firm]
		p.price, p.cost = out.Products.Find("price_after").Values[j], p.cost+0.1
	}
	w.checkOptimal(t, products)
	units, _ := w.demand(products)
	_, profit := w.business(products, func(product) bool { return true })
	near(t, "profit", summaryOf(out, "mean_profit_after"), profit, 1e-10)
	near(t, "the tax", summaryOf(out, "mean_tax_revenue"), 0.1*kernel.Sum(units[:perMarket]), 1e-10)

	out, err = f.Counterfactual(t.Context(), Changes{Set: []string{"prices=prices*1.0001"}, HoldPrices: true}, options)
	must(t, err)
	near(t, "the loss from a small rise, over the spending",
		summaryOf(out, "mean_surplus_change")/summaryOf(out, "mean_share_before")/1e-4, -1, 1e-3)
}
