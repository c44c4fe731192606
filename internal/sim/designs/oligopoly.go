package designs

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/equilibrium"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
)

const oligopolyModel = `# Multi-product firms that set prices in a Bertrand equilibrium.
[data]
products = "products.csv"
agents = "agents.csv"

[demand]
linear = "1 + quality + size + prices"
random = "0 + quality + prices"
instruments = ["demand_instruments*"]

[supply]
linear = "1 + quality + size + demand_instruments0 + demand_instruments1"   # the last two are input prices
instruments = ["supply_instruments*"]

[parameters]
"sigma[quality]" = 0.5
"sigma[prices]" = 0.2
`

// simulateOligopoly has two to six firms in a market. Costs rise with quality, size and
// two input prices, and their shock is correlated with ξ.
func simulateOligopoly(settings result.Design, random *rand.Rand) (*Sample, error) {
	size := settings.Products
	f := NewFrame(settings.Markets * size)
	f.Fill("market_ids", func(n int) float64 { return float64(n/size + 1) })
	f.Fill("product_ids", func(n int) float64 { return float64(n%size + 1) })
	for firms := range slices.Chunk(f.Column("firm_ids"), size) {
		assignFirms(firms, random)
	}
	f.Column("shares")
	prices, xi := f.Column("prices"), make([]float64, f.rows)
	quality, bulk := f.Column("quality"), f.Column("size")
	wage, materials := f.Column("demand_instruments0"), f.Column("demand_instruments1")
	expected, costs := make([]float64, f.rows), make([]float64, f.rows)
	for n := range costs {
		quality[n] = 3 * random.Float64()
		bulk[n] = 2 * random.Float64()
		wage[n] = 2 * random.Float64()
		materials[n] = 2 * random.Float64()
		common := random.NormFloat64()
		xi[n], expected[n] = 0.2*common, 1+0.3*quality[n]+0.2*bulk[n]+0.6*wage[n]+0.4*materials[n]
		costs[n] = expected[n] + 0.1*(0.6*common+0.8*random.NormFloat64())
	}
	copy(prices, costs)
	addRivalry(f, size, expected)
	sample := &Sample{
		Model: oligopolyModel,
		Tables: economy.Tables{
			Products: f.Table("products.csv"), Agents: oligopolyAgents(settings.Draws, random).Table("agents.csv"),
		},
		Truth: map[string]float64{
			"beta[1]": *settings.Intercept, "beta[quality]": 1, "beta[size]": 0.5, "beta[prices]": -2,
			"sigma[quality]": 1, "sigma[prices]": 0.4,
			"gamma[1]": 1, "gamma[quality]": 0.3, "gamma[size]": 0.2, "gamma[demand_instruments0]": 0.6,
			"gamma[demand_instruments1]": 0.4,
		},
	}
	if err := sample.setBertrandPrices(xi, costs); err != nil {
		return nil, err
	}
	return sample, sample.SetShares(xi)
}

// assignFirms gives each of a market's firms one product, and the rest out at random.
func assignFirms(firms []float64, random *rand.Rand) {
	count := 2 + random.IntN(5)
	for j := range firms {
		firms[j] = float64(j + 1)
		if j >= count {
			firms[j] = float64(1 + random.IntN(count))
		}
	}
	slices.Sort(firms)
}

// oligopolyAgents have normal tastes cut off at three standard deviations, so that all dislike price.
func oligopolyAgents(draws int, random *rand.Rand) *Frame {
	agents := NewFrame(draws)
	agents.Fill("weights", func(int) float64 { return 1 / float64(draws) })
	for k := range 2 {
		agents.Fill(fmt.Sprint("nodes", k), func(int) float64 { return truncatedNormal(random, 3) })
	}
	return agents
}

// addRivalry adds instruments that describe a product's place in its market. They
// weigh products by a rough guess at their appeal, which uses no shock.
func addRivalry(f *Frame, size int, costs []float64) {
	firms, quality, bulk := f.Column("firm_ids"), f.Column("quality"), f.Column("size")
	for first := 0; first < f.rows; first += size {
		var total, meanQuality, meanCost float64
		appeal, byFirm := make([]float64, size), map[float64]float64{}
		for j := range appeal {
			n := first + j
			appeal[j] = math.Exp(quality[n] + bulk[n]/2 - 2*costs[n])
			total, byFirm[firms[n]] = total+appeal[j], byFirm[firms[n]]+appeal[j]
			meanQuality, meanCost = meanQuality+appeal[j]*quality[n], meanCost+appeal[j]*costs[n]
		}
		meanQuality, meanCost = meanQuality/total, meanCost/total
		for n := first; n < first+size; n++ {
			own, q, c := byFirm[firms[n]]/total, quality[n], costs[n]
			for k, value := range []float64{own, math.Log(total), q * q, q * meanQuality, c * c, c * meanCost} {
				f.Column(fmt.Sprint("demand_instruments", k+2))[n] = value
			}
			for k, value := range []float64{own, own * q, math.Log(total), c * c} {
				f.Column(fmt.Sprint("supply_instruments", k))[n] = value
			}
		}
	}
}

// setBertrandPrices replaces the prices, from which the search starts, by those of
// equilibrium at the true parameters. xi and costs are in the table's order.
func (s *Sample) setBertrandPrices(xi, costs []float64) error {
	e, theta, beta, err := s.True()
	if err != nil {
		return err
	}
	game, err := equilibrium.New(e)
	if err != nil {
		return err
	}
	negated := make([]float64, len(beta))
	kernel.Scale(negated, -1, beta)
	delta, solver := e.Linear.Unexplained(economy.Arranged(e, xi), negated), game.NewSolver(theta, beta)
	costs = economy.Arranged(e, costs)
	var prices []float64
	for t, label := range e.MarketIDs.Labels {
		found, err := solver.Solve(t, e.Slice(delta, t), e.Slice(costs, t))
		if err != nil {
			return fmt.Errorf("in market %s, %w", label, err)
		}
		prices = append(prices, found...)
	}
	return s.Tables.Products.AddNumbers("prices", economy.InTableOrder(e, prices))
}
