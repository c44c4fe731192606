//go:build ipopt && cgo

package main

import (
	"context"
	"log"
	"math"
	"slices"
	"time"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/interior"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/mpec"
	"github.com/blpmpec/blpmpec/sparse"
)

// A flat is a problem as Ipopt wants it, with the derivatives that FullSpace gets. If the
// objective is the blocks' one sum, it is given as such. Otherwise the sums are variables,
// with constraints that define them, as Dubé, Fox and Su have it.
type flat struct {
	source                        interior.Source
	parts                         []flatPart
	start, lower, upper           []float64
	rowLower                      []float64 // the upper bound of every row is 0
	links                         int       // the last variables, and the first rows
	values, gradient              []float64 // f and then the rows; ∇f
	jacobian, hessian             sparse.Triplets
	evaluatedAt, differentiatedAt []float64
	iterations                    int
	inCallbacks                   time.Duration
}

// A flatPart maps a part's inputs to variables, and its outputs to entries of flat.values.
type flatPart struct {
	inputs, outputs []int
	x, work         []float64
}

func newFlat(c instance) *flat {
	program := c.program()
	f := &flat{source: program.Source, start: slices.Concat(c.theta, c.y)}
	for j := range f.start {
		lower, upper := program.Bounds(j)
		f.lower, f.upper = append(f.lower, lower), append(f.upper, upper)
	}
	sums := []int{0}
	if program.Residuals > 0 {
		f.links, sums = program.Sums, span(1, program.Sums)
		f.rowLower = make([]float64, f.links)
	}
	first := program.Params
	for t, n := range program.Blocks {
		f.addPart(slices.Concat(span(0, program.Params), span(first, n)), program.Rows[t], sums)
		first += n
	}
	if len(program.Blocks) == 0 || f.links > 0 {
		f.addPart(slices.Concat(span(0, program.Params), span(first, f.links)), program.Rows[len(f.parts)], []int{0})
	}
	f.values, f.gradient = make([]float64, 1+len(f.rowLower)), make([]float64, first+f.links)
	f.addSums()
	return f
}

func span(first, count int) []int {
	numbers := make([]int, count)
	for k := range numbers {
		numbers[k] = first + k
	}
	return numbers
}

func (f *flat) addPart(inputs []int, rows interior.Rows, last []int) {
	outputs := slices.Concat(span(1+len(f.rowLower), rows.Equalities+rows.Inequalities), last)
	f.parts = append(f.parts, flatPart{inputs, outputs, make([]float64, len(inputs)), make([]float64, len(outputs))})
	f.rowLower = append(f.rowLower, make([]float64, rows.Equalities)...)
	f.rowLower = append(f.rowLower, slices.Repeat([]float64{math.Inf(-1)}, rows.Inequalities)...)
}

// addSums adds the sums' variables, which start at the sums' values.
func (f *flat) addSums() {
	if f.links == 0 {
		return
	}
	f.evaluate(slices.Concat(f.start, make([]float64, f.links)))
	for _, sum := range f.values[1 : 1+f.links] {
		f.start, f.lower, f.upper = append(f.start, sum), append(f.lower, math.Inf(-1)), append(f.upper, math.Inf(1))
	}
}

func (p *flatPart) gather(x []float64) []float64 {
	for j, variable := range p.inputs {
		p.x[j] = x[variable]
	}
	return p.x
}

func (f *flat) charge(since time.Duration) { f.inCallbacks += cpuTime() - since }

// evaluate sets f.values, and reports whether they are finite.
func (f *flat) evaluate(x []float64) bool {
	if !slices.Equal(x, f.evaluatedAt) {
		defer f.charge(cpuTime())
		f.evaluatedAt = append(f.evaluatedAt[:0], x...)
		clear(f.values)
		kernel.Scale(f.values[1:1+f.links], -1, x[len(x)-f.links:])
		for t := range f.parts {
			p := &f.parts[t]
			f.source.Values(0, t, p.work, p.gather(x))
			for i, value := range p.work {
				f.values[p.outputs[i]] += value
			}
		}
	}
	return kernel.MaxAbs(f.values) <= math.MaxFloat64
}

// listJacobian sets f.gradient and f.jacobian.
func (f *flat) listJacobian(x []float64) {
	if slices.Equal(x, f.differentiatedAt) {
		return
	}
	defer f.charge(cpuTime())
	f.differentiatedAt = append(f.differentiatedAt[:0], x...)
	clear(f.gradient)
	f.jacobian.Reset(len(f.rowLower), len(x))
	for k := range f.links {
		f.jacobian.Add(k, len(x)-f.links+k, -1)
	}
	for t := range f.parts {
		p := &f.parts[t]
		jacobian := f.source.Jacobian(0, t, p.gather(x))
		for e, value := range jacobian.Value {
			i, j := p.outputs[jacobian.Row[e]], p.inputs[jacobian.Col[e]]
			if i == 0 {
				f.gradient[j] += value
			} else {
				f.jacobian.Add(i-1, j, value)
			}
		}
	}
}

func (f *flat) listHessian(x []float64, sigma float64, lambda []float64) {
	f.listJacobian(x)
	defer f.charge(cpuTime())
	weights := append([]float64{sigma}, lambda...)
	f.hessian.Reset(len(x), len(x))
	for t := range f.parts {
		p := &f.parts[t]
		for i, output := range p.outputs {
			p.work[i] = weights[output]
		}
		hessian := f.source.Hessian(0, t, p.gather(x), p.work)
		for e, value := range hessian.Value {
			f.hessian.Add(p.inputs[hessian.Row[e]], p.inputs[hessian.Col[e]], value)
		}
	}
}

// program states an instance in parts. Its blocks are square, and have no inequalities.
func (c instance) program() interior.Program {
	p := (*sweep.Problem)(&c.problem)
	if c.functions == nil {
		program, err := interior.Difference(context.Background(), p, []mpec.Evaluator{p.NewEvaluator()})
		if err != nil {
			log.Fatal(err)
		}
		return program
	}
	rows := make([]interior.Rows, len(p.Blocks), len(p.Blocks)+1)
	for t, n := range p.Blocks {
		rows[t].Equalities = n
	}
	theta := new(autodiff.Tape).Const(p.Params, 1, c.theta)
	rows = append(rows, interior.Rows{
		Equalities:   count(c.functions.SharedConstraints, theta),
		Inequalities: count(c.functions.SharedInequalities, theta),
	})
	return interior.Program{Problem: p, Rows: rows, Source: interior.Record(c.part, len(rows), 1)}
}

type sharedFunction = func(theta, sums *autodiff.Matrix) *autodiff.Matrix

func count(constraints sharedFunction, theta *autodiff.Matrix) int {
	if constraints == nil {
		return 0
	}
	return len(constraints(theta, nil).Value())
}

func (c instance) part(_, part int, x *autodiff.Matrix) *autodiff.Matrix {
	f, theta, rest := c.functions, x.Rows(0, len(c.theta)), x.Rows(len(c.theta), len(x.Value()))
	if part < len(c.problem.Blocks) {
		return autodiff.Stack(f.Constraints(part, theta, rest), f.Sums(part, theta, rest))
	}
	var outputs []*autodiff.Matrix
	for _, constraints := range []sharedFunction{f.SharedConstraints, f.SharedInequalities} {
		if constraints != nil {
			outputs = append(outputs, constraints(theta, rest))
		}
	}
	objective := f.Objective(theta, rest)
	if c.problem.Residuals > 0 {
		objective = objective.Square().Sum()
	}
	return autodiff.Stack(append(outputs, objective)...)
}
