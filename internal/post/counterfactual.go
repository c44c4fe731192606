package post

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/demand/equilibrium"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/demand/welfare"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// A Failure is a market in which no equilibrium was found.
type Failure struct {
	Market string `json:"market"`
	Reason string `json:"reason"`
}

// Counterfactual compares the observed markets with the equilibrium after some changes.
// If some market has none, the error wraps estimate.ErrNotConverged, and comes with an
// output whose figures by firm and in total cover the other markets.
func (f *Fit) Counterfactual(ctx context.Context, changes Changes, opt Options) (*Output, error) {
	return f.compute(opt, func(sc *scope, out *Output) error {
		s, err := f.newScenario(changes, sc, out)
		if changes.Add != nil {
			out.note(changes.Add.Notes()...)
		}
		if err != nil {
			return fault.Input(err)
		}
		return s.compare(ctx)
	})
}

// compare fills the scenario's output at the estimate, and then its intervals.
func (s *scenario) compare(ctx context.Context) error {
	f, out := s.fit, s.out
	c, err := s.run(ctx, f, out)
	if err != nil {
		return err
	}
	out.note(f.unreported(s.table.Notes())...)
	f.caution(out, s.scope, c.recovered)
	c.caution(out)
	s.describeDeal(out)
	return f.bootstrapSolved(ctx, out, func(draw *Fit, drawn *Output) error {
		_, err := s.run(ctx, draw, drawn)
		return err
	})
}

// bootstrapSolved is bootstrap for figures that need an equilibrium in every market.
func (f *Fit) bootstrapSolved(ctx context.Context, out *Output, fill func(draw *Fit, drawn *Output) error) error {
	if out.Failures != nil {
		if out.Bootstrap.Draws > 0 {
			out.Bootstrap.Draws = 0
			out.warn("there are no intervals, because some markets have no equilibrium; choose the others with %s",
				MarketsOption)
		}
		return fmt.Errorf("%w: %s", estimate.ErrNotConverged, out.describeFailures())
	}
	return f.bootstrap(ctx, out, func(draw *Fit, drawn *Output) error {
		if err := fill(draw, drawn); err != nil || drawn.Failures == nil {
			return err
		}
		return errors.New(drawn.describeFailures())
	})
}

// fail records the markets that have an error.
func (o *Output) fail(f *Fit, byMarket []error) {
	for t, failure := range byMarket {
		if failure != nil {
			o.Failures = append(o.Failures, Failure{f.Economy.MarketIDs.Labels[t], failure.Error()})
		}
	}
}

func (o *Output) describeFailures() string {
	var parts []string
	for _, reason := range []error{equilibrium.ErrFirstOrder, equilibrium.ErrSecondOrder} {
		var markets []string
		for _, failure := range o.Failures {
			if failure.Reason == reason.Error() {
				markets = append(markets, failure.Market)
			}
		}
		if markets != nil {
			parts = append(parts, fmt.Sprintf("in %s, %v", listMarkets(markets), reason))
		}
	}
	return strings.Join(parts, "; ")
}

// A side is the markets before or after. A product that is not sold has no price or
// cost, and a share of 0. Figures that a model lacks are nil.
type side struct {
	price, share, cost, profit, elasticity []float64 // by row
	tax, revenue                           []float64 // by row: on a unit, and in all
	sold                                   []bool
	firm                                   []int32
	surplus, hhi                           []float64   // by market
	buying, enjoyed                        [][]float64 // by market and agent, if there is a census
}

// A comparison is a scenario at a fit's parameters.
type comparison struct {
	*scenario
	at          *Fit
	recovered   []float64 // the fit's marginal costs, arranged
	old, new    side
	failure     []error // by market
	primitives  primitives
	tablePrices []float64
}

// run fills an output's sheets and failures.
func (s *scenario) run(ctx context.Context, f *Fit, out *Output) (c *comparison, err error) {
	c = &comparison{scenario: s, at: f, failure: make([]error, len(s.chosen))}
	if err := c.observe(ctx); err != nil {
		return nil, err
	}
	if c.primitives, err = s.carry(f, c.recovered); err != nil {
		return nil, fault.Input(err)
	}
	if err := c.predict(ctx); err != nil {
		return nil, err
	}
	out.fail(f, c.failure)
	out.PricesHeld = s.HoldPrices
	c.tabulate(out)
	return c, nil
}

func (c *comparison) newSide() side {
	f, rows, markets := c.at, len(c.origin), len(c.chosen)
	s := side{
		share: make([]float64, rows), cost: blankUnless(f.lacksCosts(), rows), surplus: blankUnless(f.lacksPrice(), markets),
		buying: make([][]float64, markets), enjoyed: make([][]float64, markets),
	}
	if f.Prices != nil {
		s.price = undefined(rows)
	}
	if s.cost != nil {
		s.profit = make([]float64, rows)
	}
	if c.firm != nil {
		s.hhi = undefined(markets)
	}
	return s
}

// record enters a product that is sold.
func (s *side) record(f *Fit, row int, price, share, cost, tax float64) {
	units := f.unitsSold(share, price)
	s.share[row] = share
	if s.price != nil {
		s.price[row] = price
	}
	if s.cost != nil {
		s.cost[row], s.profit[row] = cost, (price-cost-tax)*units
	}
	if s.revenue != nil {
		s.tax[row], s.revenue[row] = tax, tax*units
	}
}

// recordElasticities enters those of a market that sells some rows.
func (s *side) recordElasticities(rows []int, now *welfare.Situation) {
	own, _ := now.State.OwnResponses(now.Slope)
	for j, elasticity := range elasticitiesOf(own, now.Prices, now.State) {
		s.elasticity[rows[j]] = elasticity
	}
}

// valueAt is values[k], or 0 if there are no values.
func valueAt(values []float64, k int) float64 {
	if values == nil {
		return 0
	}
	return values[k]
}

func (c *comparison) observe(ctx context.Context) error {
	f, e := c.at, c.at.Economy
	c.old, c.recovered = c.newSide(), blankUnless(f.lacksCosts(), e.Rows())
	c.old.sold = make([]bool, len(c.origin))
	if c.imported != nil && c.recovered != nil { // their costs come from other markets
		c.recovered = f.allCosts()
	}
	if c.firm != nil {
		c.old.firm = slices.Concat(e.FirmIDs.Codes, c.firm[e.Rows():])
	}
	return f.eachMarket(c.markets, func(t int, w *workspace) error {
		f.recoverCosts(c.recovered, t, w)
		for n := e.Offsets[t]; n < e.Offsets[t+1]; n++ {
			c.old.sold[e.Order[n]] = true
			c.old.record(f, e.Order[n], valueAt(f.Prices, n), e.Shares[n], valueAt(c.recovered, n), 0)
		}
		var enjoyed []float64
		if c.old.surplus != nil {
			enjoyed = f.situation(t, w).Surplus()
			c.old.surplus[t] = welfare.Total(enjoyed, w.state.Agents)
		}
		if c.census != nil {
			c.old.buying[t], c.old.enjoyed[t] = buying(w.state), enjoyed
		}
		if c.old.hhi != nil {
			c.old.hhi[t] = e.Owners[t].Concentration(e.Slice(e.Shares, t))
		}
		return ctx.Err()
	})
}

func (c *comparison) predict(ctx context.Context) (err error) {
	f := c.at
	c.new = c.newSide()
	c.new.sold, c.new.firm, c.new.elasticity = c.sold, c.firm, blankUnless(f.lacksPrice(), len(c.sold))
	if c.primitives.taxes != nil || c.taxRates != nil {
		c.new.tax, c.new.revenue = undefined(len(c.sold)), make([]float64, len(c.sold))
		copy(c.new.tax, c.primitives.taxes)
	}
	if f.Prices != nil {
		if c.tablePrices, err = c.table.Numbers(f.Economy.Spec.Columns.Price); err != nil {
			return fault.Input(err)
		}
	}
	solvers := make([]*equilibrium.Solver, min(parallel.Threads(f.threads), len(c.markets)))
	for k := 0; c.game != nil && k < len(solvers); k++ {
		solvers[k] = c.game.NewSolver(f.Theta, f.Beta)
	}
	return parallel.Each(len(solvers), len(c.markets), func(thread, task int) error {
		if ctx.Err() == nil {
			c.predictMarket(c.markets[task], solvers[thread])
		}
		return ctx.Err()
	})
}

// predictMarket holds the prices if solver is nil.
func (c *comparison) predictMarket(t int, solver *equilibrium.Solver) {
	rows, p := c.rowsOf(t), c.primitives
	if len(rows) == 0 {
		c.closeMarket(t)
		return
	}
	prices, state, slope, err := c.settle(t, solver)
	c.failure[t] = err
	if err != nil && prices == nil {
		for _, row := range rows {
			c.new.record(c.at, row, math.NaN(), math.NaN(), p.costs[row], c.taxOn(row, math.NaN()))
		}
		return
	}
	for j, row := range rows {
		price := valueAt(prices, j)
		c.new.record(c.at, row, price, state.Shares[j], valueAt(p.costs, row), c.taxOn(row, price))
	}
	if p.curves != nil {
		c.moveCosts(rows)
	}
	if c.census != nil {
		c.new.buying[t] = buying(state)
	}
	if c.new.surplus != nil {
		after := &welfare.Situation{Meter: c.meter, Market: t, State: state, Slope: slope, Prices: prices}
		c.recordSurplus(after)
		c.new.recordElasticities(rows, after)
	}
	if c.new.hhi != nil {
		c.new.hhi[t] = c.after.Owners[t].Concentration(state.Shares)
	}
}

// closeMarket records one in which nothing is left on sale.
func (c *comparison) closeMarket(t int) {
	c.new.buying[t] = make([]float64, len(c.old.buying[t]))
	c.new.enjoyed[t] = c.new.buying[t]
	if c.new.surplus != nil {
		c.new.surplus[t] = 0
	}
}

// moveCosts brings the costs and profits of one market's rows to their new output.
func (c *comparison) moveCosts(rows []int) {
	now := &c.new
	units := each(rows, func(row int) float64 { return c.at.unitsSold(now.share[row], now.price[row]) })
	marginal, total := c.primitives.curves.at(rows, units, gather(now.price, rows))
	for j, row := range rows {
		now.cost[row], now.profit[row] = marginal[j], (now.price[row]-valueAt(now.tax, row))*units[j]-total[j]
	}
}

// recordSurplus enters the surplus before plus the compensating variation. With a log-sum, that is the log-sum after.
func (c *comparison) recordSurplus(after *welfare.Situation) {
	t := after.Market
	var enjoyed []float64
	if c.meter.Simulates() {
		gains := after.Gain(c.at.situation(t, c.at.enter(&workspace{}, t)))
		c.new.surplus[t] = c.old.surplus[t] + welfare.Total(gains, after.State.Agents)
		enjoyed = combine(kernel.Add, c.old.enjoyed[t], gains)
	} else {
		enjoyed = after.Surplus()
		c.new.surplus[t] = welfare.Total(enjoyed, after.State.Agents)
	}
	if c.census != nil {
		c.new.enjoyed[t] = enjoyed
	}
}

// settle returns a market's new prices, with its state and its slope in price there.
func (c *comparison) settle(t int, solver *equilibrium.Solver) ([]float64, *market.State, market.Slope, error) {
	rows, p := c.rowsOf(t), c.primitives
	if solver == nil {
		state := c.after.NewState()
		state.Set(c.after.Markets[t], c.at.Theta, gather(p.delta, rows))
		return gather(c.tablePrices, rows), state, c.after.SlopeIn(c.slope, t, state, c.at.Beta), nil
	}
	prices, err := solver.SolveUnder(t, gather(p.delta, rows), c.rules(rows))
	return prices, solver.State, solver.Slope, err
}

// caution warns of what the new equilibrium takes as given, and of odd prices.
func (c *comparison) caution(out *Output) {
	if held := c.at.heldColumns(); len(held) > 0 {
		out.warn("the model has endogenous columns that keep their observed values here, whatever prices and sales do: %s",
			someOf(held))
	}
	unbounded := func(t int) bool {
		return math.IsNaN(c.new.surplus[t]) && !math.IsNaN(c.old.surplus[t]) && c.failure[t] == nil
	}
	if c.meter.Simulates() && slices.ContainsFunc(c.markets, unbounded) {
		out.warn("the change in surplus is undefined in some markets: money is worth so little to some consumers " +
			"that no sum makes up, on average, for a product that they lose")
	}
	negative := 0
	for row, price := range c.new.price {
		if price < 0 && !(c.old.price[row] < 0) {
			negative++
		}
	}
	if negative > 0 {
		out.warn("%d of the new prices are negative; check the costs and taxes", negative)
	}
}
