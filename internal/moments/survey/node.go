package survey

import (
	"math"
	"math/bits"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
)

// axes is the set of things that a value varies with, besides the market.
type axes uint8

const (
	byFirst axes = 1 << iota
	bySecond
	byAgent
	bySet // the products looked at. It has no cells: see tally.

	byPair = byFirst | bySecond
)

// mixed reports whether a value needs more than a vector.
func (a axes) mixed() bool { return bits.OnesCount8(uint8(a)) > 1 }

// A node is an expression whose names have been found in the tables.
type node struct {
	id   int // its place among the survey's nodes
	text string
	axes axes

	op    string
	args  []*node
	apply func(args []float64) float64 // nil for a leaf

	// A leaf has a value per market, per arranged product or per row of the agent
	// table. One of agents can be read from a table of respondents too.
	values []float64
	read   reader
	pair   pairs.Column // in place of values, for a leaf that varies by agent and product
}

type reader func(*table.Table) ([]float64, error)

// value applies an operation. It gives NaN where that is undefined, except that a
// factor of 0 makes a product 0 whatever the other is.
func (n *node) value(args []float64) float64 {
	if (n.op == "*" || n.op == "&") && (args[0] == 0 || args[1] == 0) || n.op == "/" && args[0] == 0 {
		return 0
	}
	for _, x := range args {
		if math.IsNaN(x) {
			return x
		}
	}
	if x := n.apply(args); !math.IsInf(x, 0) {
		return x
	}
	return math.NaN()
}

// A cell is a first choice, a second choice and an agent. Choice 0 is the outside good.
type cell [3]int

// A grid is the number of cells along each axis.
type grid [3]int

// along returns the grid with the other axes reduced to one cell.
func (g grid) along(a axes) grid {
	for axis := range g {
		if a&(1<<axis) == 0 {
			g[axis] = 1
		}
	}
	return g
}

func (g grid) size() int { return g[0] * g[1] * g[2] }

// fastest returns the last axis of more than one cell, or else the first.
func (g grid) fastest() int {
	axis := len(g) - 1
	for axis > 0 && g[axis] == 1 {
		axis--
	}
	return axis
}

// cell returns the nth cell, with the agent moving fastest.
func (g grid) cell(n int) cell { return cell{n / (g[1] * g[2]), n / g[2] % g[1], n % g[2]} }

// A field holds a node's values on a grid, and is constant along an axis of one cell.
type field struct {
	grid   grid
	values []float64
}

func (f *field) index(c cell) int {
	g := &f.grid
	return (min(c[0], g[0]-1)*g[1]+min(c[1], g[1]-1))*g[2] + min(c[2], g[2]-1)
}

func (f *field) at(c cell) float64 { return f.values[f.index(c)] }

// evaluate returns a node's field, given those of the leaves.
func (n *node) evaluate(leaf func(*node) field) field {
	if n.apply == nil {
		return leaf(n)
	}
	operands, g := make([]field, len(n.args)), grid{1, 1, 1}
	for k, arg := range n.args {
		operands[k] = arg.evaluate(leaf)
		for axis, count := range operands[k].grid {
			g[axis] = max(g[axis], count)
		}
	}
	values, args := make([]float64, g.size()), make([]float64, len(operands))
	rows := make([][]float64, len(operands))
	axis := g.fastest()
	length := g[axis]
	for start := 0; start < len(values); start += length {
		for k := range operands {
			rows[k] = operands[k].values[operands[k].index(g.cell(start)):][:operands[k].grid[axis]]
		}
		for place := range length {
			for k, row := range rows {
				args[k] = row[min(place, len(row)-1)]
			}
			values[start+place] = n.value(args)
		}
	}
	return field{g, values}
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
