package economy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/num/absorb"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

func (e *Economy) readTerms() (err error) {
	if e.Linear, err = e.readDesign("demand", "beta", e.Spec.Demand.Linear, e.Spec.Demand.Absorb); err != nil {
		return err
	}
	if supply := e.Spec.Supply; supply != nil {
		if e.Cost, err = e.readDesign("supply", "gamma", supply.Linear, supply.Absorb); err != nil {
			return err
		}
	}
	if err := e.readRandom(); err != nil {
		return err
	}
	if err := e.readAttention(); err != nil {
		return err
	}
	return e.readDemographics()
}

func (e *Economy) readDesign(side, coefficient, text string, absorbed []string) (Design, error) {
	var d Design
	for _, name := range absorbed {
		codes, _, err := e.Groups(name)
		if err != nil {
			return d, fmt.Errorf("[%s] absorb: %w", side, err)
		}
		d.Groups = append(d.Groups, codes)
	}
	d.Effects = absorb.New(d.Groups)
	var err error
	d.Terms, d.Columns, err = e.EvalFormula(text, len(absorbed) > 0, side == "supply" && e.Needs.XiInCosts)
	if err != nil {
		return d, fmt.Errorf("[%s] linear: %w", side, err)
	}
	for _, term := range d.Terms {
		d.Names = append(d.Names, coefficient+"["+term.Name+"]")
	}
	return d, nil
}

// EvalFormula expands a formula of product columns and evaluates its terms. With
// skipXi, the terms that use ξ get no column.
func (e *Economy) EvalFormula(text string, absorbed, skipXi bool) ([]formula.Term, [][]float64, error) {
	terms, err := e.expand(text, absorbed)
	if err != nil {
		return nil, nil, err
	}
	if k := slices.IndexFunc(terms, e.VariesByAgent); k >= 0 {
		return nil, nil, fmt.Errorf("%s varies by consumer, and only products' columns can be used here; "+
			"list it under random in [demand], where pi[%[1]s,1] is its mean coefficient", terms[k].Name)
	}
	columns, err := e.evalTerms(terms, func(term formula.Term) bool { return skipXi && term.Expr.Uses(Xi) })
	return terms, columns, err
}

func (e *Economy) expand(text string, absorbed bool) ([]formula.Term, error) {
	terms, err := formula.Terms(text, e.Tables.Products, absorbed)
	if err != nil {
		return nil, err
	}
	// A term is held as data and as an instrument, and squared in covariance matrices.
	count := float64(len(terms))
	bytes := 8 * count * (3*float64(e.Rows()) + 12*count)
	return terms, memory.Check(bytes, fmt.Sprintf("its %d terms", len(terms)), "list dummies under absorb instead")
}

// evalTerms leaves nil the columns of the terms to skip.
func (e *Economy) evalTerms(terms []formula.Term, skip func(formula.Term) bool) (columns [][]float64, err error) {
	columns = make([][]float64, len(terms))
	for k, term := range terms {
		if skip(term) {
			continue
		}
		if columns[k], err = e.Eval(term.Expr); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

func (e *Economy) readRandom() (err error) {
	e.Random, err = e.expand(e.Spec.Demand.Random, false)
	for k := 0; err == nil && k < len(e.Random); k++ {
		err = e.Tables.sources().CheckColumns(e.Random[k].Expr)
	}
	if err == nil {
		err = e.evalRandom()
	}
	if err != nil {
		return fmt.Errorf("[demand] random: %w", err)
	}
	e.Model.Lognormal = make([]bool, len(e.Random))
	for _, name := range e.Spec.Demand.Lognormal {
		k := indexOf(e.Random, name)
		if k < 0 {
			return fmt.Errorf("[demand] lognormal names %q, which is not a term of random; %s",
				name, choices(name, namesOf(e.Random)))
		}
		e.Model.Lognormal[k] = true
	}
	return nil
}

// evalRandom stores the products' random terms row by row, and gives each market its part.
func (e *Economy) evalRandom() error {
	columns, err := e.evalTerms(e.Random, e.VariesByAgent)
	if err != nil {
		return err
	}
	var zeros []float64
	for k := range columns {
		if columns[k] == nil && zeros == nil {
			zeros = make([]float64, e.Rows())
		}
		if columns[k] == nil {
			columns[k] = zeros
		}
	}
	e.X = gmm.NewTall(e.Rows(), columns, e.options.Threads).Whole(e.options.Threads)
	for t := range e.Markets {
		e.Markets[t].X = kernel.Dense(e.Offsets[t+1]-e.Offsets[t], e.X.Cols, e.X.Data[e.Offsets[t]*e.X.Cols:])
	}
	return nil
}

func (e *Economy) readDemographics() (err error) {
	text, agents := cmp.Or(e.Spec.Demand.Demographics, "1"), e.Tables.Agents
	if agents == nil {
		if columns := columnsOf(text); len(columns) > 0 {
			return fmt.Errorf("[demand] demographics uses %s, but there are no agents; set agents under [data]", columns[0])
		}
		agents = table.New("the agents")
	}
	if e.Demographics, err = formula.Terms(text, agents, false); err != nil {
		return fmt.Errorf("[demand] demographics: %w", err)
	}
	if indexOf(e.Demographics, "1") < 0 { // pi[x,1] is the only way to move a lognormal taste's centre
		intercept, err := formula.Terms("1", agents, false)
		e.Demographics = append(intercept, e.Demographics...)
		return err
	}
	return nil
}

func namesOf(terms []formula.Term) []string {
	names := make([]string, len(terms))
	for k, term := range terms {
		names[k] = term.Name
	}
	return names
}

// Canonical strips a name of what users may or may not type: spaces and backticks.
func Canonical(name string) string {
	return strings.ReplaceAll(strings.Join(strings.Fields(name), ""), "`", "")
}

func indexOf(terms []formula.Term, name string) int {
	return slices.IndexFunc(terms, func(t formula.Term) bool { return Canonical(t.Name) == Canonical(name) })
}

// Prices returns the price column, arranged.
func (e *Economy) Prices() ([]float64, error) {
	prices, err := e.Tables.Products.Numbers(e.Spec.Columns.Price)
	if err != nil {
		return nil, err
	}
	return Arranged(e, prices), nil
}

// Unexplained returns y less the design's terms times their coefficients.
func (d *Design) Unexplained(y, coefficients []float64) []float64 {
	rest := pages.Clone(y)
	for k, column := range d.Columns {
		if column != nil {
			kernel.Axpy(rest, -coefficients[k], column)
		}
	}
	return rest
}

// Residual is Unexplained less the fixed effects.
func (d *Design) Residual(y, coefficients []float64) ([]float64, error) {
	residual := d.Unexplained(y, coefficients)
	return residual, d.Effects.Remove(residual)
}
