//go:build nlopt && cgo

package nlopt

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/sparse"
)

// A program is a problem as NLopt sees it. Its variables x are the parameters that
// are not fixed, in units of the metric's diagonal, followed by the unknowns.
type program struct {
	problem      *sweep.Problem
	evaluator    sweep.Evaluator
	free         []int
	units        []float64 // θ[free[i]] = units[i]·x[i]
	lower, upper []float64
	weight       float64 // NLopt minimizes weight·f
	evaluations  int

	// The point last evaluated.
	x, theta, y, c []float64
	f              float64 // +Inf outside the model's domain
	jacobian       *sparse.Arrow
	sums           kernel.Mat // Σ m, then its partial derivative in each of θ and y
	values         kernel.Mat // the residuals, or f, in the same layout
}

func newProgram(problem *sweep.Problem, theta, y []float64) *program {
	rows := 1 + len(theta) + len(y)
	p := &program{
		problem: problem, evaluator: problem.NewEvaluator(),
		theta: slices.Clone(theta), y: slices.Clone(y), c: make([]float64, len(y)),
		jacobian: sparse.NewArrow(sparse.NewPattern(problem.Params, problem.Blocks)),
		sums:     kernel.Dense(rows, problem.Sums, make([]float64, rows*problem.Sums)),
		values:   kernel.Dense(rows, problem.Outputs(), make([]float64, rows*problem.Outputs())),
	}
	for k := range theta {
		if lower, upper := problem.Bounds(k); lower < upper {
			unit := powerOfTwo(1 / math.Sqrt(problem.MetricAt(k, k)))
			p.free, p.units = append(p.free, k), append(p.units, unit)
			p.lower, p.upper = append(p.lower, lower/unit), append(p.upper, upper/unit)
		}
	}
	for range y {
		p.lower, p.upper = append(p.lower, math.Inf(-1)), append(p.upper, math.Inf(1))
	}
	return p
}

// powerOfTwo rounds a unit, so that scaling by it is exact and keeps a bound a bound.
func powerOfTwo(unit float64) float64 { return math.Ldexp(1, int(math.Round(math.Log2(unit)))) }

// variables returns the x of a point.
func (p *program) variables(theta, y []float64) []float64 {
	var x []float64
	for i, k := range p.free {
		x = append(x, theta[k]/p.units[i])
	}
	return append(x, y...)
}

// objective returns the weighted f at x, and writes its gradient unless that is nil.
func (p *program) objective(gradient, x []float64) float64 {
	p.moveTo(x)
	if math.IsInf(p.f, 1) {
		clear(gradient)
		return p.f
	}
	for i := range gradient {
		if i < len(p.free) {
			gradient[i] = p.weight * p.units[i] * p.slope(p.free[i])
		} else {
			gradient[i] = p.weight * p.slope(len(p.theta)+i-len(p.free))
		}
	}
	return p.weight * p.f
}

// slope returns the partial derivative of f in element j of (θ, y).
func (p *program) slope(j int) float64 {
	if p.problem.Residuals == 0 {
		return p.values.Row(1 + j)[0]
	}
	return 2 * kernel.Dot(p.values.Row(0), p.values.Row(1+j))
}

// constraints writes c at x and, unless it is nil, their Jacobian, row after row.
// Outside the domain both are zero: the infinite objective turns NLopt back.
func (p *program) constraints(c, jacobian, x []float64) {
	p.moveTo(x)
	clear(c)
	clear(jacobian)
	if math.IsInf(p.f, 1) {
		return
	}
	copy(c, p.c)
	if jacobian == nil {
		return
	}
	for block, n := range p.problem.Blocks {
		first, _ := p.jacobian.Range(block)
		b, a := p.jacobian.Block(block)
		for i := range n {
			row := jacobian[(first+i)*len(x):]
			for j, k := range p.free {
				row[j] = p.units[j] * b[k*n+i]
			}
			for j := range n {
				row[len(p.free)+first+j] = a[j*n+i]
			}
		}
	}
}

// moveTo evaluates everything at x, unless it is there already.
func (p *program) moveTo(x []float64) {
	if slices.Equal(x, p.x) {
		return
	}
	p.x, p.f = append(p.x[:0], x...), math.Inf(1)
	p.evaluations++
	if !finite(x) {
		return
	}
	for i, k := range p.free {
		p.theta[k] = p.units[i] * min(max(x[i], p.lower[i]), p.upper[i])
	}
	copy(p.y, x[len(p.free):])
	clear(p.sums.Data)
	for block := range p.problem.Blocks {
		if !p.addBlock(block) {
			return
		}
	}
	p.evaluator.Objective(p.values.Data, p.theta, p.sums.Row(0), p.movedParams(len(p.y)), p.sums.Data[p.sums.Cols:])
	switch values := p.values.Row(0); {
	case !finite(p.values.Data):
	case p.problem.Residuals == 0:
		p.f = values[0]
	default:
		p.f = kernel.Dot(values, values)
	}
}

// addBlock evaluates a block with all its partial derivatives, and reports whether
// its constraints are defined.
func (p *program) addBlock(block int) bool {
	first, last := p.jacobian.Range(block)
	params, n, m := len(p.theta), last-first, p.sums.Cols
	p.evaluator.Constraints(p.c[first:last], block, p.theta, p.y[first:last])
	if !finite(p.c[first:last]) {
		return false
	}
	b, a := p.jacobian.Block(block)
	p.evaluator.Jacobian(a, b)
	moves, sums := make([]float64, (params+n)*n), make([]float64, (1+params+n)*m)
	for j := range n {
		moves[(params+j)*n+j] = 1
	}
	p.evaluator.Sums(sums, p.movedParams(n), moves)
	shared := (1 + params) * m
	floats.Add(p.sums.Data[:shared], sums[:shared])
	copy(p.sums.Data[shared+first*m:], sums[shared:])
	return finite(a) && finite(b)
}

// movedParams lists a direction for each parameter, and then n that move none.
func (p *program) movedParams(n int) []int {
	params := slices.Repeat([]int{-1}, len(p.theta)+n)
	for k := range p.theta {
		params[k] = k
	}
	return params
}

func finite(s []float64) bool {
	return !slices.ContainsFunc(s, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) })
}
