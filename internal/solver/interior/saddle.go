package interior

import (
	"math"
	"math/rand/v2"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// leastCurvature is how far below zero a curvature must be to count as negative.
const leastCurvature = 1e-6

// leaveSaddle steps downhill from a point that meets the first-order conditions but is
// no minimum, and reports whether it did. Newton's steps keep any symmetry that the
// start has, so a start at zero often leads to such a point.
func (s *search) leaveSaddle() bool {
	if s.monitor.saddles >= 10 || s.monitor.iterations >= s.monitor.MaxIter {
		return false
	}
	curvature := s.negativeCurvature()
	if !(curvature < 0) {
		return false
	}
	dx := s.step.primal
	merit := func(p *point) float64 { return s.barrier(p.f, p.x) + kernel.Dot(s.lambda, p.c) }
	before := merit(&s.current)
	noise := 1e-9 * max(s.monitor.arrow.objectiveScale, math.Abs(before))
	for length := 1.0; -curvature*length*length/4 > noise && s.monitor.ctx.Err() == nil; length /= 2 {
		kernel.Scale(dx, -1, dx) // a bound may block one way
		if s.longestStep(dx) < length {
			continue
		}
		s.try(dx, length)
		if merit(&s.trial) < before+curvature*length*length/4 && s.problem.linearize() {
			s.current, s.trial = s.trial, s.current
			s.updateGradients()
			s.setMu(max(s.mu, min(1e-3, (before-merit(&s.current))/100)))
			s.tinySteps = 0
			s.monitor.saddles++
			s.monitor.iterations++
			return true
		}
	}
	return false
}

// negativeCurvature looks for a unit direction, along the constraints, in which the
// barrier problem's Lagrangian curves down. It leaves that in s.step and returns its
// curvature, which is not negative if there is none.
//
// With H the Hessian, a shift δ that just corrects the inertia makes the least eigenvalue
// of H + δ stand out, and inverse iteration finds its vector: if (H + δ)·d = v along the
// constraints, then d′Hd = d′v − δ·d′d.
func (s *search) negativeCurvature() float64 {
	s.problem.hessian(1, s.lambda)
	s.shifts.reset(s.mu)
	s.shifts.primal = leastCurvature
	for found := s.factor(); found != convex; found = s.factor() {
		if s.shifts.primal > 1e20 || s.monitor.ctx.Err() != nil {
			return 0
		}
		if found == singular && s.shifts.dual == 0 {
			s.shifts.dual = dualShift(s.mu)
		} else {
			s.shifts.primal *= 4
		}
	}
	if s.shifts.primal == leastCurvature {
		return 0
	}
	d, rng := s.step.primal, rand.New(rand.NewPCG(1, 1))
	for j := range d {
		d[j] = rng.NormFloat64()
	}
	curvature := 0.0
	for tries := 0; tries < 30 && s.monitor.ctx.Err() == nil; tries++ {
		copy(s.work, d)
		clear(s.step.dual)
		s.problem.solve(d, s.step.dual)
		square := kernel.Dot(d, d)
		curvature = kernel.Dot(d, s.work)/square - s.shifts.primal
		kernel.Scale(d, 1/math.Sqrt(square), d)
	}
	return curvature
}
