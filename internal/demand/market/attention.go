package market

import (
	"math"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Attention says which products are looked at. Agent i looks at j with the chance
// φⱼᵢ = logistic(Σₖ κₖ·zⱼᵢₖ), whatever else it looks at, and chooses by logit among those and the outside good.
type Attention struct {
	Terms []kernel.Mat // z: products × agents, or one column if it is the same for all agents
	Param int          // the place of the first κ in θ
}

// index returns the logit index u of φ, products × agents.
func (a *Attention) index(d *Dual) *autodiff.Matrix {
	u := d.Tape().Zeros(d.State.X.Rows, len(d.State.Agents.Weights))
	for k, term := range a.Terms {
		u = u.Add(d.constant(term).Mul(d.Theta.Row(a.Param + k)))
	}
	return u
}

// AttentionIndex returns the log odds that each agent looks at each product.
func (m *Market) AttentionIndex(theta []float64) kernel.Mat {
	s := &State{Market: *m, Theta: theta}
	return values(m.Attention.index(s.still(&s.tape, 0)))
}

// consideration is the choice model of a market with Attention. It sums over no sets. Write a logit's
// 1/(1 + Σ v), for v = exp V, as ∫ exp(−t·(1 + Σ v)) dt. The expectation over sets then factors into
// mⱼ = 1 − φⱼ + φⱼ·exp(−t·vⱼ). With W = exp(−t)·Π m, πⱼ = φⱼ·exp(−t·vⱼ)/mⱼ, hⱼ = t·vⱼ·πⱼ and integrals in log t,
//
//	Pⱼ = ∫ W·hⱼ      P₀ = ∫ W·t      E log(1 + Σ v) = ∫ exp(−t) − W
//	∂Pₖ/∂Vⱼ = [j = k]·∫ W·hⱼ·(1 − t·vⱼ + hⱼ) − ∫ W·hⱼ·hₖ
//	∂Pₖ/∂uⱼ = [j = k]·∫ W·hⱼ·(1 − πⱼ) + ∫ W·πⱼ·hₖ − φⱼ·Pₖ.
//
// Given t, the products other than the chosen one were looked at independently, with the chances π.
type consideration struct{}

// An integrand holds the nodes of a state's integral, and the values there that choices lack.
type integrand struct {
	t, bare   []float64  // per node: t, and exp(−t) times the rule's weight
	looked    kernel.Mat // π, laid out as a layer
	chance    kernel.Mat // φ, products × agents
	ownChance kernel.Mat // ∫ W·hⱼ·(1 − πⱼ)
}

// The rule is the trapezoid's in x, for log t = x − exp(x₀ − x). Every set's integrand is exp(−t·(1 + Σ v)), which
// has barely begun to fall at x₀, and below that the substitution ends the tail doubly exponentially.
const (
	nodeStep   = 0.3
	nodesBelow = 12  // x₀
	bendMargin = 1.5 // from x₀ up to −log(1 + Σ v) for the largest Σ v
	lastNode   = 3.7
	mostLogSum = 200 // beyond which the nodes would be too many, and the probabilities are NaN
	leastMiss  = 1e-100
)

// setNodes takes the utilities with availability.
func (g *integrand) setNodes(v *autodiff.Matrix) {
	_, logSums := autodiff.Stack(v.Tape().Zeros(1, values(v).Cols), v).Softmax()
	largest := kernel.MaxAbs(logSums.Value())
	if !(largest <= mostLogSum) {
		g.t, g.bare = append(g.t[:0], math.NaN()), append(g.bare[:0], math.NaN())
		return
	}
	g.t, g.bare = g.t[:0], g.bare[:0]
	bend := -largest - bendMargin
	for k := -nodesBelow; bend+float64(k)*nodeStep < lastNode; k++ {
		pull := math.Exp(-float64(k) * nodeStep)
		t := math.Exp(bend + float64(k)*nodeStep - pull)
		g.t, g.bare = append(g.t, t), append(g.bare, nodeStep*(1+pull)*math.Exp(-t))
	}
}

// chances returns φ and 1 − φ, which is kept above 0 so that m is.
func (a *Attention) chances(d *Dual) (chance, miss *autodiff.Matrix) {
	u := a.index(d)
	return u.Logistic(), u.Neg().Logistic().AtLeast(leastMiss)
}

// evaluate is differentiate with few arrays, and each agent's nodes in the cache.
func (consideration) evaluate(d *Dual, v *autodiff.Matrix) *choices {
	s, tape, g := d.State, d.Tape(), &d.State.integrand
	products, agents := v.Dims()
	v = s.dualRestrict(d, v, 0, products)
	g.setNodes(v)
	chance, miss := s.Attention.chances(d)
	nodes, odds := len(g.t), v.Exp().Value()
	c := &choices{
		p: tape.Zeros(products, agents), own: tape.Zeros(products, agents), leaving: tape.Zeros(products, agents),
		outside: tape.Zeros(1, agents), logSum: tape.Zeros(1, agents), nodes: nodes,
		layers: []layer{{[]span{{0, products}}, tape.Zeros(1, agents*nodes), tape.Zeros(products, agents*nodes)}},
	}
	g.chance = values(chance)
	reshape(&g.looked, products, agents*nodes)
	reshape(&g.ownChance, products, agents)
	block := func(data []float64, n int) []float64 { return data[n*nodes : (n+1)*nodes] }
	weights, hs, row := c.layers[0].weight.Value(), c.layers[0].h.Value(), tape.Zeros(1, nodes).Value()
	for i := range agents {
		weight := block(weights, i)
		copy(weight, g.bare)
		for n := i; n < len(odds); n += agents {
			looked, h := block(g.looked.Data, n), block(hs, n)
			kernel.Scale(h, -odds[n], g.t)
			kernel.Exp(looked, h)
			kernel.Scale(looked, chance.Value()[n], looked)
			kernel.Shift(row, miss.Value()[n], looked)
			kernel.Times(weight, weight, row)
			kernel.Divide(looked, looked, row)
			kernel.Scale(h, -1, h)
			kernel.Times(h, h, looked)
		}
		c.outside.Value()[i], c.logSum.Value()[i] = kernel.Dot(weight, g.t), kernel.Sum(g.bare)-kernel.Sum(weight)
		for n := i; n < len(odds); n += agents {
			kernel.Times(row, weight, block(hs, n))
			p, leaving := kernel.Sum(row), kernel.Dot(row, g.t)
			c.p.Value()[n], c.leaving.Value()[n] = p, leaving
			c.own.Value()[n] = p - odds[n]*leaving + kernel.Dot(row, block(hs, n))
			g.ownChance.Data[n] = p - kernel.Dot(row, block(g.looked.Data, n))
		}
	}
	return c
}

// dualIntegrand is the integrand at the state's nodes, with derivatives, laid out as a layer.
type dualIntegrand struct {
	weight, outside   *autodiff.Matrix // W and W·t, with the rule's weights
	scaled, looked, h *autodiff.Matrix // t·v, π and h
}

func (d *Dual) integrand(v *autodiff.Matrix) *dualIntegrand {
	s, g := d.State, &d.State.integrand
	products, agents := v.Dims()
	pairs, width := products*agents, agents*len(g.t)
	chance, miss := s.Attention.chances(d)
	scaled := s.dualRestrict(d, v, 0, products).Exp().Reshape(pairs, 1).MatMul(d.RowOf(g.t))
	kept := scaled.Neg().Exp().Mul(chance.Reshape(pairs, 1))
	logs := kept.Add(miss.Reshape(pairs, 1)).Log().Reshape(products, width)
	weight := logs.ColSums().Exp().Reshape(agents, len(g.t)).Mul(d.RowOf(g.bare))
	looked := kept.Reshape(products, width).Mul(logs.Neg().Exp())
	scaled = scaled.Reshape(products, width)
	return &dualIntegrand{
		weight: weight.Reshape(1, width), outside: weight.Mul(d.RowOf(g.t)).Reshape(1, width),
		scaled: scaled, looked: looked, h: scaled.Mul(looked),
	}
}

func (consideration) differentiate(d *Dual, v *autodiff.Matrix) *choices {
	g, nodes := d.integrand(v), len(d.State.integrand.t)
	chosen := g.h.Mul(g.weight)
	return &choices{
		p: overNodes(chosen, nodes), own: overNodes(chosen.Mul(g.h.Sub(g.scaled).Shift(1)), nodes),
		outside: overNodes(g.outside, nodes), nodes: nodes,
		layers: []layer{{[]span{{0, d.State.P.Rows}}, g.weight, g.h}},
	}
}

// probabilities takes each direction through the state's integrand, and stores nothing by node:
// W changes by W·Σₖ (πₖ·duₖ − hₖ·dVₖ − φₖ·duₖ), and the rest is each product's own.
func (model consideration) probabilities(d *Dual, v *autodiff.Matrix) (inside, outside *autodiff.Matrix) {
	if d.Plain {
		c := model.differentiate(d, v)
		return c.p, c.outside
	}
	s, u := d.State, d.State.Attention.index(d)
	inside, outside = d.constant(s.P), d.RowOf(s.Outside)
	change := d.Tape().Zeros(1, s.choices.nodes).Value()
	for direction := range d.Tape().Directions() {
		if dv, du := v.Tangent(direction), u.Tangent(direction); dv != nil || du != nil {
			s.moveConsidered(inside.Seed(direction), outside.Seed(direction), dv, du, change)
		}
	}
	return inside, outside
}

// moveConsidered adds to dp and sets dOutside, along one direction. Either of dv and du may be nil.
func (s *State) moveConsidered(dp, dOutside, dv, du, change []float64) {
	c, g, agents, nodes := s.choices, &s.integrand, len(dOutside), len(change)
	block := func(data []float64, n int) []float64 { return data[n*nodes : (n+1)*nodes] }
	weights, hs := c.layers[0].weight.Value(), c.layers[0].h.Value()
	if dv != nil {
		kernel.AddTimes(dp, c.own.Value(), dv)
	}
	if du != nil {
		kernel.AddTimes(dp, g.ownChance.Data, du)
	}
	for i := range agents {
		clear(change)
		expected := 0.0
		for n := i; n < len(dv); n += agents {
			kernel.Axpy(change, -dv[n], block(hs, n))
		}
		for n := i; n < len(du); n += agents {
			kernel.Axpy(change, du[n], block(g.looked.Data, n))
			expected += du[n] * g.chance.Data[n]
		}
		kernel.Shift(change, -expected, change)
		kernel.Times(change, change, block(weights, i))
		dOutside[i] = kernel.Dot(change, g.t)
		for n := i; n < len(dp); n += agents {
			dp[n] += kernel.Dot(change, block(hs, n))
		}
	}
}

// addAttention adds to Matrix what a column does to the shares by moving attention.
func (s *State) addAttention(dst kernel.Mat, slope Slope, products []int) {
	if !slope.movesAttention() {
		return
	}
	var du, dp kernel.Mat
	reshape(&du, s.P.Rows, s.P.Cols)
	reshape(&dp, s.P.Rows, s.P.Cols)
	dOutside, change := make([]float64, s.P.Cols), make([]float64, s.choices.nodes)
	for a, j := range products {
		clear(du.Data)
		clear(dp.Data)
		slope.row(du.Row(j), j, true)
		s.moveConsidered(dp.Data, dOutside, nil, du.Data, change)
		for b, k := range products {
			dst.Row(a)[b] += kernel.Dot(dp.Row(k), s.Agents.Weights)
		}
	}
}
