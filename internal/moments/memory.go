package moments

import (
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

// denseArrays is about how many products × agents arrays a direction costs in Site.Dense.
const denseArrays = 24

// usualNodes is about how many the integral over consideration sets takes.
const usualNodes = 50

// Bytes estimates the memory of a solve: the data, the instruments built so far,
// two iterates, and a workspace for each thread.
func (s *Set) Bytes() float64 {
	columns := len(s.Tables.Products.Columns()) + s.X.Cols + 2*(len(s.Params)+2) + 8
	for _, eq := range s.Equations() {
		columns += eq.Z.Cols
	}
	floats := float64(s.Rows()) * float64(columns)
	if agents := s.Tables.Agents; agents != nil {
		floats += float64(agents.Rows()) * float64(len(agents.Columns())+1)
	}
	workspace, counted := 0.0, map[*market.Agents]bool{}
	for t, m := range s.Markets {
		workspace = max(workspace, s.workspace(t))
		if !counted[m.Agents] {
			counted[m.Agents], floats = true, floats+float64(len(m.Agents.Weights)+len(m.Agents.Draws.Data))
		}
	}
	return 8 * (floats + workspace*float64(min(parallel.Threads(s.Threads), len(s.Markets))))
}

// workspace counts the numbers that a thread holds while it is on market t.
func (s *Set) workspace(t int) float64 {
	m := s.Markets[t]
	products, agents := float64(m.X.Rows), float64(len(m.Agents.Weights))
	rank := agents * float64(1+len(m.Nests))
	floats := products*agents*float64(1+2*min(1, len(m.Nests))) + min(products*products, 2*rank*products)
	if !m.Simple() { // the share equations go through autodiff, and so does any integral with a supply side
		nodes := 1.0
		if m.Attention != nil {
			nodes = usualNodes
		}
		floats += products * (products + agents*(4*nodes+8*denseArrays))
		if s.usesDense() {
			floats += 2 * denseArrays * nodes * products * agents
		}
	}
	if s.Plain {
		floats += 3 * products * products
	}
	if s.usesDense() || s.Spec.Supply != nil && !m.Factorable() {
		floats += denseArrays * (products*agents + max(denseBudget, products*agents))
	}
	if s.Spec.Supply != nil {
		for _, block := range s.Owners[t].Blocks {
			floats += 2 * float64(len(block)) * float64(len(block))
		}
		floats += 8 * float64(len(s.Owners[t].Products)*(len(s.Params)+2)) * agents
	}
	return floats
}

func (s *Set) checkMemory() error {
	return memory.Check(s.Bytes(), "this model", "use fewer nodes or fewer --threads")
}
