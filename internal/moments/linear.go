package moments

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
)

// A Side is demand or supply: a linear design and what instruments it.
type Side struct {
	name       string
	design     *economy.Design
	Endogenous []string
	Sample     *Sample
}

// instrumentsKey names the key of the model file that lists the side's instruments.
func (d Side) instrumentsKey() string {
	if d.name == covarianceName {
		return "[supply] covariance_instruments"
	}
	return "[" + d.name + "] instruments"
}

// exogenous reports whether a term may instrument itself.
func (d Side) exogenous(term int) bool {
	return d.design.Columns[term] != nil && !slices.ContainsFunc(d.Endogenous, d.design.Terms[term].Expr.Uses)
}

// Excluded evaluates a side's list of instruments. Built columns come last, so
// that they are the ones to give way to a collinearity.
func (s *Set) Excluded(d Side, entries []string) ([]Column, error) {
	resolved, notes, err := s.Instruments(entries)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.instrumentsKey(), err)
	}
	s.Remarks = append(s.Remarks, notes...)
	parallel.NewLoop(parallel.Threads(s.Threads), func(_, k int) {
		resolved[k].Values = economy.Arranged(s.Economy, resolved[k].Values)
	}).Run(len(resolved))
	var given, built []Column
	for _, c := range resolved {
		if slices.Contains(d.Endogenous, c.Source) {
			return nil, fmt.Errorf("%s lists %s, which is endogenous; remove it there, or from endogenous",
				d.instrumentsKey(), c.Name)
		}
		if c.Built {
			built = append(built, Column{c.Name, c.Values, BuiltColumn})
		} else {
			given = append(given, Column{c.Name, c.Values, ListedColumn})
		}
	}
	spare, err := s.attentionInstruments(d)
	return slices.Concat(given, spare, built), err
}

// attentionInstruments makes each exogenous term of attention an instrument of demand, as those of utility are.
func (s *Set) attentionInstruments(d Side) (columns []Column, err error) {
	for _, term := range s.Attention {
		endogenous := slices.ContainsFunc(d.Endogenous, term.Expr.Uses)
		if d.name != demandName || term.Name == "1" || endogenous || s.VariesByAgent(term) {
			continue
		}
		values, err := s.Eval(term.Expr)
		if err != nil {
			return nil, err
		}
		columns = append(columns, Column{term.Name, values, SpareColumn})
	}
	return columns, nil
}

// linearEquation instruments a side with its exogenous terms and the excluded columns.
func (s *Set) linearEquation(d Side, excluded []Column) (*Equation, error) {
	terms, err := s.checkTerms(d)
	if err != nil {
		return nil, err
	}
	included := s.Included(d)
	eq, err := s.NewEquation(d.name, slices.Concat(included, excluded), d.Sample, ExactlyCollinear)
	if err != nil {
		return nil, err
	}
	var concentrated [][]float64
	for k, values := range terms {
		if d.design.Params[k] < 0 {
			concentrated = append(concentrated, values)
			eq.concentrated = append(eq.concentrated, d.design.Terms[k].Name)
		}
	}
	eq.Included, eq.cross = len(included), eq.meanProducts(concentrated...)
	return eq, nil
}

// Included returns a side's exogenous terms.
func (s *Set) Included(d Side) []Column {
	var included []Column
	for k, term := range d.design.Terms {
		if d.exogenous(k) && !s.fixedAndIdle(d, k) && !s.fixedAndUninstrumented(d, k) {
			included = append(included, Column{Name: term.Name, Values: d.design.Columns[k]})
		}
	}
	return included
}

// fixedAndIdle reports whether a term has a fixed coefficient and is absorbed, so
// that it is harmless as a term but useless as an instrument.
func (s *Set) fixedAndIdle(d Side, term int) bool {
	if p := d.design.Params[term]; p < 0 || !s.Params[p].Fixed() {
		return false
	}
	values, err := d.Sample.Prepare(d.design.Columns[term])
	return err == nil && kernel.MaxAbs(values) == 0
}

// fixedAndUninstrumented reports whether a term has a fixed coefficient in a model that does without
// instruments. It would be an instrument for price, which nobody asked for.
func (s *Set) fixedAndUninstrumented(d Side, term int) bool {
	p := d.design.Params[term]
	return s.Needs.PinsPrice && len(s.Spec.Demand.Instruments) == 0 && p >= 0 && s.Params[p].Fixed()
}

// checkTerms refuses collinear terms, and returns the estimated ones less the fixed effects.
func (s *Set) checkTerms(d Side) ([][]float64, error) {
	prepared := make([][]float64, len(d.design.Terms))
	var estimated []Column
	for k, values := range d.design.Columns {
		pinned := s.Needs.PinsPrice && d.name == demandName && d.design.Terms[k].Expr.Uses(s.Spec.Columns.Price)
		if p := d.design.Params[k]; values == nil || pinned || p >= 0 && s.Params[p].Fixed() {
			continue
		}
		var err error
		if prepared[k], err = d.Sample.Prepare(values); err != nil {
			return nil, fmt.Errorf("[%s] absorb: %w", d.name, err)
		}
		estimated = append(estimated, Column{Name: d.design.Terms[k].Name, Values: prepared[k]})
	}
	x, err := s.prepare(estimated, &Sample{})
	if err != nil {
		return nil, fmt.Errorf("[%s] linear: %w", d.name, err)
	}
	meanSquare := gmm.NewTall(s.Rows(), x, s.Threads).MeanSquare(s.Threads)
	if err := checkSizes(d.name, meanSquare, estimated); err != nil {
		return nil, err
	}
	for _, dependency := range gmm.Dependencies(meanSquare) {
		return nil, fmt.Errorf("[%s] linear has collinear terms: %s; remove it",
			d.name, explain(dependency, estimated, d.Sample))
	}
	return prepared, nil
}

// TwoStage returns the 2SLS coefficients of y on all of a design's terms, with those
// that the model fixes or starts held there. It gives automatic starts.
func (s *Set) TwoStage(eq *Equation, design *economy.Design, y []float64) ([]float64, error) {
	coefficients, y := make([]float64, len(design.Terms)), slices.Clone(y)
	var terms [][]float64
	var free []int
	for k, values := range design.Columns {
		if p := design.Params[k]; p >= 0 && !s.Params[p].Automatic {
			coefficients[k] = s.Params[p].Start
			if values != nil {
				kernel.Axpy(y, -coefficients[k], values)
			}
		} else if values != nil {
			terms, free = append(terms, values), append(free, k)
		}
	}
	weights, err := gmm.Invert(eq.MeanSquare)
	if err != nil {
		return nil, err
	}
	objective := gmm.NewObjective(weights, eq.meanProducts(terms...), len(y))
	for i, estimate := range gmm.Apply(objective.Linear, eq.meanProducts(y).Data) {
		coefficients[free[i]] = estimate
	}
	return coefficients, nil
}
