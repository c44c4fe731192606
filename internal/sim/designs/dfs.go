package designs

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/result"
)

const dfsModel = `# The Monte Carlo design of Dubé, Fox and Su (2012).
[data]
products = "products.csv"
agents = "agents.csv"

[demand]
linear = "1 + x1 + x2 + x3 + prices"
random = "1 + x1 + x2 + x3 + prices"

[parameters]
"sigma[1]" = 0.5
"sigma[x1]" = 0.5
"sigma[x2]" = 0.5
"sigma[x3]" = 0.5
"sigma[prices]" = 0.5

[gmm]
steps = 1
`

// simulateDFS has three correlated characteristics, a price that rises with ξ and a
// cost shock, and one set of normal draws for every market. A higher intercept
// shrinks the outside share, which slows the contraction mapping.
func simulateDFS(settings result.Design, random *rand.Rand) (*Sample, error) {
	size := settings.Products
	f := NewFrame(settings.Markets * size)
	f.Fill("market_ids", func(n int) float64 { return float64(n / size) })
	f.Fill("product_ids", func(n int) float64 { return float64(n % size) })
	f.Fill("firm_ids", func(n int) float64 { return float64(n % size % 5) })
	f.Column("shares")
	prices, x1, x2, x3 := f.Column("prices"), f.Column("x1"), f.Column("x2"), f.Column("x3")
	xi, costs := make([]float64, f.rows), make([]float64, f.rows)
	for n := range xi {
		// The Cholesky factor of the correlations −0.8, 0.3 and 0.3.
		a, b, c := random.NormFloat64(), random.NormFloat64(), random.NormFloat64()
		x1[n], x2[n], x3[n] = a, -0.8*a+0.6*b, 0.3*a+0.9*b+math.Sqrt(0.1)*c
		shock, sum := 5*random.Float64(), x1[n]+x2[n]+x3[n]
		xi[n] = random.NormFloat64()
		prices[n], costs[n] = 3+1.5*xi[n]+shock+sum, math.Abs(shock+1.1*sum)/4
	}
	addDFSInstruments(f, costs, random)
	agents := NewFrame(settings.Draws)
	agents.Fill("weights", func(int) float64 { return 1 / float64(settings.Draws) })
	for k := range 5 {
		agents.Fill(fmt.Sprint("nodes", k), func(int) float64 { return random.NormFloat64() })
	}
	sample := &Sample{
		Model: dfsModel, Tables: economy.Tables{Products: f.Table("products.csv"), Agents: agents.Table("agents.csv")},
		Truth: map[string]float64{
			"beta[1]": *settings.Intercept, "beta[x1]": 1.5, "beta[x2]": 1.5, "beta[x3]": 0.5, "beta[prices]": -3,
			"sigma[1]": math.Sqrt(0.5), "sigma[x1]": math.Sqrt(0.5), "sigma[x2]": math.Sqrt(0.5), "sigma[x3]": math.Sqrt(0.5),
			"sigma[prices]": math.Sqrt(0.2),
		},
	}
	return sample, sample.SetShares(xi)
}

// addDFSInstruments adds six noisy measures of cost, and polynomials in them and the characteristics.
func addDFSInstruments(f *Frame, costs []float64, random *rand.Rand) {
	count := 0
	next := func() string { count++; return fmt.Sprint("demand_instruments", count-1) }
	product := func(factors ...[]float64) {
		f.Fill(next(), func(n int) float64 {
			value := 1.0
			for _, factor := range factors {
				value *= factor[n]
			}
			return value
		})
	}
	x := [][]float64{f.Column("x1"), f.Column("x2"), f.Column("x3")}
	var z [][]float64
	for range 6 {
		z = append(z, f.Fill(next(), func(n int) float64 { return random.Float64() + costs[n] }))
	}
	for _, group := range [][][]float64{x, z} {
		for _, c := range group {
			product(c, c)
		}
		for _, c := range group {
			product(c, c, c)
		}
	}
	product(x...)
	product(z...)
	for _, characteristic := range x[:2] {
		for _, c := range z {
			product(characteristic, c)
		}
	}
}
