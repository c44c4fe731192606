package designs

import (
	"math"
	"math/rand/v2"
	"sync"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
)

const choiceModel = `# Duopolists who choose x and xi before a cost shock: section 5 of Petrin, Ponder and Seo (2022).
[data]
products = "products.csv"
agents = "agents.csv"

[demand]
linear = "0 + x"
random = "0 + x + I(-prices)"
demographics = "0 + I(1/income)"

[supply]
linear = "1 + log(x) + I(log(x)^2) + xi + I(xi^2) + log(x):xi + shifter"
form = "log"

[choice]
characteristics = ["x", "xi"]
information = "ex_ante"
instruments = "optimal"
cost_moments = true

[parameters] # the first instruments are built at these values, each about a tenth off the truth
"sigma[x]" = 0.55
"pi[I(-prices),I(1/income)]" = { start = 72, min = 1, max = 300 }
"beta[x]" = 2.2
"gamma[1]" = 1.15
"gamma[log(x)]" = -0.165
"gamma[I(log(x)^2)]" = 0.9
"gamma[xi]" = -0.225
"gamma[I(xi^2)]" = 0.13
"gamma[log(x):xi]" = 0.11
"gamma[shifter]" = { fixed = 1 }
`

// The distributions that the paper leaves out, calibrated to its Table 1.
const (
	logIncomeMean   = 2.35
	logIncomeSpread = 0.75
	shifterSpread   = 0.5 // normal, cut off at three times this
	shockSpread     = 0.1
)

// A choiceWorld is what every sample of the design shares.
type choiceWorld struct {
	game   *duopoly
	policy *policy
	agents *Frame
}

// solvedWorld takes seconds, and replications would otherwise each repeat it.
var solvedWorld = sync.OnceValues(newChoiceWorld)

func newChoiceWorld() (*choiceWorld, error) {
	w := &choiceWorld{game: &duopoly{}}
	var err error
	if w.agents, err = choiceAgents(); err != nil {
		return nil, err
	}
	w.game.weights = w.agents.Column("weights")
	for i, income := range w.agents.Column("income") {
		w.game.alphas = append(w.game.alphas, 80/income)
		w.game.tastes = append(w.game.tastes, 2+0.5*w.agents.Column("nodes0")[i])
	}
	if w.game.shocks, w.game.shockWeights, err = normalGrid(5, 3); err != nil {
		return nil, err
	}
	for _, shocks := range w.game.shocks {
		kernel.Scale(shocks, shockSpread, shocks)
	}
	w.policy, err = w.game.policy(3*shifterSpread, 11)
	return w, err
}

// choiceAgents crosses five Gauss-Hermite tastes with an even grid of log incomes.
// Buyers come from the upper tail, so the grid starts one standard deviation below
// the mean, and its first point stands for everyone poorer.
func choiceAgents() (*Frame, error) {
	const incomes, tastes, spacing = 24, 5, 0.35
	nodes, tasteWeights, err := normalGrid(1, tastes)
	if err != nil {
		return nil, err
	}
	score := func(k int) float64 { return spacing*float64(k) - 1 }
	mass := NewFrame(incomes).Fill("mass", func(k int) float64 {
		return spacing * math.Exp(-score(k)*score(k)/2) / math.Sqrt(2*math.Pi)
	})
	mass[0] += 1 - kernel.Sum(mass)
	agents := NewFrame(incomes * tastes)
	agents.Fill("weights", func(i int) float64 { return mass[i/tastes] * tasteWeights[i%tastes] })
	agents.Fill("nodes0", func(i int) float64 { return nodes[1][i%tastes] })
	agents.Fill("income", func(i int) float64 { return math.Exp(logIncomeMean + logIncomeSpread*score(i/tastes)) })
	return agents, nil
}

func simulateChoice(settings result.Design, random *rand.Rand) (*Sample, error) {
	world, err := solvedWorld()
	if err != nil {
		return nil, err
	}
	f := NewFrame(2 * settings.Markets)
	f.Fill("market_ids", func(n int) float64 { return float64(n / 2) })
	for _, name := range []string{"product_ids", "firm_ids"} {
		f.Fill(name, func(n int) float64 { return float64(n % 2) })
	}
	f.Column("shares")
	prices, x, xi := f.Column("prices"), f.Column("x"), f.Column("true_xi")
	shifters := f.Fill("shifter", func(int) float64 { return shifterSpread * truncatedNormal(random, 3) })
	for first := 0; first < f.rows; first += 2 {
		var plans [2]plan
		var costs [2]float64
		for j := range plans {
			plans[j] = world.policy.at(shifters[first+j], shifters[first+1-j])
			costs[j] = shifters[first+j] + shockSpread*random.NormFloat64()
			x[first+j], xi[first+j] = plans[j][0], plans[j][1]
		}
		equilibrium, _ := world.game.equilibrium(plans, costs)
		copy(prices[first:], equilibrium[:])
	}
	sample := &Sample{
		Model: choiceModel, Tables: economy.Tables{
			Products: f.Table("products.csv"), Agents: world.agents.Table("agents.csv"),
		},
		Truth: map[string]float64{
			"pi[I(-prices),I(1/income)]": 80, "beta[x]": 2, "sigma[x]": 0.5, "gamma[1]": 1.25, "gamma[log(x)]": -0.15,
			"gamma[I(log(x)^2)]": 1, "gamma[xi]": -0.25, "gamma[I(xi^2)]": 0.12, "gamma[log(x):xi]": 0.1, "gamma[shifter]": 1,
		},
	}
	return sample, sample.SetShares(xi)
}

func truncatedNormal(random *rand.Rand, limit float64) float64 {
	for {
		if x := random.NormFloat64(); math.Abs(x) < limit {
			return x
		}
	}
}
