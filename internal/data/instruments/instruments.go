// Package instruments turns a model's list of instruments into columns: taken
// from the data, computed from it, or built from other products and markets.
package instruments

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
)

// Data is the products and how they are grouped. Rows may be in any order.
type Data struct {
	Table *table.Table

	// A code per row, or nil if the data have no such column.
	Market, Firm, Nest, Product []int32

	// Previous gives each row's row one period earlier, or -1. Only lags call it.
	Previous func() ([]int, error)
}

// Column is one instrument.
type Column struct {
	Name   string
	Values []float64 // read-only, since they may be the table's
	Built  bool      // by a builder, so it may come out empty or collinear through no fault of the user's
	Source string    // the table's column, if this is one as it stands
}

// Resolve returns the columns that the entries stand for, in order and each once,
// and notes for the user. An entry is a column, a glob, a range such as z1..20,
// an expression, a term of a formula, or a call of a builder.
func Resolve(entries []string, d Data) (columns []Column, notes []string, err error) {
	r := &resolver{Data: d}
	seen := map[string]bool{}
	for _, text := range entries {
		found, err := r.resolve(text)
		if err != nil {
			return nil, nil, entryError(text, err)
		}
		var repeated []string
		for _, c := range found {
			if seen[c.Name] {
				repeated = append(repeated, c.Name)
			} else {
				seen[c.Name] = true
				columns = append(columns, c)
			}
		}
		if repeated != nil {
			r.note("instruments that are listed twice are used once: %s", strings.Join(repeated, ", "))
		}
	}
	return columns, r.notes, nil
}

// ColumnsOf lists the table's columns that the entries read, each once, apart
// from those behind Data's codes.
func ColumnsOf(entries []string, t *table.Table) ([]string, error) {
	var names []string
	seen := map[string]bool{}
	for _, text := range entries {
		e, err := classify(text, t)
		if err != nil {
			return nil, entryError(text, err)
		}
		for _, name := range e.columns {
			name = spelling(name, t)
			if !seen[name] {
				seen[name] = true
				names = append(names, name)
			}
		}
	}
	return names, nil
}

func entryError(text string, err error) error { return fmt.Errorf("instrument %.100q: %w", text, err) }

// spelling returns a column's name as the table writes it.
func spelling(name string, t *table.Table) string {
	if t.Has(name) {
		if names, err := t.Match(name); err == nil {
			return names[0]
		}
	}
	return name
}

type resolver struct {
	Data
	previous []int // what Previous returned
	notes    []string
}

func (r *resolver) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(r.notes, note) {
		r.notes = append(r.notes, note)
	}
}

func (r *resolver) resolve(text string) ([]Column, error) {
	e, err := classify(text, r.Table)
	switch {
	case err != nil:
		return nil, err
	case e.expr != nil:
		return r.evaluate(e.expr)
	case e.terms != "":
		return r.expand(e.terms)
	}
	return r.take(e.columns...)
}

func (r *resolver) take(names ...string) ([]Column, error) {
	columns := make([]Column, len(names))
	for i, name := range names {
		values, err := r.Table.Numbers(name)
		if err != nil {
			return nil, err
		}
		name = spelling(name, r.Table)
		columns[i] = Column{Name: name, Values: values, Source: name}
	}
	return columns, nil
}

// expand omits a level of each set of dummies, as the model's own intercept or
// fixed effects span it.
func (r *resolver) expand(text string) ([]Column, error) {
	terms, err := formula.Terms(text, r.Table, true)
	if err != nil {
		return nil, err
	}
	columns := make([]Column, len(terms))
	for i, term := range terms {
		columns[i].Name = term.Name
		if columns[i].Values, err = term.Expr.Eval(r.Table); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

// evaluate serves entries and builders' arguments alike, so builders can nest.
func (r *resolver) evaluate(e *formula.Expr) ([]Column, error) {
	switch {
	case e.Kind() == formula.Column:
		return r.take(e.Name())
	case isBuilder(e):
		return r.build(e)
	case isCall(e, "C"):
		return r.expand(e.String())
	}
	if err := checkCalls(e); err != nil {
		return nil, err
	}
	if e.Kind() == formula.Operator && e.Name() == "+" { // in a formula, it would be several columns
		r.note("the instrument %s is one column, a sum; separate its parts with commas to use each, "+
			"or write I(%[1]s) if the sum is meant", e)
	}
	values, err := e.Eval(r.Table)
	return []Column{{Name: e.String(), Values: values}}, err
}

// UsesFirms reports whether any entry may call a builder that tells firms apart,
// so that a firm column that nothing uses need not be read.
func UsesFirms(entries []string) bool {
	text := strings.Join(strings.Fields(strings.Join(entries, ",")), "")
	return slices.ContainsFunc([]string{"own_sum(", "rival_sum(", "blp(", "local(", "quadratic("},
		func(call string) bool { return strings.Contains(text, call) })
}
