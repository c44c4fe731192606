package formula

import "math"

// Derivative returns ∂e/∂column, simplified. Comparisons and dummies count as
// flat, abs has slope 0 at 0, and a tie in min or max follows the first
// argument. A call that cannot be evaluated stays in the result, so that the
// result cannot be evaluated either.
func (e *Expr) Derivative(column string) *Expr {
	switch {
	case !e.Uses(column):
		return number(0)
	case e.kind == Column:
		return number(1)
	case e.checkNode() != nil:
		return e
	case len(e.args) == 1:
		return e.chainRule(e.args[0].Derivative(column))
	case e.kind == Call:
		return e.extremeRule(column)
	}
	return e.operatorRule(e.args[0].Derivative(column), e.args[1].Derivative(column))
}

func (e *Expr) chainRule(da *Expr) *Expr {
	switch a := e.args[0]; e.name {
	case "I":
		return da
	case "-":
		return negate(da)
	case "log":
		return divide(da, a)
	case "log1p":
		return divide(da, add(number(1), a))
	case "exp":
		return multiply(da, e)
	case "sqrt":
		return divide(da, multiply(number(2), e))
	case "abs":
		return multiply(da, subtract(operator(">", a, number(0)), operator("<", a, number(0))))
	}
	return number(0)
}

func (e *Expr) operatorRule(da, db *Expr) *Expr {
	switch a, b := e.args[0], e.args[1]; e.name {
	case "+":
		return add(da, db)
	case "-":
		return subtract(da, db)
	case "*":
		return add(multiply(da, b), multiply(a, db))
	case "/":
		return subtract(divide(da, b), divide(multiply(a, db), power(b, number(2))))
	case "^":
		// With a fixed exponent the second term vanishes, and with it the
		// logarithm that a negative base would not allow.
		byBase := multiply(multiply(b, power(a, subtract(b, number(1)))), da)
		return add(byBase, multiply(multiply(e, call("log", a)), db))
	}
	return number(0)
}

// extremeRule differentiates min or max: each argument in turn takes over the
// slope where it beats all those before it.
func (e *Expr) extremeRule(column string) *Expr {
	beats, loses := "<", ">="
	if e.name == "max" {
		beats, loses = ">", "<="
	}
	best, slope := e.args[0], e.args[0].Derivative(column)
	for i, arg := range e.args[1:] {
		slope = add(multiply(operator(loses, arg, best), slope),
			multiply(operator(beats, arg, best), arg.Derivative(column)))
		best = call(e.name, e.args[:i+2]...)
	}
	return slope
}

// The constructors below fold constants and drop zeros and ones.

func fold(name string, a, b *Expr) *Expr {
	x, xKnown := a.constant()
	y, yKnown := b.constant()
	if xKnown && yKnown {
		if v := binaryFunction(name)(x, y); isFinite(v) {
			return number(v)
		}
	}
	return operator(name, a, b)
}

// constant returns the value of a number, which may carry signs.
func (e *Expr) constant() (float64, bool) {
	if e.isOperator("-", 1) {
		v, ok := e.args[0].constant()
		return -v, ok
	}
	return e.number, e.kind == Number
}

func isFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

func negate(a *Expr) *Expr {
	switch {
	case a.kind == Number:
		return number(0 - a.number) // -a.number would make a negative zero
	case a.isOperator("-", 1):
		return a.args[0]
	}
	return operator("-", a)
}

func add(a, b *Expr) *Expr {
	switch {
	case a.is(0):
		return b
	case b.is(0):
		return a
	}
	return fold("+", a, b)
}

func subtract(a, b *Expr) *Expr {
	switch {
	case b.is(0):
		return a
	case a.is(0):
		return negate(b)
	}
	return fold("-", a, b)
}

func multiply(a, b *Expr) *Expr {
	switch {
	case a.is(0), b.is(1):
		return a
	case b.is(0), a.is(1):
		return b
	case a.is(-1):
		return negate(b)
	case b.is(-1):
		return negate(a)
	}
	return fold("*", a, b)
}

func divide(a, b *Expr) *Expr {
	if a.is(0) || b.is(1) {
		return a
	}
	return fold("/", a, b)
}

func power(a, b *Expr) *Expr {
	switch {
	case b.is(0):
		return number(1)
	case b.is(1):
		return a
	}
	return fold("^", a, b)
}
