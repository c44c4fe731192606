package post

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/equilibrium"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// This file reads the changes to the terms on which firms set prices: costs, taxes and prices that are held.

func (s *scenario) parseCosts() (err error) {
	if s.newCost, err = s.parseOver(s.Cost, xiName, costName); err != nil {
		return faultIn(costOption, s.Cost, err)
	}
	if s.newTax, err = s.parseOver(s.Tax, xiName, costName); err != nil {
		return faultIn(taxOption, s.Tax, err)
	}
	if s.newTax != nil && anyIs(s.newTax.Columns(), s.fit.Economy.Spec.Columns.Price) {
		s.out.warn("the tax of %s is a fixed sum on each unit, worked out at today's prices; "+
			"for a part of whatever price is paid, use %s", s.Tax, taxRateOption)
	}
	return faultIn(taxRateOption, s.TaxRate, s.readTaxRates())
}

// parseOver reads an expression in which some names mean what the model recovers. It is nil for "".
func (s *scenario) parseOver(text string, names ...string) (*formula.Expr, error) {
	if text == "" {
		return nil, nil
	}
	expr, err := formula.ParseExpr(text)
	for _, name := range names {
		if err == nil && expr.Uses(name) && s.table.Has(name) {
			s.out.warn("in %s, %s is what the model recovers, not the data's column of that name", text, name)
		}
	}
	return expr, err
}

func (s *scenario) readTaxRates() (err error) {
	if s.TaxRate == "" {
		return nil
	}
	if s.taxRates, err = evaluate(s.TaxRate, s.table); err != nil {
		return err
	}
	for row, rate := range s.taxRates {
		if s.sold[row] && rate >= 1 {
			return fmt.Errorf("the rate is %g for product %s, but must be a part of the price paid, such as 0.2 for 20%%",
				rate, s.labels[row])
		}
	}
	return nil
}

func (s *scenario) hold() error {
	for _, text := range s.Hold {
		rows, err := s.rowsWhere(text)
		if err != nil {
			return faultIn(holdOption, text, err)
		}
		if s.held == nil {
			s.held = make([]bool, len(s.sold))
		}
		for _, row := range rows {
			s.held[row] = true
		}
	}
	return nil
}

// save lowers the costs of those of some rows that belong to a merging firm.
func (s *scenario) save(costs []float64, rows []int) {
	for j, row := range rows {
		if s.merging[s.firm[row]] {
			costs[j] *= 1 - s.Savings
		}
	}
}

// rules are those of the game in a market that sells some rows.
func (c *comparison) rules(rows []int) equilibrium.Rules {
	p := c.primitives
	rules := equilibrium.Rules{Costs: gather(p.costs, rows), TaxRates: gather(c.taxRates, rows)}
	if p.taxes != nil {
		kernel.Add(rules.Costs, rules.Costs, gather(p.taxes, rows))
	}
	if p.curves != nil {
		rules.Curve = p.curves.taxed(rows, p.taxes)
	}
	for j := 0; c.held != nil && j < len(rows); j++ {
		rules.Held = append(rules.Held, c.held[rows[j]])
	}
	return rules
}

// taxOn returns all the tax on a unit of a row that sells at a price.
func (c *comparison) taxOn(row int, price float64) float64 {
	tax := valueAt(c.primitives.taxes, row)
	if c.taxRates != nil {
		tax += c.taxRates[row] * price
	}
	return tax
}

// heldColumns lists the endogenous columns that terms use, other than the price in utility and output in cost.
func (f *Fit) heldColumns() []string {
	e := f.Economy
	held := slices.DeleteFunc(slices.Clone(e.Spec.Demand.Endogenous), func(name string) bool {
		return sameColumn(name, e.Spec.Columns.Price) || !anyUses(slices.Concat(e.Linear.Terms, e.Random), name)
	})
	if supply := e.Spec.Supply; supply != nil {
		harmless := func(name string) bool { return !anyUses(e.Cost.Terms, name) || anyIs(f.outputColumns(), name) }
		held = append(held, slices.DeleteFunc(slices.Clone(supply.Endogenous), harmless)...)
	}
	return slices.Compact(slices.Sorted(slices.Values(held)))
}
