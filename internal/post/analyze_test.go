package post

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

func matrixIn(t *testing.T, f *Fit, kind, characteristic, market string) (m MarketMatrix) {
	t.Helper()
	_, err := f.Matrices(t.Context(), kind, characteristic, Options{Markets: []string{market}},
		func(got MarketMatrix) error {
			m = got
			return nil
		})
	must(t, err)
	return m
}

func warns(t *testing.T, out *Output, text string) {
	t.Helper()
	if all := fmt.Sprint(out.Warnings); !strings.Contains(all, text) {
		t.Errorf("no warning says %q:\n%s", text, all)
	}
}

func refuses(t *testing.T, err error, text string) {
	t.Helper()
	if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a fault in the input that says %q", err, text)
	}
}

func TestAnalysisAgainstFiniteDifferences(t *testing.T) {
	for name, w := range worlds() {
		t.Run(name, func(t *testing.T) {
			f := evaluated(t, w.model, data(t))
			out, err := f.Analyze(t.Context(), Extras{Characteristics: []string{"x"}},
				Options{Markets: []string{"m1"}, MarketSize: "people"})
			must(t, err)
			products := w.observed(t, f, 1)
			w.checkOptimal(t, products)
			shares, surplus := w.demand(products)
			elasticities := matrixIn(t, f, Elasticities, "", "m1")
			toX := matrixIn(t, f, Elasticities, "x", "m1")
			diversion := matrixIn(t, f, Diversion, "", "m1")
			for j, p := range products {
				byPrice, byX := w.responses(products, j, price), w.responses(products, j, func(p *product) *float64 { return &p.x })
				for column, want := range map[string]float64{
					"share": shares[j], "own_elasticity": byPrice[j] * p.price / shares[j],
					"own_elasticity[x]": byX[j] * p.x / shares[j],
					"outside_diversion": -byPrice[perMarket] / byPrice[j], "markup": 1 - p.cost/p.price,
					"total_profit": 200 * (p.price - p.cost) * shares[j],
				} {
					near(t, column, out.Products.Find(column).Values[j], want, 1e-7)
				}
				for k := range products {
					near(t, "an elasticity", elasticities.Values[k*perMarket+j], byPrice[k]*p.price/shares[k], 1e-7)
					near(t, "an elasticity to x", toX.Values[k*perMarket+j], byX[k]*p.x/shares[k], 1e-7)
					if k != j {
						near(t, "a diversion ratio", diversion.Values[j*perMarket+k], -byPrice[k]/byPrice[j], 1e-7)
					}
				}
				near(t, "all diversion", kernel.Sum(diversion.Values[j*perMarket:][:perMarket]), 1, 1e-10)
			}
			if got := out.Summary.Find("total_surplus").Values[0]; w.simulated {
				near(t, "the surplus", got, 200*w.areaUnderDemand(products), 1e-3)
			} else if !w.noMoney {
				near(t, "the surplus", got, 200*surplus, 1e-10)
			} else if warns(t, out, "surplus is undefined"); !math.IsNaN(got) {
				t.Errorf("the surplus is %g", got)
			}
			a, b, c := shares[1]+shares[3]+shares[6], shares[0]+shares[4], shares[2]+shares[5]
			near(t, "the HHI", out.Markets.Find("hhi").Values[0], 1e4*(a*a+b*b+c*c)/(a+b+c)/(a+b+c), 1e-10)
		})
	}
}

func TestPassthroughAgainstNewEquilibria(t *testing.T) {
	for name, w := range worlds() {
		f := evaluated(t, w.model, data(t))
		through := matrixIn(t, f, Passthrough, "", "m0")
		out, err := f.Analyze(t.Context(), Extras{Passthrough: true}, Options{Markets: []string{"m0"}})
		must(t, err)
		for k, id := range through.Products {
			pricesAt := func(nudge float64) []float64 {
				out, err := f.Counterfactual(t.Context(), Changes{Cost: fmt.Sprintf("cost + %g*(product_ids == '%s')", nudge, id)},
					Options{Markets: []string{"m0"}})
				must(t, err)
				return out.Products.Find("price_after").Values
			}
			slopes := combine(kernel.Sub, pricesAt(5e-4), pricesAt(-5e-4))
			for j, change := range slopes {
				near(t, name+": pass-through", through.Values[j*perMarket+k], change/1e-3, 1e-5)
			}
			near(t, name+": own pass-through", out.Products.Find("passthrough").Values[k], slopes[k]/1e-3, 1e-5)
		}
	}
}

// In a balanced panel, taking out two fixed effects is double demeaning.
func TestXiIsNetOfFixedEffects(t *testing.T) {
	w := worlds()["absorbed"]
	f := evaluated(t, w.model, data(t))
	out, err := f.Analyze(t.Context(), Extras{}, Options{})
	must(t, err)
	rest, byMarket, byProduct, overall := make([]float64, markets*perMarket), [markets]float64{}, [perMarket]float64{}, 0.0
	for m := range markets {
		for j, p := range w.observed(t, f, m) {
			rest[j*markets+m], overall = p.rest, overall+p.rest/(markets*perMarket)
			byMarket[m], byProduct[j] = byMarket[m]+p.rest/perMarket, byProduct[j]+p.rest/markets
		}
	}
	for n, xi := range out.Products.Find("xi").Values {
		near(t, "xi", xi, rest[n]-byMarket[n%markets]-byProduct[n/markets]+overall, 1e-10)
	}
}

func TestConsumersWhoLikePriceAreLeftOutOfSurplus(t *testing.T) {
	f := evaluated(t, "[demand]\nlinear = '0 + prices'\nrandom = '0 + prices'\n[parameters]\n"+
		"'beta[prices]' = {fixed = -1}\n'sigma[prices]' = 1", data(t))
	out, err := f.Analyze(t.Context(), Extras{}, Options{Markets: []string{"m0"}})
	must(t, err)
	warns(t, out, "15% of consumers have a positive price coefficient")
	warns(t, out, "lognormal")
	nodes, weights := agents()
	want := 0.0
	for i, node := range nodes[:3] {
		total := 1.0
		for n := 0; n < markets*perMarket; n += markets {
			total += math.Exp(f.doc.Delta[n] + node*f.fileNumber("prices", n))
		}
		want += weights[i] * math.Log(total) / (1 - node)
	}
	near(t, "the surplus", out.Summary.Find("mean_surplus").Values[0], want, 1e-12)
}

func TestModelsWithoutPriceOrFirms(t *testing.T) {
	tables := data(t)
	f := evaluated(t, "[demand]\nlinear = '1 + x'", tables)
	out, err := f.Analyze(t.Context(), Extras{}, Options{})
	must(t, err)
	outside := 1 - out.Markets.Find("share").Values[0]
	near(t, "logit diversion", out.Products.Find("outside_diversion").Values[0], outside/(1-f.fileNumber("shares", 0)),
		1e-12)
	warns(t, out, "no term of [demand] uses a price")
	if out.Products.Find("own_elasticity") != nil || f.OwnElasticities() != nil {
		t.Error("there are price elasticities without a price")
	}
	_, err = f.Matrix(Elasticities, "", 0)
	refuses(t, err, "name a characteristic")
	out, err = f.Counterfactual(t.Context(), Changes{Drop: []string{"product_ids == 'p1'"}}, Options{})
	must(t, err)
	near(t, "a logit share after a drop",
		out.Products.Find("share_after").Values[0], f.fileNumber("shares", 0)/(1-f.fileNumber("shares", markets)), 1e-12)

	must(t, tables.Products.AddText("firm_ids", append(slices.Repeat([]string{"A"}, markets*perMarket-1), "")))
	f = evaluated(t, worlds()["logit"].model, tables)
	out, err = f.Analyze(t.Context(), Extras{}, Options{})
	must(t, err)
	warns(t, out, "the firms are left out")
	if out.Products.Find("cost") != nil || out.Summary.Find("mean_surplus") == nil {
		t.Errorf("the columns are %v", out.Summary.Columns)
	}
	_, err = f.Counterfactual(t.Context(), Changes{Merge: [][]string{{"A", "B"}}}, Options{})
	refuses(t, err, "the firms cannot be used")
	out, err = f.Counterfactual(t.Context(), Changes{Set: []string{"prices=prices+1"}}, Options{})
	must(t, err)
	warns(t, out, "prices are held")
	if !out.PricesHeld || out.Summary.Find("mean_surplus_change") == nil {
		t.Error(out.Summary)
	}
}

func TestDroppedRowsKeepTheirPlace(t *testing.T) {
	tables := data(t)
	shares, _ := tables.Products.Numbers("shares")
	shares = slices.Clone(shares)
	shares[2], shares[4] = 0, math.NaN()
	must(t, tables.Products.AddNumbers("shares", shares))
	f := evaluated(t, "[data]\ndrop_missing = true\ndrop_zero_shares = true\n"+worlds()["logit"].model, tables)
	out, err := f.Analyze(t.Context(), Extras{}, Options{})
	must(t, err)
	warns(t, out, "dropped 2 of the rows")
	for n, share := range shares {
		got := out.Products.Find("own_elasticity").Values[n]
		if share > 0 {
			near(t, "an elasticity", got, -2*f.fileNumber("prices", n)*(1-share), 1e-12)
		} else if !math.IsNaN(got) || out.Products.Keys[1].Labels[n] != fmt.Sprint("p", n/markets) {
			t.Errorf("row %d has %g", n, got)
		}
	}
}

func TestOpenChecksTheData(t *testing.T) {
	tables := data(t)
	doc := solve(t, worlds()["absorbed"].model, tables, estimate.Options{Evaluate: true})
	_, err := Open(t.Context(), doc, Source{})
	refuses(t, err, "tables in memory")
	other := data(t)
	must(t, other.Agents.AddNumbers("nodes0", []float64{1, 2, 3, 4}))
	_, err = Open(t.Context(), doc, Source{Tables: other})
	refuses(t, err, "does not reproduce the shares of 3 markets (m0, m1, m2)")
	other.Products = other.Products.Keep(upTo(18))
	_, err = Open(t.Context(), doc, Source{Tables: other})
	refuses(t, err, "has 18 products")

	exact := slices.Clone(doc.Delta)
	doc.Evaluated, doc.Reason, doc.ConstraintViolation = false, "the time ran out", 0.1
	doc.Delta[3] += 0.05
	f, err := Open(t.Context(), doc, Source{Tables: tables})
	must(t, err)
	out, err := f.Analyze(t.Context(), Extras{}, Options{})
	must(t, err)
	warns(t, out, "did not converge (the time ran out)")
	near(t, "δ, solved again", out.Products.Find("mean_utility").Values[3], exact[3], 1e-10)

	doc.Parameters[0].Name = "sigma[y]"
	_, err = Open(t.Context(), doc, Source{Tables: tables})
	refuses(t, err, "no estimate of sigma[x]")
}
