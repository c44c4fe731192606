package starter

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// A guess gives the product columns their roles. A role that no column has is nil.
type guess struct {
	*sheet
	file string
	data spec.Data

	market, product, firm, cluster, nest *column
	share, quantity, size, price         *column
	revenue                              *column // only if the price is made from it
	margins                              *column // known for some products
	assumesSize                          bool

	dates   []*column // those that give a market's period
	periods grouping

	characteristics, instruments []*column
	shifters                     []*column // the instruments that are named like costs
	supplyInstruments            []*column

	notes []string
}

func (g *guess) note(format string, args ...any) {
	g.notes = append(g.notes, fmt.Sprintf(format, args...))
}

func guessRoles(products *table.Table, data spec.Data) (*guess, error) {
	if products.Rows() == 0 {
		return nil, fmt.Errorf("%s has no rows; give a file with a row for each product in each market", products.Name())
	}
	g := &guess{sheet: newSheet(products), file: products.Name(), data: data}
	if err := g.findSales(); err != nil {
		return nil, err
	}
	if err := g.dropRows(products); err != nil {
		return nil, err
	}
	g.computePrice()
	times := g.named(timeNames)
	if err := g.findMarket(); err != nil {
		return nil, err
	}
	g.findPeriods(times)
	g.settleSize()
	g.findIDs()
	g.findMargins()
	g.sortTheRest()
	return g, nil
}

// dropRows has the model drop the rows that it cannot use, and leaves the other
// columns to be judged on the rest.
func (g *guess) dropRows(products *table.Table) error {
	needed := []*column{g.share, g.quantity, g.size, g.price, g.revenue, first(g.named(marketNames))}
	if g.named(marketNames) == nil {
		mostlyThere := func(c *column) bool { return 10*len(rowsWhere(len(c.missing), c.lacks)) <= products.Rows() }
		needed = append(needed, first(only(g.named(timeNames), mostlyThere)), first(only(g.named(placeNames), mostlyThere)))
	}
	needed = only(needed, func(c *column) bool { return c != nil && !c.complete() })
	sales, gaps, zeros := cmp.Or(g.share, g.quantity), 0, 0
	rows := rowsWhere(products.Rows(), func(row int) bool {
		switch {
		case slices.ContainsFunc(needed, func(c *column) bool { return c.missing[row] }):
			gaps++
		case sales.numbers[row] == 0:
			zeros++
		default:
			return true
		}
		return false
	})
	if rows == nil {
		return fmt.Errorf("every row of %s has a missing value or a zero in %s; fill them in",
			g.file, listed(append(namesOf(needed), sales.name)))
	}
	g.data.DropMissing, g.data.DropZeroShares = gaps > 0, zeros > 0
	if gaps > 0 {
		g.note("drop_missing leaves out the rows with no value of %s: %d of %d.",
			listed(namesOf(needed)), gaps, products.Rows())
	}
	if zeros > 0 {
		g.note("drop_zero_shares leaves out the rows where %s is 0: %d of %d. Many zeros bias the estimates.",
			sales.name, zeros, products.Rows())
	}
	if gaps+zeros > 0 {
		g.sheet = newSheet(products.Keep(rows))
		for _, role := range []**column{&g.share, &g.quantity, &g.size, &g.price, &g.revenue} {
			if *role != nil {
				*role = take([]*column{g.find((*role).name)})
			}
		}
	}
	return nil
}

func (g *guess) findIDs() {
	markets := g.market.grouping()
	ids := func(names string) []*column { return only(g.named(names), (*column).discrete) }
	g.cluster = take(ids(clusterNames))
	g.product = take(only(ids(productNames), markets.separatedBy))
	repeated := first(ids(productNames))
	firms := slices.Concat(only(ids(firmNames), func(c *column) bool { return !c.says("brand") }),
		g.where(func(c *column) bool { return c.says(firmWords) && c.discrete() && (!c.numeric() || c.says(idWords)) }),
		ids(firmNames))
	g.firm, g.nest = take(firms), take(ids(nestNames))
	if g.product == nil {
		g.findProductByValue(repeated)
	}
	if g.firm == nil && g.price != nil {
		g.note("No column is named like a firm. Markups and mergers need one: name it with firm under [columns].")
	}
}

// findProductByValue also says why a column that is named like the product cannot be it.
func (g *guess) findProductByValue(repeated *column) {
	markets := g.market.grouping()
	g.product = take(g.where(func(c *column) bool {
		return c.discrete() && (!c.numeric() || c.says(idWords)) && markets.separatedBy(c)
	}))
	if g.product != nil {
		g.note("%s is taken for the product, because no market has a value of it twice.", g.product.name)
		return
	}
	if repeated == nil {
		return
	}
	for row, code := range markets.cross(repeated.grouping()).codes {
		if int(code) != row {
			g.note("%s is not taken for the product, because %s has the same one, in the same market, as %s. "+
				"If it is the product, remove the repeated rows, or add to market the column that tells them apart.",
				repeated.name, repeated.table.Where(row), repeated.table.Where(int(code)))
			return
		}
	}
}

func (g *guess) findMargins() {
	if g.firm != nil && g.price != nil {
		g.margins = take(only(g.named(marginNames), (*column).fractions))
	}
}

// minAppearances is the mean number of markets per product that makes fixed effects worth their cost.
const minAppearances = 5

// recurs reports whether the products are in enough markets for a fixed effect each.
func (g *guess) recurs() bool {
	return g.product != nil && g.product.grouping().count*minAppearances <= len(g.product.grouping().codes)
}

// maxCharacteristics keeps the first model of a very wide file readable.
const maxCharacteristics = 20

// sortTheRest makes each column without a role an instrument, a characteristic, or nothing.
func (g *guess) sortTheRest() {
	idNames := []string{timeNames, placeNames, originNames, marketNames, productNames, firmNames, sizeNames}
	for _, c := range g.named(strings.Join(idNames, " ")) {
		c.taken = !c.numeric() || c.discrete() // ids, which as numbers would mean nothing
	}
	var gaps, text, outcomes, surplus []string
	for _, c := range g.where(func(c *column) bool { return !c.countsRows() && (!c.says(idWords) || !c.discrete()) }) {
		switch {
		case !c.complete():
			gaps = append(gaps, c.name)
		case !c.numeric():
			text = append(text, c.name)
		case c.says(instrumentWords) && c.says("supply"):
			g.supplyInstruments = append(g.supplyInstruments, c)
		case c.says(instrumentWords):
			g.instruments = append(g.instruments, c)
		case c.says(shifterWords):
			g.instruments, g.shifters = append(g.instruments, c), append(g.shifters, c)
		case g.isOutcome(c):
			outcomes = append(outcomes, c.name)
		case len(g.characteristics) == maxCharacteristics:
			surplus = append(surplus, c.name)
		default:
			g.characteristics = append(g.characteristics, c)
		}
	}
	g.notes = slices.Concat(g.notes,
		leftOut(gaps, "for missing values (to use them, set drop_missing = true under [data])"),
		leftOut(text, "as text or labelled categories (C(name) in a formula makes dummies of it)"),
		leftOut(outcomes, "as they seem to follow from prices or sales"),
		leftOut(surplus, "to keep the first model small"),
		leftOut(g.unusable, "as their names are repeated or cannot be written in a formula"))
}

// isOutcome reports whether a column restates price or sales, and so cannot be exogenous.
func (g *guess) isOutcome(c *column) bool {
	markets := g.market.grouping()
	return c.says(outcomeWords) || slices.Contains(g.named(shareNames+" s0"), c) ||
		slices.Contains(slices.Concat(g.named(quantityNames), g.named(revenueNames)), c) ||
		markets.ranksAlike(c.numbers, cmp.Or(g.share, g.quantity).numbers) ||
		g.price != nil && markets.ranksAlike(c.numbers, g.price.numbers)
}

func leftOut(names []string, why string) []string {
	if len(names) == 0 {
		return nil
	}
	return []string{"Columns left out " + why + ": " + listed(names) + "."}
}

// listed joins names, and counts those past the first dozen.
func listed(names []string) string {
	const shown = 12
	if len(names) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
	}
	return strings.Join(names, ", ")
}
