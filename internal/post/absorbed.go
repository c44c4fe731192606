package post

import (
	"errors"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// absorbedTastes are the mean tastes that hide in the fixed effects, as the minimum
// distance step recovered them. The result has no covariance between them and the other
// parameters, so a bootstrap holds them still.
type absorbedTastes struct {
	terms []formula.Term
	beta  []float64
}

func (f *Fit) readAbsorbedTastes() (err error) {
	if len(f.doc.MinimumDistance) == 0 {
		return nil
	}
	a, e := &f.absorbed, f.Economy
	if a.terms, err = formula.Terms(e.Spec.Demand.MinimumDistance, e.Tables.Products, false); err != nil {
		return err
	}
	for _, p := range f.doc.MinimumDistance {
		a.beta = append(a.beta, float64(p.Estimate))
	}
	if len(a.beta) != len(a.terms) {
		return errors.New("the result's minimum_distance estimates do not match its model on these data; estimate again")
	}
	return nil
}

// weightedSum returns Σ β·transform(term) over the rows of a table.
func (a absorbedTastes) weightedSum(t *table.Table, transform func(*formula.Expr) *formula.Expr) ([]float64, error) {
	sum := make([]float64, t.Rows())
	for k, term := range a.terms {
		values, err := transform(term.Expr).Eval(t)
		if err != nil {
			return nil, err
		}
		kernel.Axpy(sum, a.beta[k], values)
	}
	return sum, nil
}

// absorbedChange returns, by row, how the changes move utility through those tastes.
func (s *scenario) absorbedChange() ([]float64, error) {
	e, itself := s.fit.Economy, func(term *formula.Expr) *formula.Expr { return term }
	old, err := s.fit.absorbed.weightedSum(e.Tables.Products, itself)
	if err != nil {
		return nil, err
	}
	now, err := s.fit.absorbed.weightedSum(s.table, itself)
	if err != nil {
		return nil, fmt.Errorf("after the changes, %w", err)
	}
	return combine(kernel.Sub, now, gather(economy.Arranged(e, old), s.origin)), nil
}

// MeanTaste returns a term's coefficient in mean utility, if that is known.
func (f *Fit) MeanTaste(name string) (float64, bool) {
	terms := slices.Concat(f.Economy.Linear.Terms, f.absorbed.terms)
	k := slices.IndexFunc(terms, func(term formula.Term) bool { return term.Name == name })
	if k < 0 {
		return 0, false
	}
	return slices.Concat(f.Beta, f.absorbed.beta)[k], true
}

// absorbedSlope returns the arranged derivative of utility in a column through those
// tastes, or nil if none uses it.
func (f *Fit) absorbedSlope(column string) ([]float64, error) {
	if !anyUses(f.absorbed.terms, column) {
		return nil, nil
	}
	derivative := func(term *formula.Expr) *formula.Expr { return term.Derivative(column) }
	slope, err := f.absorbed.weightedSum(f.Economy.Tables.Products, derivative)
	if err != nil {
		return nil, err
	}
	return economy.Arranged(f.Economy, slope), nil
}

// warnOfHiddenTaste speaks up where only the spread of the taste for a column is known.
func (f *Fit) warnOfHiddenTaste(out *Output, column string) {
	e := f.Economy
	known := slices.Concat(e.Linear.Terms, f.absorbed.terms)
	for k, term := range e.Random {
		if e.HasOwnMean(k) {
			known = append(known, term)
		}
	}
	if len(e.Linear.Groups) > 0 && anyUses(e.Random, column) && !anyUses(known, column) {
		out.warn("the mean taste for %s is in the fixed effects, so these figures count only how tastes differ from it; "+
			"list %[1]s in minimum_distance under [demand], and estimate again", column)
	}
}
