package sparse

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// An Arrow is a block-arrow matrix. It implements [mat.Matrix].
type Arrow struct {
	Pattern
	columns []kernel.Mat // per block, a row for each column of [B A]
}

// NewArrow returns a matrix of zeros.
func NewArrow(p Pattern) *Arrow {
	m := &Arrow{p, make([]kernel.Mat, p.Blocks())}
	data := make([]float64, p.NonZeros())
	for t := range m.columns {
		n := p.size(t)
		m.columns[t] = kernel.Dense(p.shared+n, n, data)
		data = data[n*(p.shared+n):]
	}
	return m
}

// Block returns the storage of a block's B and A, each column after column.
func (m *Arrow) Block(block int) (b, a []float64) {
	data, split := m.columns[block].Data, m.shared*m.size(block)
	return data[:split:split], data[split:len(data):len(data)]
}

// At returns the element in row i and column j.
func (m *Arrow) At(i, j int) float64 {
	if rows, cols := m.Dims(); i < 0 || i >= rows || j < 0 || j >= cols {
		panic(mat.ErrIndexOutOfRange)
	}
	t := m.blockOf(i)
	first, last := m.Range(t)
	switch own := j - m.shared; {
	case own < 0:
		return m.columns[t].Row(j)[i-first]
	case first <= own && own < last:
		return m.columns[t].Row(j - first)[i-first]
	}
	return 0
}

// T returns the transpose, without copying.
func (m *Arrow) T() mat.Matrix { return mat.Transpose{Matrix: m} }

// MulVec sets dst to m·x.
func (m *Arrow) MulVec(dst, x []float64) {
	m.requireSizes(len(dst), len(x))
	clear(dst)
	for t, columns := range m.columns {
		first, last := m.Range(t)
		for k := range columns.Rows {
			kernel.Axpy(dst[first:last], x[m.column(first, k)], columns.Row(k))
		}
	}
}

// MulTransVec sets dst to m′·x.
func (m *Arrow) MulTransVec(dst, x []float64) {
	m.requireSizes(len(x), len(dst))
	clear(dst)
	for t, columns := range m.columns {
		first, last := m.Range(t)
		for k := range columns.Rows {
			dst[m.column(first, k)] += kernel.Dot(x[first:last], columns.Row(k))
		}
	}
}

// column maps column k of the [B A] that begins at row first to its place in m.
func (m *Arrow) column(first, k int) int {
	if k < m.shared {
		return k
	}
	return first + k
}

func (m *Arrow) requireSizes(rows, cols int) {
	if r, c := m.Dims(); r != rows || c != cols {
		panic(mat.ErrShape)
	}
}

// Solve solves the square system that has the P dense rows of border on top of m,
// and writes the solution to dst. With no shared parameters, border is not read.
//
// Eliminating the blocks gives y = n + D·p, and leaves the P × P system
// (C + R·D)·p = rhs₀ − R·n, where border = [C R].
func (m *Arrow) Solve(dst []float64, border mat.Matrix, rhs []float64) error {
	m.requireSizes(len(rhs)-m.shared, len(dst))
	basis := NewBasis(m.Pattern)
	var lu LU
	for t := range m.columns {
		first, last := m.Range(t)
		b, a := m.Block(t)
		if err := lu.Factor(last-first, a); err != nil {
			return fmt.Errorf("%w: block %d", err, t)
		}
		kernel.Scale(basis.Block(t)[:last-first], -1, rhs[m.shared+first:m.shared+last])
		copy(basis.Block(t)[last-first:], b)
		basis.Eliminate(t, &lu)
	}
	clear(dst[copy(dst, rhs[:m.shared]):])
	p, y := dst[:m.shared], dst[m.shared:]
	if len(p) > 0 {
		if err := lu.Factor(len(p), m.reduce(p, border, basis)); err != nil {
			return fmt.Errorf("%w: the reduced system in the shared parameters", err)
		}
		lu.Solve(p)
	}
	for t := range m.columns {
		first, last := m.Range(t)
		basis.AddStep(y[first:last], t, p)
	}
	return nil
}

// reduce returns the columns of C + R·D, and subtracts R·n from rhs.
func (m *Arrow) reduce(rhs []float64, border mat.Matrix, basis *Basis) []float64 {
	reduced := make([]float64, m.shared*m.shared)
	rows, cols := border.Dims()
	m.requireSizes(cols-rows, cols)
	row := make([]float64, cols)
	for i := range m.shared {
		mat.Row(row, i, border)
		for k := range m.shared {
			reduced[k*m.shared+i] = row[k]
		}
		for t := range m.columns {
			first, last := m.Range(t)
			r, vectors := row[m.shared+first:m.shared+last], kernel.Dense(m.shared+1, last-first, basis.Block(t))
			rhs[i] -= kernel.Dot(r, vectors.Row(0))
			for k := range m.shared {
				reduced[k*m.shared+i] += kernel.Dot(r, vectors.Row(k+1))
			}
		}
	}
	return reduced
}
