package interior

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
)

// penalty is the price of a unit of violation in the restoration phase.
const penalty = 1e3

// A restoration is a search for a point with a smaller violation:
//
//	minimize  penalty·Σ(p + n)   subject to  c(x) − p + n = 0,  p ≥ 0,  n ≥ 0.
//
// Its steps are damped, so that it strays no further than it must.
type restoration struct {
	*search
	main    *search
	elastic *elastic
}

// restore finds a point from which the main search can go on: one that the filter
// admits, with a violation smaller by a tenth.
func (s *search) restore() error {
	s.filter.add(s.score(&s.current))
	r := newRestoration(s)
	if err := r.run(); err != nil {
		return err
	}
	copy(s.current.x, r.current.x)
	for k, b := range s.bounds {
		s.z[k] = min(s.mu/b.gap(s.current.x), 1e3)
	}
	if err := s.refresh(); err != nil {
		return err
	}
	s.estimateMultipliers()
	s.tinySteps = 0
	return nil
}

func newRestoration(main *search) *restoration {
	n, rows := len(main.current.x), len(main.current.c)
	problem := &elastic{inner: main.problem, n: n, penalty: penalty}
	bounds := slices.Clone(main.bounds)
	for k := range 2 * rows {
		problem.extras = append(problem.extras, extra{k / 2, float64(2*(k%2) - 1)})
		bounds = append(bounds, bound{index: n + k, side: 1, alone: true})
	}
	x := slices.Concat(main.current.x, make([]float64, 2*rows))
	r := &restoration{newSearch(main.monitor, problem, bounds, x, rows), main, problem}
	r.mu, r.leastMu = max(main.mu, kernel.MaxAbs(main.current.c)), 1e-11
	r.damping = make([]float64, len(x))
	for j, value := range main.current.x {
		r.damping[j] = 1 / max(1, value*value)
	}
	for k, z := range main.z {
		r.z[k] = min(z, penalty)
	}
	return r
}

// center sets p and n to solve the barrier problem at the present x. There p − n = c and
// μ/p + μ/n = 2·penalty, so with h = μ/(2·penalty) the smaller is h + h²/(√(h² + c²/4) + |c|/2).
func (r *restoration) center() error {
	r.evaluate(&r.current)
	h := r.mu / (2 * penalty)
	extras, z := r.current.x[r.elastic.n:], r.z[len(r.main.z):]
	for i, c := range r.elastic.innerC {
		smaller := h + h*h/(math.Hypot(h, c/2)+math.Abs(c)/2)
		extras[2*i], extras[2*i+1] = smaller+max(c, 0), smaller+max(-c, 0)
	}
	for k, value := range extras {
		z[k] = r.mu / value
	}
	clear(r.lambda)
	r.filter.clear()
	return r.refresh()
}

func (r *restoration) run() error {
	if err := r.center(); err != nil {
		return err
	}
	r.filter.start(r.current.violation, 1e8)
	for {
		if err := r.monitor.nextIteration(); err != nil {
			return err
		}
		r.lowerBarrier()
		if !r.newtonStep() || !r.lineSearch() {
			if err := r.center(); err != nil {
				return err
			}
			if !r.shifts.raiseFloor() {
				return trust.ErrStalled
			}
		}
		if r.succeeded() {
			return nil
		}
		r.monitor.observe(r.current.x, r.main.zeros, nil)
		if done, err := r.settled(); done {
			return err
		}
	}
}

// succeeded reports whether the main search would accept the point last evaluated.
func (r *restoration) succeeded() bool {
	reached := score{norm1(r.elastic.innerC), r.main.barrier(r.elastic.innerObjective, r.current.x)}
	return reached.violation <= 0.9*r.main.current.violation && r.main.filter.admits(reached)
}

// settled reports whether the violation is at a local minimum. If that is about zero,
// only the filter stood in the way, and the main search goes on without it.
func (r *restoration) settled() (bool, error) {
	if r.barrierError(0) > 1e-8 && r.tinySteps <= maxTinySteps {
		return false, nil
	}
	if r.monitor.nearlyFeasible() {
		r.main.filter.clear()
		return true, r.monitor.noteFutileRestoration()
	}
	if r.barrierError(0) > 1e-4 {
		return true, trust.ErrStalled
	}
	if r.leaveSaddle() {
		return false, nil
	}
	return true, ErrInfeasible
}
