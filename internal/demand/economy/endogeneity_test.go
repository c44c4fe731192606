package economy_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
)

// A record is a row of newProducts, with a source of noise.
type record struct {
	market, brand, price, share, x float64
	marketPrices, nestShares       float64 // sums
	brandPrices                    float64 // the sum over the brand's markets
	random                         *rand.Rand
}

// withColumn returns the products with a further column v, saved with five digits after the point.
func withColumn(t *testing.T, value func(r record) float64) *table.Table {
	t.Helper()
	products, random := newProducts(t), rand.New(rand.NewPCG(3, 4))
	read := func(name string) []float64 {
		values, err := products.Numbers(name)
		if err != nil {
			t.Fatal(err)
		}
		return values
	}
	markets, brands := read("market_ids"), read("product_ids")
	prices, shares, x := read("prices"), read("shares"), read("x")
	addColumn(t, products, "v", products.Rows(), func(n int) float64 {
		r := record{market: markets[n], brand: brands[n], price: prices[n], share: shares[n], x: x[n], random: random}
		for other := range markets {
			if markets[other] == r.market {
				r.marketPrices += prices[other]
			}
			if markets[other] == r.market && brands[other] < 2 == (r.brand < 2) {
				r.nestShares += shares[other]
			}
			if brands[other] == r.brand {
				r.brandPrices += prices[other]
			}
		}
		return math.Round(value(r)*1e5) / 1e5
	})
	return products
}

func requireWarning(t *testing.T, name string, e *economy.Economy, parts ...string) {
	t.Helper()
	for _, warning := range e.Warnings {
		if !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(warning, part) }) {
			return
		}
	}
	t.Errorf("%s: no warning has %q among %q", name, parts, e.Warnings)
}

func requireSilence(t *testing.T, name string, e *economy.Economy) {
	t.Helper()
	if len(e.Warnings) > 0 {
		t.Errorf("%s: a sound model has the warnings %q", name, e.Warnings)
	}
}

const (
	plain        = "[demand]\nlinear = 'x + prices'\n"
	asTerm       = "[demand]\nlinear = 'x + prices + v'\n"
	asInstrument = plain + "instruments = ['w', 'v']\n"
)

func TestColumnsComputedFromPriceOrSharesAreFound(t *testing.T) {
	for _, c := range []struct {
		name, driver string
		value        func(r record) float64
	}{
		{"log", "prices", func(r record) float64 { return math.Log(r.price) }},
		{"centred square", "prices", func(r record) float64 { return (r.price - 1.5) * (r.price - 1.5) }},
		{"a dummy for dear", "prices", func(r record) float64 { return math.Floor(r.price / 1.5) }},
		{"over income", "prices", func(r record) float64 { return r.price / (2 + math.Sin(r.market)) }},
		{"deflated log", "prices", func(r record) float64 { return math.Log(r.price / (1 + r.market)) }},
		{"per serving", "prices", func(r record) float64 { return r.price / (1 + r.brand) }},
		{"less the mean", "prices", func(r record) float64 { return r.price - r.marketPrices/testBrands }},
		{"the others' sum", "prices", func(r record) float64 { return r.marketPrices - r.price }},
		{"times x", "prices and x", func(r record) float64 { return r.price * r.x }},
		{"for one brand", "prices", func(r record) float64 { return r.price * math.Floor(r.brand/4) }},
		{"output", "the shares", func(r record) float64 { return r.share * (1000 + 300*r.market) }},
		{"within the nest", "the shares", func(r record) float64 { return math.Log(r.share / r.nestShares) }},
		{"sales", "revenue", func(r record) float64 { return r.price * r.share * (100 + r.market) }},
	} {
		tables, origin := economy.Tables{Products: withColumn(t, c.value)}, "v is a function of "+c.driver
		e := build(t, asTerm, tables)
		requireWarning(t, c.name, e, "counts as exogenous", origin, `endogenous = ["prices", "v"]`)
		e = build(t, asTerm+"endogenous = ['prices', 'v']", tables)
		if len(e.Warnings) != 1 {
			t.Errorf("%s: after the advice, the warnings are %q", c.name, e.Warnings)
		}
		requireWarning(t, c.name, e, "hold the term v still", origin)
		requireWarning(t, c.name, build(t, plain+"random = '0 + v'", tables), "hold the term v still", origin)
		requireWarning(t, c.name, build(t, asInstrument, tables), "instrument v is endogenous", origin)
	}
}

func TestColumnsThatOnlyResemblePriceAreLeftAlone(t *testing.T) {
	for name, value := range map[string]func(r record) float64{
		"a very strong instrument": func(r record) float64 { return r.price * (0.7 + 0.003*r.random.NormFloat64()) },
		"Hausman's":                func(r record) float64 { return (r.brandPrices - r.price) / (testMarkets - 1) },
		"a trend":                  func(r record) float64 { return r.market },
		"a brand's size":           func(r record) float64 { return 2 + r.brand },
		"a count":                  func(r record) float64 { return float64(r.random.IntN(4)) },
		"a constant":               func(record) float64 { return 3 },
	} {
		for _, text := range []string{asTerm, asInstrument} {
			requireSilence(t, name, build(t, text, economy.Tables{Products: withColumn(t, value)}))
		}
	}
}

func TestCoarseOrSmallDataRaiseNoFalseAlarm(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 5))
		brands, markets, levels := 2+random.IntN(40), 1+random.IntN(12), 2+random.IntN(8)
		products := table.New("products.csv")
		addColumn(t, products, "market_ids", brands*markets, func(row int) float64 { return float64(row / brands) })
		addColumn(t, products, "product_ids", brands*markets, func(row int) float64 { return float64(row % brands) })
		for name, unit := range map[string]float64{"shares": 0.001, "prices": 1, "x": 1, "v": 0.5} {
			own := rand.New(rand.NewPCG(seed, uint64(name[0])))
			addColumn(t, products, name, brands*markets, func(int) float64 { return unit * float64(1+own.IntN(levels)) })
		}
		requireSilence(t, "coarse", build(t, asTerm, economy.Tables{Products: products}))
	}
}

func TestFormulasAndBuildersOfPriceOrShares(t *testing.T) {
	const supply = plain + "[supply]\n"
	for text, parts := range map[string][]string{
		plain + "endogenous = ['x']":                                     {"prices counts as exogenous", `["x", "prices"]`},
		"[demand]\nlinear = 'prices + log(shares)'":                      {"term log(shares) counts as exogenous"},
		plain + "random = '0 + shares'":                                  {"hold the term shares still", "nest"},
		plain + "instruments = ['log(prices)']":                          {"instrument log(prices) is endogenous"},
		plain + "instruments = ['w:prices']":                             {"instrument w:prices is endogenous"},
		plain + "instruments = ['w*prices']":                             {"instrument w*prices is endogenous"},
		plain + "instruments = ['blp(x, prices)']":                       {"instrument blp(x, prices) is endogenous"},
		plain + "instruments = ['local(PRICES)']":                        {"instrument local(PRICES) is endogenous"},
		plain + "instruments = ['sha*']":                                 {"instrument shares is endogenous"},
		plain + "instruments = ['rival_sum(shares)']":                    {"uses shares"},
		plain + "endogenous = ['prices', 'x']\ninstruments = ['I(x^2)']": {"I(x^2) is endogenous"},
		plain + "endogenous = []\n[supply]\nlinear = 'w'":                {"term prices counts as exogenous"},
		supply + "linear = 'shares'\nendogenous = ['w']":                 {"supply term shares counts as exogenous"},
		supply + "linear = 'w + prices'":                                 {"markups hold the cost term prices still"},
		supply + "linear = 'w'\ninstruments = ['sqrt(shares)']":          {"supply instrument sqrt(shares)"},
		plain + "endogenous = []":                                        nil,
		plain + "endogenous = []\ninstruments = ['local(prices)']":       nil,
		plain + "instruments = ['hausman(prices)', 'lag(shares)', 'rival_sum(hausman(prices))', 'w:C(firm_ids)']": nil,
		"[demand]\nlinear = 'log(prices) + x:prices'\nrandom = '0 + I(prices^2)'":                                 nil,
		supply + "linear = 'w + log(shares)'":                                                                     nil,
	} {
		e := build(t, text, economy.Tables{Products: newProducts(t)})
		if parts == nil {
			requireSilence(t, text, e)
		} else {
			requireWarning(t, text, e, parts...)
		}
	}
}
