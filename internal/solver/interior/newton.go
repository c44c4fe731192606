package interior

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// shifts are what is added to the KKT matrix's diagonal to correct its inertia, with
// what earlier iterations taught about them.
type shifts struct {
	primal, dual float64
	last         float64 // the last primal shift that was not zero
	floor        float64 // the least primal shift, after a step that failed
	dependent    int     // iterations in a row that needed a dual shift
}

// reset starts an iteration. Constraints that keep proving dependent are taken to be so.
func (h *shifts) reset(mu float64) {
	h.primal, h.dual = h.floor, 0
	if h.dependent >= 3 {
		h.dual = dualShift(mu)
	}
}

func dualShift(mu float64) float64 { return 1e-8 * math.Pow(mu, 0.25) }

// raise answers a wrong inertia, and reports whether the shifts are still sensible.
func (h *shifts) raise(found inertia, mu float64) bool {
	switch {
	case found == singular && h.dual == 0:
		h.dual = dualShift(mu)
	case h.primal == 0 && h.last == 0:
		h.primal = 1e-4
	case h.primal == 0:
		h.primal = max(1e-20, h.last/3)
	case h.last == 0 || h.primal > 1e5*h.last:
		h.primal *= 100
	default:
		h.primal *= 8
	}
	return h.primal < 1e30
}

// remember records the shifts that worked.
func (h *shifts) remember() {
	if h.primal > 0 {
		h.last = h.primal
	}
	switch {
	case h.dual == 0:
		h.dependent = 0
	case h.primal == 0 || h.dependent > 0:
		h.dependent++
	}
}

// raiseFloor turns the next step toward steepest descent, unless it was that already.
func (h *shifts) raiseFloor() bool {
	h.floor = max(1e-4, 1e3*h.primal)
	return h.floor < 1e9
}

// factor factors the KKT matrix with the present shifts. Eliminating the step in z
// leaves z/gap on the diagonal, for each bound.
func (s *search) factor() inertia {
	for j := range s.diagonal.primal {
		s.diagonal.primal[j] = s.shifts.primal
	}
	if s.restoring() {
		kernel.Axpy(s.diagonal.primal, math.Sqrt(s.mu), s.damping)
	}
	for k, b := range s.bounds {
		s.diagonal.primal[b.index] += s.z[k] / b.gap(s.current.x)
	}
	s.setDualDiagonal()
	return s.problem.factor(s.diagonal.primal, s.diagonal.dual)
}

// setDualDiagonal also shifts the equalities once a bound's multiplier is huge. They may then
// hold a variable on its bound, as a + b = 0 does with a, b ≥ 0. Unshifted, they would close
// the gap faster than μ falls, and z = μ/gap would grow without end.
func (s *search) setDualDiagonal() {
	shift := s.shifts.dual
	if kernel.MaxAbs(s.z) > 1e6 {
		shift = dualShift(s.mu)
	}
	for i := range s.diagonal.dual {
		s.diagonal.dual[i] = shift
	}
	for _, extra := range s.problem.extras {
		s.diagonal.dual[extra.row] = s.shifts.dual
	}
}

// newtonStep finds s.step. It shifts the matrix until the inertia is right, for only
// then does the step lead downhill along the constraints. For a sum of squares it first
// drops the constraints' curvature: Gauss and Newton's matrix knows the problem's scale,
// which a shift does not.
func (s *search) newtonStep() bool {
	s.problem.hessian(1, s.lambda)
	s.shifts.reset(s.mu)
	gaussNewton := s.monitor.arrow.Residuals > 0 && !s.restoring()
	for s.monitor.ctx.Err() == nil {
		found := s.factor()
		if found == indefinite && gaussNewton {
			gaussNewton = false
			s.problem.hessian(1, s.zeros)
			continue
		}
		if found == convex {
			if s.solve(s.step, s.current.c) {
				s.shifts.remember()
				return true
			}
			found = singular
		}
		if !s.shifts.raise(found, s.mu) {
			break
		}
	}
	return false
}

// solve finds the step that would cancel ∇φ + J′λ and the constraint values c.
func (s *search) solve(step direction, c []float64) bool {
	copy(step.primal, s.lagrangian)
	s.addBarrierGradient(step.primal)
	kernel.Scale(step.primal, -1, step.primal)
	kernel.Scale(step.dual, -1, c)
	return s.problem.solve(step.primal, step.dual) && finite(step.primal...) && finite(step.dual...)
}
