package autodiff

import (
	"fmt"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// linear applies a linear map, which is its own derivative rule.
func (a *Matrix) linear(rows, cols int, apply func(dst, src []float64)) *Matrix {
	z := a.tape.unset(rows, cols)
	apply(z.value, a.value)
	for d, da := range a.tangents {
		if da != nil {
			apply(z.grow(d), da)
		}
	}
	return z
}

// view returns a matrix that shares a run of a's elements.
func (a *Matrix) view(first, rows, cols int) *Matrix {
	last := first + rows*cols
	z := a.tape.Const(rows, cols, a.value[first:last])
	for d, da := range a.tangents {
		// One parameter, picked from a vector of all, is constant along most directions.
		if da != nil && (last-first != 1 || da[first] != 0) {
			z.tangents[d] = da[first:last]
		}
	}
	if a.nodes != nil {
		z.nodes = a.nodes[first:last]
	}
	return z
}

// Reshape returns the same elements as a rows × cols matrix.
func (a *Matrix) Reshape(rows, cols int) *Matrix {
	if rows*cols != len(a.value) {
		panic(fmt.Sprintf("autodiff: cannot reshape %d × %d to %d × %d", a.rows, a.cols, rows, cols))
	}
	return a.view(0, rows, cols)
}

// Rows returns the rows from first up to, but not including, last.
func (a *Matrix) Rows(first, last int) *Matrix { return a.view(first*a.cols, last-first, a.cols) }

// Row returns row i. For a vector, that is its element i.
func (a *Matrix) Row(i int) *Matrix { return a.Rows(i, i+1) }

// T returns the transpose.
func (a *Matrix) T() *Matrix {
	if a.rows == 1 || a.cols == 1 {
		return a.view(0, a.cols, a.rows)
	}
	z := a.linear(a.cols, a.rows, func(dst, src []float64) {
		kernel.Transpose(kernel.Dense(a.cols, a.rows, dst), a.shaped(src))
	})
	return z.recordCopies(a, func(i, j int) int { return j*a.cols + i })
}

// Gather returns the matrix whose row i is a's row index[i].
func (a *Matrix) Gather(index []int) *Matrix {
	z := a.linear(len(index), a.cols, func(dst, src []float64) {
		if a.cols == 1 { // a call of copy for each element would take most of the time
			for i, from := range index {
				dst[i] = src[from]
			}
			return
		}
		for i, from := range index {
			copy(dst[i*a.cols:], src[from*a.cols:(from+1)*a.cols])
		}
	})
	return z.recordCopies(a, func(i, j int) int { return index[i]*a.cols + j })
}

// SumGroups returns a matrix with a row per group, to which row i of a adds at group[i].
func (a *Matrix) SumGroups(group []int, groups int) *Matrix {
	if len(group) != a.rows {
		panic(fmt.Sprintf("autodiff: %d groups given for %d rows", len(group), a.rows))
	}
	z := a.linear(groups, a.cols, func(dst, src []float64) {
		clear(dst)
		for i, g := range group {
			kernel.Axpy(dst[g*a.cols:(g+1)*a.cols], 1, src[i*a.cols:(i+1)*a.cols])
		}
	})
	return z.recordGroups(a, group)
}

// Sum returns the sum of all elements, as a 1 × 1 matrix.
func (a *Matrix) Sum() *Matrix { return a.Reshape(1, len(a.value)).RowSums() }

// RowSums returns a column that holds the sum of each row.
func (a *Matrix) RowSums() *Matrix {
	z := a.linear(a.rows, 1, func(dst, src []float64) {
		for i := range dst {
			dst[i] = kernel.Sum(src[i*a.cols : (i+1)*a.cols])
		}
	})
	return z.recordTotals(a, a.cols, 1, a.cols)
}

// ColSums returns a row that holds the sum of each column.
func (a *Matrix) ColSums() *Matrix {
	z := a.linear(1, a.cols, func(dst, src []float64) {
		clear(dst)
		for i := range a.rows {
			kernel.Axpy(dst, 1, src[i*a.cols:(i+1)*a.cols])
		}
	})
	return z.recordTotals(a, a.rows, a.cols, 1)
}

// Stack returns the parts, of which there must be at least one, each below the last.
func Stack(parts ...*Matrix) *Matrix {
	if len(parts) == 1 {
		return parts[0]
	}
	rows, cols := 0, parts[0].cols
	for _, part := range parts {
		parts[0].requireSameTape(part)
		if part.cols != cols {
			panic(fmt.Sprintf("autodiff: cannot stack %d columns on %d", part.cols, cols))
		}
		rows += part.rows
	}
	z, at := parts[0].tape.unset(rows, cols), 0
	for _, part := range parts {
		copy(z.value[at:], part.value)
		for d, tangent := range part.tangents {
			if tangent != nil {
				copy(z.accumulator(d)[at:], tangent)
			}
		}
		if part.nodes != nil {
			if z.nodes == nil {
				clear(z.newNodes())
			}
			copy(z.nodes[at:], part.nodes)
		}
		at += len(part.value)
	}
	return z
}

// accumulator returns z's tangent along d, which starts at zero.
func (z *Matrix) accumulator(d int) []float64 {
	if z.tangents[d] == nil {
		return z.Seed(d)
	}
	return z.tangents[d]
}
