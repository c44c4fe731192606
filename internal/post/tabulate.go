package post

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// addChange adds a figure before, after, and the difference. observed says that the first is data.
func (s *Sheet) addChange(name string, before, after []float64, observed bool) {
	if observed {
		s.addCertain(name+"_before", before)
	} else {
		s.add(name+"_before", before)
	}
	s.add(name+"_after", after)
	s.add(name+"_change", combine(kernel.Sub, after, before))
}

// addPrices is addChange with a relative change.
func (s *Sheet) addPrices(name string, before, after, change []float64) {
	s.addCertain(name+"_before", before)
	s.add(name+"_after", after)
	s.add(name+"_change", change)
}

func (c *comparison) tabulate(out *Output) {
	rows := slices.DeleteFunc(upTo(len(c.sold)), func(row int) bool { return !c.chosen[c.market[row]] })
	solvedRows := slices.DeleteFunc(slices.Clone(rows), func(row int) bool { return c.failure[c.market[row]] != nil })
	solved := slices.DeleteFunc(slices.Clone(c.markets), func(t int) bool { return c.failure[t] != nil })
	if !out.skipProducts {
		c.addProducts(&out.Products, rows)
	}
	c.addMarkets(&out.Markets, rows)
	out.Reshuffled = slices.ContainsFunc(rows, func(row int) bool {
		return c.old.sold[row] != c.new.sold[row] || c.changesHands(row)
	})
	if c.firm != nil {
		c.addFirms(&out.Firms, solvedRows, len(solved), out.Reshuffled)
	}
	only := []int{0}
	whole := grouping{rows: solvedRows, groups: 1, markets: len(solved), of: func(*side, int) []int { return only }}
	c.addGroups(&out.Summary, "mean_", whole)
	c.addWelfare(&out.Summary, "mean_", func(values []float64) []float64 { return meanOver(values, solved) },
		func(values []float64) []float64 { return sumOver(values, solved, 1) })
	c.addResponses(&out.Summary, "mean_", whole)
	out.Summary.add("relative_surplus_change", c.relativeGain(solved, solvedRows))
	c.addConsumers(out, solved)
}

// relativeGain is the change in surplus over what consumers spend today, as a column of one row.
func (c *comparison) relativeGain(markets, rows []int) []float64 {
	if c.old.surplus == nil {
		return nil
	}
	var gain, spent float64
	for _, t := range markets {
		gain += c.size(t) * (c.new.surplus[t] - c.old.surplus[t])
	}
	for _, row := range rows {
		if price := c.old.price[row]; c.old.sold[row] {
			spent += c.size(int(c.market[row])) * price * c.at.unitsSold(c.old.share[row], price)
		}
	}
	return []float64{gain / spent}
}

// priceChanges are relative, by row.
func (c *comparison) priceChanges() []float64 {
	return combine(kernel.Divide, combine(kernel.Sub, c.new.price, c.old.price), c.old.price)
}

// scaled multiplies a figure by row by the size of its market, or returns nil if there is none.
func (c *comparison) scaled(values []float64) []float64 {
	if c.sizes == nil {
		return nil
	}
	values, sizes := slices.Clone(values), c.sizesIn(c.at.Economy)
	for row := range values {
		values[row] *= sizes[c.market[row]]
	}
	return values
}

func (c *comparison) addProducts(s *Sheet, rows []int) {
	markets, statuses := make([]string, len(rows)), make([]string, len(rows))
	for k, row := range rows {
		markets[k], statuses[k] = c.at.Economy.MarketIDs.Labels[c.market[row]], "kept"
		switch {
		case !c.new.sold[row]:
			statuses[k] = "dropped"
		case c.failure[c.market[row]] != nil:
			statuses[k] = "failed"
		case !c.old.sold[row]:
			statuses[k] = "added"
		}
	}
	s.Keys = []Key{{"market", markets}, {"product", labelsAt(c.labels, rows)}}
	if c.firm != nil {
		s.Keys = append(s.Keys, Key{"firm", labelsAt(labelsAt(c.firms, c.firm), rows)})
	}
	s.Keys = append(s.Keys, Key{"status", statuses})
	s.addPrices("price", gather(c.old.price, rows), gather(c.new.price, rows), gather(c.priceChanges(), rows))
	s.addChange("share", gather(c.old.share, rows), gather(c.new.share, rows), true)
	s.addChange("cost", gather(c.old.cost, rows), gather(c.new.cost, rows), false)
	s.addChange("profit", gather(c.old.profit, rows), gather(c.new.profit, rows), false)
	s.addChange("total_profit", gather(c.scaled(c.old.profit), rows), gather(c.scaled(c.new.profit), rows), false)
	s.add("tax", gather(c.new.tax, rows))
	s.add("own_elasticity_after", gather(c.new.elasticity, rows))
}

// A grouping sorts rows into groups, which may overlap and may differ before and after.
type grouping struct {
	rows            []int
	groups, markets int // sums are divided by markets
	of              func(s *side, row int) []int
	alike           bool // prices before and after are of the same products
}

// sum returns each group's sum of a figure over a divisor, and the number of rows in it.
func (g grouping) sum(s *side, values []float64, divisor int, counts func(row int) bool) (sums, rows []float64) {
	if values == nil {
		return nil, nil
	}
	sums, rows = make([]float64, g.groups), make([]float64, g.groups)
	for _, row := range g.rows {
		if !counts(row) {
			continue
		}
		for _, group := range g.of(s, row) {
			sums[group] += values[row]
			rows[group]++
		}
	}
	kernel.Scale(sums, 1/float64(divisor), sums)
	if len(g.rows) == 0 {
		return undefined(g.groups), rows
	}
	return sums, rows
}

// mean weighs a figure over the rows of each group, as one side sorts them, that are sold on that side and
// on another. Nil weights are equal.
func (g grouping) mean(values, weights []float64, on, also *side) []float64 {
	both := func(row int) bool { return on.sold[row] && also.sold[row] }
	if weights == nil {
		sums, rows := g.sum(on, values, 1, both)
		return combine(kernel.Divide, sums, rows)
	}
	sums, _ := g.sum(on, combine(kernel.Times, values, weights), 1, both)
	mass, _ := g.sum(on, weights, 1, both)
	return combine(kernel.Divide, sums, mass)
}

// meanPrices covers all that a group sells on each side or, if the grouping compares like with like, the
// products that it ends up with and that were sold before. A group with none of those shows all that it has.
func (c *comparison) meanPrices(g grouping) (before, after []float64) {
	old, now := &c.old, &c.new
	before, after = g.mean(old.price, nil, old, old), g.mean(now.price, nil, now, now)
	if g.alike {
		overlay(before, g.mean(old.price, nil, now, old))
		overlay(after, g.mean(now.price, nil, now, old))
	}
	return before, after
}

// addResponses adds the price change weighted by sales before, and the mean elasticity after.
func (c *comparison) addResponses(s *Sheet, prefix string, g grouping) {
	old, now, sales := &c.old, &c.new, c.scaled(c.old.share)
	if sales == nil {
		sales = old.share
	}
	s.add("weighted_price_change", g.mean(c.priceChanges(), sales, now, old))
	s.add(prefix+"own_elasticity_after", g.mean(now.elasticity, nil, now, now))
}

// addTurnover counts the rows that each group gains and loses, and nets the share and the profit
// that those which only change hands had before.
func (c *comparison) addTurnover(s *Sheet, g grouping) {
	old, now := &c.old, &c.new
	gained, lost := make([]float64, g.groups), make([]float64, g.groups)
	count := func(counts []float64, row int, on, other *side) {
		for _, group := range g.of(on, row) {
			stays := other.sold[row] && slices.Contains(g.of(other, row), group)
			counts[group] += indicator(on.sold[row] && !stays)
		}
	}
	for _, row := range g.rows {
		count(gained, row, now, old)
		count(lost, row, old, now)
	}
	net := func(values []float64) []float64 {
		taken, _ := g.sum(now, values, g.markets, c.changesHands)
		given, _ := g.sum(old, values, g.markets, c.changesHands)
		return combine(kernel.Sub, taken, given)
	}
	s.addCertain("products_gained", gained)
	s.addCertain("products_lost", lost)
	s.addCertain("share_transferred", net(old.share))
	s.add("profit_transferred", net(old.profit))
}

func (c *comparison) addGroups(s *Sheet, prefix string, g grouping) {
	total := func(values []float64, on *side, divisor int) []float64 {
		sums, _ := g.sum(on, values, divisor, func(row int) bool { return on.sold[row] })
		return sums
	}
	old, now := &c.old, &c.new
	before, after := c.meanPrices(g)
	s.addPrices(prefix+"price", before, after, g.mean(c.priceChanges(), nil, now, old))
	s.addChange(prefix+"share", total(old.share, old, g.markets), total(now.share, now, g.markets), true)
	s.addChange(prefix+"profit", total(old.profit, old, g.markets), total(now.profit, now, g.markets), false)
	s.addChange("total_profit", total(c.scaled(old.profit), old, 1), total(c.scaled(now.profit), now, 1), false)
	s.add(prefix+"tax_revenue", total(now.revenue, now, g.markets))
	s.add("total_tax_revenue", total(c.scaled(now.revenue), now, 1))
}

// addWelfare adds the figures that belong to markets, through functions that reduce them.
func (c *comparison) addWelfare(s *Sheet, prefix string, mean, total func(byMarket []float64) []float64) {
	s.addChange(prefix+"hhi", mean(c.old.hhi), mean(c.new.hhi), true)
	s.addChange(prefix+"surplus", mean(c.old.surplus), mean(c.new.surplus), false)
	s.addChange("total_surplus", total(combine(kernel.Times, c.old.surplus, c.sizesIn(c.at.Economy))),
		total(combine(kernel.Times, c.new.surplus, c.sizesIn(c.at.Economy))), false)
}

// marketKeys names some markets, and says which have a failure.
func marketKeys(f *Fit, markets []int, failure []error) []Key {
	statuses := slices.Repeat([]string{"solved"}, len(markets))
	for k, t := range markets {
		if failure[t] != nil {
			statuses[k] = "failed"
		}
	}
	return []Key{{"market", labelsAt(f.Economy.MarketIDs.Labels, markets)}, {"status", statuses}}
}

func (c *comparison) addMarkets(s *Sheet, rows []int) {
	groups := make([][]int, len(c.chosen))
	for k, t := range c.markets {
		groups[t] = []int{k}
	}
	s.Keys = marketKeys(c.at, c.markets, c.failure)
	g := grouping{rows: rows, groups: len(c.markets), markets: 1}
	g.of = func(_ *side, row int) []int { return groups[c.market[row]] }
	c.addGroups(s, "", g)
	chosen := func(values []float64) []float64 { return gather(values, c.markets) }
	c.addWelfare(s, "", chosen, chosen)
	c.addResponses(s, "", g)
}

// addFirms has a row for each firm, as it was before any merger, and then one for each merged group.
func (c *comparison) addFirms(s *Sheet, rows []int, markets int, reshuffled bool) {
	active := make([]bool, len(c.firms))
	for _, row := range rows {
		active[c.old.firm[row]], active[c.new.firm[row]] = true, true
	}
	firms := slices.DeleteFunc(upTo(len(c.firms)), func(firm int) bool { return !active[firm] })
	slices.SortFunc(firms, func(a, b int) int { return compareLabels(c.firms[a], c.firms[b]) })
	labels, groups := labelsAt(c.firms, firms), make([][]int, len(c.firms))
	for k, firm := range firms {
		groups[firm] = []int{k}
	}
	for _, parties := range c.parties() {
		if len(parties) > 1 {
			for _, firm := range parties {
				groups[firm] = append(groups[firm], len(labels))
			}
			labels = append(labels, c.groupLabel(parties))
		}
	}
	s.Keys = []Key{{"firm", labels}}
	g := grouping{rows: rows, groups: len(labels), markets: markets, alike: reshuffled}
	g.of = func(on *side, row int) []int { return groups[on.firm[row]] }
	c.addGroups(s, "", g)
	c.addResponses(s, "", g)
	if reshuffled {
		c.addTurnover(s, g)
	}
}

// compareLabels puts numbers in order, before words.
func compareLabels(a, b string) int {
	value := func(label string) float64 {
		if x, err := strconv.ParseFloat(label, 64); err == nil {
			return x
		}
		return math.Inf(1)
	}
	return cmp.Or(cmp.Compare(value(a), value(b)), cmp.Compare(a, b))
}
