package designs

import (
	"fmt"
	"math/rand/v2"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/result"
)

const brandsModel = `# Two brands over many periods, after the example in Sudhir's slides (2013).
[data]
products = "products.csv"

[demand]
linear = "0 + brand1 + brand2 + prices + advertising + q1 + q2 + q3"
random = "0 + brand1 + brand2 + prices"
instruments = [
  "cost1", "cost2", "I(cost1 + cost2):brand1", "I((cost1 + cost2)^2)",
  "rival_cost:brand1", "rival_cost:brand2", "I(rival_cost^2)", "I(cost1 + cost2):rival_cost",
  "rival_advertising:brand1", "rival_advertising:brand2", "advertising:brand1",
  "I(advertising^2):brand1", "I(advertising^2):brand2", "advertising:rival_advertising", "I(cost1 + cost2):advertising",
]

[integration]
rule = "halton"
size = %d

[parameters]
"sigma[brand1]" = 0.5
"sigma[brand2,brand1]" = 0.1
"sigma[brand2]" = 0.5
"sigma[prices]" = 0.2
`

// simulateBrands has correlated tastes for the two brands and a random price
// coefficient. Prices follow two input costs and respond to ξ.
func simulateBrands(settings result.Design, random *rand.Rand) (*Sample, error) {
	f := NewFrame(2 * settings.Markets)
	indicator := func(name string, holds func(n int) bool) {
		for n, column := 0, f.Column(name); n < len(column); n++ {
			if holds(n) {
				column[n] = 1
			}
		}
	}
	f.Fill("market_ids", func(n int) float64 { return float64(n/2 + 1) })
	for _, name := range []string{"product_ids", "firm_ids"} {
		f.Fill(name, func(n int) float64 { return float64(n%2 + 1) })
	}
	f.Column("shares")
	xi := NewFrame(f.rows).Fill("xi", func(int) float64 { return 0.1 * random.NormFloat64() })
	uniform := func(int) float64 { return 1.5 * random.Float64() }
	cost1, cost2 := f.Fill("cost1", uniform), f.Fill("cost2", uniform)
	f.Fill("prices", func(n int) float64 { return 0.5 + cost1[n] + cost2[n] + 0.5*xi[n] + 0.03*random.NormFloat64() })
	advertising := f.Fill("advertising", func(int) float64 { return 4 * random.Float64() })
	f.Fill("rival_cost", func(n int) float64 { return cost1[n^1] + cost2[n^1] })
	f.Fill("rival_advertising", func(n int) float64 { return advertising[n^1] })
	for k := range 2 {
		indicator(fmt.Sprint("brand", k+1), func(n int) bool { return n%2 == k })
	}
	for k := range 3 {
		indicator(fmt.Sprint("q", k+1), func(n int) bool { return n/2%4 == k })
	}
	sample := &Sample{
		Model: fmt.Sprintf(brandsModel, settings.Draws), Tables: economy.Tables{Products: f.Table("products.csv")},
		Truth: map[string]float64{
			"beta[brand1]": 1.5, "beta[brand2]": 1, "beta[prices]": -2, "beta[advertising]": 0.8,
			"beta[q1]": 0.2, "beta[q2]": 0.4, "beta[q3]": -0.2,
			"sigma[brand1]": 1.2, "sigma[brand2,brand1]": 0.6, "sigma[brand2]": 1, "sigma[prices]": 0.4,
		},
	}
	return sample, sample.SetShares(xi)
}
