package starter

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// findSales finds the price first, since one below 1 could pass for a share.
func (g *guess) findSales() error {
	g.price = take(g.prices())
	if err := g.findShares(); err != nil {
		return err
	}
	if g.price != nil {
		return g.price.err
	}
	if g.quantity != nil {
		g.revenue = take(g.revenues())
	}
	if g.revenue == nil {
		g.note("No column is named like a price, so every term counts as exogenous. If one is the price, " +
			"name it under [columns] and remove endogenous = [].")
		return nil
	}
	return g.revenue.err
}

// prices lists the columns that may be the price, best first. "Premium" may be one, or may mark the dearer brands.
func (g *guess) prices() []*column {
	candidates := slices.Concat(g.named(priceNames), g.where(func(c *column) bool {
		return c.numeric() && c.says(priceWords) && !c.says(instrumentWords+" "+shifterWords+" "+aboutPriceWords)
	}))
	return only(candidates, func(c *column) bool {
		return strings.TrimSuffix(keyOf(c.name), "s") == "price" || !c.marks()
	})
}

// quantities lists the columns that may count what was sold, best first. "Sales" may be money, so it is last.
func (g *guess) quantities() []*column {
	return slices.Concat(g.named(quantityNames), g.where(func(c *column) bool {
		return c.numeric() && c.says(quantityWords) && !c.says(revenueWords+" "+rateWords+" share shares")
	}), g.named("sales"))
}

func (g *guess) revenues() []*column {
	return slices.Concat(g.named(revenueNames), g.where(func(c *column) bool {
		return c.numeric() && c.says(revenueWords+" sales") && !c.says(rateWords+" share shares tax")
	}))
}

func (g *guess) sizes() []*column {
	return slices.Concat(g.named(sizeNames), g.where(func(c *column) bool {
		return c.numeric() && c.says(sizeWords) && !c.says(rateWords+" share shares density income")
	}))
}

func (g *guess) findShares() error {
	shares := slices.Concat(g.named(shareNames), g.where(func(c *column) bool {
		return c.says("share shares") && !c.says("outside within nest group log ln") && c.fractions()
	}))
	quantity, size := first(g.quantities()), first(g.sizes())
	switch fractions := only(shares, (*column).fractions); {
	case len(fractions) > 0:
		g.share = take(fractions)
	case quantity != nil && size != nil:
		g.quantity, g.size = take([]*column{quantity}), take([]*column{size})
		return cmp.Or(quantity.err, size.err)
	case quantity != nil:
		g.quantity = take([]*column{quantity})
		return quantity.err
	case len(shares) > 0: // the estimator says what is wrong with them
		g.share = take(shares)
		return g.share.err
	default:
		return g.findSharesByValue()
	}
	return nil
}

func (g *guess) findSharesByValue() error {
	candidates := g.where(func(c *column) bool {
		return c.complete() && c.fractions() && !c.says(priceWords+" "+rateWords+" "+instrumentWords+" "+shifterWords)
	})
	slices.SortStableFunc(candidates, func(a, b *column) int {
		return cmp.Compare(kernel.Sum(a.numbers), kernel.Sum(b.numbers))
	})
	g.share = take(candidates)
	if g.share == nil {
		return fmt.Errorf("%s has no column of market shares or of units sold; name one shares or quantity (it has %s)",
			g.file, listed(slices.Concat(namesOf(g.columns), g.unusable)))
	}
	g.note("No column is named like a share. %s is taken for it, as the smallest that lies between 0 and 1.",
		g.share.name)
	return nil
}

// computePrice makes the price from revenue, once the rows with no sales are gone.
func (g *guess) computePrice() {
	if g.revenue == nil {
		return
	}
	prices := make([]float64, len(g.revenue.numbers))
	kernel.Divide(prices, g.revenue.numbers, g.quantity.numbers)
	g.price = &column{name: "prices", term: "prices", numbers: prices, formula: g.revenue.term + "/" + g.quantity.term}
}

// shares serve to find the markets. With no size yet, any grouping of them leaves an outside good.
func (g *guess) shares() []float64 {
	if g.share != nil {
		return g.share.numbers
	}
	shares := make([]float64, len(g.quantity.numbers))
	if g.size == nil {
		kernel.Scale(shares, 0.5/kernel.Sum(g.quantity.numbers), g.quantity.numbers)
	} else {
		kernel.Divide(shares, g.quantity.numbers, g.size.numbers)
	}
	return shares
}

// settleSize assumes a market size where the file has none, or one that sales exceed, as servings may people.
func (g *guess) settleSize() {
	markets := g.market.grouping()
	if g.quantity == nil || g.size != nil && markets.leavesOutside(g.shares()) {
		return
	}
	const advice = "It should count all that could be sold, to those who buy nothing too. " +
		"It sets how many buyers leave as prices rise, so replace it with what you know."
	g.assumesSize = true
	if g.size == nil {
		size := roundUp(2 * slices.Max(markets.sums(g.quantity.numbers)))
		g.size = &column{formula: size}
		g.note("THE MARKET SIZE IS A GUESS: %s, about twice the largest market's %s. "+advice, size, g.quantity.name)
		return
	}
	most := slices.Max(markets.sums(g.shares()))
	if math.IsInf(most, 0) || !(most >= 1) {
		return // the estimator says what is wrong with the sizes
	}
	name, size := g.size.name, roundUp(2*most)+"*"+g.size.term
	g.size = &column{formula: size}
	g.note("THE MARKET SIZE IS A GUESS: %s, since %s reaches %.3g times %s. "+advice, size, g.quantity.name, most, name)
}

// roundUp writes a number to two significant digits.
func roundUp(x float64) string {
	unit := math.Pow(10, math.Floor(math.Log10(x))-1)
	return strconv.FormatFloat(math.Ceil(x/unit)*unit, 'f', max(0, -int(math.Round(math.Log10(unit)))), 64)
}
