package formula

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

type scalarFunction = func(values []float64) float64

// Compile returns e as a function of one value for each of the named columns.
// The function allocates nothing, is safe for concurrent use, and returns NaN
// or an infinity where e is undefined. A column can be compared only with
// labels that are numbers.
func (e *Expr) Compile(names []string) (func(values []float64) float64, error) {
	if column, label, ok := e.labelComparison(); ok && label.kind == Text {
		v, err := strconv.ParseFloat(label.name, 64)
		if err != nil {
			return nil, fmt.Errorf("%s: only numbers can be used here; add a column of 0 and 1 to the data and use that", e)
		}
		return operator(e.name, column, number(v)).Compile(names)
	}
	if err := e.checkNode(); err != nil {
		return nil, err
	}
	switch {
	case e.kind == Number:
		return func([]float64) float64 { return e.number }, nil
	case e.kind == Column:
		return compileColumn(e.name, names)
	case e.isIdentity():
		return e.args[0].Compile(names)
	}
	return e.compileOperation(names)
}

func compileColumn(name string, names []string) (scalarFunction, error) {
	i := slices.Index(names, name)
	if i < 0 {
		i = slices.IndexFunc(names, func(known string) bool { return strings.EqualFold(known, name) })
	}
	if i >= 0 {
		return func(values []float64) float64 { return values[i] }, nil
	}
	if nearest := suggest.Nearest(name, names); nearest != "" {
		return nil, fmt.Errorf("there is no column %q; did you mean %q?", name, nearest)
	}
	return nil, fmt.Errorf("the column %q cannot be used here; the columns that can are %q", name, names)
}

func (e *Expr) compileOperation(names []string) (scalarFunction, error) {
	first, err := e.args[0].Compile(names)
	if err != nil {
		return nil, err
	}
	if len(e.args) == 1 {
		f := unaryFunction(e.name)
		return func(values []float64) float64 { return f(first(values)) }, nil
	}
	f, result := binaryFunction(e.name), first
	for _, arg := range e.args[1:] {
		right, err := arg.Compile(names)
		if err != nil {
			return nil, err
		}
		left := result
		result = func(values []float64) float64 { return f(left(values), right(values)) }
	}
	return result, nil
}
