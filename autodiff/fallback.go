package autodiff

import (
	"cmp"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/sparse"
)

// differenceStep returns the step of a central difference at x. It is relative to x down to a
// small size, since functions such as the logarithm bend on that scale.
func differenceStep(x float64) float64 { return max(6e-6*math.Abs(x), 1e-7) }

// difference returns the slope of a function from its values at x − step, x and x + step. At the
// edge of its domain, one side has to do.
func difference(below, at, above, step float64) float64 {
	switch {
	case !finite(below):
		return (above - at) / step
	case !finite(above):
		return (at - below) / step
	}
	return (above - below) / (2 * step)
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// applications log the elements that went through Apply, whose functions give no second derivative.
//
// It comes from their slopes a step to either side. Apply promises one call for each element, in
// order, so the whole function runs again for each side, with Apply returning the logged values.
type applications struct {
	log     []application
	pending bool // some term still lacks its curvature
	side    int  // 0 while the function runs for the slopes below, and 1 for those above
	next    int
}

type application struct {
	value, slope float64
	term         int // in the graph, or −1 if the element is constant
	step         float64
	beside       [2]float64
}

func (a *applications) reset() { a.log, a.pending = a.log[:0], false }

// record logs z = f(x) with its slopes, and gives z nodes whose curvature is yet to be found.
func (a *applications) record(z, x *Matrix, slopes []float64) {
	first := len(x.tape.recording.graph.Curvatures())
	z.recordMap(x, func(i int) (float64, float64) { return slopes[i], math.NaN() })
	for i, value := range z.value {
		entry := application{value: value, slope: slopes[i], term: -1}
		if x.node(i) != constant {
			entry.term, entry.step = first, differenceStep(x.value[i])
			a.pending = true
			first++
		}
		a.log = append(a.log, entry)
	}
}

// repeat stands in for Apply while the function runs again.
func (a *applications) repeat(x *Matrix, f func(float64) (value, slope float64)) *Matrix {
	if a.next+len(x.value) > len(a.log) {
		panic("autodiff: a recorded function did other operations when called again at the same point")
	}
	z := x.like()
	for i, at := range x.value {
		entry := &a.log[a.next+i]
		value, slope := f(at + float64(2*a.side-1)*entry.step)
		if !finite(value) {
			slope = math.NaN()
		}
		z.value[i], entry.beside[a.side] = entry.value, slope
	}
	a.next += len(x.value)
	return z
}

func (a *applications) estimateCurvatures(r *Recording, tape *Tape) {
	if !a.pending {
		return
	}
	for a.side = range 2 {
		a.next = 0
		tape.Reset(0)
		tape.repeating = a
		r.f(tape.Const(len(r.x), 1, r.x))
	}
	tape.repeating = nil
	for _, entry := range a.log {
		if entry.term >= 0 {
			r.graph.Curvatures()[entry.term] = difference(entry.beside[0], entry.slope, entry.beside[1], entry.step) / 2
		}
	}
	a.pending = false
}

// A fallback differentiates a function that cannot be traced, in forward mode.
type fallback struct {
	f                 func(x *Matrix) *Matrix
	tape              Tape
	entries           []entry
	jacobian, hessian sparse.Triplets
}

type entry struct {
	row, col int
	value    float64
}

func (m *fallback) gradient(dst, x, weights []float64) {
	clear(dst)
	m.tape.eachColumn(m.f, x, func(j int, column []float64, _ int) {
		dst[j] = kernel.Dot(column, weights)
	})
}

func (m *fallback) jacobianAt(x []float64, rows int) *sparse.Triplets {
	m.entries = m.entries[:0]
	m.tape.eachColumn(m.f, x, func(j int, column []float64, _ int) {
		for i, value := range column {
			if value != 0 {
				m.entries = append(m.entries, entry{i, j, value})
			}
		}
	})
	slices.SortFunc(m.entries, func(a, b entry) int { return cmp.Or(a.row-b.row, a.col-b.col) })
	m.jacobian.Reset(rows, len(x))
	for _, e := range m.entries {
		m.jacobian.Add(e.row, e.col, e.value)
	}
	return &m.jacobian
}

func (m *fallback) hessianAt(x, weights []float64) *sparse.Triplets {
	n, moved := len(x), slices.Clone(x)
	below, at, above := make([]float64, n), make([]float64, n), make([]float64, n)
	m.gradient(at, x, weights)
	m.hessian.Reset(n, n)
	for i := range n {
		step := differenceStep(x[i])
		moved[i] = x[i] - step
		m.gradient(below, moved, weights)
		moved[i] = x[i] + step
		m.gradient(above, moved, weights)
		moved[i] = x[i]
		for j := range i + 1 {
			if value := difference(below[j], at[j], above[j], step); value != 0 {
				m.hessian.Add(i, j, value)
			}
		}
	}
	return &m.hessian
}
