package formula

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// unaryFunction returns the operator or function of one argument, or nil.
func unaryFunction(name string) func(float64) float64 {
	switch name {
	case "-":
		return func(a float64) float64 { return -a }
	case "!":
		return func(a float64) float64 { return truth(a == 0) }
	case "log":
		return math.Log
	case "log1p":
		return math.Log1p
	case "exp":
		return math.Exp
	case "sqrt":
		return math.Sqrt
	case "abs":
		return math.Abs
	}
	return nil
}

// binaryFunction returns the operator or function that folds two or more
// arguments from the left, or nil.
func binaryFunction(name string) func(a, b float64) float64 {
	switch name {
	case "+":
		return func(a, b float64) float64 { return a + b }
	case "-":
		return func(a, b float64) float64 { return a - b }
	case "*":
		return func(a, b float64) float64 { return a * b }
	case "/":
		return func(a, b float64) float64 { return a / b }
	case "^":
		return math.Pow
	case "min":
		return math.Min
	case "max":
		return math.Max
	case "==":
		return func(a, b float64) float64 { return truth(a == b) }
	case "!=":
		return func(a, b float64) float64 { return truth(a != b) }
	case "<":
		return func(a, b float64) float64 { return truth(a < b) }
	case "<=":
		return func(a, b float64) float64 { return truth(a <= b) }
	case ">":
		return func(a, b float64) float64 { return truth(a > b) }
	case ">=":
		return func(a, b float64) float64 { return truth(a >= b) }
	case "&":
		return func(a, b float64) float64 { return truth(a != 0 && b != 0) }
	case "|":
		return func(a, b float64) float64 { return truth(a != 0 || b != 0) }
	}
	return nil
}

// Functions lists the functions that expressions can evaluate.
func Functions() []string {
	return []string{"log", "log1p", "exp", "sqrt", "abs", "min", "max", "I"}
}

// checkNode says why the root of e cannot stand for a number, if it cannot.
func (e *Expr) checkNode() error {
	switch {
	case e.kind == Text:
		return fmt.Errorf("the text %[1]s is not a number; compare a column with it, as in region == %[1]s, "+
			"or use backticks if it names a column", e)
	case e.kind == List:
		return fmt.Errorf("the list %s is not a number; group arithmetic with ( )", e)
	case e.kind != Call:
		return nil
	case !slices.Contains(Functions(), e.name):
		return unknownFunction(e)
	case len(e.keywords) > 0:
		return fmt.Errorf("%s: %s has no option %q; to compare, write ==", e, e.name, e.keywords[0].Name)
	case binaryFunction(e.name) != nil && len(e.args) < 2:
		return fmt.Errorf("%s: %s works row by row; give it two or more arguments, as in %[2]s(x, 0)", e, e.name)
	case binaryFunction(e.name) == nil && len(e.args) != 1:
		return fmt.Errorf("%s: %s takes one argument, not %d", e, e.name, len(e.args))
	}
	return nil
}

func unknownFunction(e *Expr) error {
	var nearest string
	switch name := strings.TrimPrefix(e.name, "np."); name {
	case "C":
		return fmt.Errorf("%s makes several columns, so it cannot be part of arithmetic; "+
			`write C(x):y in a formula, or x == "level" for one dummy`, e)
	case "c", "factor", "as.factor":
		nearest = "C"
	case "ln":
		nearest = "log"
	default:
		nearest = suggest.Nearest(name, Functions())
	}
	if nearest != "" {
		return fmt.Errorf("%s: there is no function %q; did you mean %s?", e, e.name, nearest)
	}
	return fmt.Errorf("%s: there is no function %q; the functions are %s", e, e.name, strings.Join(Functions(), ", "))
}

// cause explains why an operation on finite numbers was not finite. The second
// operand of a function of one argument is ignored.
func cause(name string, a, b float64) string {
	switch {
	case name == "/" && b == 0:
		return "division by 0"
	case name == "log", name == "log1p", name == "sqrt":
		return fmt.Sprintf("%s of %g", name, a)
	case name == "exp":
		return fmt.Sprintf("exp of %g overflows", a)
	case name == "^" && a <= 0:
		return fmt.Sprintf("%g to the power %g", a, b)
	}
	return fmt.Sprintf("%g %s %g overflows", a, name, b)
}
