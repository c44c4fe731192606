package interior

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

func (s *search) score(p *point) score { return score{p.violation, s.barrier(p.f, p.x)} }

// try evaluates the trial point at a length along dx. Its barrier is NaN if it is undefined.
func (s *search) try(dx []float64, length float64) score {
	copy(s.trial.x, s.current.x)
	kernel.Axpy(s.trial.x, length, dx)
	for _, b := range s.bounds {
		if b.gap(s.trial.x) <= 0 { // by rounding alone
			s.trial.x[b.index] = math.Nextafter(b.at, s.current.x[b.index])
		}
	}
	s.evaluate(&s.trial)
	return s.score(&s.trial)
}

// firstLength returns the longest step worth trying along dx. A Metric says how far it is
// sensible to move a parameter: by 1, or by as much as the search has moved one already.
func (s *search) firstLength(dx []float64) float64 {
	a, length := s.monitor.arrow, s.longestStep(dx)
	if a.Metric == nil {
		return length
	}
	reach := 1.0
	for k, start := range a.firstTheta {
		reach = max(reach, math.Abs(s.current.x[k]-start))
	}
	return min(length, reach/kernel.MaxAbs(dx[:a.Params]))
}

// accept moves to the trial point, unless its derivatives are undefined.
func (s *search) accept(step direction, length float64) bool {
	if !s.problem.linearize() {
		return false
	}
	s.crawl.note(length, s.current.violation)
	s.moveBoundMultipliers(step.primal)
	kernel.Axpy(s.lambda, length, step.dual)
	s.current, s.trial = s.trial, s.current
	s.updateGradients()
	s.shifts.floor = 0
	return true
}

// moveParameters takes the θ of Newton's step and leaves y alone, if that lowers the
// violation by a tenth. Then y may have started better than θ, as it does when it comes
// from the data, and its own step, linearized at the poor θ, might carry it to another
// equilibrium. This is tried only until y first moves.
func (s *search) moveParameters() bool {
	if !s.holdUnknowns {
		return false
	}
	step, a := s.correction, s.monitor.arrow
	copy(step.primal, s.step.primal)
	clear(step.primal[a.Params:a.n])
	clear(step.dual)
	from, length := s.score(&s.current), s.firstLength(step.primal)
	to := s.try(step.primal, length)
	better := to.violation < 0.9*from.violation && to.barrier <= from.barrier+math.Abs(from.barrier)
	s.holdUnknowns = better && s.accept(step, length)
	return s.holdUnknowns
}

// lineSearch halves the step until it improves on the current point and passes the
// filter. It reports whether it moved.
func (s *search) lineSearch() bool {
	copy(s.work, s.gradient)
	s.addBarrierGradient(s.work)
	from := descent{s.score(&s.current), kernel.Dot(s.work, s.step.primal)}
	longest, blocked := s.firstLength(s.step.primal), false
	s.countTinyStep()
	for length := longest; s.monitor.ctx.Err() == nil; length /= 2 {
		if length < longest && length < s.filter.shortest(from) {
			break
		}
		to := s.try(s.step.primal, length)
		if math.IsNaN(to.barrier) {
			continue
		}
		if length == longest && s.lostInRounding(from, to) && s.accept(s.step, length) {
			return true
		}
		improves := s.filter.improves(from, to, length)
		if improves && s.filter.admits(to) && s.accept(s.step, length) {
			s.updateFilter(from, to, length, blocked)
			return true
		}
		blocked = improves
		if length == longest && to.violation >= from.violation && s.correct(from, length) {
			return true
		}
	}
	return false
}

// updateFilter bars a return to the point just left, unless the step was one that lowered φ.
func (s *search) updateFilter(from descent, to score, length float64, blocked bool) {
	s.filter.noteStep(blocked)
	if !from.lowersBarrier(length) || !from.armijo(to, length) {
		s.filter.add(from.score)
	}
}

// countTinyStep notes whether the step is lost in the rounding of x.
func (s *search) countTinyStep() {
	s.tinySteps++
	for j, dx := range s.step.primal {
		if math.Abs(dx) > 10*epsilon*(1e-3+math.Abs(s.current.x[j])) {
			s.tinySteps = 0
			return
		}
	}
}

// lostInRounding reports whether the step is too small for the scores to judge. Sums that
// cancel leave f with far fewer digits than a float has, and Newton's step is then the
// better guide.
func (s *search) lostInRounding(from descent, to score) bool {
	noise := 1e-11 * max(s.monitor.arrow.objectiveScale, math.Abs(from.barrier))
	if s.tinySteps > 0 {
		return kernel.MaxAbs(s.trial.c) <= 1e-4
	}
	return math.Abs(from.slope) <= noise && to.barrier-from.barrier <= 100*noise && kernel.MaxAbs(s.trial.c) <= 1e-9
}

// correct tries second-order corrections of a full step that the constraints' curvature
// spoiled: each solves again, with the violation at the trial point added to c.
func (s *search) correct(from descent, length float64) bool {
	if s.trial.violation == 0 {
		return false
	}
	c, reached := slices.Clone(s.current.c), length
	for range 4 {
		before := s.trial.violation
		kernel.Scale(c, reached, c)
		kernel.Axpy(c, 1, s.trial.c)
		if !s.solve(s.correction, c) {
			return false
		}
		reached = s.firstLength(s.correction.primal)
		to := s.try(s.correction.primal, reached)
		if math.IsNaN(to.barrier) {
			return false
		}
		if s.filter.improves(from, to, length) && s.filter.admits(to) && s.accept(s.correction, reached) {
			s.updateFilter(from, to, length, false)
			return true
		}
		if to.violation > 0.99*before {
			return false
		}
	}
	return false
}

// A crawl is a run of very short steps.
type crawl struct {
	steps     int
	violation float64 // before the first
}

func (c *crawl) note(length, violation float64) {
	switch {
	case length > 1e-2:
		c.steps = 0
	case c.steps == 0 || violation < 0.9*c.violation:
		*c = crawl{1, violation}
	default:
		c.steps++
	}
}

// crawling reports whether a crawl far from the constraints has come no nearer to them.
// Each step passes the filter by its thin margin, so the search would go on like that for
// thousands; the restoration phase does better.
func (s *search) crawling() bool {
	if s.crawl.steps < 10 || s.current.violation <= s.filter.small {
		return false
	}
	s.crawl.steps = 0
	return true
}
