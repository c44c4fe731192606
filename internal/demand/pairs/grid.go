// Package pairs evaluates expressions for every product and agent of a market: terms such
// as a distance or log(income − price), and availability.
//
// An expression may mix the products' columns, the agents' and those that have a value for
// each pair. The last come from a long file, or from the agents' numbered columns.
package pairs

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
)

// Tables are where columns come from. Agents and Pairs may be nil.
type Tables struct{ Products, Agents, Pairs *table.Table }

// A Source says what a column varies with.
type Source int

// The sources.
const (
	Unknown Source = iota
	OfProducts
	OfAgents
	OfPairs
)

// Source finds a column. The products' has precedence, then the agents'.
func (t Tables) Source(column string) Source {
	switch {
	case t.Products.Has(column):
		return OfProducts
	case t.Agents == nil:
		return Unknown
	case t.Agents.Has(column):
		return OfAgents
	case t.Pairs != nil && t.Pairs.Has(column), t.Agents.Has(column + "0"):
		return OfPairs
	}
	return Unknown
}

// VariesByAgent reports whether an expression reads a column of the agents or the pairs.
func (t Tables) VariesByAgent(expr *formula.Expr) bool {
	return slices.ContainsFunc(expr.Columns(), func(column string) bool { return t.Source(column) > OfProducts })
}

// A Grid lays out the products and agents of each market. It is read-only.
type Grid struct {
	Tables
	Price     string  // the column that Function can be given other values of
	Order     []int   // per arranged row, its row in Products
	Offsets   []int   // market t has the arranged rows from Offsets[t] up to Offsets[t+1]
	AgentRows [][]int // per market and agent, its row in Agents
	Places    []int   // per arranged row, its place among its market's rows in the file
	Index     *Index  // of Pairs

	changed map[string]Column // by name, in lower case
}

// Rearranged returns the grid of other products, each of which has the pair columns of
// the arranged row that origin gives.
func (g *Grid) Rearranged(products *table.Table, order, offsets, origin []int, agentRows [][]int) *Grid {
	other := &Grid{Tables: g.Tables, Price: g.Price, Order: order, Offsets: offsets, AgentRows: agentRows}
	other.Products, other.Places = products, pick(g.Places, origin)
	if g.Index != nil {
		other.Index = &Index{rows: pick(g.Index.rows, origin), slots: g.Index.slots}
	}
	return other
}

// pick returns values at the given places, or nil if there are no values.
func pick[T any](values []T, places []int) []T {
	if values == nil {
		return nil
	}
	picked := make([]T, len(places))
	for k, place := range places {
		picked[k] = values[place]
	}
	return picked
}

// where names a product and an agent of market t.
func (g *Grid) where(t, j, i int) string {
	text := "the product at " + g.Products.Where(g.Order[g.Offsets[t]+j])
	if g.Agents == nil {
		return text
	}
	return text + " and the agent at " + g.Agents.Where(g.AgentRows[t][i])
}
