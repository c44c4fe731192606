package sweep

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// The sizes of max|c| that steer normal steps.
const (
	Near  = 0.1  // below it, the linearized constraints are trusted
	Far   = 3.0  // above it, a step in θ was too long for Newton steps to correct
	reach = 12.0 // up to it, cheap iterations are tried, and damped Newton steps beat walking from the anchor

	// RoundingLimit is the largest that is put down to rounding when a Newton step
	// no longer lowers it, as happens with unknowns in the thousands.
	RoundingLimit = 1e-10
)

// Approach brings a block near its constraints from a cold start. Given an anchor,
// a far start is reached by walking from there.
func (w *Worker) Approach(theta, y []float64) error {
	if _, cheap := w.Evaluator.(contractor); cheap {
		w.cold = append(w.cold[:0], y...)
		w.Evaluate(theta, y)
		if w.iterate(theta, y) {
			return nil
		}
		copy(y, w.cold)
	}
	return w.approach(theta, y, Near)
}

func (w *Worker) approach(theta, y []float64, tol float64) error {
	w.path = append(w.path[:0], y...)
	if w.anchor != nil {
		if w.Evaluate(theta, y) <= reach && w.Correct(theta, y, tol, 6) {
			return nil
		}
		return w.walk(theta, y, tol)
	}
	w.Evaluate(theta, y)
	if !w.Correct(theta, y, tol, 200) {
		return ErrUnsolved
	}
	return nil
}

// walk follows the constraints from (anchor, w.path) to theta: it predicts along
// the tangents, corrects, and adapts its stride to how well that went.
func (w *Worker) walk(theta, y []float64, tol float64) error {
	anchor := w.anchor
	w.Evaluate(anchor, w.path)
	w.between = Resize(w.between, len(theta))
	done, stride, moved := 0.0, 1.0/3, true
	for range 2000 {
		if err := w.Interrupted(); err != nil {
			return err
		}
		if stride < 1e-9 || moved && w.findTangents() != nil {
			break
		}
		next := min(1, done+stride)
		copy(y, w.path)
		for k := range theta {
			w.between[k] = theta[k] - (1-next)*(theta[k]-anchor[k])
			kernel.Axpy(y, (done-next)*(theta[k]-anchor[k]), w.tangents[k*len(y):(k+1)*len(y)])
		}
		missed := w.Evaluate(w.between, y)
		moved = missed <= reach && w.Correct(w.between, y, tol, 4)
		switch {
		case !moved:
			stride /= 3
			continue
		case next == 1:
			return nil
		case missed < reach/3:
			stride *= 2
		}
		done = next
		copy(w.path, y)
	}
	return ErrUnsolved
}

// findTangents sets w.tangents to A⁻¹B at the point last evaluated.
func (w *Worker) findTangents() error {
	w.tangents = Resize(w.tangents, w.params*len(w.C))
	solver, err := w.factor(w.tangents)
	if err == nil {
		solver.Solve(w.tangents)
	}
	return err
}

// StayNear is all that MPEC asks of a trial point: that each block be near enough
// to its constraints for one more, linearized, normal step to be accurate. Only
// the blocks that are not pay for a correction.
func (w *Worker) StayNear(theta, y []float64) error {
	if w.Evaluate(theta, y) > reach {
		return ErrUnsolved
	}
	if w.iterate(theta, y) || w.Violation() <= Far && w.Correct(theta, y, Near, 3) {
		return nil
	}
	return ErrUnsolved
}

// correction goes well within Near, since one more iteration costs far less than the evaluation that ends them.
var correction = Inversion{Method: Anderson, Tol: 0.003, Limit: 12}

// iterate tries the cheap iterations from the point last evaluated, if it is not Near and the evaluator has
// them. They cost a small part of a normal step, and reach as far. It reports whether the block is now Near.
func (w *Worker) iterate(theta, y []float64) bool {
	before := w.Violation()
	if _, cheap := w.Evaluator.(contractor); !cheap || before <= Near || math.IsInf(before, 1) {
		return before <= Near
	}
	w.origin = append(w.origin[:0], y...)
	w.inverter.begin(w, correction, theta, y)
	w.inverter.anderson(y)
	if !(w.Evaluate(theta, y) < before) {
		copy(y, w.origin)
		w.Evaluate(theta, y)
	}
	return w.Violation() <= Near
}
