package moments

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// WithOptimalInstruments returns the same moments on the approximate optimal
// instruments of Berry, Levinsohn and Pakes (1999): the derivatives of ξ and ω in the
// parameters, at an estimate, where ξ is zero and each endogenous column is replaced
// by its fit on the present instruments.
func (s *Set) WithOptimalInstruments(p *Point) (*Set, error) {
	optimal, err := s.withOptimalInstruments(p)
	if err != nil {
		return nil, fault.Inputf("[gmm] optimal_instruments: %w", err)
	}
	return optimal, nil
}

func (s *Set) withOptimalInstruments(p *Point) (*Set, error) {
	expected, delta, err := s.expectedMarkets(p)
	if err != nil {
		return nil, err
	}
	rows, residuals := 1, func(at *Site) *autodiff.Matrix { return at.Delta }
	if s.Supply != nil {
		rows, residuals = 2, func(at *Site) *autodiff.Matrix { return autodiff.Stack(at.Delta, at.Margins()) }
	}
	derivatives, err := expected.Derivatives(p.Theta, delta, rows, residuals)
	if err != nil {
		return nil, err
	}
	optimal := &Set{Economy: s.Economy, Options: s.Options, PriceSlope: s.PriceSlope, Metric: s.Metric, Remarks: slices.Clone(s.Remarks)}
	err = optimal.addDemandWith(s.optimalColumns(s.demandSide(), &expected.Linear, derivatives[0]))
	if err == nil && s.Supply != nil {
		s.perUnitOfCost(derivatives[1], p)
		err = optimal.addSupplyWith(s.optimalColumns(s.supplySide(), &expected.Cost, derivatives[1]))
	}
	if err != nil {
		return nil, err
	}
	optimal.Kinds = append(optimal.Kinds, s.Kinds[rows:]...)
	if err := optimal.checkCount(); err != nil {
		return nil, fmt.Errorf("%w; at the first estimate some parameter has no effect (a σ of zero?)", err)
	}
	return optimal, optimal.checkLinear()
}

// expectedMarkets returns the economy with its endogenous columns fitted, and δ there with ξ = 0.
func (s *Set) expectedMarkets(p *Point) (*Set, []float64, error) {
	tables := s.Tables
	tables.Products = tables.Products.Clone()
	for _, name := range s.Spec.Demand.Endogenous {
		fitted, err := s.fit(name)
		if err == nil {
			err = tables.Products.AddNumbers(name, economy.InTableOrder(s.Economy, fitted))
		}
		if err != nil {
			return nil, nil, err
		}
	}
	e, err := economy.New(s.Spec, tables, economy.Options{Threads: s.Threads})
	if err != nil {
		return nil, nil, err
	}
	xi, err := s.Linear.Residual(p.Delta, p.Beta)
	if err != nil {
		return nil, nil, err
	}
	delta := s.Linear.Unexplained(p.Delta, p.Beta)
	kernel.Sub(delta, delta, xi) // the fixed effects
	for k, values := range e.Linear.Columns {
		kernel.Axpy(delta, p.Beta[k], values)
	}
	expected := &Set{Economy: e, Options: s.Options}
	return expected, delta, expected.addPriceSlope()
}

// fit regresses a column on the instruments of every equation and demand's fixed
// effects. The fit is kept within the column's range, where its terms are defined.
func (s *Set) fit(name string) ([]float64, error) {
	values, err := s.Tables.Products.Numbers(name)
	if err != nil {
		return nil, err
	}
	values = economy.Arranged(s.Economy, values)
	var all []column
	for _, eq := range s.Equations() {
		z := kernel.Dense(eq.Z.Cols, eq.Z.Rows, make([]float64, eq.Z.Cols*eq.Z.Rows))
		kernel.Transpose(z, eq.Z)
		for k, instrument := range eq.Instruments {
			all = append(all, column{instrument, z.Row(k), true})
		}
	}
	fit, err := s.leastSquaresIn(wholeSample(&s.Linear), name, values, all, 0)
	if err != nil {
		return nil, err
	}
	lowest, highest := slices.Min(values), slices.Max(values)
	for n, x := range fit.fitted {
		fit.fitted[n] = min(max(x, lowest), highest)
	}
	return fit.fitted, nil
}

// optimalColumns lists a side's expected endogenous terms, and the derivatives that are not zero.
func (s *Set) optimalColumns(d side, expected *economy.Design, derivatives [][]float64) []column {
	var columns []column
	for k, term := range expected.Terms {
		if !d.exogenous(k) {
			columns = append(columns, column{"expected(" + term.Name + ")", expected.Columns[k], true})
		}
	}
	for k, param := range s.Params {
		if !param.Fixed() && kernel.MaxAbs(derivatives[k]) > 0 {
			columns = append(columns, column{"optimal(" + param.Name + ")", derivatives[k], true})
		}
	}
	return columns
}

// perUnitOfCost turns derivatives of the margin into those of log cost, at ω = 0.
func (s *Set) perUnitOfCost(derivatives [][]float64, p *Point) {
	if s.Spec.Supply.Form != "log" {
		return
	}
	for n, negated := range s.Cost.Unexplained(make([]float64, s.Rows()), p.Gamma) {
		for _, values := range derivatives {
			values[n] *= math.Exp(negated)
		}
	}
}
