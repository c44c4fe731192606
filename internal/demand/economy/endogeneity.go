package economy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/instruments"
)

// An audit finds what moves with price or with the shares, though the model takes it as given.
type audit struct {
	*Economy
	drivers           []*driver
	price             *driver // nil if there is none
	markets, products grouping
	partners          []string          // the columns of the terms, with which a driver may be interacted
	origins           map[string]origin // by column
	pooling           *pooling
}

// An origin is what a column moves with. The zero value is nothing.
type origin struct {
	driver *driver
	hidden bool   // the column is not the driver itself, so no formula shows the link
	with   string // the column that the driver is interacted with, if that is known
}

// warnOfEndogeneity warns of each term or instrument that passes for exogenous but is not,
// and of each term that elasticities and markups would wrongly hold still.
func (e *Economy) warnOfEndogeneity() error {
	a := newAudit(e)
	demand := auditedSide{"demand", e.Spec.Demand.Endogenous, len(e.Spec.Demand.Endogenous) == 0 && e.Spec.Supply == nil}
	if !e.Needs.XiInCosts {
		a.checkTerms(demand, e.Linear.Terms)
	}
	a.checkInstruments(demand, e.Spec.Demand.Instruments)
	a.checkUtility()
	if e.Spec.Supply != nil {
		supply := auditedSide{name: "supply", endogenous: e.Spec.Supply.Endogenous}
		a.checkTerms(supply, e.Cost.Terms)
		a.checkInstruments(supply, slices.Concat(e.Spec.Supply.Instruments, e.Needs.Instruments))
		a.checkCost()
	}
	return nil
}

type auditedSide struct {
	name         string
	endogenous   []string
	leastSquares bool // the model asks for it, by endogenous = []
}

func newAudit(e *Economy) *audit {
	a := &audit{Economy: e, origins: map[string]origin{}, pooling: newPooling(e)}
	shares := newDriver("the shares", e.Shares[:min(e.Rows(), examinedRows)])
	a.drivers = []*driver{shares}
	a.markets = newGrouping(examined(e, e.MarketIDs.Codes))
	if e.ProductIDs != nil {
		a.products = newGrouping(examined(e, e.ProductIDs.Codes))
	}
	c := e.Spec.Columns
	for _, name := range []string{cmp.Or(c.Share, derivedShares), c.Quantity} {
		a.origins[strings.ToLower(name)] = origin{driver: shares}
	}
	if prices := a.numbers(c.Price); prices != nil {
		revenue := make([]float64, len(prices))
		for row, price := range prices {
			revenue[row] = price * shares.values[row]
		}
		a.price = newDriver(c.Price, prices)
		a.drivers = []*driver{a.price, shares, newDriver("revenue", revenue)}
		a.origins[strings.ToLower(c.Price)] = origin{driver: a.price}
	}
	if e.awaitsShares() { // what stands in for them is constant, and any column would pass for a function of it
		a.drivers = slices.DeleteFunc(a.drivers, func(d *driver) bool { return d != a.price })
	}
	for _, term := range slices.Concat(e.Linear.Terms, e.Random, e.Cost.Terms) {
		a.partners = append(a.partners, a.columnsIn(term.Expr)...)
	}
	a.partners = slices.Compact(slices.Sorted(slices.Values(a.partners)))
	return a
}

// examined returns the first arranged rows of a table's column.
func examined[T any](e *Economy, column []T) []T {
	if e.inOrder {
		return column[:min(e.Rows(), examinedRows)]
	}
	values := make([]T, min(e.Rows(), examinedRows))
	for n := range values {
		values[n] = column[e.Order[n]]
	}
	return values
}

// numbers returns the examined rows of a product column, or nil if it has no numbers.
func (a *audit) numbers(column string) []float64 {
	if column == "" || !a.Tables.Products.Has(column) {
		return nil
	}
	values, err := a.Tables.Products.Numbers(column)
	if err != nil {
		return nil
	}
	return examined(a.Economy, values)
}

// columnsIn lists the columns whose present values in this market an expression reads. It leaves
// out those of other markets and periods, which make valid instruments, and those read as labels.
func (a *audit) columnsIn(expr *formula.Expr) []string {
	switch name := expr.Name(); {
	case expr.Kind() == formula.Column:
		return []string{name}
	case name == "hausman" || name == "lag":
		return nil
	case name == "C" || name == "nest_count" || name == "==" || name == "!=":
		return slices.DeleteFunc(expr.Columns(), func(column string) bool {
			known := a.origins[strings.ToLower(column)]
			return known.driver == nil || known.hidden
		})
	}
	var columns []string
	for _, arg := range expr.Args() {
		columns = append(columns, a.columnsIn(arg)...)
	}
	return columns
}

func (a *audit) originOf(column string) origin {
	key := strings.ToLower(column)
	if _, known := a.origins[key]; !known {
		a.origins[key] = a.trace(column)
	}
	return a.origins[key]
}

// trace looks in the data for what a column was computed from.
func (a *audit) trace(column string) origin {
	y := a.numbers(column)
	if y == nil {
		return origin{}
	}
	for _, d := range a.drivers {
		if a.isCurveOf(d, y) || a.isScaled(d, y) {
			return origin{driver: d, hidden: true}
		}
	}
	for _, partner := range a.partners {
		z := a.numbers(partner)
		for _, d := range a.drivers {
			if z != nil && d.interacts(y, z) {
				return origin{driver: d, hidden: true, with: partner}
			}
		}
	}
	return a.pooling.trace(column)
}

// isCurveOf also takes a few steps, such as a dummy for dear products, unless they
// may only mark a brand that is always dear or a year in which all were.
func (a *audit) isCurveOf(d *driver, y []float64) bool {
	steps, turns, ok := d.steps(y)
	if !ok || steps >= leastEvidence {
		return ok
	}
	return turns == 0 && min(a.markets.varying(y), a.products.varying(y)) >= 4*leastEvidence
}

// isScaled reports whether y is the driver scaled or shifted by something of the market, of a
// group in it, or of the product. Only within a market is the sum over others a fault: over a
// product's other markets, it is Hausman's instrument.
func (a *audit) isScaled(d *driver, y []float64) bool {
	for _, undo := range []inverse{d.ratio, d.lessLog, d.less} {
		if d.repeatsWithin(a.markets, y, undo) || d.repeatsWithin(a.products, y, undo) {
			return true
		}
	}
	return d.repeatsWithin(a.markets, y, d.plus)
}

// explain words a column's origin.
func (o origin) explain(column string) string {
	switch {
	case !o.hidden || o.with == "" && strings.EqualFold(column, o.driver.name):
		return "it uses " + column
	case o.with != "":
		return fmt.Sprintf("in the data, %s is a function of %s and %s", column, o.driver.name, o.with)
	}
	return fmt.Sprintf("in the data, %s is a function of %s", column, o.driver.name)
}

// suspect returns the first of the columns that cannot be exogenous on a side.
func (a *audit) suspect(side auditedSide, columns []string) (string, origin, bool) {
	for _, column := range columns {
		if o := a.originOf(column); o.driver != nil && !side.leastSquares {
			return column, o, true
		}
	}
	return "", origin{}, false
}

func (a *audit) checkTerms(side auditedSide, terms []formula.Term) {
	var warned []string
	for _, term := range terms {
		if slices.ContainsFunc(side.endogenous, term.Expr.Uses) {
			continue
		}
		column, o, found := a.suspect(side, a.columnsIn(term.Expr))
		if !found || slices.Contains(warned, column) {
			continue
		}
		warned = append(warned, column)
		a.warn("the %s term %s counts as exogenous and is its own instrument, but %s, so the estimates are biased; "+
			"set endogenous = %s under [%[1]s]", side.name, term.Name, o.explain(column),
			quoted(slices.Concat(side.endogenous, warned)))
	}
}

func quoted(names []string) string {
	return `["` + strings.Join(names, `", "`) + `"]`
}

func (a *audit) checkInstruments(side auditedSide, entries []string) {
	for _, entry := range entries {
		columns, err := instruments.ColumnsOf([]string{entry}, a.Tables.Products)
		if err != nil {
			continue // building the instruments reports it
		}
		expr, err := formula.ParseExpr(entry)
		computed := err == nil && len(expr.Columns()) == len(columns) && !a.Tables.Products.Has(entry) &&
			!slices.ContainsFunc(expr.Columns(), func(name string) bool { return !a.Tables.Products.Has(name) })
		switch {
		case computed:
			a.checkInstrument(side, entry, a.columnsIn(expr))
		case strings.Contains(entry, ":") && !a.Tables.Products.Has(entry):
			a.checkInstrument(side, entry, a.columnsOfTerms(entry))
		default:
			for _, column := range columns {
				if !slices.Contains(side.endogenous, column) { // that is refused
					a.checkInstrument(side, column, []string{column})
				}
			}
		}
	}
}

func (a *audit) columnsOfTerms(text string) (columns []string) {
	terms, _ := formula.Terms(text, a.Tables.Products, true) // building the instruments reports a fault
	for _, term := range terms {
		columns = append(columns, a.columnsIn(term.Expr)...)
	}
	return columns
}

func (a *audit) checkInstrument(side auditedSide, name string, columns []string) {
	column, o, found := a.suspect(side, columns)
	for _, listed := range side.endogenous {
		if !found && slices.ContainsFunc(columns, func(c string) bool { return strings.EqualFold(c, listed) }) {
			column, found = listed, true
		}
	}
	if found {
		a.warn("the %s instrument %s is endogenous, since %s, so the estimates are biased; remove it from "+
			"instruments, or build it from exogenous columns, or from other markets or periods (hausman, lag)",
			side.name, name, o.explain(column))
	}
}

// checkUtility warns of the terms that a change of price would move, unknown to the model.
func (a *audit) checkUtility() {
	var warned []string
	for _, term := range slices.Concat(a.Linear.Terms, a.Random) {
		for _, column := range a.columnsIn(term.Expr) {
			o := a.originOf(column)
			if o.driver == nil || o.driver == a.price && !o.hidden || slices.Contains(warned, column) {
				continue
			}
			warned = append(warned, column)
			remedy := "take it out of utility; for a share within a group, set nest under [demand] instead"
			if o.driver == a.price {
				remedy = fmt.Sprintf("replace %s by its formula in %s, such as log(%[2]s), I(%[2]s^2) or I(%[2]s/income)",
					column, inFormula(o.driver.name))
			}
			if c := a.Spec.Columns; c.PriceFormula != "" && strings.Contains(Canonical(term.Name), Canonical(c.PriceFormula)) {
				remedy = fmt.Sprintf("write %s in place of %s", c.Price, c.PriceFormula)
			}
			a.warn("elasticities, markups and counterfactuals hold the term %s still when prices change, but %s, "+
				"so they are wrong; %s", term.Name, o.explain(column), remedy)
		}
	}
}

// checkCost warns of costs that depend on price, which the pricing conditions do not allow for.
func (a *audit) checkCost() {
	for _, term := range a.Cost.Terms {
		for _, column := range a.columnsIn(term.Expr) {
			if o := a.originOf(column); o.driver != nil && o.driver == a.price {
				a.warn("markups hold the cost term %s still when a firm changes its price, but %s, so they are wrong; "+
					"take it out of linear under [supply]", term.Name, o.explain(column))
				return
			}
		}
	}
}
