package formula

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Program is an expression of parts whose values the caller supplies, a slice at a
// time. It serves columns of several tables, and columns that keep changing.
type Program struct {
	Parts []*Expr
	root  *Expr // a Column in it holds its place in Parts as its number
}

// Split makes a part of each column, or of the largest expression around it that whole accepts.
func (e *Expr) Split(whole func(*Expr) bool) (*Program, error) {
	p := &Program{}
	var err error
	p.root, err = p.split(e, whole)
	return p, err
}

func (p *Program) split(e *Expr, whole func(*Expr) bool) (*Expr, error) {
	if e.kind == Column || len(e.Columns()) > 0 && whole(e) {
		p.Parts = append(p.Parts, e)
		return &Expr{kind: Column, number: float64(len(p.Parts) - 1)}, nil
	}
	if err := e.checkNode(); err != nil {
		return nil, err
	}
	if e.isIdentity() {
		return p.split(e.args[0], whole)
	}
	outer := &Expr{kind: e.kind, name: e.name, number: e.number}
	for _, arg := range e.args {
		inner, err := p.split(arg, whole)
		if err != nil {
			return nil, err
		}
		outer.args = append(outer.args, inner)
	}
	return outer, nil
}

// A Stack holds a running program's operands. The zero value is ready, and one thread may reuse it.
type Stack struct {
	rows [][]float64
	used int
}

func (s *Stack) push(n int) []float64 {
	if s.used == len(s.rows) {
		s.rows = append(s.rows, nil)
	}
	if cap(s.rows[s.used]) < n {
		s.rows[s.used] = make([]float64, n)
	}
	s.used++
	return s.rows[s.used-1][:n]
}

// Run writes the program's values, which are NaN or infinite where it is undefined.
// load writes those of a part.
func (p *Program) Run(dst []float64, load func(dst []float64, part int), stack *Stack) {
	stack.run(dst, p.root, load)
}

func (s *Stack) run(dst []float64, e *Expr, load func(dst []float64, part int)) {
	switch {
	case e.kind == Number:
		for i := range dst {
			dst[i] = e.number
		}
	case e.kind == Column:
		load(dst, int(e.number))
	case len(e.args) == 1:
		s.run(dst, e.args[0], load)
		applyUnary(e.name, dst)
	case e.isOperator("^", 2) && e.args[1].is(2):
		s.run(dst, e.args[0], load)
		kernel.Times(dst, dst, dst)
	default:
		s.run(dst, e.args[0], load)
		right := s.push(len(dst))
		for _, arg := range e.args[1:] {
			s.run(right, arg, load)
			applyBinary(e.name, dst, right)
		}
		s.used--
	}
}

func applyUnary(name string, values []float64) {
	switch name {
	case "-":
		kernel.Scale(values, -1, values)
	case "log":
		kernel.Log(values, values)
	default:
		f := unaryFunction(name)
		for i, x := range values {
			if !math.IsNaN(x) { // which ! would hide
				values[i] = f(x)
			}
		}
	}
}

func applyBinary(name string, left, right []float64) {
	switch name {
	case "+":
		kernel.Add(left, left, right)
	case "-":
		kernel.Sub(left, left, right)
	case "*":
		kernel.Times(left, left, right)
	case "/":
		kernel.Divide(left, left, right)
	default:
		f := binaryFunction(name)
		for i, x := range left {
			if math.IsNaN(x) || math.IsNaN(right[i]) { // which a comparison would hide
				left[i] = math.NaN()
			} else {
				left[i] = f(x, right[i])
			}
		}
	}
}
