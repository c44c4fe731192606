// Package hock holds problems from Hock and Schittkowski's Test Examples for Nonlinear
// Programming Codes (1981), as formulas, with a check of the first-order conditions that
// shares no code with the solver. Only tests and benchmarks import it.
package hock

import (
	_ "embed"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
)

//go:embed problems.txt
var text string

// A Case is one problem.
type Case struct {
	Name                string
	Optimum             float64 // as published
	Start, Lower, Upper []float64

	objective                *expr
	equalities, inequalities []*expr // = 0 and ≤ 0
}

// Cases returns every problem, in the book's order.
func Cases() []*Case {
	var cases []*Case
	for _, paragraph := range strings.Split(strings.TrimSpace(text), "\n\n")[1:] {
		c := new(Case)
		p := &parser{names: map[string]*expr{"pi": number(math.Pi)}, data: map[string][]float64{}}
		for line := range strings.Lines(strings.ReplaceAll(paragraph, "\n  ", " ")) {
			c.read(p, line)
		}
		cases = append(cases, c)
	}
	return cases
}

func (c *Case) read(p *parser, line string) {
	words := strings.Fields(line)
	p.tokens = tokenPattern.FindAllString(line, -1)
	switch {
	case c.Name == "":
		c.Name, c.Optimum = words[0], numbers(words[1:], 1)[0]
	case words[0] == "start":
		c.Start = numbers(words[1:], 0)
		c.Lower, c.Upper = numbers([]string{"-inf"}, len(c.Start)), numbers([]string{"inf"}, len(c.Start))
		for j := range c.Start {
			p.names[fmt.Sprint("x", j+1)] = &expr{op: "x", value: float64(j)}
		}
	case words[0] == "lower":
		c.Lower = numbers(words[1:], len(c.Start))
	case words[0] == "upper":
		c.Upper = numbers(words[1:], len(c.Start))
	case words[0] == "data":
		p.data[words[1]] = numbers(words[2:], 0)
	default:
		c.readFormulas(p)
	}
}

// numbers reads a list, and repeats its last entry up to a length.
func numbers(words []string, length int) []float64 {
	list := make([]float64, max(length, len(words)))
	for k := range list {
		var err error
		if list[k], err = strconv.ParseFloat(words[min(k, len(words)-1)], 64); err != nil {
			panic(err)
		}
	}
	return list
}

func (c *Case) readFormulas(p *parser) {
	for len(p.tokens) > 0 {
		switch {
		case p.sees("min"):
			p.next()
			c.objective = p.sum()
		case p.sees("let"):
			p.next()
			name := p.next()
			p.expect("=")
			p.names[name] = p.sum()
		default:
			c.readConstraints(p)
		}
		if len(p.tokens) > 0 {
			p.expect(";")
		}
	}
}

// readConstraints reads a chain of comparisons, such as 0 <= x1 + x2 <= 1.
func (c *Case) readConstraints(p *parser) {
	left := p.sum()
	for p.sees("<=", ">=") || p.sees("=") {
		relation, right := p.next(), p.sum()
		switch relation {
		case "=":
			c.equalities = append(c.equalities, apply("-", left, right))
		case "<=":
			c.inequalities = append(c.inequalities, apply("-", left, right))
		default:
			c.inequalities = append(c.inequalities, apply("-", right, left))
		}
		left = right
	}
}

func column(formulas ...*expr) func(theta, _ *autodiff.Matrix) *autodiff.Matrix {
	if len(formulas) == 0 {
		return nil
	}
	return func(theta, _ *autodiff.Matrix) *autodiff.Matrix {
		rows := make([]*autodiff.Matrix, len(formulas))
		for i, e := range formulas {
			rows[i] = e.matrix(theta)
		}
		return autodiff.Stack(rows...)
	}
}

// Functions states the case in θ alone.
func (c *Case) Functions() mpec.Functions {
	return mpec.Functions{
		Objective:          column(c.objective),
		SharedConstraints:  column(c.equalities...),
		SharedInequalities: column(c.inequalities...),
	}
}

// Problem goes with Functions.
func (c *Case) Problem() mpec.Problem {
	return mpec.Problem{Params: len(c.Start), Lower: c.Lower, Upper: c.Upper, NewEvaluator: c.Functions().NewEvaluator}
}

// Reached reports whether f is the published optimum, to the six digits that all have, or is lower.
func (c *Case) Reached(f float64) bool { return f <= c.Optimum+2e-6*max(1, math.Abs(c.Optimum)) }

// differentiate returns a formula's value and gradient: f(x + ih) is f(x) + ih·f′(x) for a tiny h.
func differentiate(e *expr, x []float64) (value float64, gradient []float64) {
	const h = 1e-100
	z := make([]complex128, len(x))
	for j := range x {
		z[j] = complex(x[j], 0)
	}
	for j := range x {
		z[j] = complex(x[j], h)
		gradient = append(gradient, imag(e.at(z))/h)
		z[j] = complex(x[j], 0)
	}
	return real(e.at(z)), gradient
}

// KKTError returns how far x and the multipliers are from the first-order conditions: the largest
// violation, negative multiplier of an inequality, product of one with its slack, or slope of the
// Lagrangian that no bound holds. The last two are relative to the objective's slope.
// The equalities' multipliers come first.
func (c *Case) KKTError(x, multipliers []float64) float64 {
	_, lagrangian := differentiate(c.objective, x)
	scale := max(1, slices.Max(lagrangian), -slices.Min(lagrangian))
	worst := 0.0
	for i, e := range slices.Concat(c.equalities, c.inequalities) {
		value, gradient := differentiate(e, x)
		for j, slope := range gradient {
			lagrangian[j] += multipliers[i] * slope
		}
		if i < len(c.equalities) {
			worst = max(worst, math.Abs(value))
		} else {
			worst = max(worst, value, -multipliers[i], math.Abs(multipliers[i]*value)/scale)
		}
	}
	for j, slope := range lagrangian {
		room := x[j] - c.Lower[j]
		if slope < 0 {
			room = c.Upper[j] - x[j]
		}
		worst = max(worst, c.Lower[j]-x[j], x[j]-c.Upper[j], math.Abs(slope)/scale*min(1, room))
	}
	return worst
}
