package market

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A pricingGame has the utility δ + τ₁·p + τ₂·log p, with tastes that differ by agent.
type pricingGame struct {
	market       Market
	model        Model
	owners       *Ownership
	theta        []float64
	delta, costs []float64
	spending     bool
}

func newPricingGame(model int, weighted bool) (*pricingGame, []float64) {
	const products, agents = 7, 9
	random := rand.New(rand.NewPCG(1, 2))
	uniforms := func(n int, from float64) []float64 {
		values := make([]float64, n)
		for k := range values {
			values[k] = from + random.Float64()
		}
		return values
	}
	g := &pricingGame{
		market: Market{Agents: NewAgents(uniforms(agents, 0), kernel.Dense(2, agents, uniforms(2*agents, 0.5)))},
		model:  Model{Tastes: []Taste{{0, 0}, {1, 1}}, Lognormal: []bool{false, false}},
		theta:  []float64{-1, -0.8, 0.3, 0.6, 0.7}, delta: uniforms(products, 1), costs: uniforms(products, 0),
	}
	var weight func(firm, other int32) float64
	if weighted {
		weight = func(firm, other int32) float64 { return 0.1 + 0.2*float64(firm) - 0.05*float64(other) }
	}
	g.owners = NewOwnership([]int32{0, 1, 0, 2, 0, 1, 1}, weight)
	switch model {
	case 1:
		g.market.Nests = []Nest{{0, 4, 2}, {4, 7, 3}}
	case 2:
		g.market.Nests = []Nest{{0, 4, 2}, {4, 7, 3}}
		subdivide(&g.market, 4)
	case 3:
		attend(&g.market, products, 2, random)
	}
	return g, uniforms(products, 1.2)
}

func (g *pricingGame) at(prices []float64) (*Bertrand, Slope) {
	n, m := len(prices), g.market
	m.X = kernel.Dense(n, 2, make([]float64, 2*n))
	inverse, curvature, margins := make([]float64, n), make([]float64, n), make([]float64, n)
	for j, p := range prices {
		m.X.Row(j)[0], m.X.Row(j)[1], inverse[j], curvature[j], margins[j] = p, math.Log(p), 1/p, -1/(p*p), p-g.costs[j]
	}
	if g.spending {
		m.Outlays = prices
	}
	s, b := &State{Model: &g.model}, &Bertrand{}
	s.Set(m, g.theta, g.delta)
	linear := Piece{Factor: slices.Repeat([]float64{1}, n), Coefficient: s.Tastes.Row(0), InPrice: true}
	b.Set(s, Slope{linear, {Factor: inverse, Coefficient: s.Tastes.Row(1)}}, g.owners, margins)
	return b, Slope{{Factor: curvature, Coefficient: s.Tastes.Row(1)}}
}

// nudged returns the central difference of a figure in price j.
func (g *pricingGame) nudged(prices []float64, j int, figure func(*Bertrand) float64) float64 {
	const h = 1e-5
	up, down := slices.Clone(prices), slices.Clone(prices)
	up[j], down[j] = up[j]+h, down[j]-h
	above, _ := g.at(up)
	below, _ := g.at(down)
	return (figure(above) - figure(below)) / (2 * h)
}

func TestBertrandAgainstFiniteDifferences(t *testing.T) {
	for kind := range 16 {
		g, prices := newPricingGame(kind&3, kind&4 != 0)
		g.spending = kind&8 != 0
		check := func(what string, got float64, j int, figure func(*Bertrand) float64) {
			t.Helper()
			if want := g.nudged(prices, j, figure); !(math.Abs(got-want) < 1e-7) {
				t.Errorf("game %d, price %d: %s is %g, want %g", kind, j, what, got, want)
			}
		}
		b, curvature := g.at(prices)
		own, outside := b.state.OwnResponses(b.slope)
		all, jacobian := b.state.AllResponses(b.slope), b.block(curvature, b.state.everyProduct())
		for j := range prices {
			check("the own response", own[j], j, func(b *Bertrand) float64 { return b.state.Quantities[j] })
			check("the outside response", outside[j], j, func(b *Bertrand) float64 { return -kernel.Sum(b.state.Quantities) })
			check("the condition", b.Conditions[j], j, func(b *Bertrand) (objective float64) {
				for l, share := range b.state.Quantities {
					objective += g.owners.Weight(j, l) * b.margins[l] * share
				}
				return objective
			})
			for m := range prices {
				check("a response", all.Row(j)[m], j, func(b *Bertrand) float64 { return b.state.Quantities[m] })
				check("the Jacobian", jacobian.Row(m)[j], j, func(b *Bertrand) float64 { return b.Conditions[m] })
			}
		}
		for _, products := range g.owners.Products {
			hessian := b.block(curvature, products)
			for k, m := range products {
				for l, j := range products {
					check("a firm's Hessian", hessian.Row(k)[l], j, func(b *Bertrand) float64 { return b.Conditions[m] })
				}
			}
		}
	}
}

func TestAnOwnershipMatrixKeepsEveryWeight(t *testing.T) {
	matrix := kernel.Dense(4, 4, []float64{
		1, 1, 0.3, 0,
		1, 1, 0.3, 0,
		0, 0, 1, 0,
		0, 0, 0, 1,
	})
	o := NewOwnershipMatrix([]int32{5, 6, 6, 7}, matrix)
	for n, want := range matrix.Data {
		if got := o.Weight(n/4, n%4); got != want {
			t.Errorf("the weight of %d on %d is %g, want %g", n/4, n%4, got, want)
		}
	}
	if len(o.Products) != 3 || len(o.Blocks) != 2 {
		t.Errorf("the firms are %v and the blocks %v", o.Products, o.Blocks)
	}
	requireClose(t, "HHI", []float64{o.Concentration([]float64{0.1, 0.1, 0.1, 0.1})}, []float64{3750}, 1e-12)
}

func TestMarketElasticitySumsTheResponses(t *testing.T) {
	for kind := range 8 {
		g, prices := newPricingGame(kind&3, false)
		g.spending = kind&4 != 0
		b, _ := g.at(prices)
		d, want := b.state.still(new(autodiff.Tape), 0), 0.0
		var slope []DualPiece
		for _, piece := range b.slope {
			slope = append(slope, DualPiece{Factor: piece.Factor, Coefficient: d.RowOf(piece.Coefficient)})
		}
		for j, price := range prices {
			want += price * g.nudged(prices, j, func(b *Bertrand) float64 { return math.Log(kernel.Sum(b.state.Quantities)) })
		}
		requireClose(t, "elasticity", d.MarketElasticity(slope, d.ColumnOf(prices)).Value(), []float64{want}, 1e-8)
	}
}
