package pairs

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A Column writes its values for the agents of market t and its product j; NaN is missing.
type Column func(dst []float64, t, j int)

// Column reads a column whose Source is OfPairs.
func (g *Grid) Column(name string) (Column, error) {
	switch inFile := g.Pairs != nil && g.Pairs.Has(name); {
	case g.changed[strings.ToLower(name)] != nil:
		return g.changed[strings.ToLower(name)], nil
	case inFile && g.Agents.Has(name+"0"):
		return nil, fmt.Errorf("%s is a column of %s, and %s has %[1]s0, %[1]s1, … too; rename one of them",
			name, g.Pairs.Name(), g.Agents.Name())
	case inFile:
		return g.fileColumn(name)
	}
	columns, err := numbered(g.Agents, name, slices.Max(g.Places)+1)
	if err != nil {
		return nil, err
	}
	return func(dst []float64, t, j int) {
		column := columns[g.Places[g.Offsets[t]+j]]
		for i, row := range g.AgentRows[t] {
			dst[i] = column[row]
		}
	}, nil
}

// A Change gives a column of the pairs the values of an expression.
type Change struct {
	Column string
	Expr   *formula.Expr
}

// With returns the grid after a change.
func (g *Grid) With(change Change) (*Grid, error) {
	f, err := g.Bind(change.Expr)
	if err != nil {
		return nil, err
	}
	other := *g
	other.changed = map[string]Column{}
	maps.Copy(other.changed, g.changed)
	other.changed[strings.ToLower(change.Column)] = func(dst []float64, t, j int) {
		f.Agents(dst, t, j, nil, new(formula.Stack))
	}
	return &other, nil
}

// numbered reads the columns stem0, stem1, …, one for each place in the largest market.
func numbered(t *table.Table, stem string, count int) ([][]float64, error) {
	columns := make([][]float64, count)
	for place := range columns {
		name := stem + strconv.Itoa(place)
		if !t.Has(name) {
			return nil, fmt.Errorf("%s has no column %s; it needs %s0 to %[3]s%d, one for each product of the largest market",
				t.Name(), name, stem, count-1)
		}
		var err error
		if columns[place], err = t.NumbersWithGaps(name); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

func (g *Grid) fileColumn(name string) (Column, error) {
	values, err := g.Pairs.NumbersWithGaps(name)
	if err != nil {
		return nil, err
	}
	return func(dst []float64, t, j int) {
		rows := g.Index.rows[g.Offsets[t]+j]
		for i, agent := range g.AgentRows[t] {
			dst[i] = math.NaN()
			if row := rows[g.Index.slots[agent]]; row >= 0 {
				dst[i] = values[row]
			}
		}
	}, nil
}

// whyMissing says where a pair's value should have been.
func (g *Grid) whyMissing(name string, t, j, i int) string {
	n, agent := g.Offsets[t]+j, g.AgentRows[t][i]
	if g.Pairs == nil || !g.Pairs.Has(name) {
		return fmt.Sprintf("%s, column %s%d is empty", g.Agents.Where(agent), name, g.Places[n])
	}
	if row := g.Index.rows[n][g.Index.slots[agent]]; row >= 0 {
		return fmt.Sprintf("%s, column %s is empty", g.Pairs.Where(int(row)), name)
	}
	return g.Pairs.Name() + " has no row for them"
}
