package starter

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/spec"
)

// findMarket looks for the columns whose values are the markets. A period or a
// place is enough only if the other does not divide it: pooling markets would give
// wrong shares with no sign of it.
func (g *guess) findMarket() error {
	if c := first(g.named(marketNames)); c != nil && c.complete() && c.grouping().count == 0 {
		_, err := c.table.IDs(c.name) // such as ids that have lost digits
		return err
	}
	dimensions := only(g.named(strings.Join([]string{marketNames, timeNames, placeNames, originNames}, " ")),
		func(c *column) bool { return c.grouping().count > 0 })
	if len(dimensions) == 0 {
		return g.findMarketByValue()
	}
	markets, parts := g.divide(dimensions)
	candidates := parts
	if len(parts) > 1 {
		candidates = g.where(func(c *column) bool { return slices.Equal(c.grouping().codes, markets.codes) })
	}
	g.market = take(candidates)
	if g.market == nil {
		parts = only(g.columns, func(c *column) bool { return slices.Contains(parts, c) }) // in the file's order
		for _, c := range parts {
			c.taken = true
		}
		g.market = &column{name: strings.Join(namesOf(parts), spec.Cross), parts: parts, groups: markets}
	}
	for _, c := range g.named(timeNames) {
		if markets.cross(c.grouping()).count > markets.count {
			g.note("%s varies within the markets of %s. If it is the period of sale, the market must include it.",
				c.name, g.market.name)
		}
	}
	return nil
}

// divide groups the rows by the first dimension, and by as many others as the data call for.
func (g *guess) divide(dimensions []*column) (markets grouping, parts []*column) {
	markets, parts = dimensions[0].grouping(), dimensions[:1:1]
	finest := markets
	for _, c := range dimensions[1:] {
		finest = finest.cross(c.grouping())
	}
	product := first(only(g.named(productNames), finest.separatedBy))
	declared, shares := slices.Contains(g.named(marketNames), parts[0]), g.shares()
	for _, c := range dimensions[1:] {
		divides := !declared && !slices.Contains(g.named(originNames), c) ||
			!markets.leavesOutside(shares) && finest.leavesOutside(shares)
		if product != nil {
			divides = !markets.separatedBy(product)
		}
		// PyBLP's name settles it, whatever else the file holds.
		finer := markets.cross(c.grouping())
		if divides && finer.count > markets.count && parts[0].name != "market_ids" {
			markets, parts = finer, append(parts, c)
		}
	}
	return markets, parts
}

// findMarketByValue prefers a column by which the file is sorted, and of those the finest.
func (g *guess) findMarketByValue() error {
	shares := g.shares()
	if whole := (grouping{make([]int32, len(shares)), 1}); g.isOneMarket(whole) {
		g.market = &column{groups: whole}
		g.note("No column is named like a market, and no product is there twice, so the file is taken for one market.")
		return nil
	}
	candidates := g.where(func(c *column) bool {
		return c.discrete() && 2*c.grouping().count <= len(shares) && c.grouping().leavesOutside(shares)
	})
	sorted := only(candidates, func(c *column) bool {
		return c.grouping().count > 1 && slices.IsSorted(c.grouping().codes)
	})
	slices.SortStableFunc(sorted, func(a, b *column) int { return b.grouping().count - a.grouping().count })
	g.market = take(append(sorted, candidates...))
	if g.market == nil {
		return fmt.Errorf("%s has no column of markets, within which shares sum to less than 1; "+
			"name it market, or add one", g.file)
	}
	g.note("No column is named like a market. %s is taken for it, with %d values. "+
		"If the file is of one market, give it a column market with one value.",
		g.market.name, g.market.grouping().count)
	return nil
}

// isOneMarket recognizes the few rows of a calibration, which needs no column of markets.
func (g *guess) isOneMarket(whole grouping) bool {
	return len(only(g.named(marginNames), (*column).fractions)) > 0 &&
		len(only(g.named(productNames), whole.separatedBy)) > 0 && whole.leavesOutside(g.shares())
}
