package designs

import (
	"fmt"
	"math/rand/v2"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/result"
)

const sizeModel = `# Only some of the population are in the market, and that part, tau, is estimated.
[data]
products = "products.csv"

[columns]
quantity = "sales"
market_size = "population"

[demand]
linear = "1 + quality + prices"
random = "0 + quality"
estimate_market_size = true
instruments = [
  "cost", "I(quality^2)", "quadratic(quality)", "rival_sum(quality, cost)",
  "freight", "I(freight^2)", "I(freight^3)",
]

[integration]
rule = "product"
size = %d
`

// trueSize is the part of the population that is in the market.
const trueSize = 0.4

// simulateSize has a freight cost that is common to a market's products. It moves their sales
// from a small part of the market to most of it, and how they level off shows where the market ends.
func simulateSize(settings result.Design, random *rand.Rand) (*Sample, error) {
	products := settings.Products
	f, markets := NewFrame(settings.Markets*products), NewFrame(settings.Markets)
	freights := markets.Fill("freight", func(int) float64 { return 2 * random.Float64() })
	people := markets.Fill("population", func(int) float64 { return float64(10_000 + random.IntN(90_000)) })
	f.Fill("market_ids", func(n int) float64 { return float64(n/products + 1) })
	f.Fill("product_ids", func(n int) float64 { return float64(n%products + 1) })
	f.Fill("firm_ids", func(n int) float64 { return float64(n%products/2 + 1) })
	sales := f.Fill("sales", func(int) float64 { return 1 })
	population := f.Fill("population", func(n int) float64 { return people[n/products] })
	xi := NewFrame(f.rows).Fill("xi", func(int) float64 { return 0.2 * random.NormFloat64() })
	f.Fill("quality", func(int) float64 { return random.NormFloat64() })
	cost := f.Fill("cost", func(int) float64 { return random.Float64() })
	freight := f.Fill("freight", func(n int) float64 { return freights[n/products] })
	f.Fill("prices", func(n int) float64 { return 4.5 + cost[n] + freight[n] + 0.5*xi[n] })
	sample := &Sample{
		Model: fmt.Sprintf(sizeModel, settings.Draws), Tables: economy.Tables{Products: f.Table("products.csv")},
		Truth: map[string]float64{
			"tau": trueSize, "sigma[quality]": 1, "beta[1]": *settings.Intercept, "beta[quality]": 1, "beta[prices]": -2,
		},
	}
	if err := sample.SetShares(xi); err != nil {
		return nil, err
	}
	shares, err := sample.Tables.Products.Numbers("shares")
	for n, share := range shares {
		sales[n] = share * trueSize * population[n]
	}
	sample.Tables.Products = f.Table("products.csv") // the shares are not known to the researcher
	return sample, err
}
