package interior

import "slices"

// An elastic adds variables e, each to one constraint of an inner problem:
//
//	minimize  weight·f(x) + Σ cost·e   subject to  c(x) ± e = give.
//
// With weight 1 and no costs they are the slacks of inequalities. With weight 0, and
// two to each constraint, this is the problem of the restoration phase.
type elastic struct {
	inner          standard
	n              int // the inner problem's variables, which come first
	extras         []extra
	weight         float64
	innerObjective float64   // f at the point last evaluated
	innerC         []float64 // c there
	pivots, dual   []float64
}

type extra struct {
	row              int
	sign, cost, give float64
}

func (e *elastic) evaluate(c, x []float64) float64 {
	e.innerObjective = e.inner.evaluate(c, x[:e.n])
	e.innerC = append(e.innerC[:0], c...)
	f := e.weight * e.innerObjective
	for k, extra := range e.extras {
		c[extra.row] += extra.sign*x[e.n+k] - extra.give
		f += extra.cost * x[e.n+k]
	}
	return f
}

func (e *elastic) linearize() bool { return e.inner.linearize() }

func (e *elastic) gradient(dst []float64, sigma float64, lambda []float64) {
	e.inner.gradient(dst[:e.n], sigma*e.weight, lambda)
	for k, extra := range e.extras {
		dst[e.n+k] = sigma*extra.cost + extra.sign*lambda[extra.row]
	}
}

func (e *elastic) hessian(sigma float64, lambda []float64) { e.inner.hessian(sigma*e.weight, lambda) }

// factor eliminates the extras. Each has a bound, so its pivot p is positive, and its
// row p·Δe ± Δλ = r adds 1/p to its constraint's entry of Q.
func (e *elastic) factor(primal, dual []float64) inertia {
	e.pivots = append(e.pivots[:0], primal[e.n:]...)
	e.dual = append(e.dual[:0], dual...)
	for k, extra := range e.extras {
		e.dual[extra.row] += 1 / e.pivots[k]
	}
	return e.inner.factor(primal[:e.n], e.dual)
}

func (e *elastic) solve(primal, dual []float64) bool {
	for k, extra := range e.extras {
		dual[extra.row] -= extra.sign * primal[e.n+k] / e.pivots[k]
	}
	accurate := e.inner.solve(primal[:e.n], dual)
	for k, extra := range e.extras {
		primal[e.n+k] = (primal[e.n+k] - extra.sign*dual[extra.row]) / e.pivots[k]
	}
	return accurate
}

// newSlackSearch returns the main search, from the arrow's first point x.
func newSlackSearch(m *monitor, x []float64) *search {
	a := m.arrow
	problem := &elastic{inner: a, n: a.n, weight: 1}
	bounds := listBounds(a.lower, a.upper)
	x = slices.Clone(x)
	for t := range a.parts {
		p := &a.parts[t]
		for i := p.Equalities; i < p.total(); i++ {
			scale := a.scale[p.firstRow+i]
			problem.extras = append(problem.extras, extra{row: p.firstRow - a.n + i, sign: 1})
			bounds = append(bounds, bound{index: len(x), side: 1, alone: true})
			x = append(x, max(-scale*p.values[i], 1e-2))
		}
	}
	return newSearch(m, problem, bounds, x, a.m)
}

// relax lets each inequality give way by a little of μ. Without that, some leave no interior
// for the barrier, and the multipliers explode: a·b ≤ 0 with a, b ≥ 0, or g ≤ 0 beside −g ≤ 0.
// It is less than the slack μ/z that the barrier keeps, so the others mostly stay met.
func (s *search) relax() {
	a, extras := s.monitor.arrow, s.problem.extras
	for k, z := range s.z[len(s.z)-len(extras):] {
		e := &extras[k]
		give := s.mu * min(1e-2*a.scale[a.n+e.row], 0.5/z)
		s.current.c[e.row] += e.give - give
		e.give = give
	}
	s.current.violation = norm1(s.current.c)
}
