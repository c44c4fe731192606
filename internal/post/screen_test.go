package post

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/optimize"
)

func summaryOf(out *Output, name string) float64 { return out.Summary.Find(name).Values[0] }

// raised returns the products, with the prices of some risen by a fraction.
func raised(products []product, rise float64, which func(product) bool) []product {
	products = slices.Clone(products)
	for j, p := range products {
		if which(p) {
			products[j].price *= 1 + rise
		}
	}
	return products
}

// business sums the shares and the profits of some products.
func (w world) business(products []product, which func(product) bool) (share, profit float64) {
	shares, _ := w.demand(products)
	for j, p := range products {
		if which(p) {
			share, profit = share+shares[j], profit+(p.price-p.cost)*shares[j]
		}
	}
	return share, profit
}

func ofFirm(firm string) func(product) bool { return func(p product) bool { return p.firm == firm } }

// diverted differences the sales of two firms as the first raises its prices.
func (w world) diverted(products []product, firm, other string) (lost, gained float64) {
	change := func(of string) float64 {
		above, _ := w.business(raised(products, 1e-5, ofFirm(firm)), ofFirm(of))
		below, _ := w.business(raised(products, -1e-5, ofFirm(firm)), ofFirm(of))
		return above - below
	}
	return -change(firm), change(other)
}

// weightOn is that of one firm on another's profit.
func (w world) weightOn(firm, other string) float64 {
	switch {
	case firm == other:
		return 1
	case w.weight != nil:
		return w.weight(firm, other)
	}
	return 0
}

func TestMergerScreensAgainstFiniteDifferences(t *testing.T) {
	merged := map[string]string{"A": "A+B", "B": "A+B", "C": "C"}
	for name, w := range worlds() {
		t.Run(name, func(t *testing.T) {
			f := evaluated(t, w.model, data(t))
			out, err := f.Screen(t.Context(), Question{Merge: [][]string{{"A", "B"}}}, Options{Markets: []string{"m1"}})
			must(t, err)
			products := w.observed(t, f, 1)
			shares, _ := w.demand(products)
			parties, cheaper := []int{0, 1, 3, 4, 6}, slices.Clone(products)
			for row, j := range parties {
				cheaper[j].cost *= 1 - out.Products.Find("cmcr").Values[row]
			}
			for row, j := range parties {
				responses, p := w.responses(products, j, price), products[j]
				recaptured, gain := 0.0, shares[j]
				for k, other := range products {
					after := w.weightOn(merged[p.firm], merged[other.firm])
					recaptured += (after - w.weightOn(p.firm, other.firm)) * (other.price - other.cost) * responses[k]
					gain += after * (other.price - cheaper[k].cost) * responses[k]
				}
				near(t, "GUPPI", out.Products.Find("guppi").Values[row], -recaptured/responses[j]/p.price, 1e-7)
				near(t, "the gain from a price after the cost reductions", gain/shares[j], 0, 1e-7)
			}
			lost, gained := w.diverted(products, "B", "A")
			near(t, "diversion from B to A", out.Diversion.Find("diversion").Values[1], gained/lost, 1e-7)
			_, toRival := w.diverted(products, "B", "C")
			near(t, "diversion from B to no firm", out.Firms.Find("outside_diversion").Values[1], 1-(gained+toRival)/lost, 1e-7)
			a, _ := w.business(products, ofFirm("A"))
			b, _ := w.business(products, ofFirm("B"))
			inside := 1 - shares[len(products)]
			near(t, "the change in the HHI", summaryOf(out, "hhi_change"), 2e4*a*b/inside/inside, 1e-9)
			near(t, "the merged share", summaryOf(out, "merged_share"), (a+b)/inside, 1e-9)
		})
	}
}

func TestFirmDiversionAndAggregateElasticity(t *testing.T) {
	for name, w := range worlds() {
		f, options := evaluated(t, w.model, data(t)), Options{Markets: []string{"m2"}}
		products := w.observed(t, f, 2)
		_, err := f.Matrices(t.Context(), FirmDiversion, "", options, func(m MarketMatrix) error {
			lost, toA := w.diverted(products, "C", "A")
			_, toB := w.diverted(products, "C", "B")
			near(t, name+": from C to A", m.Values[6], toA/lost, 1e-7)
			near(t, name+": from C to no firm", m.Values[8], 1-(toA+toB)/lost, 1e-7)
			return nil
		})
		must(t, err)
		out, err := f.Analyze(t.Context(), Extras{}, options)
		must(t, err)
		all := func(product) bool { return true }
		above, _ := w.business(raised(products, 1e-5, all), all)
		below, _ := w.business(raised(products, -1e-5, all), all)
		near(t, name+": the elasticity", summaryOf(out, "mean_aggregate_elasticity"), math.Log(above/below)/2e-5, 1e-7)
	}
}

func TestDiversionPoolsMarketsByTheirSizes(t *testing.T) {
	w := worlds()["absorbed"]
	f := evaluated(t, w.model, data(t))
	out, err := f.Screen(t.Context(), Question{Merge: [][]string{{"A", "C"}}}, Options{MarketSize: "people"})
	must(t, err)
	var allLost, allGained float64
	for market := range markets {
		lost, gained := w.diverted(w.observed(t, f, market), "A", "C")
		allLost += float64(market+1) * lost
		allGained += float64(market+1) * gained
	}
	near(t, "diversion from A to C", out.Diversion.Find("diversion").Values[0], allGained/allLost, 1e-7)
}

func TestCompensatingCostReductionsKeepPricesAfterADivestiture(t *testing.T) {
	tables, deal := data(t), Question{Merge: [][]string{{"A", "B"}}, Owner: []string{"C=product_ids == 'p1'"}}
	f := evaluated(t, worlds()["lognormal"].model, tables)
	screen, err := f.Screen(t.Context(), deal, Options{})
	must(t, err)
	must(t, tables.Products.AddNumbers("cut", screen.Products.Find("cmcr").Values))
	out, err := evaluated(t, worlds()["lognormal"].model, tables).Counterfactual(t.Context(),
		Changes{Merge: deal.Merge, Owner: deal.Owner, Cost: "cost*(1 - cut)"}, Options{})
	must(t, err)
	for _, change := range out.Products.Find("price_change").Values {
		near(t, "a change of price", change, 0, 1e-9)
	}
}

func TestHypotheticalMonopolistAgainstDirectSearch(t *testing.T) {
	big := func(p product) bool { return p.segment == "big" }
	for name, w := range worlds() {
		t.Run(name, func(t *testing.T) {
			f := evaluated(t, w.model, data(t))
			q := Question{Candidate: "segment == 'big'", SSNIP: 0.1}
			out, err := f.Screen(t.Context(), q, Options{Markets: []string{"m0"}})
			must(t, err)
			products := w.observed(t, f, 0)
			share, profit := w.business(products, big)
			shareAfter, profitAfter := w.business(raised(products, 0.1, big), big)
			near(t, "the actual loss", summaryOf(out, "actual_loss"), 1-shareAfter/share, 1e-9)
			near(t, "the gain", summaryOf(out, "ssnip_gain"), profitAfter/profit-1, 1e-9)
			shares, _ := w.demand(products)
			evenly := 0.0 // the profit if each product lost the critical part of its sales
			for _, j := range []int{1, 3, 5} {
				evenly += (1.1*products[j].price - products[j].cost) * shares[j] * (1 - summaryOf(out, "critical_loss"))
			}
			near(t, "the profit at the critical loss", evenly, profit, 1e-9)
			loss := func(rises []float64) float64 {
				tried := slices.Clone(products)
				for k, rise := range rises {
					tried[2*k+1].price *= 1 + rise
				}
				_, earned := w.business(tried, big)
				return -earned / profit
			}
			best, err := optimize.Minimize(optimize.Problem{Func: loss}, make([]float64, 3), nil, &optimize.NelderMead{})
			must(t, err)
			for k, rise := range best.X {
				near(t, "a chosen rise", out.Products.Find("price_change").Values[k], rise, 1e-5)
			}
		})
	}
}

func TestBadScreensAreRefused(t *testing.T) {
	f := evaluated(t, worlds()["logit"].model, data(t))
	merger := [][]string{{"A", "B"}}
	for want, q := range map[string]Question{
		"give either":           {},
		"or of a candidate":     {Merge: merger, Candidate: "x > 0"},
		"leave it out":          {Merge: merger, SSNIP: 0.1},
		"such as 0.05":          {Candidate: "x > 0", SSNIP: 5},
		"no product on sale in": {Candidate: "x > 9"},
		`no column "y"`:         {Candidate: "y"},
		`no firm "D"`:           {Merge: [][]string{{"A", "D"}}},
		"write it as FIRM=EXPR": {Owner: []string{"x >= 1"}},
		"no product on sale":    {Owner: []string{"A=x > 9"}},
		"changes its owner":     {Owner: []string{"A=firm_ids == 'A'"}},
	} {
		_, err := f.Screen(t.Context(), q, Options{})
		refuses(t, err, want)
	}
}

func TestScreensHaveIntervals(t *testing.T) {
	f := oligopoly(t, "demand.linear = '1 + quality + size + prices'", 0)
	for name, q := range map[string]Question{
		"mean_guppi": {Merge: [][]string{{"1", "2"}}}, "actual_loss": {Candidate: "firm_ids <= 2"},
	} {
		out, err := f.Screen(t.Context(), q, Options{Bootstrap: Bootstrap{Draws: 30}})
		must(t, err)
		if c := out.Summary.Find(name); !(c.Lower[0] < c.Values[0] && c.Values[0] < c.Upper[0]) {
			t.Errorf("%s is %v", name, *c)
		}
	}
}
