package interior

import (
	"errors"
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
	main *search
}

// restore finds a point from which the main search can go on: one that the filter
// admits, with a violation smaller by a tenth.
func (s *search) restore() error {
	s.filter.add(s.score(&s.current))
	r := newRestoration(s)
	err := r.run()
	if errors.Is(err, ErrInfeasible) {
		r, err = r.tryAgain()
	}
	if err != nil {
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
	problem := &elastic{inner: main.problem, n: n}
	bounds := slices.Clone(main.bounds)
	for k := range 2 * rows {
		problem.extras = append(problem.extras, extra{row: k / 2, sign: float64(2*(k%2) - 1), cost: penalty})
		bounds = append(bounds, bound{index: n + k, side: 1, alone: true})
	}
	x := slices.Concat(main.current.x, make([]float64, 2*rows))
	r := &restoration{newSearch(main.monitor, problem, bounds, x, rows), main}
	r.mu, r.leastMu = max(main.mu, kernel.MaxAbs(main.current.c)), 1e-11
	r.damping = make([]float64, len(x))
	for j, value := range main.current.x {
		r.damping[j] = 1 / max(1, value*value)
	}
	for k, z := range main.z {
		r.z[k] = min(z, penalty)
	}
	r.leaveBounds()
	return r
}

// leaveBounds widens the gaps that the main search has all but closed. The barrier is so
// steep there that no step could gain a part of what its slope promises.
func (r *restoration) leaveBounds() {
	x, least := r.current.x, 1e-6*min(1, r.mu)
	for _, b := range r.main.bounds {
		if b.gap(x) < least {
			x[b.index] = b.at + b.side*least
		}
	}
	r.keepInside(r.main.current.x)
}

// keepInside puts back any variable that has come much nearer a bound than it was.
func (r *restoration) keepInside(was []float64) {
	for _, b := range r.main.bounds {
		if !(b.gap(r.current.x) > b.gap(was)/2) {
			r.current.x[b.index] = was[b.index]
		}
	}
}

// tryAgain doubts a local minimum of the violation. A sum of absolute values has such minima
// wherever meeting one constraint would at first break another by more, and a start at zero
// can be flat in every direction. So the second search starts a little way off, and makes
// the constraints that are met cheap to break. If it fails, the first one's verdict stands.
func (r *restoration) tryAgain() (*restoration, error) {
	n, second := r.problem.n, newRestoration(r.main)
	worst := kernel.MaxAbs(r.problem.innerC)
	for k := range second.problem.extras {
		second.problem.extras[k].cost *= max(1e-2, math.Abs(r.problem.innerC[k/2])/worst)
	}
	for j, value := range r.current.x[:n] {
		second.current.x[j] = value + 0.05*max(1, math.Abs(value))*(1+math.Sin(float64(j))/2)
	}
	second.keepInside(r.current.x)
	if second.run() == nil {
		return second, nil
	}
	if err := r.refresh(); err != nil {
		return nil, err
	}
	r.monitor.observe(r.current.x, r.zeros, nil)
	return nil, ErrInfeasible
}

// center sets p and n to solve the barrier problem at the present x. There p − n = c and
// μ/p + μ/n = 2·cost, so with h = μ/(2·cost) the smaller is h + h²/(√(h² + c²/4) + |c|/2).
func (r *restoration) center() error {
	r.evaluate(&r.current)
	extras, z := r.current.x[r.problem.n:], r.z[len(r.main.z):]
	for i, c := range r.problem.innerC {
		h := r.mu / (2 * r.problem.extras[2*i].cost)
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
	reached := score{norm1(r.problem.innerC), r.main.barrier(r.problem.innerObjective, r.current.x)}
	return reached.violation <= 0.9*r.main.current.violation && r.main.filter.admits(reached)
}

// settled reports whether the violation is at a local minimum. If that is about zero,
// only the filter stood in the way, and the main search goes on without it.
func (r *restoration) settled() (bool, error) {
	if r.barrierError(0) > 1e-8 && r.tinySteps <= maxTinySteps {
		return false, nil
	}
	if r.monitor.nearlyFeasible() || kernel.MaxAbs(r.problem.innerC) <= r.monitor.ConstraintTol {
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
