package trust

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// A verdict is what the stopping rule makes of a point.
type verdict int

const (
	unfinished verdict = iota
	infeasible         // the gradient is small, but the constraints are not yet met
	stationary
	outOfSteps
	stalled
)

// A search has stalled below this radius, or after this many steps with no progress.
const (
	minRadius = 1e-11
	maxIdle   = 30
)

// A stoppingRule follows a search's progress, and decides when it ends.
type stoppingRule struct {
	settings  Settings
	problem   *sweep.Problem
	metric    *mat.SymDense
	firstSize float64

	idle           int     // steps since the last progress
	leastGradient  float64 // the gradient norm then
	noisyGradient  bool    // the model's minimizer is closer than rounding can resolve
	violationFloor float64 // a violation that normal steps could not lower
	obstacle       error   // why the last trial point was unusable
}

func (r *stoppingRule) judge(pt *sweep.Point, radius float64, iterations int) verdict {
	gradient, tol := GradientNorm(r.problem, pt), r.gradientTol(pt)
	// Steps are short beside a pole too, so noise must also be small.
	if gradient > tol && gradient <= 1e4*tol && (r.idle >= 2 || radius < minRadius) {
		r.noisyGradient = r.noisyGradient || r.gainsNothing(pt)
	}
	small := r.noisyGradient || gradient <= tol
	feasible := r.settings.Mode != sweep.Corrected || pt.Violation <= max(r.settings.ConstraintTol, r.violationFloor)
	switch {
	case small && feasible:
		return stationary
	case small:
		return infeasible
	case iterations >= r.settings.MaxIter:
		return outOfSteps
	case radius < minRadius || r.idle > maxIdle:
		return stalled
	}
	return unfinished
}

func (r *stoppingRule) gradientTol(pt *sweep.Point) float64 {
	return r.settings.GradientTol(pt.Size(), r.firstSize)
}

// GradientTol does not grow with |f|, or any f without a lower bound would meet it.
func (s Settings) GradientTol(f, first float64) float64 {
	return s.Tol * max(1, min(math.Abs(f), math.Abs(first)))
}

// gainsNothing reports whether a whole Gauss-Newton step would be shorter than 1e-12, or would
// gain under 1e-12 of f. The gradient is then noise, as it is where the curvature is huge.
func (r *stoppingRule) gainsNothing(pt *sweep.Point) bool {
	if r.problem.Residuals == 0 {
		return false
	}
	sub := boundsAround(r.problem, pt)
	sub.hessian, sub.metric, sub.radius = firstOrderHessian(pt), r.metric, 1
	step := sub.solve()
	return sub.interior(step) && (quadratic(r.metric, step) < 1e-24 || sub.fall(step) < 1e-12*pt.Size())
}

// noteStep counts the steps since f last fell visibly or the gradient was last at its least.
func (r *stoppingRule) noteStep(from, to *sweep.Point, fall float64) {
	r.idle++
	gradient := GradientNorm(r.problem, to)
	if fall > resolution(from.F) || fall > 0 && gradient < r.leastGradient {
		r.idle, r.leastGradient = 0, gradient
	}
}

// noteNormalStep takes in what a normal step did to the violation, and reports whether
// that was Newton's usual gain, or all that rounding allows.
func (r *stoppingRule) noteNormalStep(before, after float64) bool {
	switch {
	case after < 0.5*before:
		r.noisyGradient = r.noisyGradient && before <= sweep.RoundingLimit
	case after <= sweep.RoundingLimit:
		r.violationFloor = after
	default:
		return false
	}
	return true
}

// restart forgets the progress so far, once the search has moved by other means than a step.
func (r *stoppingRule) restart() { r.idle, r.noisyGradient = 0, false }
