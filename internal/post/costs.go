package post

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/equilibrium"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// allCosts recovers the marginal costs of every market, arranged.
func (f *Fit) allCosts() []float64 {
	costs := undefined(f.Economy.Rows())
	_ = f.eachMarket(upTo(len(f.Economy.Markets)), func(t int, w *workspace) error { // it cannot fail
		f.recoverCosts(costs, t, w)
		return nil
	})
	return costs
}

// netCosts returns what the supply side explains, the clipped cost or its log, less any terms in ξ.
// Less the other terms and the fixed effects, that is ω. All are arranged.
func (f *Fit) netCosts(costs, xi []float64) ([]float64, error) {
	e, net := f.Economy, slices.Clone(costs)
	for n := range net {
		if floor := e.Spec.Supply.MinCost; floor != nil {
			net[n] = max(net[n], *floor)
		}
		if e.Spec.LogCosts() {
			net[n] = math.Log(net[n])
		}
	}
	for k, term := range e.Cost.Terms {
		if e.Cost.Columns[k] != nil {
			continue
		}
		values, err := term.Expr.Eval(with(e.Tables.Products, xiName, economy.InTableOrder(e, xi)))
		if err != nil {
			return nil, err
		}
		kernel.Axpy(net, -f.Gamma[k], economy.Arranged(e, values))
	}
	return net, nil
}

// omega returns the cost shocks, or nil without a supply side. costs may cover only some markets.
func (f *Fit) omega(costs, xi []float64) ([]float64, error) {
	design := &f.Economy.Cost
	if f.Economy.Spec.Supply == nil || costs == nil {
		return nil, nil
	}
	absorbs := len(design.Groups) > 0
	if absorbs && slices.ContainsFunc(costs, math.IsNaN) {
		costs = f.allCosts()
	}
	net, err := f.netCosts(costs, xi)
	switch {
	case err != nil:
		return nil, err
	case !absorbs:
		return design.Unexplained(net, f.Gamma), nil
	case slices.ContainsFunc(net, math.IsNaN): // one undefined cost spoils the fixed effects
		return undefined(len(net)), nil
	}
	return design.Residual(net, f.Gamma)
}

// outputColumns are those that hold a product's own sales: its share, and then any in units. The latter are the
// quantity, and the endogenous columns of cost that are proportional to the units sold in each market.
func (f *Fit) outputColumns() []string {
	model := f.Economy.Spec
	columns := []string{cmp.Or(model.Columns.Share, "shares")}
	if model.Columns.Quantity != "" {
		columns = append(columns, model.Columns.Quantity)
	}
	if model.Supply == nil {
		return columns
	}
	for _, name := range model.Supply.Endogenous {
		if !anyIs(columns, name) && anyUses(f.Economy.Cost.Terms, name) && f.countsUnits(name) {
			columns = append(columns, name)
		}
	}
	return columns
}

// unitsAt is unitsSold for an arranged row, as observed.
func (f *Fit) unitsAt(n int) float64 { return f.unitsSold(f.Economy.Shares[n], f.Prices[n]) }

// countsUnits reports whether a column is proportional to the units sold in each market, but for rounding.
func (f *Fit) countsUnits(column string) bool {
	e := f.Economy
	values, err := e.Tables.Products.Numbers(column)
	if err != nil || e.Rows() == len(e.Markets) { // with one product to a market, any column is
		return false
	}
	ratios := each(upTo(e.Rows()), func(n int) float64 { return values[e.Order[n]] / f.unitsAt(n) })
	for t := range e.Markets {
		if own := e.Slice(ratios, t); !(slices.Max(own) < 1.01*slices.Min(own)) {
			return false
		}
	}
	return true
}

// A rowFunction is an expression of a table's rows, in which some columns can be given other values.
type rowFunction struct {
	program *formula.Program
	given   []int       // per part, its place among those columns, or −1
	values  [][]float64 // per other part, by row
}

func bindRows(expr *formula.Expr, t *table.Table, columns []string) (*rowFunction, error) {
	place := func(e *formula.Expr) int {
		return slices.IndexFunc(columns, func(column string) bool { return anyIs(e.Columns(), column) })
	}
	program, err := expr.Split(func(e *formula.Expr) bool { return place(e) < 0 })
	if err != nil {
		return nil, err
	}
	f := &rowFunction{program: program}
	for _, part := range program.Parts {
		values, err := part.Eval(t)
		if err != nil {
			return nil, err
		}
		f.given, f.values = append(f.given, place(part)), append(f.values, values)
	}
	return f, nil
}

// at evaluates some rows, with a slice for each of the given columns, or with none for the table's own.
func (f *rowFunction) at(rows []int, columns ...[]float64) []float64 {
	values := make([]float64, len(rows))
	f.program.Run(values, func(dst []float64, part int) {
		if k := f.given[part]; k >= 0 && columns != nil {
			copy(dst, columns[k])
		} else {
			copy(dst, gather(f.values[part], rows))
		}
	}, new(formula.Stack))
	return values
}

// costCurves give marginal costs as output moves, through the cost terms that use it.
type costCurves struct {
	*scenario
	draw    *Fit
	carried []float64 // by row, at the table's output and before Cost and Savings
	terms   []*rowFunction
	gamma   []float64
	changed *rowFunction // Cost, or nil
	scales  [][]float64  // by output column and row, its value for a share of 1 or for a unit of sales
}

// newCurves returns nil if costs are constant. columns are the scenario's, with ξ and the carried costs.
func (s *scenario) newCurves(f *Fit, columns *table.Table, carried []float64) (c *costCurves, err error) {
	e, outputs := f.Economy, f.outputColumns()
	c = &costCurves{scenario: s, draw: f, carried: slices.Clone(carried)}
	for k, term := range e.Cost.Terms {
		if !slices.ContainsFunc(outputs, func(name string) bool { return anyIs(term.Expr.Columns(), name) }) {
			continue
		}
		function, err := bindRows(term.Expr, columns, outputs)
		if err != nil {
			return nil, err
		}
		c.terms, c.gamma = append(c.terms, function), append(c.gamma, f.Gamma[k])
	}
	if c.terms == nil {
		return nil, nil
	}
	for k, name := range outputs {
		values, err := e.Tables.Products.Numbers(name)
		if err != nil {
			return nil, err
		}
		c.scales = append(c.scales, each(upTo(len(s.origin)), func(row int) float64 {
			n := s.origin[row]
			if s.isImported(row) {
				n = e.Offsets[s.market[row]]
			}
			return values[e.Order[n]] / c.output(k, f.unitsAt(n), f.Prices[n])
		}))
	}
	if s.newCost != nil {
		c.changed, err = bindRows(s.newCost, columns, []string{costName})
	}
	return c, err
}

// output returns what the output column k measures: the share, and then the units.
func (c *costCurves) output(k int, units, price float64) float64 {
	if k == 0 {
		return units / c.draw.unitsSold(1, price)
	}
	return units
}

// in returns the curve of some rows of one market, without taxes. It is a function of units per unit of market size.
func (c *costCurves) in(rows []int, prices []float64) func(units []float64) []float64 {
	logs, origin := c.fit.Economy.Spec.LogCosts(), make([]float64, len(rows))
	for k, term := range c.terms {
		kernel.Axpy(origin, -c.gamma[k], term.at(rows))
	}
	return func(units []float64) []float64 {
		outputs, costs := make([][]float64, len(c.scales)), slices.Clone(origin)
		for k, scales := range c.scales {
			for j, row := range rows {
				outputs[k] = append(outputs[k], scales[row]*c.output(k, units[j], prices[j]))
			}
		}
		for k, term := range c.terms {
			kernel.Axpy(costs, c.gamma[k], term.at(rows, outputs...))
		}
		for j, row := range rows {
			if logs {
				costs[j] = c.carried[row] * math.Exp(costs[j])
			} else {
				costs[j] += c.carried[row]
			}
		}
		if c.changed != nil {
			costs = c.changed.at(rows, costs)
		}
		c.save(costs, rows)
		return costs
	}
}

// taxed returns the rows' curve for the solver. taxes are on each unit, by row, and may be nil.
func (c *costCurves) taxed(rows []int, taxes []float64) equilibrium.Curve {
	return func(costs, units, prices []float64) {
		copy(costs, c.in(rows, prices)(units))
		if taxes != nil {
			kernel.Add(costs, costs, gather(taxes, rows))
		}
	}
}

// at returns the rows' marginal costs at some sales, and what it costs to make those. The model knows only
// how that total changes, so today's sales count at their marginal cost, as in an analysis, and the
// area under the curve is added. The integral is over the log of output, in which usual curves are smooth.
func (c *costCurves) at(rows []int, units, prices []float64) (marginal, total []float64) {
	const points = 16
	f, curve := c.draw, c.in(rows, prices)
	today := each(rows, func(row int) float64 { return f.unitsAt(c.origin[row]) })
	total = combine(kernel.Times, curve(today), today)
	nodes, weights, between := make([]float64, points), make([]float64, points), make([]float64, len(rows))
	quad.Legendre{}.FixedLocations(nodes, weights, 0, 1)
	for k, node := range nodes {
		for j := range rows {
			between[j] = today[j] * math.Pow(units[j]/today[j], node)
		}
		for j, cost := range curve(between) {
			total[j] += weights[k] * cost * between[j] * math.Log(units[j]/today[j])
		}
	}
	return curve(units), total
}
