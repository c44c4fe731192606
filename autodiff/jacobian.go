package autodiff

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// jacobianBatch bounds the memory of a Jacobian: it is the number of directions
// that are carried at once.
const jacobianBatch = 8

// Jacobian resets the tape and writes the derivatives of f at the vector x to
// dst: a row per element of x, each as long as f's result has elements.
func (t *Tape) Jacobian(dst []float64, f func(x *Matrix) *Matrix, x []float64) {
	t.eachColumn(f, x, func(j int, column []float64, n int) {
		row := dst[j*n : (j+1)*n]
		clear(row[copy(row, column):])
	})
}

// eachColumn visits the derivative of f's n elements in each element j of x, which is nil if zero.
func (t *Tape) eachColumn(f func(x *Matrix) *Matrix, x []float64, visit func(j int, column []float64, n int)) {
	for first := 0; first < len(x); first += jacobianBatch {
		t.Reset(min(jacobianBatch, len(x)-first))
		input := t.Const(len(x), 1, x)
		for d := range t.directions {
			input.Seed(d)[first+d] = 1
		}
		output := f(input)
		for d, tangent := range output.tangents {
			visit(first+d, tangent, len(output.value))
		}
	}
}

// ErrMismatch is wrapped by the error that Check returns.
var ErrMismatch = errors.New("a derivative differs from its finite difference")

// Check holds f's derivatives at the vector x against central differences, and
// names the first that is off by more than tol·max(1, |derivative|). It is the
// test for a primitive with a rule of its own. A tol of 1e-6 suits most functions.
func Check(f func(x *Matrix) *Matrix, x []float64, tol float64) error {
	var tape Tape
	valueAt := func(i int, step float64) []float64 {
		moved := slices.Clone(x)
		moved[i] += step
		tape.Reset(0)
		return slices.Clone(f(tape.Const(len(x), 1, moved)).value)
	}
	n := len(f(tape.Const(len(x), 1, x)).value)
	jacobian := make([]float64, len(x)*n)
	tape.Jacobian(jacobian, f, x)
	for i := range x {
		step := 1e-6 * max(1, math.Abs(x[i]))
		above, below := valueAt(i, step), valueAt(i, -step)
		for k, exact := range jacobian[i*n : (i+1)*n] {
			difference := (above[k] - below[k]) / (2 * step)
			if !(math.Abs(exact-difference) <= tol*max(1, min(math.Abs(exact), math.Abs(difference)))) {
				return fmt.Errorf("autodiff: %w: output %d in input %d is %g against %g",
					ErrMismatch, k, i, exact, difference)
			}
		}
	}
	return nil
}

// Along resets the tape to len(params) directions and returns the vectors theta
// and y, seeded as mpec.Evaluator describes: direction d moves element params[d] of
// theta at unit speed, or none if that is −1, and moves y along the d-th vector in dy.
func (t *Tape) Along(theta []float64, params []int, y, dy []float64) (thetaVector, yVector *Matrix) {
	t.Reset(len(params))
	thetaVector, yVector = t.Const(len(theta), 1, theta), t.Const(len(y), 1, y)
	for d, k := range params {
		if k >= 0 {
			thetaVector.Seed(d)[k] = 1
		}
		move := dy[d*len(y) : (d+1)*len(y)]
		if slices.ContainsFunc(move, func(x float64) bool { return x != 0 }) {
			yVector.tangents[d] = move
		}
	}
	return thetaVector, yVector
}
