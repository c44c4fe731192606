package mpec

import (
	"fmt"

	"github.com/blpmpec/blpmpec/autodiff"
)

// Functions describe a model by plain functions, which autodiff differentiates. Their
// arguments are column vectors, and their results may have any shape. They are called
// from several goroutines at once.
//
// Any of them may be nil. A function of constraints gives as many as it likes, or nil for
// none, but the same number at every point.
type Functions struct {
	Constraints func(block int, theta, y *autodiff.Matrix) *autodiff.Matrix // = 0
	Sums        func(block int, theta, y *autodiff.Matrix) *autodiff.Matrix // Problem.Sums elements

	// Objective gives the residuals, or f itself. Nil means the sums as they are; with
	// no sums either, any point that meets the constraints will do.
	Objective func(theta, sums *autodiff.Matrix) *autodiff.Matrix

	Inequalities func(block int, theta, y *autodiff.Matrix) *autodiff.Matrix // ≤ 0

	// The constraints that belong to no block: on θ alone, or on θ and the sums.
	SharedConstraints  func(theta, sums *autodiff.Matrix) *autodiff.Matrix // = 0
	SharedInequalities func(theta, sums *autodiff.Matrix) *autodiff.Matrix // ≤ 0
}

// NewEvaluator is the value for Problem.NewEvaluator. If f has inequalities or shared
// constraints, an Evaluator's methods cannot express it: the result is then for Solve
// alone, and its methods panic.
func (f Functions) NewEvaluator() Evaluator {
	if f.fullSpaceFeature() != "" {
		return fullSpaceOnly{f}
	}
	e := &functionEvaluator{f: f}
	e.constraints = func(x *autodiff.Matrix) *autodiff.Matrix {
		return f.Constraints(e.block, x.Rows(0, len(e.theta)), x.Rows(len(e.theta), len(e.point)))
	}
	return e
}

type functionEvaluator struct {
	f               Functions
	tape            autodiff.Tape
	block           int
	point, theta, y []float64 // point is θ followed by y
	jacobian        []float64
	constraints     func(point *autodiff.Matrix) *autodiff.Matrix
	factoring       factoring
}

func (e *functionEvaluator) Constraints(c []float64, block int, theta, y []float64) {
	e.block, e.theta, e.y = block, theta, y
	e.point = append(append(e.point[:0], theta...), y...)
	e.tape.Reset(0)
	deliver(c, "Constraints", e.constraints(e.tape.Const(len(e.point), 1, e.point)))
}

func (e *functionEvaluator) Jacobian(a, b []float64) {
	e.jacobian = append(append(e.jacobian[:0], b...), a...)
	e.tape.Jacobian(e.jacobian, e.constraints, e.point)
	copy(a, e.jacobian[copy(b, e.jacobian):])
}

func (e *functionEvaluator) Sums(dst []float64, params []int, dy []float64) {
	theta, y := e.tape.Along(e.theta, params, e.y, dy)
	deliver(dst, "Sums", e.f.Sums(e.block, theta, y))
}

func (e *functionEvaluator) Objective(dst, theta, sums []float64, params []int, dsums []float64) {
	t, result := e.tape.Along(theta, params, sums, dsums)
	if e.f.Objective != nil {
		result = e.f.Objective(t, result)
	}
	deliver(dst, "Objective", result)
}

// deliver copies a function's result, after checking its size against the problem's.
func deliver(dst []float64, function string, result *autodiff.Matrix) {
	got, want := len(result.Value()), len(dst)/(result.Tape().Directions()+1)
	if got != want {
		panic(fmt.Sprintf("mpec: Functions.%s gave %d elements, but the Problem says %d", function, got, want))
	}
	result.CopyTo(dst)
}
