package formula

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// Eval returns e's value in each row. The result may be the table's own slice,
// so it is read-only. A value that is not finite, even on the way, is an error.
func (e *Expr) Eval(t *table.Table) ([]float64, error) {
	v, err := evaluator{t, e}.eval(e)
	return v.values, err
}

type evaluator struct {
	table *table.Table
	root  *Expr
}

type vector struct {
	values []float64
	shared bool // with the table, so not to be overwritten
}

// scratch returns where to put a row-by-row function of v.
func (v vector) scratch() []float64 {
	if v.shared {
		return pages.Make[float64](len(v.values))
	}
	return v.values
}

func (ev evaluator) eval(e *Expr) (vector, error) {
	if err := e.checkNode(); err != nil {
		return vector{}, err
	}
	if column, label, ok := e.labelComparison(); ok {
		if label.kind == Text {
			return ev.compareIDs(e, column.name, label.name)
		}
		if _, err := ev.table.Numbers(column.name); err != nil {
			v, _ := label.constant()
			return ev.compareIDs(e, column.name, formatNumber(v))
		}
	}
	switch {
	case e.kind == Number:
		return vector{values: pages.Filled(ev.table.Rows(), e.number)}, nil
	case e.kind == Column:
		values, err := ev.table.Numbers(e.name)
		return vector{values, true}, err
	case e.isIdentity():
		return ev.eval(e.args[0])
	case len(e.args) == 1:
		return ev.unary(e)
	}
	return ev.fold(e)
}

func (ev evaluator) unary(e *Expr) (vector, error) {
	operand, err := ev.eval(e.args[0])
	if err != nil {
		return vector{}, err
	}
	f, result := unaryFunction(e.name), operand.scratch()
	for row, a := range operand.values {
		result[row] = f(a)
		if !isFinite(result[row]) {
			return vector{}, ev.undefined(row, cause(e.name, a, 0))
		}
	}
	return vector{values: result}, nil
}

func (ev evaluator) fold(e *Expr) (vector, error) {
	left, err := ev.eval(e.args[0])
	if err != nil {
		return vector{}, err
	}
	f := binaryFunction(e.name)
	for _, arg := range e.args[1:] {
		right, err := ev.eval(arg)
		if err != nil {
			return vector{}, err
		}
		result := left.scratch()
		for row, a := range left.values {
			result[row] = f(a, right.values[row])
			if !isFinite(result[row]) {
				return vector{}, ev.undefined(row, cause(e.name, a, right.values[row]))
			}
		}
		left = vector{values: result}
	}
	return left, nil
}

func (ev evaluator) undefined(row int, cause string) error {
	return fmt.Errorf("%s: %s is not a finite number (%s); correct the data or change the expression",
		ev.table.Where(row), ev.root, cause)
}

// labelComparison recognises == and != between a column and a text or a number.
func (e *Expr) labelComparison() (column, label *Expr, ok bool) {
	if !e.isOperator("==", 2) && !e.isOperator("!=", 2) {
		return nil, nil, false
	}
	column, label = e.args[0], e.args[1]
	if column.kind != Column {
		column, label = label, column
	}
	_, isNumber := label.constant()
	return column, label, column.kind == Column && (isNumber || label.kind == Text)
}

func (ev evaluator) compareIDs(e *Expr, column, label string) (vector, error) {
	ids, err := ev.table.IDs(column)
	if err != nil {
		return vector{}, err
	}
	var code int
	found := true
	if e.dummy { // Find would take 1 for an absent 01
		code = slices.Index(ids.Labels, label)
	} else {
		code, found = ids.Find(label)
	}
	if !found {
		return vector{}, fmt.Errorf("%s: no row of %s has %q in column %q; %s",
			e, ev.table.Name(), label, column, labelHint(label, ids.Labels))
	}
	values, equal := pages.Make[float64](len(ids.Codes)), e.name == "=="
	for row, c := range ids.Codes {
		values[row] = truth((int(c) == code) == equal)
	}
	return vector{values: values}, nil
}

func labelHint(label string, labels []string) string {
	const shown = 8
	if nearest := suggest.Nearest(label, labels); nearest != "" {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return fmt.Sprintf("use one of its %d values, such as %q", len(labels), labels[:min(shown, len(labels))])
}
