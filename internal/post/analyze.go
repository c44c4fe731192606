package post

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/welfare"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// Extras are the figures that an analysis gives on request.
type Extras struct {
	Characteristics []string // an own elasticity to each
	Passthrough     bool
}

// An analysis is what does not depend on the parameters.
type analysis struct {
	Extras
	*scope
	levers []lever // of Characteristics
	keys   []Key
	places []int // per row of output, its arranged row, or −1 if the estimate dropped it
}

// Analyze returns figures by product and by market, and their means.
func (f *Fit) Analyze(ctx context.Context, extras Extras, opt Options) (*Output, error) {
	return f.compute(opt, func(sc *scope, out *Output) error {
		a := &analysis{Extras: extras, scope: sc}
		if err := a.prepare(f, len(opt.Markets) == 0); err != nil {
			return fault.Input(err)
		}
		costs, err := a.run(ctx, f, out)
		if err != nil {
			return err
		}
		a.caution(f, out)
		f.caution(out, sc, costs)
		return f.bootstrap(ctx, out, func(draw *Fit, drawn *Output) error {
			_, err := a.run(ctx, draw, drawn)
			return err
		})
	})
}

// caution says which figures are missing, and why.
func (a *analysis) caution(f *Fit, out *Output) {
	if reason := f.lacksPrice(); reason != nil {
		out.warn("there are no price elasticities, costs or surplus, and diversion follows a fall in mean utility, "+
			"because %v", reason)
	} else if reason := f.lacksCosts(); reason != nil {
		out.warn("there are no costs, markups or profits, because %v", reason)
	}
	for _, name := range a.Characteristics {
		f.warnOfHiddenTaste(out, name)
	}
	out.DroppedRows = len(a.places) - len(a.arrangedRows(f.Economy))
	if out.DroppedRows > 0 {
		out.warn("the estimate dropped %d of the rows, whose figures are empty", out.DroppedRows)
	}
}

func (a *analysis) prepare(f *Fit, allMarkets bool) error {
	if a.Passthrough {
		if _, err := f.matrixOf(Passthrough, ""); err != nil {
			return err
		}
	}
	for k, name := range a.Characteristics {
		if name == "" || slices.Index(a.Characteristics, name) < k {
			return fmt.Errorf("the characteristic %q is empty or is listed twice; name each column once", name)
		}
		l, err := f.lever(name)
		if err != nil {
			return err
		}
		a.levers = append(a.levers, l)
	}
	return a.listRows(f, allMarkets)
}

// listRows keys the file's rows. Dropped ones stay, so that the output lines up with the file.
func (a *analysis) listRows(f *Fit, all bool) error {
	e, c := f.Economy, f.Economy.Spec.Columns
	places := economy.InTableOrder(e, upTo(e.Rows()))
	if e.Kept != nil {
		kept := places
		places = slices.Repeat([]int{-1}, f.file.Rows())
		for row, place := range kept {
			places[e.Kept[row]] = place
		}
	}
	roles := [][2]string{{"market", c.Market}, {"product", c.Product}}
	if e.FirmIDs != nil {
		roles = append(roles, [2]string{"firm", c.Firm})
	}
	for _, role := range roles {
		labels, err := labelsIn(f.file, role[1])
		if err != nil {
			return err
		}
		a.keys = append(a.keys, Key{role[0], labels})
	}
	rows := slices.DeleteFunc(upTo(len(places)), func(row int) bool {
		t, known := e.MarketIDs.Find(a.keys[0].Labels[row])
		return !all && (!known || !a.chosen[t])
	})
	for k, key := range a.keys {
		a.keys[k].Labels = labelsAt(key.Labels, rows)
	}
	for _, row := range rows {
		a.places = append(a.places, places[row])
	}
	return nil
}

// labelsIn returns a column of ids for every row of a table; for "", the row numbers.
func labelsIn(t *table.Table, column string) ([]string, error) {
	if column != "" {
		return cellsOf(t, column)
	}
	labels := make([]string, t.Rows())
	for row := range labels {
		labels[row] = strconv.Itoa(row + 1)
	}
	return labels, nil
}

// measures are an analysis's figures, by arranged row or by market. Those that a model lacks are nil.
type measures struct {
	elasticities, diversion, costs, passthrough []float64
	toLevers                                    [][]float64
	surplus, liking, aggregate                  []float64
	buying, enjoyed                             [][]float64 // by market and agent, if there is a census
}

func (a *analysis) measure(ctx context.Context, f *Fit) (*measures, error) {
	e, n := f.Economy, f.Economy.Rows()
	m := &measures{
		elasticities: blankUnless(f.lacksPrice(), n), diversion: undefined(n), costs: blankUnless(f.lacksCosts(), n),
		surplus: blankUnless(f.lacksPrice(), len(e.Markets)), liking: blankUnless(f.lacksPrice(), len(e.Markets)),
		aggregate: blankUnless(f.lacksPrice(), len(e.Markets)),
		buying:    make([][]float64, len(e.Markets)), enjoyed: make([][]float64, len(e.Markets)),
	}
	for range a.levers {
		m.toLevers = append(m.toLevers, undefined(n))
	}
	if a.Passthrough {
		m.passthrough = undefined(n)
	}
	return m, f.eachMarket(a.markets, func(t int, w *workspace) error {
		own, outside := f.ownFigures(lever{slope: f.PriceSlope, values: f.Prices}, t, w.state)
		copy(e.Slice(m.diversion, t), outside)
		var enjoyed []float64
		if own != nil {
			copy(e.Slice(m.elasticities, t), own)
			enjoyed = f.situation(t, w).Surplus()
			m.surplus[t] = welfare.Total(enjoyed, w.state.Agents)
			m.aggregate[t] = aggregateElasticity(w.state.Quantities, own, outside)
			m.liking[t] = e.MassLikingPrice(f.PriceSlope, f.Theta, f.Beta, []int{t})
		}
		if a.census != nil {
			m.buying[t], m.enjoyed[t] = buying(w.state), enjoyed
		}
		for k, l := range a.levers {
			own, _ := f.ownFigures(l, t, w.state)
			copy(e.Slice(m.toLevers[k], t), own)
		}
		f.recoverCosts(m.costs, t, w)
		if a.Passthrough {
			through := f.passthrough(t, w)
			for j := range through.Rows {
				m.passthrough[e.Offsets[t]+j] = through.Row(j)[j]
			}
		}
		return ctx.Err()
	})
}

// run fills an output's sheets, and returns the marginal costs, if any.
func (a *analysis) run(ctx context.Context, f *Fit, out *Output) (costs []float64, err error) {
	m, err := a.measure(ctx, f)
	if err != nil {
		return nil, err
	}
	e := f.Economy
	xi, err := e.Linear.Residual(f.Delta, f.Beta)
	if err != nil {
		return nil, err
	}
	rows, margins := a.arrangedRows(e), combine(kernel.Sub, f.Prices, m.costs)
	profits := combine(kernel.Times, margins, e.Quantities())
	add := func(name string, values []float64) {
		if !out.skipProducts {
			out.Products.add(name, gather(values, a.places))
		}
	}
	addWithMean := func(name string, values []float64) {
		add(name, values)
		out.Summary.add("mean_"+name, meanOver(values, rows))
	}
	out.Products.Keys = a.keys
	out.Products.addCertain("price", gather(f.Prices, a.places))
	out.Products.addCertain("share", gather(e.Shares, a.places))
	add("mean_utility", f.Delta)
	add("xi", xi)
	addWithMean("own_elasticity", m.elasticities)
	addWithMean("outside_diversion", m.diversion)
	addWithMean("cost", m.costs)
	addWithMean("markup", combine(kernel.Divide, margins, f.Prices))
	add("profit", profits)
	add("total_profit", combine(kernel.Times, profits, a.sizesByRow(e)))
	addWithMean("passthrough", m.passthrough)
	for k, name := range a.Characteristics {
		addWithMean("own_elasticity["+name+"]", m.toLevers[k])
	}
	a.addMarkets(e, out, m, profits)
	a.addConsumers(e, out, m)
	if out.skipProducts {
		return m.costs, nil
	}
	return m.costs, addResiduals(f, add, m.costs, xi)
}

// addResiduals adds those of any feature, and the cost shocks.
func addResiduals(f *Fit, add func(name string, values []float64), costs, xi []float64) error {
	if analyzer, ok := spec.FeatureOf[moments.Analyzer](f.Economy.Spec); ok {
		names, residuals, err := analyzer.Analyze(f.Economy, f.Theta, f.Delta)
		if err != nil {
			return err
		}
		for k, name := range names {
			add(name, residuals[k])
		}
	}
	omega, err := f.omega(costs, xi)
	add("omega", omega)
	return err
}

func (a *analysis) addConsumers(e *economy.Economy, out *Output, m *measures) {
	figures := []byAgent{{"share", m.buying}}
	if m.surplus != nil {
		figures = append(figures, byAgent{"surplus", m.enjoyed})
	}
	if a.census != nil {
		a.census.tabulate(out, a.markets, a.markets, a.sizesIn(e), figures...)
	}
}

func (a *analysis) sizesByRow(e *economy.Economy) []float64 {
	var sizes []float64
	for t, size := range a.sizesIn(e) {
		sizes = append(sizes, slices.Repeat([]float64{size}, e.Offsets[t+1]-e.Offsets[t])...)
	}
	return sizes
}

func (a *analysis) addMarkets(e *economy.Economy, out *Output, m *measures, profits []float64) {
	byMarket := func(exists bool, figure func(t int) float64) []float64 {
		var values []float64
		for t := 0; exists && t < len(e.Markets); t++ {
			values = append(values, figure(t))
		}
		return values
	}
	sums := func(values []float64) []float64 {
		return byMarket(values != nil, func(t int) float64 { return kernel.Sum(e.Slice(values, t)) })
	}
	hhi := byMarket(e.Owners != nil, func(t int) float64 { return e.Owners[t].Concentration(e.Slice(e.Shares, t)) })
	out.Markets.Keys = []Key{{"market", labelsAt(e.MarketIDs.Labels, a.markets)}}
	counts := byMarket(true, func(t int) float64 { return float64(e.Offsets[t+1] - e.Offsets[t]) })
	out.Markets.addCertain("products", gather(counts, a.markets))
	out.Markets.addCertain("share", gather(sums(e.Shares), a.markets))
	out.Markets.addCertain("hhi", gather(hhi, a.markets))
	out.Summary.addCertain("mean_hhi", meanOver(hhi, a.markets))
	for _, c := range []Column{
		{Name: "profit", Values: sums(profits)}, {Name: "surplus", Values: m.surplus},
		{Name: "mass_liking_price", Values: m.liking},
	} {
		out.Markets.add(c.Name, gather(c.Values, a.markets))
		out.Summary.add("mean_"+c.Name, meanOver(c.Values, a.markets))
	}
	for _, c := range []Column{{Name: "total_profit", Values: sums(profits)}, {Name: "total_surplus", Values: m.surplus}} {
		scaled := combine(kernel.Times, c.Values, a.sizesIn(e))
		out.Markets.add(c.Name, gather(scaled, a.markets))
		out.Summary.add(c.Name, sumOver(scaled, a.markets, 1))
	}
	out.Markets.add("aggregate_elasticity", gather(m.aggregate, a.markets))
	out.Summary.add("mean_aggregate_elasticity", meanOver(m.aggregate, a.markets))
}
