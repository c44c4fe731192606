package estimate_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/mpec"
)

var unknown = math.NaN()

// fourFirms is one market whose outside share is 0.3. The firms are listed out of their nests' order.
func fourFirms(margins ...float64) economy.Tables {
	f := designs.NewFrame(4)
	f.Column("market_ids")
	copy(f.Column("product_ids"), []float64{1, 2, 3, 4})
	copy(f.Column("firm_ids"), []float64{1, 2, 3, 4})
	copy(f.Column("segment"), []float64{0, 1, 0, 1})
	copy(f.Column("prices"), []float64{10, 12, 9, 11})
	copy(f.Column("shares"), []float64{0.2, 0.15, 0.1, 0.25})
	f.Fill("margin", func(int) float64 { return unknown })
	copy(f.Column("margin"), margins)
	return economy.Tables{Products: f.Table("products.csv")}
}

const (
	priceOnly = "[demand]\nlinear = '1 + prices'\n"
	byMargins = "[calibration]\nmargins = 'margin'\n"
)

func TestCalibrationAgainstClosedForms(t *testing.T) {
	// A single-product firm's margin in a nested logit with α = 0.25 and ρ = 0.3.
	nested := func(price, share, nest float64) float64 {
		return 0.7 / (0.25 * price * (1 - 0.3*share/nest - 0.7*share))
	}
	first, second := 1/(10*0.8), 1/(12*0.85) // the logit's margins at α = 1
	for _, c := range []struct {
		text    string
		margins []float64
		want    truth
	}{
		{priceOnly + byMargins, []float64{0.4}, truth{"beta[prices]": -first / 0.4}},
		{priceOnly + "[calibration]\nmargins = '1 - margin/prices'", []float64{6}, truth{"beta[prices]": -first / 0.4}},
		{priceOnly + "absorb = ['product_ids']\n" + byMargins, []float64{unknown, 0.3}, truth{"beta[prices]": -second / 0.3}},
		{priceOnly + byMargins + "[parameters]\n'beta[1]' = { fixed = 9 }", []float64{0.4},
			truth{"beta[prices]": -first / 0.4}},
		{priceOnly + byMargins, []float64{0.4, 0.3},
			truth{"beta[prices]": -(first*first + second*second) / (0.4*first + 0.3*second)}},
		{"[demand]\nlinear = 'log(prices)'\n" + byMargins, []float64{0.4}, truth{"beta[log(prices)]": -1 / (0.4 * 0.8)}},
		{priceOnly + "[calibration]\nmarket_elasticity = -1.5", nil, truth{"beta[prices]": -1.5 * 0.7 / (0.3 * 7.45)}},
		{priceOnly + "nest = 'segment'\n" + byMargins, []float64{nested(10, 0.2, 0.3), nested(12, 0.15, 0.4)},
			truth{"beta[prices]": -0.25, "rho": 0.3}},
		{priceOnly + "nest = 'segment'\n" + byMargins + fmt.Sprint("market_elasticity = ", -0.25*0.3*7.45/0.7),
			[]float64{nested(10, 0.2, 0.3)}, truth{"beta[prices]": -0.25, "rho": 0.3}},
	} {
		for _, solver := range []string{"mpec", "nfp"} {
			doc := solve(t, c.text, fourFirms(c.margins...), estimate.Options{Solver: solver})
			for name, want := range c.want {
				near(t, c.text+name, doc.Find(name).Estimate, want, 1e-7)
			}
			if doc.Parameters[0].StdError.Defined() || doc.Tests.Hansen != nil || len(doc.Warnings) > 0 {
				t.Errorf("%s gives %v, the test %v and the warnings %q", c.text, doc.Parameters, doc.Tests.Hansen, doc.Warnings)
			}
		}
	}
}

// α is inversely proportional to the one margin, so their relative errors are equal.
func TestCalibrationCarriesOverAStatedError(t *testing.T) {
	doc := solve(t, priceOnly+byMargins+"margin_error = 0.05", fourFirms(0.4), estimate.Options{})
	near(t, "the error", doc.Find("beta[prices]").StdError, 0.3125*0.05/0.4, 1e-7)
}

func TestCalibrationRefusalsAndWarnings(t *testing.T) {
	for _, c := range []struct {
		text   string
		margin float64
		want   string
	}{
		{priceOnly + byMargins, 40, "divide a percentage by 100"},
		{priceOnly + byMargins, 0, "leave the cell empty"},
		{priceOnly + byMargins, unknown, "is empty"},
		{priceOnly + "[calibration]", 0.4, "needs a known figure"},
		{priceOnly + "[calibration]\nmarket_elasticity = 1", 0.4, "must be negative"},
		{priceOnly + byMargins + "margin_error = 5", 0.4, "five percentage points are 0.05"},
		{priceOnly + "random = '0 + prices'\n" + byMargins, 0.4, "each of sigma[prices], beta[prices] needs a known figure"},
		{priceOnly + byMargins + "[parameters]\n'beta[prices]' = 0.3", 0.4, "demand does not fall with price"},
		{"[demand]\nlinear = '1'\n" + byMargins, 0.4, "no term of [demand] uses prices"},
		{priceOnly + byMargins + "[gmm]\noptimal_instruments = true", 0.4, "the model has none"},
	} {
		if _, err := prepare(c.text, fourFirms(c.margin), estimate.Options{}); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s gives %v, want %q", c.text, err, c.want)
		}
	}
	requireWarning(t, solve(t, priceOnly+byMargins, fourFirms(0.2, 0.6), estimate.Options{}), "does not meet the known")
	requireWarning(t, solve(t, priceOnly+byMargins, fourFirms(unknown, 0.95), estimate.Options{}), "negative marginal")
}

// marginWorld has prices in equilibrium, every margin, and the market elasticity by finite differences.
func marginWorld(t *testing.T, lines string, values truth) (s *designs.Sample, elasticity float64) {
	w := newWorld(3)
	costs := w.costs(false)
	s = w.priced(t, demand(lines, smallRule, "[supply]\nlinear = '1'"), values, costs)
	prices := w.products.Column("prices")
	margins := make([]float64, len(prices))
	for n, price := range prices {
		margins[n] = 1 - costs[n]/price
	}
	logSales := func(rise float64) (sum float64) {
		before, totals := slices.Clone(prices), make([]float64, worldMarkets)
		defer copy(prices, before)
		for n := range prices {
			prices[n] *= math.Exp(rise)
		}
		shares, _ := w.sample(t, s.Model, values).Tables.Products.Numbers("shares")
		for n, market := range w.products.Column("market_ids") {
			totals[int(market)] += shares[n]
		}
		for _, total := range totals {
			sum += math.Log(total) / worldMarkets
		}
		return sum
	}
	if err := s.Tables.Products.AddNumbers("margin", margins); err != nil {
		t.Fatal(err)
	}
	return s, (logSales(1e-5) - logSales(-1e-5)) / 2e-5
}

func TestCalibrationWithRandomTastes(t *testing.T) {
	for lines, values := range map[string]truth{
		"linear = '1 + x + prices'\nrandom = '0 + prices'":              with(linearTruth(), truth{"sigma[prices]": 0.3}),
		"linear = '1 + x + prices'\nrandom = '0 + x'\nnest = 'segment'": with(mixedTruth(), truth{"rho": 0.4}),
	} {
		s, elasticity := marginWorld(t, lines, values)
		known := fmt.Sprintf("%smarket_elasticity = %v\n", byMargins, elasticity)
		doc := solve(t, "[demand]\n"+lines+"\n"+smallRule+"\n"+known, s.Tables, estimate.Options{})
		for _, p := range doc.Parameters {
			if p.Name != "beta[1]" && p.Name != "beta[x]" { // those rest on ξ
				near(t, p.Name, result.Number(math.Abs(float64(p.Estimate))), math.Abs(values[p.Name]), 1e-6)
			}
		}
		s.Model = demand(lines, smallRule, known)
		beside := requireSound(t, s).Find("beta[prices]").StdError
		without := solve(t, demand(lines, smallRule), s.Tables, estimate.Options{}).Find("beta[prices]").StdError
		if !(beside < without) {
			t.Errorf("the error is %v with the known figures and %v without", beside, without)
		}
	}
}

func TestCalibrationDerivativesWithPriceByConsumer(t *testing.T) {
	s, _ := marginWorld(t, "linear = '1 + x + prices'", linearTruth())
	s.Tables.Agents = newWorld(3).agents.Table("agents.csv")
	s.Model = "[demand]\nlinear = '1 + x'\nrandom = '0 + I(prices/exp(income))'\n" + byMargins + "market_elasticity = -2"
	p, theta, delta, _ := firstStep(t, s, estimate.Options{})
	p.Blocks = p.Blocks[:2]
	if err := mpec.CheckDerivatives(p, theta, delta[:p.Blocks[0]+p.Blocks[1]], 1e-5); err != nil {
		t.Error(err)
	}
	solve(t, s.Model, s.Tables, estimate.Options{})
}
