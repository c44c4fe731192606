package calibration

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
)

// A knownMargin is one cell of the column of margins.
type knownMargin struct {
	row   int // arranged
	value float64
}

// knownRows returns the rows in which a column, or every column of an expression, has a value.
func knownRows(e *economy.Economy, text string) (rows []int, err error) {
	products := e.Tables.Products
	unknown := make([]bool, products.Rows())
	for _, column := range e.SourcesOf(text) {
		missing, err := products.Missing(column)
		if err != nil {
			return nil, err
		}
		for row := range unknown {
			unknown[row] = unknown[row] || missing[row]
		}
	}
	for row, empty := range unknown {
		if !empty {
			rows = append(rows, row)
		}
	}
	if rows == nil {
		return nil, fmt.Errorf("%s is empty in every row of %s; give at least one product's margin", text, products.Name())
	}
	return rows, nil
}

// readMargins returns the margins that are known, in the table's order.
func readMargins(e *economy.Economy, column string, prices []float64) ([]knownMargin, error) {
	rows, err := knownRows(e, column)
	if err != nil {
		return nil, err
	}
	products, part := e.Tables.Products, *e
	part.Tables.Products = products.Keep(rows)
	values, err := part.Numbers(column)
	if err != nil {
		return nil, err
	}
	place := make([]int, e.Rows())
	for n, row := range e.Order {
		place[row] = n
	}
	known := make([]knownMargin, len(rows))
	for k, row := range rows {
		known[k] = knownMargin{place[row], values[k]}
		if err := checkMargin(values[k], prices[place[row]]); err != nil {
			return nil, fmt.Errorf("%s, column %s: %w", products.Where(row), column, err)
		}
	}
	return known, nil
}

func checkMargin(margin, price float64) error {
	switch {
	case margin > 1:
		return fmt.Errorf("the margin is %g, but must be (price − cost)/price, which is at most 1; "+
			"divide a percentage by 100, and an amount by the price", margin)
	case margin <= 0:
		return fmt.Errorf("the margin is %g, but a firm that sets its price keeps a positive one; "+
			"leave the cell empty if it is unknown", margin)
	case price <= 0:
		return fmt.Errorf("a margin is a part of the price, which is %g here; leave the cell empty", price)
	}
	return nil
}

// mostMargins bounds the number of moments, whose weights take its square in memory.
const mostMargins = 100

// poolMargins gives each margin a group of its own, if they are few. Otherwise it groups products
// whose firms have like shares. That is what a margin varies with, given price, so the
// groups' means keep most of what tells the nesting from the price coefficient.
func poolMargins(e *economy.Economy, known []knownMargin) [][]knownMargin {
	count := min(len(known), mostMargins)
	if count < len(known) {
		power := firmShares(e)
		slices.SortStableFunc(known, func(a, b knownMargin) int { return cmp.Compare(power[a.row], power[b.row]) })
	}
	groups := make([][]knownMargin, count)
	for g := range groups {
		groups[g] = known[g*len(known)/count : (g+1)*len(known)/count]
	}
	return groups
}

// firmShares returns, per arranged row, its firm's share of its nest, or else of its market.
func firmShares(e *economy.Economy) []float64 {
	shares, nests := e.Shares, make([]int32, e.Rows())
	if e.NestIDs != nil {
		shares, nests = e.LogWithinShares(), e.NestIDs.Codes
		for n, logShare := range shares {
			shares[n] = math.Exp(logShare)
		}
	}
	cell := func(row int) [3]int32 { return [3]int32{e.MarketIDs.Codes[row], e.FirmIDs.Codes[row], nests[row]} }
	totals := map[[3]int32]float64{}
	for n, row := range e.Order {
		totals[cell(row)] += shares[n]
	}
	byRow := make([]float64, e.Rows())
	for n, row := range e.Order {
		byRow[n] = totals[cell(row)]
	}
	return byRow
}

// nameOf names the moment of a group, which is number g.
func nameOf(e *economy.Economy, group []knownMargin, g int) string {
	if len(group) > 1 {
		return fmt.Sprintf("mean margin of group %d (%d products)", g+1, len(group))
	}
	row := e.Order[group[0].row]
	name := "margin of product " + e.ProductLabel(row)
	if len(e.Markets) > 1 {
		name += " in market " + e.MarketIDs.Labels[e.MarketIDs.Codes[row]]
	}
	return name
}
