package post

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// primitives are what the products of a scenario carry over from a fit, by row.
type primitives struct {
	delta        []float64   // at the table's prices
	costs, taxes []float64   // nil without costs, or without a tax
	curves       *costCurves // nil unless costs respond to output
}

// carry keeps what the terms do not explain, fixed effects included:
//
//	δ′ = δ + (X′ − X)β + ξ′ − ξ      c′ = c + (W′ − W)γ, or the same in logs.
//
// X and β include the tastes found by minimum distance. costs are the fit's, arranged, and may be nil.
func (s *scenario) carry(f *Fit, costs []float64) (p primitives, err error) {
	e := f.Economy
	xi, err := e.Linear.Residual(f.Delta, f.Beta)
	if err != nil {
		return p, err
	}
	newXi, err := s.changeXi(xi)
	if err != nil {
		return p, err
	}
	absorbed, err := s.absorbedChange()
	if err != nil {
		return p, err
	}
	p.delta = combine(kernel.Add, gather(f.Delta, s.origin), absorbed)
	for n, row := range s.after.Order {
		old := s.origin[row]
		p.delta[row] += newXi[row] - xi[old]
		for k, column := range s.after.Linear.Columns {
			p.delta[row] += f.Beta[k] * (column[n] - e.Linear.Columns[k][old])
		}
	}
	if s.imported != nil {
		if err := s.moveEffects(p.delta, &e.Linear, f.Delta, f.Beta); err != nil {
			return p, err
		}
	}
	if costs == nil {
		return p, nil
	}
	if p.costs, err = s.carryCosts(f, costs, xi, newXi); err != nil {
		return p, err
	}
	return p, s.changeCosts(f, &p, newXi)
}

// with returns a table with a column added or replaced. Its undefined values, which
// are those of rows that no figure uses, become 1 so that expressions can be evaluated.
func with(t *table.Table, name string, values []float64) *table.Table {
	t, values = t.Clone(), slices.Clone(values)
	for row, value := range values {
		if math.IsNaN(value) {
			values[row] = 1
		}
	}
	if t.Has(name) {
		name = spelling(t, name)
	}
	if err := t.AddNumbers(name, values); err != nil {
		panic(err) // there is a value for each row
	}
	return t
}

// overlay copies the given values that are not NaN.
func overlay(values, given []float64) {
	for row, value := range given {
		if !math.IsNaN(value) {
			values[row] = value
		}
	}
}

// changeXi takes ξ arranged, and returns it by row.
func (s *scenario) changeXi(xi []float64) ([]float64, error) {
	e := s.fit.Economy
	for _, change := range s.newXi {
		values, err := change.expr.Eval(with(change.columns, xiName, economy.InTableOrder(e, xi)))
		if err != nil {
			return nil, faultIn(setOption, fmt.Sprint(xiName, "=", change.expr), err)
		}
		xi = economy.Arranged(e, values)
	}
	xi = gather(xi, s.origin)
	overlay(xi, s.givenXi)
	return xi, nil
}

// carryCosts moves costs with the cost terms. xi is arranged, and newXi is by row.
func (s *scenario) carryCosts(f *Fit, costs, xi, newXi []float64) ([]float64, error) {
	e, shift := f.Economy, make([]float64, len(s.origin))
	for k, term := range e.Cost.Terms {
		old, now, err := s.costTerm(term, e.Cost.Columns[k], xi, newXi)
		if err != nil {
			return nil, fmt.Errorf("after the changes, %w", err)
		}
		kernel.Axpy(shift, f.Gamma[k], combine(kernel.Sub, now, gather(old, s.origin)))
	}
	if s.imported != nil && e.Spec.Supply != nil {
		net, err := f.netCosts(costs, xi)
		if err != nil {
			return nil, err
		}
		if err := s.moveEffects(shift, &e.Cost, net, f.Gamma); err != nil {
			return nil, err
		}
	}
	carried := gather(costs, s.origin)
	if e.Spec.LogCosts() {
		kernel.Exp(shift, shift)
		kernel.Times(carried, carried, shift)
	} else {
		kernel.Add(carried, carried, shift)
	}
	overlay(carried, s.givenCost)
	return carried, nil
}

// costTerm returns a term before the changes, arranged, and after them, by row. A nil column means that it uses ξ.
func (s *scenario) costTerm(term formula.Term, column, xi, newXi []float64) (old, now []float64, err error) {
	if column != nil {
		now, err = term.Expr.Eval(s.table)
		return column, now, err
	}
	e := s.fit.Economy
	if old, err = term.Expr.Eval(with(e.Tables.Products, xiName, economy.InTableOrder(e, xi))); err != nil {
		return nil, nil, err
	}
	now, err = term.Expr.Eval(with(s.table, xiName, newXi))
	return economy.Arranged(e, old), now, err
}

func (s *scenario) changeCosts(f *Fit, p *primitives, xi []float64) (err error) {
	recovered := func() *table.Table { return with(with(s.table, xiName, xi), costName, p.costs) }
	if f.Economy.Spec.Supply != nil {
		if p.curves, err = s.newCurves(f, recovered(), p.costs); err != nil {
			return faultIn(costOption, s.Cost, err)
		}
	}
	if s.newCost != nil {
		values, err := s.newCost.Eval(recovered())
		if err != nil {
			return faultIn(costOption, s.Cost, err)
		}
		for row, cost := range p.costs {
			if !math.IsNaN(cost) {
				p.costs[row] = values[row]
			}
		}
	}
	s.save(p.costs, upTo(len(p.costs)))
	if s.newTax != nil {
		p.taxes, err = s.newTax.Eval(recovered())
	}
	return faultIn(taxOption, s.Tax, err)
}
