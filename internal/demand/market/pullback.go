package market

import (
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Pullback differentiates a few sums over agents in reverse mode, where Dual.Factored holds.
//
// The caller gives a sum's derivative in the log probabilities, Bⱼᵢ = ∂F/∂log Pⱼᵢ. That in utility is then
//
//	∂F/∂Vⱼᵢ = Bⱼᵢ − Pⱼᵢ·bᵢ,   bᵢ = Σⱼ Bⱼᵢ,
//
// whose sums over agents are ∂F/∂δ, and whose products with the terms x are ∂F/∂τ. A direction costs only
// two dot products with those. Choice 0 is the outside good, and the rows of B that are 0 cost nothing.
//
// If the Dual already has each direction's mean change in utility m, the last term is −b·m and needs no pass over P.
//
// Call Reset, then for each strip of agents Open, Add and Finish for each sum, AddRun, and Close.
// Seed comes last.
type Pullback struct {
	dual        *Dual
	first, last int // the strip
	hasMeans    bool

	adjoint kernel.Mat // the rows of B, in the order of touched
	touched []int
	places  []int // per choice, 1 more than its place in touched, or 0

	terms    kernel.Mat // per touched choice, its x and then −1
	byTaste  kernel.Mat // terms′·B
	slopes   kernel.Mat // per taste parameter, the derivative of its taste
	totals   kernel.Mat // −b, a row per sum
	byDelta  kernel.Mat // ∂F/∂δ, a row per sum
	byParams kernel.Mat // ∂F/∂θ for the taste parameters, a row per sum
	byMeans  kernel.Mat // b·m per direction, a row per sum

	moved, dots, gathered kernel.Mat // scratch
}

// Reset starts on a number of sums.
func (p *Pullback) Reset(d *Dual, sums int) {
	s := d.State
	p.dual, p.touched, p.hasMeans = d, p.touched[:0], d.rules.ready
	p.places = slices.Grow(p.places[:0], 1+s.P.Rows)[:1+s.P.Rows]
	clear(p.places)
	clear(reshape(&p.byDelta, sums, s.P.Rows).Data)
	clear(reshape(&p.byParams, sums, len(s.Model.Tastes)).Data)
	clear(reshape(&p.byMeans, sums, len(d.params)).Data)
	reshape(&p.terms, 1+s.P.Rows, s.X.Cols+1)
	reshape(&p.slopes, len(s.Model.Tastes), s.P.Cols)
	for param := range s.Model.Tastes {
		s.tasteSlope(p.slopes.Row(param), param)
	}
}

// Open turns to the agents from first up to last.
func (p *Pullback) Open(first, last int) {
	p.first, p.last = first, last
	reshape(&p.adjoint, p.terms.Rows, last-first)
	reshape(&p.byTaste, p.terms.Cols, last-first)
	clear(reshape(&p.totals, p.byDelta.Rows, last-first).Data)
}

// Add adds a∘b to a choice's row of B.
func (p *Pullback) Add(choice int, a, b []float64) {
	if place := p.places[choice]; place > 0 {
		kernel.AddTimes(p.adjoint.Row(place-1), a, b)
		return
	}
	kernel.Times(p.adjoint.Row(len(p.touched)), a, b)
	p.touched = append(p.touched, choice)
	p.places[choice] = len(p.touched)
}

// Finish credits what was added to one of the sums, and clears B.
func (p *Pullback) Finish(sum int) {
	s, count := p.dual.State, len(p.touched)
	if count == 0 {
		return
	}
	byDelta, ones := p.byDelta.Row(sum), s.X.Cols
	for place, choice := range p.touched {
		x := p.terms.Row(place)
		clear(x)
		x[ones], p.places[choice] = -1, 0
		if choice > 0 {
			copy(x, s.X.Row(choice-1))
			byDelta[choice-1] += kernel.Sum(p.adjoint.Row(place))
		}
	}
	p.touched = p.touched[:0]
	kernel.TMul(p.byTaste, rows(p.terms, 0, count), rows(p.adjoint, 0, count))
	total := p.byTaste.Row(ones)
	p.centre(total)
	kernel.Add(p.totals.Row(sum), p.totals.Row(sum), total)
	for param, taste := range s.Model.Tastes {
		p.byParams.Row(sum)[param] += kernel.Dot(p.byTaste.Row(taste.Term), p.slopes.Row(param)[p.first:])
	}
}

// AddRun adds Bⱼᵢ = uⱼ·Mⱼᵢ·tᵢ to some sums, each with its own row t of slopes. The choices are products, in order,
// with a u each; M has a row for every product. This B is never formed: the sums share one product of M with u∘x.
func (p *Pullback) AddRun(sums []int, slopes kernel.Mat, choices []int, u []float64, m kernel.Mat) {
	s, terms := p.dual.State, rows(p.terms, 0, len(u))
	for k, choice := range choices {
		row := terms.Row(k)
		for term, x := range s.X.Row(choice - 1) {
			row[term] = u[k] * x
		}
		row[s.X.Cols] = -u[k]
	}
	m = p.gather(m, choices)
	kernel.TMul(p.byTaste, terms, m)
	total := p.byTaste.Row(s.X.Cols)
	p.centre(total)
	moved := reshape(&p.moved, p.slopes.Rows, m.Cols)
	for param, taste := range s.Model.Tastes {
		kernel.Times(moved.Row(param), p.byTaste.Row(taste.Term), p.slopes.Row(param)[p.first:])
	}
	kernel.MulT(reshape(&p.dots, len(sums), moved.Rows), slopes, moved, nil)
	for k, sum := range sums {
		kernel.Add(p.byParams.Row(sum), p.byParams.Row(sum), p.dots.Row(k))
		kernel.AddTimes(p.totals.Row(sum), slopes.Row(k), total)
	}
	kernel.MulT(reshape(&p.dots, len(sums), m.Rows), slopes, m, nil)
	for k, sum := range sums {
		byDelta := p.byDelta.Row(sum)
		for place, dot := range p.dots.Row(k) {
			byDelta[choices[place]-1] += u[place] * dot
		}
	}
}

// gather returns some products' rows of m, which it copies unless they are consecutive.
func (p *Pullback) gather(m kernel.Mat, choices []int) kernel.Mat {
	if first, last := choices[0], choices[len(choices)-1]; last-first+1 == len(choices) {
		return rows(m, first-1, last)
	}
	reshape(&p.gathered, len(choices), m.Cols)
	for place, choice := range choices {
		copy(p.gathered.Row(place), m.Row(choice-1))
	}
	return p.gathered
}

// centre turns the products of B with the terms into those of ∂F/∂V, given −b.
func (p *Pullback) centre(total []float64) {
	if p.hasMeans {
		return
	}
	means := p.dual.State.termMeans()
	for term := range means.Rows {
		kernel.AddTimes(p.byTaste.Row(term), total, means.Row(term)[p.first:])
	}
}

// Close ends a strip, with one product for all the sums.
func (p *Pullback) Close() {
	if p.hasMeans {
		kernel.MulTAdd(p.byMeans, p.totals, columns(p.dual.rules.means, p.first, p.last), nil)
	} else {
		kernel.MulTAdd(p.byDelta, p.totals, columns(p.dual.State.P, p.first, p.last), nil)
	}
}

// Seed gives the column of the sums its derivative along every direction.
func (p *Pullback) Seed(sums *autodiff.Matrix) {
	for direction, param := range p.dual.params {
		change := sums.Seed(direction)
		if move := p.dual.Delta.Tangent(direction); move != nil {
			kernel.MulVec(change, p.byDelta, move)
		}
		for sum := range change {
			change[sum] -= p.byMeans.Row(sum)[direction]
			if 0 <= param && param < p.byParams.Cols {
				change[sum] += p.byParams.Row(sum)[param]
			}
		}
	}
}
