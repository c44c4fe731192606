package interior

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
)

// A search solves a standard problem as a sequence of barrier problems,
//
//	minimize  φ(x) = f(x) − μ·Σ log(gap to each bound)   subject to  c(x) = 0,
//
// with μ falling to zero. Each step is Newton's, on their first-order conditions.
type search struct {
	monitor        *monitor
	problem        *elastic
	bounds         []bound
	current, trial point
	lambda, z      []float64 // multipliers of the constraints, and of the bounds
	gradient       []float64 // ∇f
	lagrangian     []float64 // ∇f + J′λ
	mu, leastMu    float64
	damping        []float64 // while restoring, √μ times this is added to the Hessian's diagonal
	filter         filter
	shifts         shifts
	step           direction
	correction     direction
	diagonal       direction // P and Q of the KKT matrix
	work, zeros    []float64 // as long as x, and as c
	tinySteps      int       // in a row
	crawl          crawl
	holdUnknowns   bool // they have not moved yet, and steps in θ alone are tried first
}

// A point is an x with its values.
type point struct {
	x, c      []float64
	f         float64
	violation float64 // ‖c‖₁
}

// A direction has an entry for each variable and for each constraint.
type direction struct{ primal, dual []float64 }

// firstMu is large beside the scaled slopes, so that the first steps stay well inside the bounds.
const firstMu = 1

func newSearch(m *monitor, problem *elastic, bounds []bound, x []float64, rows int) *search {
	newDirection := func() direction { return direction{make([]float64, len(x)), make([]float64, rows)} }
	return &search{
		monitor: m, problem: problem, bounds: bounds,
		current: point{x: x, c: make([]float64, rows)},
		trial:   point{x: slices.Clone(x), c: make([]float64, rows)},
		lambda:  make([]float64, rows), z: slices.Repeat([]float64{1}, len(bounds)),
		gradient: make([]float64, len(x)), lagrangian: make([]float64, len(x)),
		mu: firstMu, leastMu: min(m.Tol, 1e-8) * m.arrow.objectiveScale / 11,
		step: newDirection(), correction: newDirection(), diagonal: newDirection(),
		work: make([]float64, len(x)), zeros: make([]float64, rows),
	}
}

func norm1(x []float64) (sum float64) {
	for _, value := range x {
		sum += math.Abs(value)
	}
	return sum
}

func (s *search) evaluate(p *point) {
	p.f = s.problem.evaluate(p.c, p.x)
	p.violation = norm1(p.c)
}

// refresh evaluates and differentiates the current point, which is known to be defined.
func (s *search) refresh() error {
	s.evaluate(&s.current)
	if !s.problem.linearize() {
		return s.monitor.arrow.undefined()
	}
	s.updateGradients()
	return nil
}

func (s *search) updateGradients() {
	s.problem.gradient(s.gradient, 1, s.zeros)
	s.problem.gradient(s.lagrangian, 1, s.lambda)
}

// begin prepares the main search at the point where its problem was last linearized.
func (s *search) begin() error {
	s.evaluate(&s.current)
	s.relax()
	s.updateGradients()
	s.filter.start(s.current.violation, 1e4)
	s.estimateMultipliers()
	s.holdUnknowns = s.monitor.arrow.Params > 0 && len(s.monitor.arrow.blocks) > 0
	return s.monitor.ctx.Err()
}

// minimize is the main loop. It returns nil at a point that the monitor accepts.
func (s *search) minimize() error {
	for stuck := false; ; {
		if s.monitor.converged(s, stuck || s.tinySteps > 1) {
			if !s.monitor.keep() || !s.leaveSaddle() {
				return nil
			}
			stuck = false
			continue
		}
		if stuck || s.tinySteps > maxTinySteps || s.monitor.idle > 40 {
			return trust.ErrStalled
		}
		if err := s.monitor.nextIteration(); err != nil {
			return err
		}
		s.lowerBarrier()
		if !s.crawling() && s.newtonStep() && (s.moveParameters() || s.lineSearch()) {
			s.rescale()
			continue
		}
		var err error
		if stuck, err = s.recover(); err != nil {
			return err
		}
	}
}

// maxTinySteps bounds the steps in a row that are lost in the rounding of x.
const maxTinySteps = 15

// recover follows a failed step. It reports whether nothing is left to try.
func (s *search) recover() (stuck bool, err error) {
	if err := s.refresh(); err != nil {
		return false, err
	}
	if s.monitor.withinRounding() {
		return true, nil
	}
	if kernel.MaxAbs(s.current.c) > s.monitor.ConstraintTol {
		return false, s.restore()
	}
	return !s.retry(), nil
}

// retry forgets what may have blocked a step from a feasible point: the filter, poor
// multipliers, and too little regularization. It reports whether that is worth a try.
func (s *search) retry() bool {
	s.filter.clear()
	s.estimateMultipliers()
	return s.shifts.raiseFloor()
}

// barrierError measures how far the current point is from solving the barrier problem.
// Large multipliers loosen it, since they magnify the rounding in the gradient.
func (s *search) barrierError(mu float64) float64 {
	copy(s.work, s.lagrangian)
	complementarity := 0.0
	for k, b := range s.bounds {
		s.work[b.index] -= b.side * s.z[k]
		complementarity = max(complementarity, b.complementarity(s.current.x, s.z[k], mu))
	}
	loosen := func(sum float64, count int) float64 { return max(1, sum/float64(max(count, 1))/100) }
	sumZ := kernel.Sum(s.z)
	return max(
		kernel.MaxAbs(s.work)/loosen(sumZ+norm1(s.lambda), len(s.z)+len(s.lambda)),
		kernel.MaxAbs(s.current.c),
		complementarity/loosen(sumZ, len(s.z)),
	)
}

// lowerBarrier lowers μ for as long as the current point solves its barrier problem, or is
// as near to that as rounding allows. It pauses at leastMu, which mostly meets the tolerances.
func (s *search) lowerBarrier() {
	solved := func() bool { return s.barrierError(s.mu) <= 10*s.mu }
	if s.mu <= s.leastMu && s.mu > 1e-6*s.leastMu && s.monitor.barrierShows() && s.barrierError(s.mu) <= 1e-9 {
		s.setMu(s.mu / 10)
	}
	for forced := s.tinySteps > 0; s.mu > s.leastMu && (forced || solved()); forced = false {
		s.setMu(max(s.leastMu, min(0.2*s.mu, math.Pow(s.mu, 1.5))))
	}
}

func (s *search) restoring() bool { return s.problem.weight == 0 }

// setMu starts another barrier problem.
func (s *search) setMu(mu float64) {
	s.mu = mu
	s.filter.clear()
	if !s.restoring() {
		s.relax()
	}
}

// estimateMultipliers sets λ to minimize the Lagrangian's gradient, or to zero if that
// gives a large one, as nearly dependent constraints do.
func (s *search) estimateMultipliers() {
	if len(s.lambda) == 0 {
		return
	}
	clear(s.lambda)
	s.problem.hessian(0, s.zeros)
	for j := range s.diagonal.primal {
		s.diagonal.primal[j] = 1
	}
	kernel.Scale(s.work, -1, s.gradient)
	for k, b := range s.bounds {
		s.work[b.index] += b.side * s.z[k]
	}
	usable := s.problem.factor(s.diagonal.primal, s.zeros) == convex && s.problem.solve(s.work, s.lambda)
	if !usable || !(kernel.MaxAbs(s.lambda) <= 1e3) {
		clear(s.lambda)
	}
	s.problem.gradient(s.lagrangian, 1, s.lambda)
}

// rescale undoes most of the objective's scaling once its slope is far below that at the
// start. A start on a steep wall would otherwise leave f too small to matter.
func (s *search) rescale() {
	a := s.monitor.arrow
	factor := shrinkage(kernel.MaxAbs(s.gradient)/a.objectiveScale) / a.objectiveScale
	if factor < 1e3 {
		return
	}
	a.objectiveScale *= factor
	s.current.f *= factor
	s.leastMu *= factor
	s.setMu(max(s.mu, s.leastMu))
	s.updateGradients()
	s.estimateMultipliers()
}
