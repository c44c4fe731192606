package consumers_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/integration"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/spec"
)

const (
	markets, products = 4, 5
	rowsPerMarket     = 30
	nodesPerTaste     = 3
)

// A world has arbitrary choices, which serve to check the arithmetic. Its consumers are its agents too.
type world struct{ products, consumers *designs.Frame }

func newWorld(buyersOnly bool) *world {
	random := rand.New(rand.NewPCG(4, 2))
	uniform := func(int) float64 { return random.Float64() }
	f := designs.NewFrame(markets * products)
	f.Fill("market_ids", func(n int) float64 { return float64(n / products) })
	f.Fill("product_ids", func(n int) float64 { return float64(n%products + 1) })
	f.Fill("firm_ids", func(n int) float64 { return float64(n % 2) })
	f.Fill("segment", func(n int) float64 { return float64(n % products % 4 % 2) })
	f.Fill("kind", func(n int) float64 { return float64(n % products / 3) })
	f.Fill("population", func(int) float64 { return 900 })
	f.Fill("shares", func(int) float64 { return 0.08 + 0.08*random.Float64() })
	for _, name := range []string{"x", "prices", "z1", "z2", "z3"} {
		f.Fill(name, uniform)
	}
	c := designs.NewFrame(markets * rowsPerMarket)
	c.Fill("market_ids", func(i int) float64 { return float64(i % markets) })
	c.Fill("income", uniform)
	c.Fill("household", func(i int) float64 { return float64(i / 5) })
	c.Fill("local", func(i int) float64 { return float64(i%markets + markets*(i/(2*markets))) })
	c.Fill("size", func(i int) float64 { return float64(1 + i/40) })
	first := c.Fill("choice", func(i int) float64 {
		if buyersOnly {
			return float64(1 + i/markets%products)
		}
		return float64(i / markets % (products + 1))
	})
	c.Fill("second_choice", func(i int) float64 {
		return math.Mod(first[i]+1+float64(random.IntN(products)), products+1)
	})
	for j := range products {
		c.Fill(fmt.Sprint("distance", j), func(i int) float64 {
			if id := float64(j + 1); id == first[i] || id == c.Column("second_choice")[i] {
				return 0.8 * random.Float64()
			}
			return random.Float64()
		})
	}
	return &world{f, c}
}

func (w *world) tables() economy.Tables {
	return economy.Tables{
		Products: w.products.Table("products.csv"), Agents: w.consumers.Table("agents.csv"),
		Respondents: map[string]*table.Table{"consumers.csv": w.consumers.Table("consumers.csv")},
	}
}

// model writes a model from further lines of [demand] and of [consumers].
func model(demand, consumers string) string {
	if !strings.Contains(demand, "random") {
		demand += "\nrandom = '0 + x + prices'"
	}
	return fmt.Sprintf(`[demand]
linear = '1 + x + prices'
demographics = '0 + income'
instruments = ['z1', 'z2', 'z3']
%s
[integration]
rule = 'product'
size = %d
[parameters]
'sigma[x]' = 0.7
'sigma[prices]' = 0.4
'pi[x,income]' = 0.5
[consumers]
file = 'consumers.csv'
rule = 'product'
size = %[2]d
%s
`, demand, nodesPerTaste, consumers)
}

func prepare(text string, tables economy.Tables, options estimate.Options) (*estimate.Estimator, error) {
	parsed, err := spec.Parse("model.toml", text)
	if err != nil {
		return nil, err
	}
	return estimate.New(parsed, tables, options)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func solve(t *testing.T, text string, tables economy.Tables, options estimate.Options) *result.Document {
	t.Helper()
	doc, err := must(prepare(text, tables, options)).Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

// chances returns a row's chance of each choice by id, at each node, from the markets' own code. The row is
// among the market's agents, with the same nodes. If removed is an id, that choice is taken away.
func chances(e *economy.Economy, theta, delta []float64, row, removed int) kernel.Mat {
	t, nodes := row%markets, nodesPerTaste*nodesPerTaste
	delta = slices.Clone(e.Slice(delta, t))
	idOf := func(j int) int { return e.Order[e.Offsets[t]+j]%products + 1 }
	for j := range delta {
		if idOf(j) == removed {
			delta[j] -= 100
		} else if removed == 0 {
			delta[j] += 100
		}
	}
	state := market.State{Model: &e.Model}
	state.Set(e.Markets[t], theta, delta)
	first := slices.Index(e.AgentRows[t], row)
	all := kernel.Dense(products+1, nodes, make([]float64, (products+1)*nodes))
	copy(all.Row(0), state.Outside[first:])
	for j := range delta {
		copy(all.Row(idOf(j)), state.P.Row(j)[first:])
	}
	return all
}

// logLikelihood follows the definition, for the keys that the lines of [consumers] have.
func (w *world) logLikelihood(e *economy.Economy, lines string, theta, delta []float64) float64 {
	_, weights, _ := integration.Rule{Name: "product", Size: nodesPerTaste}.Nodes(2, 0)
	chosen, possible, sizes := map[int][]float64{}, map[int][]float64{}, map[int]float64{}
	for row, first := range w.consumers.Column("choice") {
		id := row
		for _, column := range []string{"household", "local"} {
			if strings.Contains(lines, column) {
				id = int(w.consumers.Column(column)[row])
			}
		}
		if chosen[id] == nil {
			chosen[id], possible[id], sizes[id] = slices.Clone(weights), slices.Clone(weights), 1
		}
		if strings.Contains(lines, "weight") {
			sizes[id] = w.consumers.Column("size")[row] / 2
		}
		all, rest := chances(e, theta, delta, row, -1), chances(e, theta, delta, row, int(first))
		second := int(w.consumers.Column("second_choice")[row])
		for r := range weights {
			if strings.Contains(lines, "second_choices") {
				chosen[id][r] *= rest.Row(second)[r] - all.Row(second)[r]
			} else {
				chosen[id][r] *= all.Row(int(first))[r]
			}
			if strings.Contains(lines, "given") {
				possible[id][r] *= 1 - all.Row(0)[r]
			}
		}
	}
	sum := 0.0
	for id, size := range sizes {
		sum += size * math.Log(kernel.Sum(chosen[id])/kernel.Sum(possible[id]))
	}
	return sum
}
