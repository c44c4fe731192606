package moments

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/equilibrium"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
)

// An expectation is the economy that an estimate predicts from the exogenous data alone: ξ and ω
// are zero, and nothing in it has responded to their true values.
type expectation struct {
	set   *Set
	delta []float64
	costs []float64 // nil without a supply side

	observed  *Set
	point     *Point
	xi, omega []float64 // the estimate's
	products  *table.Table
	effects   []float64 // the fixed effects in utility
	remarks   []string
}

// expect replaces each endogenous column by its fit on the instruments. With a
// supply side, prices then move from there to the firms' equilibrium.
func (s *Set) expect(p *Point) (*expectation, error) {
	x := &expectation{observed: s, point: p, products: s.Tables.Products}
	var err error
	if x.xi, x.effects, err = splitUnexplained(&s.Linear, p.Delta, p.Beta); err != nil {
		return nil, err
	}
	fits := map[string][]float64{}
	for _, name := range s.fittedColumns() {
		if fits[name], err = s.fit(name); err != nil {
			return nil, err
		}
	}
	if err := x.rebuild(fits); err != nil {
		return nil, err
	}
	if s.Supply == nil {
		return x, nil
	}
	for _, stage := range []func() error{x.updateOutput, x.findCosts, x.findPrices, x.updateOutput} {
		if err := stage(); err != nil {
			return nil, err
		}
	}
	return x, nil
}

// splitUnexplained splits what a design's terms leave of y into the residual and the fixed effects.
func splitUnexplained(design *economy.Design, y, coefficients []float64) (residual, effects []float64, err error) {
	if residual, err = design.Residual(y, coefficients); err != nil {
		return nil, nil, err
	}
	effects = design.Unexplained(y, coefficients)
	kernel.Sub(effects, effects, residual)
	return residual, effects, nil
}

// predict returns the fixed effects plus a design's terms times their coefficients.
func predict(design *economy.Design, effects, coefficients []float64) []float64 {
	y := slices.Clone(effects)
	for k, values := range design.Columns {
		kernel.Axpy(y, coefficients[k], values)
	}
	return y
}

// outputColumns lists the columns of shares and of quantities, which the model itself predicts.
func (s *Set) outputColumns() []string {
	if c := s.Spec.Columns; c.Quantity != "" {
		return []string{"shares", c.Quantity}
	}
	return []string{s.Spec.Columns.Share}
}

func (s *Set) costUses(column string) bool {
	return slices.ContainsFunc(s.Cost.Terms, func(term formula.Term) bool { return term.Expr.Uses(column) })
}

func (s *Set) fittedColumns() []string {
	names := slices.Clone(s.Spec.Demand.Endogenous)
	if s.Supply == nil {
		return names
	}
	for _, name := range s.Spec.Supply.Endogenous {
		if s.costUses(name) && !slices.Contains(s.outputColumns(), name) {
			names = append(names, name)
		}
	}
	return names
}

// rebuild replaces some columns by arranged values, and evaluates every term again.
func (x *expectation) rebuild(columns map[string][]float64) error {
	s := x.observed
	x.products = x.products.Clone()
	for name, values := range columns {
		if err := x.products.AddNumbers(name, economy.InTableOrder(s.Economy, values)); err != nil {
			return err
		}
	}
	e, err := s.WithProducts(x.products)
	if err != nil {
		return err
	}
	x.delta = predict(&e.Linear, x.effects, x.point.Beta)
	x.set, err = Bare(e, s.Options)
	return err
}

// updateOutput gives the cost terms that depend on output the shares that the model expects.
func (x *expectation) updateOutput() error {
	s, names := x.observed, x.observed.outputColumns()
	if !slices.ContainsFunc(names, s.costUses) {
		return nil
	}
	shares := x.set.Collect(x.point.Theta, x.delta, func(at *Site) *autodiff.Matrix {
		return at.ColumnOf(at.State.Shares)
	})
	columns := map[string][]float64{}
	for _, name := range names {
		observed, err := s.Tables.Products.Numbers(name)
		if err != nil {
			return err
		}
		columns[name] = make([]float64, len(shares))
		kernel.Divide(columns[name], economy.Arranged(s.Economy, observed), s.AtSize(x.point.Theta).Shares) // the size
		kernel.Times(columns[name], columns[name], shares)
		for t := 0; s.Needs.Spending && name == s.Spec.Columns.Quantity && t < len(s.Markets); t++ {
			units := s.Slice(columns[name], t) // so far at the observed prices
			kernel.Times(units, units, s.Markets[t].Outlays)
			kernel.Divide(units, units, x.set.Markets[t].Outlays)
		}
	}
	return x.rebuild(columns)
}

func (x *expectation) findCosts() error {
	s, p := x.observed, x.point
	omega, effects, err := splitUnexplained(&s.Cost, s.Supply.Explained(p.Theta, p.Delta), p.Gamma)
	if err != nil {
		return err
	}
	x.omega, x.costs = omega, predict(&x.set.Cost, effects, p.Gamma)
	if s.Spec.LogCosts() {
		kernel.Exp(x.costs, x.costs)
	}
	return nil
}

// findPrices keeps the fitted prices where there is no equilibrium: they are as exogenous.
func (x *expectation) findPrices() error {
	prices, failed, err := x.set.EquilibriumPrices(x.point, x.delta, x.costs)
	if err != nil {
		return err
	}
	if failed != nil {
		x.remarks = append(x.remarks, fmt.Sprintf("%d of the %d markets (%s) have no price equilibrium at ξ = ω = 0, so "+
			"their optimal instruments use fitted prices, which are valid but less precise",
			len(failed), len(x.set.Markets), List(failed)))
	}
	return x.rebuild(map[string][]float64{x.set.Spec.Columns.Price: prices})
}

// EquilibriumPrices returns Bertrand prices at the given costs, where delta is mean utility at the
// economy's own prices. It names the markets that have none, which keep their own.
func (s *Set) EquilibriumPrices(p *Point, delta, costs []float64) (prices []float64, failed []string, err error) {
	game, err := equilibrium.New(s.Economy)
	if err != nil {
		return nil, nil, err
	}
	if prices, err = s.Prices(); err != nil {
		return nil, nil, err
	}
	prices = slices.Clone(prices)
	failures := make([]error, len(s.Markets))
	solvers := make([]*equilibrium.Solver, parallel.Threads(s.Threads))
	parallel.NewLoop(len(solvers), func(thread, t int) {
		if solvers[thread] == nil {
			solvers[thread] = game.NewSolver(p.Theta, p.Beta)
		}
		var solved []float64
		solved, failures[t] = solvers[thread].Solve(t, s.Slice(delta, t), s.Slice(costs, t))
		if failures[t] == nil {
			copy(s.Slice(prices, t), solved)
		}
	}).Run(len(s.Markets))
	for t, failure := range failures {
		if failure != nil {
			failed = append(failed, s.MarketIDs.Labels[t])
		}
	}
	return prices, failed, nil
}

// fit regresses a column on the instruments of every equation and demand's fixed
// effects. The fit is kept within the column's range, where its terms are defined.
func (s *Set) fit(name string) ([]float64, error) {
	values, err := s.Tables.Products.Numbers(name)
	if err != nil {
		return nil, err
	}
	values = economy.Arranged(s.Economy, values)
	var all []Column
	for _, eq := range s.Equations() {
		z := kernel.Dense(eq.Z.Cols, eq.Z.Rows, make([]float64, eq.Z.Cols*eq.Z.Rows))
		kernel.Transpose(z, eq.Z.Whole(s.Threads))
		for k, instrument := range eq.Instruments {
			all = append(all, Column{instrument, z.Row(k), BuiltColumn})
		}
	}
	fit, err := s.leastSquaresIn(WholeSample(&s.Linear), name, values, all, 0)
	if err != nil {
		return nil, err
	}
	lowest, highest := slices.Min(values), slices.Max(values)
	for n, x := range fit.Fitted {
		fit.Fitted[n] = min(max(x, lowest), highest)
	}
	return fit.Fitted, nil
}
