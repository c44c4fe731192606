package moments

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

// denseArrays is about how many products × agents arrays a direction costs in Site.Dense.
const denseArrays = 24

// marginArrays is about how many vectors over products, and over agents, a direction costs in the margins.
const marginArrays = 16

// usualNodes is about how many the integral over consideration sets takes.
const usualNodes = 50

// perRow and perMarket are about how many numbers the ids, the orders, the residuals and their garbage take.
const (
	perRow    = 12
	perMarket = 64
)

// Bytes estimates the memory of a solve: the data, the instruments built so far,
// two iterates, and a workspace for each thread.
func (s *Set) Bytes() float64 {
	columns := s.X.Cols + s.copiedColumns() + 2*(len(s.Params)+2) + perRow
	floats := float64(s.Rows())*float64(columns) + perMarket*float64(len(s.Markets)) + s.Tables.Products.Bytes()/8
	if s.Kept != nil {
		floats += s.File.Bytes() / 8
	}
	if agents := s.Tables.Agents; agents != nil {
		floats += agents.Bytes()/8 + 2*float64(agents.Rows())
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

// copiedColumns counts the terms and instruments that have memory of their own, not the table's.
func (s *Set) copiedColumns() (count int) {
	columns := slices.Concat(s.Linear.Columns, s.Cost.Columns)
	for _, eq := range s.Equations() {
		if eq.Z.Columns() == nil {
			count += eq.Z.Cols
		}
		columns = append(columns, eq.Z.Columns()...)
	}
	copies := map[*float64]bool{}
	for _, column := range columns {
		if len(column) > 0 && !s.Tables.Products.Holds(column) {
			copies[&column[0]] = true
		}
	}
	return count + len(copies)
}

// workspace counts the numbers that a thread holds while it is on market t.
func (s *Set) workspace(t int) float64 {
	m := s.Markets[t]
	products, agents := float64(m.X.Rows), float64(len(m.Agents.Weights))
	directions := float64(len(s.Params) + 1)
	floats := products*agents*float64(1+2*min(1, len(m.Nests))) + m.SolverSize(len(s.Params)+1)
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
	if s.Plain || s.Fitter() != nil {
		floats += 3 * products * products
	}
	if s.usesDense() || s.Spec.Supply != nil && !m.Factorable() {
		floats += denseArrays * (products*agents + max(denseBudget, products*agents))
	}
	if s.Spec.Supply != nil {
		for _, block := range s.Owners[t].Blocks {
			floats += 2 * float64(len(block)) * float64(len(block))
		}
		floats += marginArrays * (directions + 1) * (products + agents)
		floats += 2 * float64(s.Owners[t].Weights.Rows) * (directions + 1) * agents // profit weights pool the firms
	}
	return floats
}

func (s *Set) checkMemory() error {
	return memory.Check(s.Bytes(), "this model", "use fewer nodes or fewer --threads")
}
