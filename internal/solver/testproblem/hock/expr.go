package hock

import (
	"fmt"
	"math"
	"math/cmplx"
	"regexp"
	"strconv"

	"github.com/blpmpec/blpmpec/autodiff"
)

// An expr is a formula in the variables x1, x2, …
type expr struct {
	op    string // an operator, a function, "x" or "number"
	a, b  *expr
	value float64 // the number, or the variable's index from 0
}

func number(value float64) *expr { return &expr{op: "number", value: value} }

// apply returns an operation's node, or its value if the operands are numbers.
func apply(op string, a, b *expr) *expr {
	e := &expr{op: op, a: a, b: b}
	if a.op == "number" && (b == nil || b.op == "number") {
		return number(real(e.at(nil)))
	}
	return e
}

var functions = map[string]struct {
	complex func(complex128) complex128
	matrix  func(*autodiff.Matrix) *autodiff.Matrix
}{
	"exp":  {cmplx.Exp, (*autodiff.Matrix).Exp},
	"log":  {cmplx.Log, (*autodiff.Matrix).Log},
	"sin":  {cmplx.Sin, (*autodiff.Matrix).Sin},
	"cos":  {cmplx.Cos, (*autodiff.Matrix).Cos},
	"sqrt": {cmplx.Sqrt, (*autodiff.Matrix).Sqrt},
}

// at evaluates in complex numbers, which gives derivatives that owe nothing to autodiff.
func (e *expr) at(x []complex128) complex128 {
	switch e.op {
	case "number":
		return complex(e.value, 0)
	case "x":
		return x[int(e.value)]
	case "+":
		return e.a.at(x) + e.b.at(x)
	case "-":
		return e.a.at(x) - e.b.at(x)
	case "*":
		return e.a.at(x) * e.b.at(x)
	case "/":
		return e.a.at(x) / e.b.at(x)
	case "^":
		return power(e.a.at(x), e.b.at(x))
	}
	return functions[e.op].complex(e.a.at(x))
}

// power multiplies out a whole power, since the polar form loses a negative base's tiny imaginary part.
func power(base, exponent complex128) complex128 {
	n := real(exponent)
	if imag(exponent) != 0 || n != math.Trunc(n) || n < 0 {
		return cmplx.Pow(base, exponent)
	}
	product := complex(1, 0)
	for range int(n) {
		product *= base
	}
	return product
}

// matrix evaluates as a user of autodiff would write the formula.
func (e *expr) matrix(x *autodiff.Matrix) *autodiff.Matrix {
	switch {
	case e.op == "number":
		return x.Tape().Zeros(1, 1).Shift(e.value)
	case e.op == "x":
		return x.Row(int(e.value))
	case e.b == nil:
		return functions[e.op].matrix(e.a.matrix(x))
	case e.op == "^" && e.b.op == "number":
		return e.a.matrix(x).Pow(e.b.value)
	}
	a, b := e.a.matrix(x), e.b.matrix(x)
	switch e.op {
	case "+":
		return a.Add(b)
	case "-":
		return a.Sub(b)
	case "*":
		return a.Mul(b)
	case "/":
		return a.Div(b)
	}
	return a.Log().Mul(b).Exp()
}

var tokenPattern = regexp.MustCompile(`[0-9.]+(e-?[0-9]+)?|[A-Za-z]\w*|[<>]=|\S`)

// A parser reads the formulas of one problem. They are part of the package, so a mistake panics.
type parser struct {
	tokens []string
	names  map[string]*expr
	data   map[string][]float64
}

func (p *parser) next() string {
	token := p.tokens[0]
	p.tokens = p.tokens[1:]
	return token
}

func (p *parser) sees(tokens ...string) bool {
	return len(p.tokens) > 0 && (p.tokens[0] == tokens[0] || p.tokens[0] == tokens[len(tokens)-1])
}

func (p *parser) expect(token string) {
	if !p.sees(token) {
		panic(fmt.Sprintf("hock: want %s before %v", token, p.tokens))
	}
	p.next()
}

// enclosed reads a formula and the token that ends it.
func (p *parser) enclosed(end string) *expr {
	e := p.sum()
	p.expect(end)
	return e
}

func (p *parser) sum() *expr {
	e := p.product()
	for p.sees("+", "-") {
		e = apply(p.next(), e, p.product())
	}
	return e
}

func (p *parser) product() *expr {
	e := p.factor()
	for p.sees("*", "/") {
		e = apply(p.next(), e, p.factor())
	}
	return e
}

func (p *parser) factor() *expr {
	if p.sees("-") {
		return apply(p.next(), number(0), p.factor())
	}
	e := p.operand()
	if p.sees("^") {
		return apply(p.next(), e, p.factor())
	}
	return e
}

func (p *parser) operand() *expr {
	token := p.next()
	if value, err := strconv.ParseFloat(token, 64); err == nil {
		return number(value)
	}
	switch {
	case token == "(":
		return p.enclosed(")")
	case token == "sum":
		return p.series()
	case p.names[token] != nil:
		return p.names[token]
	case p.sees("("):
		p.next()
		return apply(token, p.enclosed(")"), nil)
	}
	p.expect("[")
	index := math.Round(p.enclosed("]").value) - 1
	if token == "x" {
		return &expr{op: "x", value: index}
	}
	return number(p.data[token][int(index)])
}

// series writes out sum(i, first, last, term), by reading the term once for each i.
func (p *parser) series() *expr {
	p.expect("(")
	name := p.next()
	p.expect(",")
	first, last := p.enclosed(",").value, p.enclosed(",").value
	total, term := number(0), p.tokens
	for i := first; i <= last; i++ {
		p.tokens, p.names[name] = term, number(i)
		total = apply("+", total, p.enclosed(")"))
	}
	return total
}
