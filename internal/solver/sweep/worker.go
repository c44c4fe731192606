package sweep

import (
	"context"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/sparse"
)

// A Worker is one thread's view of the block that it is on.
type Worker struct {
	Evaluator Evaluator
	Block     int
	Threads   int       // that the evaluator may use; more than 1 if threads outnumber the blocks
	C         []float64 // the constraints at the last evaluation

	ctx                context.Context
	params             int
	evaluations        int
	anchor             []float64
	lu                 sparse.LU
	a, b, sums         []float64
	step, origin, path []float64
	tangents, between  []float64
	cold               []float64
	inverter           inverter
}

// Resize returns a slice of length n, which reuses s if it can.
func Resize(s []float64, n int) []float64 { return slices.Grow(s[:0], n)[:n] }

// Evaluate moves to (theta, y) and returns max|c|, which is +Inf where undefined.
func (w *Worker) Evaluate(theta, y []float64) float64 {
	w.evaluations++
	w.C = Resize(w.C, len(y))
	w.Evaluator.Constraints(w.C, w.Block, theta, y)
	return w.Violation()
}

// Violation returns max|c| at the last evaluation.
func (w *Worker) Violation() float64 {
	if violation := kernel.MaxAbs(w.C); !math.IsNaN(violation) {
		return violation
	}
	return math.Inf(1)
}

// Count records a pass over the block that was made without Evaluate.
func (w *Worker) Count() { w.evaluations++ }

// Interrupted returns the context's error, for loops that may run long.
func (w *Worker) Interrupted() error { return w.ctx.Err() }

// attach lets an evaluator that has long loops of its own ask whether it is Interrupted, and for its Threads.
func (w *Worker) attach() {
	if evaluator, ok := w.Evaluator.(interface{ Attach(*Worker) }); ok {
		evaluator.Attach(w)
	}
}

// factor factors ∂c/∂y and, unless b is nil, writes ∂c/∂θ to it.
func (w *Worker) factor(b []float64) (sparse.Solver, error) {
	if structured, ok := w.Evaluator.(factorer); ok {
		return structured.Factor(b)
	}
	n := len(w.C)
	if b == nil {
		w.b = Resize(w.b, w.params*n)
		b = w.b
	}
	w.a = Resize(w.a, n*n)
	w.Evaluator.Jacobian(w.a, b)
	return &w.lu, w.lu.Factor(n, w.a)
}

// NormalStep takes one Newton step on the block's constraints from the point last
// evaluated, shortened until ‖c‖ falls. It reports whether it did; either way the
// evaluator is left at y.
func (w *Worker) NormalStep(theta, y []float64) bool {
	solver, err := w.factor(nil)
	if err != nil || w.Interrupted() != nil {
		return false
	}
	before := kernel.Dot(w.C, w.C)
	w.step, w.origin = append(w.step[:0], w.C...), append(w.origin[:0], y...)
	solver.Solve(w.step)
	tries := 8
	if w.Violation() <= RoundingLimit { // a shorter step cannot beat rounding either
		tries = 1
	}
	for length := 1.0; tries > 0; length, tries = length/3, tries-1 {
		copy(y, w.origin)
		kernel.Axpy(y, -length, w.step)
		w.Evaluate(theta, y)
		if kernel.Dot(w.C, w.C) < (1-1e-4*length)*before {
			return true
		}
	}
	copy(y, w.origin)
	w.Evaluate(theta, y)
	return false
}

// Correct takes at most the given number of normal steps from the point last
// evaluated, and reports whether they brought max|c| down to tol.
func (w *Worker) Correct(theta, y []float64, tol float64, steps int) bool {
	for ; w.Violation() > tol; steps-- {
		if steps == 0 || math.IsInf(w.Violation(), 1) || !w.NormalStep(theta, y) {
			return false
		}
	}
	return true
}

// Solve is the Restorer that meets the constraints, from a cold start, as closely
// as rounding allows.
func (w *Worker) Solve(theta, y []float64) error {
	w.cold = append(w.cold[:0], y...)
	if w.Approach(theta, y) == nil && w.Converge(theta, y, 1e-13, 50) == nil {
		return nil
	}
	copy(y, w.cold)
	return Inversion{}.Start(w, theta, y)
}

// Converge takes normal steps from the point last evaluated until max|c| is at most
// tol, or is below RoundingLimit and no longer halves.
func (w *Worker) Converge(theta, y []float64, tol float64, steps int) error {
	for ; w.Violation() > tol; steps-- {
		before := w.Violation()
		moved := steps > 0 && !math.IsInf(before, 1) && w.NormalStep(theta, y)
		if before <= RoundingLimit && w.Violation() > before/2 {
			break
		}
		if !moved {
			return Unsolved(before, tol)
		}
	}
	return nil
}
