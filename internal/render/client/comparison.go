package client

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/post"
)

func (c *Case) composeComparison(r *report) {
	out := c.Comparison
	r.title, r.question = cmp.Or(dealTitle(out), "The effects of a change in the market"), c.supposed()
	if len(out.Failures) == out.Markets.Rows() {
		r.finding = []string{"The model cannot say what would happen: it finds no prices at which firms would settle."}
		r.add(c.diversion())
		return
	}
	if out.Reshuffled && parties(out) == nil { // a product matters more for itself than for others' prices
		c.findWelfare(r)
		c.findPrices(r)
	} else {
		c.findPrices(r)
		c.findWelfare(r)
	}
	if c.Screen != nil {
		c.findConcentration(r)
	}
	r.add(c.prices(), c.diversion(), c.concentration(), c.welfare(), c.firms())
}

// An owner is a row of the sheet of firms.
type owner struct {
	row   int
	firms []string // several if they merge
	party bool
}

// owners lists the rows of the sheet of firms: merged groups, the other parties, and then the rest, largest first.
func (c *Case) owners() (owners []owner) {
	s, involved := &c.Comparison.Firms, parties(c.Comparison)
	mergers := c.Comparison.Mergers
	single := s.Rows() - len(mergers)
	for row, label := range keyOf(s, "firm") {
		if row < single {
			owners = append(owners, owner{row, []string{label}, slices.Contains(involved, label)})
		} else {
			owners = append(owners, owner{row, mergers[row-single], true})
		}
	}
	rank := func(o owner) float64 { // shares are below 1
		share := max(figureAt(s, "share_before", o.row, percent).value, figureAt(s, "share_after", o.row, percent).value)
		if o.party {
			share += float64(min(len(o.firms), 2))
		}
		return -share
	}
	slices.SortStableFunc(owners, func(a, b owner) int { return cmp.Compare(rank(a), rank(b)) })
	return owners
}

func (o owner) label() string {
	if len(o.firms) > 1 {
		return labelled("firm", o.firms...) + " together"
	}
	return labelled("firm", o.firms...)
}

func (c *Case) priceChange(o owner) figure {
	return figureAt(&c.Comparison.Firms, "weighted_price_change", o.row, percentChange)
}

func (c *Case) findPrices(r *report) {
	out := c.Comparison
	for _, o := range c.owners() {
		change := c.priceChange(o)
		leads := len(o.firms) > 1 || o.party && out.Mergers == nil
		if leads && change.defined() && len(r.finding) < 3 {
			r.finding = append(r.finding, fmt.Sprintf("The prices of %s would %s on average%s.",
				named("firm", o.firms...), change.moves("rise by", "fall by"), c.aside(change)))
			r.remember("Prices of "+named("firm", o.firms...), change)
		}
	}
	if all := overall(out, "weighted_price_change", percentChange); all.defined() && (!out.PricesHeld || all.value != 0) {
		r.finding = append(r.finding, fmt.Sprintf("Across all products, prices would %s on average%s.",
			all.moves("rise by", "fall by"), c.aside(all)))
		r.remember("Prices of all products", all)
	}
}

// inMoney returns a figure of the summary in total if the markets have a size, and otherwise per potential customer.
func inMoney(s *post.Sheet, prefix, name string, row int) figure {
	if s.Find("total_"+name) != nil {
		return figureAt(s, "total_"+name, row, amountChange)
	}
	return figureAt(s, prefix+name, row, amountChange)
}

// basis says what the amounts of inMoney are.
func (c *Case) basis() string {
	out := c.Comparison
	switch {
	case out.Summary.Find("total_surplus_change") == nil && out.Summary.Find("total_profit_change") == nil:
		if out.OfBudget {
			return "for each unit of the budget"
		}
		return "for each potential customer"
	case out.Markets.Rows() > 1:
		return "over all the markets"
	}
	return "in total"
}

func (c *Case) findWelfare(r *report) {
	out := c.Comparison
	gain := inMoney(&out.Summary, "mean_", "surplus_change", 0)
	relative := overall(out, "relative_surplus_change", percentChange)
	switch {
	case gain.defined() && gain.size() == "0":
		r.finding = append(r.finding, "Consumers would be no better or worse off.")
	case gain.defined():
		r.finding = append(r.finding, fmt.Sprintf("Consumers would %s %s %s%s. That equals %s of what they spend today.",
			gain.moves("gain", "lose"), c.money(), c.basis(), c.aside(gain), relative.size()))
		r.remember("Effect on consumers, as % of spending", relative)
	}
	before, after := overall(out, "mean_share_before", percent), overall(out, "mean_share_after", percent)
	if sales := exact(after.value/before.value-1, percentChange); c.Screen == nil {
		r.finding = append(r.finding, "Sales would "+sales.moves("rise by", "fall by")+".")
		r.remember("Sales", sales)
	}
}

func (c *Case) prices() section {
	out := c.Comparison
	s := section{heading: "Prices", text: "Each bar is the average change in price, with products counted by their " +
		"sales today."}
	if out.PricesHeld && overall(out, "mean_price_change", percent).value == 0 {
		return section{}
	}
	if parties(out) != nil {
		s.text += " Rivals, in grey, respond with prices of their own."
	}
	var bars []bar
	for _, o := range c.owners() {
		if len(bars) < mostBars || o.party {
			bars = append(bars, bar{o.label(), c.priceChange(o), toneIf(o.party || parties(out) == nil)})
		}
	}
	byFirm := chart{title: "By firm"}
	if len(bars) < out.Firms.Rows() {
		byFirm.caption = "Smaller firms are not shown. "
	}
	if out.Reshuffled {
		byFirm.caption += "Each bar compares like with like: the products that the firm ends up with, " +
			"and that are on sale today."
	}
	byFirm.bars = append(bars, bar{"All products", overall(out, "weighted_price_change", percentChange), whole})
	s.add(byFirm)
	s.add(byProduct(out, "share_before", "price_change", percentChange))
	return s
}

func toneIf(involved bool) tone {
	if involved {
		return party
	}
	return other
}

// byProduct charts a column for the best sellers among the parties' products, or among all if there are no parties.
// A product's figure is its mean over markets, weighted by its share in each.
func byProduct(out *post.Output, share, column string, u unit) chart {
	type product struct {
		row, markets int // its last row
		sales, sum   float64
	}
	s, involved := &out.Products, parties(out)
	labels, firms, statuses := keyOf(s, "product"), keyOf(s, "firm"), keyOf(s, "status")
	places, products := map[string]int{}, []product{}
	for row, label := range labels {
		f, weight := figureAt(s, column, row, u), s.Find(share).Values[row]
		failed := statuses != nil && statuses[row] == "failed"
		if !f.defined() || failed || involved != nil && !slices.Contains(involved, firms[row]) {
			continue
		}
		if _, seen := places[label]; !seen {
			places[label], products = len(products), append(products, product{})
		}
		p := &products[places[label]]
		*p = product{row, p.markets + 1, p.sales + weight, p.sum + weight*f.value}
	}
	c := chart{title: "By product"}
	if len(products) > mostBars {
		c.caption = fmt.Sprintf("The %d best sellers of %s.", mostBars, count(len(products), "product"))
	}
	if involved != nil {
		c.title = "The parties' products"
	}
	slices.SortStableFunc(products, func(a, b product) int { return cmp.Compare(b.sales, a.sales) })
	for _, p := range products[:min(len(products), mostBars)] {
		b := bar{labelled("product", labels[p.row]), exact(p.sum/p.sales, u), party}
		if p.markets == 1 {
			b.figure = figureAt(s, column, p.row, u)
		}
		if firms != nil && firms[p.row] != labels[p.row] {
			b.label += " (" + named("firm", firms[p.row]) + ")"
		}
		c.bars = append(c.bars, b)
	}
	largestFirst(c.bars)
	return c
}

func largestFirst(bars []bar) {
	slices.SortStableFunc(bars, func(a, b bar) int { return cmp.Compare(math.Abs(b.value), math.Abs(a.value)) })
}

// byMarket charts the markets in which a figure is largest. It is empty if there is only one.
func byMarket(s *post.Sheet, title string, barOf func(label string, row int) bar) chart {
	c, statuses := chart{title: title}, keyOf(s, "status")
	for row, label := range keyOf(s, "market") {
		b := barOf(labelled("market", label), row)
		if s.Rows() > 1 && b.defined() && (statuses == nil || statuses[row] != "failed") {
			c.bars = append(c.bars, b)
		}
	}
	largestFirst(c.bars)
	if len(c.bars) > mostBars {
		c.caption = fmt.Sprintf("The %d largest effects in %s.", mostBars, count(len(c.bars), "market"))
		c.bars = c.bars[:mostBars]
	}
	return c
}

// outcome is a bar of a gain or a loss.
func outcome(label string, f figure) bar {
	if f.value < 0 {
		return bar{label, f, harm}
	}
	return bar{label, f, party}
}

func (c *Case) welfare() section {
	out := c.Comparison
	s := section{heading: "Who gains and who loses", text: "Consumers' loss is the sum that would make up to them for " +
		"higher prices or less choice, and their gain is what they would pay for the change."}
	s.add(chart{
		title: "Gains and losses", caption: "Amounts are " + c.inCurrency() + ", " + c.basis() + ".",
		bars: []bar{
			outcome("Consumers", inMoney(&out.Summary, "mean_", "surplus_change", 0)),
			outcome("Firms' profits", inMoney(&out.Summary, "mean_", "profit_change", 0)),
			outcome("Tax revenue", inMoney(&out.Summary, "mean_", "tax_revenue", 0)),
		},
	})
	s.add(c.groups())
	s.add(byMarket(&out.Markets, "Consumers, by market", func(label string, row int) bar {
		return outcome(label, inMoney(&out.Markets, "", "surplus_change", row))
	}))
	return s
}

func (c *Case) inCurrency() string { return "in " + cmp.Or(c.Currency, "the units of price") }

func (c *Case) groups() chart {
	s := &c.Comparison.Groups
	groups := chart{
		title: "Consumers, by group",
		caption: "For each member of the group, buyer or not, " + c.inCurrency() + ". " +
			"Each group's part of the population is in brackets.",
	}
	labels := keyOf(s, "group")
	for row, label := range labels {
		name := c.Group + ": " + label
		if slices.Equal(labels, []string{"0", "1"}) {
			name = c.Group + ": " + []string{"no", "yes"}[row]
		}
		name += " (" + figureAt(s, "weight", row, percent).text() + ")"
		groups.bars = append(groups.bars, outcome(name, figureAt(s, "surplus_change", row, amountChange)))
	}
	return groups
}

func (c *Case) firms() section {
	const mostRows = 15
	out := c.Comparison
	s := section{heading: "Firm by firm", text: "Prices are plain averages over products, so their changes differ " +
		"from those above. Shares are of all that these products sell, with each market counting equally. " +
		"Profits are " + c.inCurrency() + ", " +
		c.basis() + "."}
	if out.Firms.Find("profit_change") == nil {
		return section{}
	}
	if out.Reshuffled {
		s.text += " Prices compare like with like, but a share or a profit also moves with the products that " +
			"a firm gains or gives up, and counts no payment for them."
	}
	s.table = [][]string{
		{"Firm", "Price today", "Price after", "Change", "Share today", "Share after", "Change in profit"},
	}
	for k, o := range c.owners() {
		cell := func(name string, u unit) string { return figureAt(&out.Firms, name, o.row, u).text() }
		share := func(name string) string {
			return percent.write(figureAt(&out.Firms, name, o.row, percent).value / overall(out, "mean_"+name, percent).value)
		}
		if k < mostRows || o.party {
			s.table = append(s.table, []string{
				o.label(), cell("price_before", amount), cell("price_after", amount), cell("price_change", percentChange),
				share("share_before"), share("share_after"), inMoney(&out.Firms, "", "profit_change", o.row).text(),
			})
		}
	}
	if len(s.table) <= out.Firms.Rows() {
		s.text += " Smaller firms are not shown."
	}
	return s
}
