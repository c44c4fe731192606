package designs

import (
	"fmt"
	"math/rand/v2"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/result"
)

const considerationModel = `# Advertising makes consumers look at a product, and does not make them like it.
[data]
products = "products.csv"

[demand]
linear = "1 + quality + prices"
random = "0 + quality"
instruments = [
  "cost", "I(cost^2)", "I(quality^2)", "quadratic(quality)", "rival_sum(quality, cost)",
  "I(advertising^2)", "I(advertising^3)", "advertising:cost", "advertising:quality",
]

[consideration]
terms = "1 + advertising"

[integration]
rule = "product"
size = %d
`

// simulateConsideration has products that from 18% to 89% of consumers look at.
func simulateConsideration(settings result.Design, random *rand.Rand) (*Sample, error) {
	products := settings.Products
	f := NewFrame(settings.Markets * products)
	f.Fill("market_ids", func(n int) float64 { return float64(n/products + 1) })
	f.Fill("product_ids", func(n int) float64 { return float64(n%products + 1) })
	f.Fill("firm_ids", func(n int) float64 { return float64(n%products/2 + 1) })
	f.Column("shares")
	xi := NewFrame(f.rows).Fill("xi", func(int) float64 { return 0.2 * random.NormFloat64() })
	f.Fill("quality", func(int) float64 { return random.NormFloat64() })
	cost := f.Fill("cost", func(int) float64 { return random.Float64() })
	f.Fill("advertising", func(int) float64 { return 3 * random.Float64() })
	f.Fill("prices", func(n int) float64 { return 6 + cost[n] + 0.5*xi[n] })
	sample := &Sample{
		Model: fmt.Sprintf(considerationModel, settings.Draws), Tables: economy.Tables{Products: f.Table("products.csv")},
		Truth: map[string]float64{
			"kappa[1]": -1.5, "kappa[advertising]": 1.2, "sigma[quality]": 0.8,
			"beta[1]": *settings.Intercept, "beta[quality]": 1, "beta[prices]": -2,
		},
	}
	return sample, sample.SetShares(xi)
}
