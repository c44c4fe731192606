package designs

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/result"
)

const consumersModel = `# Market shares, and the first and second choices of %d consumers in each market.
[data]
products = "products.csv"
agents = "agents.csv"

[demand]
linear = "1 + x + prices"
random = "0 + x + prices"
demographics = "0 + income"
instruments = ["cost", "rival_sum(x)"]

[integration]
rule = "product"
size = 11

[consumers]
file = "consumers.csv"
second_choices = true
rule = "product"
size = 11

[parameters]
"sigma[x]" = { start = 0.5, min = 0 }
"pi[x,income]" = 0
"pi[prices,income]" = 0
`

// The rows that each market has in the files of agents and of consumers.
const (
	agentsPerMarket    = 20
	consumersPerMarket = 40
)

// simulateConsumers has a taste for x that varies with income and otherwise, and a taste for price
// that varies with income. Prices follow a cost and respond to ξ.
func simulateConsumers(settings result.Design, random *rand.Rand) (*Sample, error) {
	count, normal := settings.Products, func(int) float64 { return random.NormFloat64() }
	f := NewFrame(settings.Markets * count)
	f.Fill("market_ids", func(n int) float64 { return float64(n/count + 1) })
	f.Fill("product_ids", func(n int) float64 { return float64(n%count + 1) })
	f.Fill("firm_ids", func(n int) float64 { return float64(n%count/2 + 1) })
	f.Column("shares")
	xi := NewFrame(f.rows).Fill("xi", func(int) float64 { return 0.3 * random.NormFloat64() })
	f.Fill("x", normal)
	cost := f.Fill("cost", func(int) float64 { return 2 * random.Float64() })
	f.Fill("prices", func(n int) float64 { return 1.5 + cost[n] + 0.5*xi[n] })

	agents := NewFrame(settings.Markets * agentsPerMarket)
	agents.Fill("market_ids", func(i int) float64 { return float64(i/agentsPerMarket + 1) })
	incomes := agents.Fill("income", normal)
	sample := &Sample{
		Model:  fmt.Sprintf(consumersModel, consumersPerMarket),
		Tables: economy.Tables{Products: f.Table("products.csv"), Agents: agents.Table("agents.csv")},
		Truth: map[string]float64{
			"beta[1]": 3, "beta[x]": 1, "beta[prices]": -2, "sigma[x]": 1, "pi[x,income]": 0.5, "pi[prices,income]": 0.3,
		},
	}
	consumers := NewFrame(settings.Markets * consumersPerMarket)
	for i := range consumers.rows {
		t := i / consumersPerMarket
		income := incomes[t*agentsPerMarket+random.IntN(agentsPerMarket)]
		x, prices := f.Column("x")[t*count:], f.Column("prices")[t*count:]
		ranked := rankChoices(sample.Truth, income, x, prices, xi[t*count:(t+1)*count], random)
		consumers.Column("market_ids")[i] = float64(t + 1)
		consumers.Column("choice")[i] = float64(ranked[0])
		consumers.Column("second_choice")[i] = float64(ranked[1])
		consumers.Column("income")[i] = income
	}
	sample.Tables.Respondents = map[string]*table.Table{"consumers.csv": consumers.Table("consumers.csv")}
	return sample, sample.SetShares(xi)
}

// rankChoices draws one consumer's utilities, and returns the products' ids from best to worst. 0 is the outside good.
func rankChoices(truth map[string]float64, income float64, x, prices, xi []float64, random *rand.Rand) []int {
	onX := truth["beta[x]"] + truth["pi[x,income]"]*income + truth["sigma[x]"]*random.NormFloat64()
	onPrice := truth["beta[prices]"] + truth["pi[prices,income]"]*income
	gumbel := func() float64 { return -math.Log(random.ExpFloat64()) }
	utilities, ids := []float64{gumbel()}, []int{0}
	for j := range xi {
		utilities = append(utilities, truth["beta[1]"]+onX*x[j]+onPrice*prices[j]+xi[j]+gumbel())
		ids = append(ids, j+1)
	}
	slices.SortFunc(ids, func(a, b int) int { return cmp.Compare(utilities[b], utilities[a]) })
	return ids
}
