package market

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Gauge measures how much the taste parameters move utility at one θ.
type Gauge struct {
	state                 State
	theta, weights        []float64
	slopes, moments       kernel.Mat // of the tastes of state.Agents, in each parameter
	terms, moved, squares kernel.Mat
}

// NewGauge returns the gauge of a model at θ.
func NewGauge(model *Model, theta []float64) *Gauge {
	return &Gauge{state: State{Model: model}, theta: theta}
}

// Add adds scale·Σⱼ Σᵢ wᵢ·∇μⱼᵢ·∇μⱼᵢ′ to the leading block of dst, for the gradient in the
// taste parameters. Agents count by the size of their weights, which are made to sum to 1.
func (g *Gauge) Add(dst kernel.Mat, scale float64, m *Market) {
	tastes := g.state.Model.Tastes
	if len(tastes) == 0 {
		return
	}
	if m.Agents != g.state.Agents {
		g.setAgents(m.Agents)
	}
	if m.Separable() { // the double sum is then a product of two
		kernel.TGram(reshape(&g.terms, m.X.Cols, m.X.Cols), m.X)
		for p, a := range tastes {
			for q, b := range tastes {
				dst.Row(p)[q] += scale * g.terms.Row(a.Term)[b.Term] * g.moments.Row(p)[q]
			}
		}
		return
	}
	reshape(&g.moved, g.slopes.Rows, g.slopes.Cols)
	for j := range m.X.Rows {
		for p, taste := range tastes {
			m.moved(g.moved.Row(p), j, taste.Term, g.slopes.Row(p))
		}
		kernel.Gram(reshape(&g.squares, len(tastes), len(tastes)), g.moved, g.weights)
		for p := range tastes {
			kernel.Axpy(dst.Row(p)[:len(tastes)], scale, g.squares.Row(p))
		}
	}
}

func (g *Gauge) setAgents(agents *Agents) {
	count := len(g.state.Model.Tastes)
	g.state.SetTastes(agents, g.theta)
	reshape(&g.slopes, count, len(agents.Weights))
	for p := range count {
		g.state.tasteSlope(g.slopes.Row(p), p)
	}
	resize(&g.weights, len(agents.Weights))
	for i, w := range agents.Weights {
		g.weights[i] = math.Abs(w)
	}
	kernel.Scale(g.weights, 1/kernel.Sum(g.weights), g.weights)
	kernel.Gram(reshape(&g.moments, count, count), g.slopes, g.weights)
}
