// Package autodiff differentiates functions of matrices.
//
// A [Matrix] holds a value and its derivatives along a batch of directions.
// Write a function once, with the methods of Matrix, and each result carries its
// exact derivatives. Directions along which a matrix is constant cost nothing.
// That is forward mode. A [Recording] of the same function gives gradients in
// reverse mode, sparse Jacobians and sparse Hessians.
//
// Matrices are immutable once used, are stored by rows, and live on a [Tape],
// which reuses its memory after Reset. A vector is a matrix of one column.
// Mismatched shapes are bugs, and panic; undefined arithmetic gives NaN.
package autodiff

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/graph"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Tape owns the memory of the matrices made from it. The zero value is ready,
// with no directions. A Tape serves one goroutine at a time.
type Tape struct {
	directions int
	floats     arena[float64]
	ints       arena[int]
	slices     arena[[]float64]
	matrices   arena[Matrix]
	nodes      arena[graph.Node]

	recording *Recording    // that the operations are added to, if any
	repeating *applications // set while a recorded function runs again for Apply's curvature
}

// Reset discards the tape's matrices and sets the number of directions of the next.
func (t *Tape) Reset(directions int) {
	t.directions = directions
	t.floats.reset()
	t.ints.reset()
	t.slices.reset()
	t.matrices.reset()
	t.nodes.reset()
	t.recording, t.repeating = nil, nil
}

// Directions returns the number of directions that the tape's matrices carry.
// Only a primitive with a rule of its own needs it, so a [Recording] takes a call
// as the sign of an operation that it cannot trace.
func (t *Tape) Directions() int {
	if t.recording != nil {
		t.recording.untraced = true
	}
	return t.directions
}

// Const wraps data, which it does not copy, as a rows × cols matrix whose
// derivatives are zero until [Matrix.Seed] sets them.
func (t *Tape) Const(rows, cols int, data []float64) *Matrix {
	if len(data) != rows*cols {
		panic(fmt.Sprintf("autodiff: %d values for a %d × %d matrix", len(data), rows, cols))
	}
	m := &t.matrices.take(1)[0]
	// With no spare capacity, a row out of range panics instead of reading a neighbour.
	*m = Matrix{tape: t, rows: rows, cols: cols, value: slices.Clip(data), tangents: t.slices.take(t.directions)}
	clear(m.tangents)
	return m
}

// Zeros returns a matrix of zeros. Filling in its Value and Seed slices before
// its first use defines a primitive with a derivative rule of its own.
func (t *Tape) Zeros(rows, cols int) *Matrix {
	m := t.unset(rows, cols)
	clear(m.value)
	return m
}

// unset returns a matrix whose value the caller must overwrite.
func (t *Tape) unset(rows, cols int) *Matrix { return t.Const(rows, cols, t.buffer(rows*cols)) }

// buffer rounds sizes up to whole cache lines, so that large operands stay aligned.
func (t *Tape) buffer(n int) []float64 { return t.floats.take((n + 7) &^ 7)[:n:n] }

// A Matrix is a value with its derivatives along the tape's directions.
type Matrix struct {
	tape       *Tape
	rows, cols int
	value      []float64
	tangents   [][]float64  // nil stands for zero
	nodes      []graph.Node // of each element, in a recording; nil if all are constant
}

// Tape returns the tape that m lives on.
func (m *Matrix) Tape() *Tape { return m.tape }

// Dims returns the numbers of rows and columns.
func (m *Matrix) Dims() (rows, cols int) { return m.rows, m.cols }

// Value returns the elements, row after row.
func (m *Matrix) Value() []float64 { return m.value }

// Tangent returns the derivative of the elements along direction d, or nil if m
// is constant along it.
func (m *Matrix) Tangent(d int) []float64 { return m.tangents[d] }

// Seed gives m a new derivative of zeros along direction d, for the caller to fill.
func (m *Matrix) Seed(d int) []float64 {
	tangent := m.grow(d)
	clear(tangent)
	return tangent
}

// CopyTo writes the value to dst, followed by the derivative along each direction.
func (m *Matrix) CopyTo(dst []float64) {
	n := len(m.value)
	copy(dst[:n], m.value)
	for d, tangent := range m.tangents {
		row := dst[(d+1)*n : (d+2)*n]
		clear(row[copy(row, tangent):])
	}
}

// grow is Seed for a caller that overwrites every element.
func (m *Matrix) grow(d int) []float64 {
	m.tangents[d] = m.tape.buffer(len(m.value))
	return m.tangents[d]
}

// requireSameTape refuses an operand whose directions, and lifetime, are not m's.
func (m *Matrix) requireSameTape(other *Matrix) {
	if m.tape != other.tape {
		panic("autodiff: the operands are on different tapes; wrap constants with x.Tape().Const")
	}
}

// shaped views data, m's value or one of its tangents, in m's shape.
func (m *Matrix) shaped(data []float64) kernel.Mat { return kernel.Dense(m.rows, m.cols, data) }

// An arena hands out slices from slabs that it keeps across resets.
type arena[T any] struct {
	slabs      [][]T
	slab, used int
}

func (a *arena[T]) reset() { a.slab, a.used = 0, 0 }

func (a *arena[T]) take(n int) []T {
	for a.slab < len(a.slabs) && a.used+n > len(a.slabs[a.slab]) {
		a.slab, a.used = a.slab+1, 0
	}
	if a.slab == len(a.slabs) {
		a.slabs = append(a.slabs, make([]T, max(2*n, 256<<min(len(a.slabs), 9))))
	}
	a.used += n
	return a.slabs[a.slab][a.used-n : a.used : a.used]
}
