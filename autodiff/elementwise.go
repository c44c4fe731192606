package autodiff

import (
	"fmt"
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Add returns a + b. Here and in Sub, Mul and Div, an operand with one row or
// one column is repeated to match the other.
func (a *Matrix) Add(b *Matrix) *Matrix { return a.combine(b, kernel.Add, 1) }

// Sub returns a − b.
func (a *Matrix) Sub(b *Matrix) *Matrix { return a.combine(b, kernel.Sub, -1) }

// combine returns a + sign·b, which op computes.
func (a *Matrix) combine(b *Matrix, op vectorOp, sign float64) *Matrix {
	z := a.broadcast(b)
	z.zip(op, z.value, a.shaped(a.value), b.shaped(b.value))
	for d := range z.tangents {
		da, db := a.tangents[d], b.tangents[d]
		switch {
		case da != nil && db != nil:
			z.zip(op, z.grow(d), a.shaped(da), b.shaped(db))
		case da != nil:
			z.inherit(d, a.shaped(da), 1)
		case db != nil:
			z.inherit(d, b.shaped(db), sign)
		}
	}
	if a.nodes != nil || b.nodes != nil {
		z.recordSum(a, b, sign)
	}
	return z
}

// inherit sets z's tangent to scale·tangent, sharing the memory where it can.
func (z *Matrix) inherit(d int, tangent kernel.Mat, scale float64) {
	if scale == 1 && len(tangent.Data) == len(z.value) {
		z.tangents[d] = tangent.Data
		return
	}
	dz := z.grow(d)
	if len(tangent.Data) == len(dz) {
		kernel.Scale(dz, scale, tangent.Data)
		return
	}
	for i := range z.rows {
		row := dz[i*z.cols : (i+1)*z.cols]
		kernel.Scale(row, scale, repeatedRow(&tangent, i, z.cols, row))
	}
}

// Mul returns the elementwise product of a and b.
func (a *Matrix) Mul(b *Matrix) *Matrix {
	z := a.broadcast(b)
	av, bv := a.shaped(a.value), b.shaped(b.value)
	z.zip(kernel.Times, z.value, av, bv)
	for d := range z.tangents {
		da, db := a.tangents[d], b.tangents[d]
		if da != nil {
			z.zip(kernel.Times, z.grow(d), a.shaped(da), bv)
		}
		if db != nil && da != nil {
			z.zip(kernel.AddTimes, z.tangents[d], av, b.shaped(db))
		} else if db != nil {
			z.zip(kernel.Times, z.grow(d), av, b.shaped(db))
		}
	}
	if a.nodes != nil || b.nodes != nil {
		z.recordMul(a, b)
	}
	return z
}

// Div returns the elementwise quotient of a and b.
func (a *Matrix) Div(b *Matrix) *Matrix {
	inverse := b.like()
	for i, x := range b.value {
		inverse.value[i] = 1 / x
	}
	// d(1/b) = −(db/b)/b, in two steps because 1/b² may overflow.
	for d, db := range b.tangents {
		if db != nil {
			dz := inverse.grow(d)
			kernel.Times(dz, db, inverse.value)
			kernel.Times(dz, dz, inverse.value)
			kernel.Scale(dz, -1, dz)
		}
	}
	inverse.recordMap(b, func(i int) (float64, float64) {
		x := inverse.value[i]
		return -x * x, 2 * x * x * x
	})
	return a.Mul(inverse)
}

// Scale returns alpha·a.
func (a *Matrix) Scale(alpha float64) *Matrix {
	z := a.linear(a.rows, a.cols, func(dst, src []float64) { kernel.Scale(dst, alpha, src) })
	z.recordSlopes(a, func(int) float64 { return alpha })
	return z
}

// Shift returns alpha + a.
func (a *Matrix) Shift(alpha float64) *Matrix {
	z := a.like()
	kernel.Shift(z.value, alpha, a.value)
	copy(z.tangents, a.tangents)
	z.nodes = a.nodes
	return z
}

// Neg returns −a.
func (a *Matrix) Neg() *Matrix { return a.Scale(-1) }

// Max returns the larger of each pair of elements, repeating an operand as Add does.
// At a tie, the derivatives are a's.
func (a *Matrix) Max(b *Matrix) *Matrix { return a.choose(b, 1) }

// Min is Max for the smaller of each pair.
func (a *Matrix) Min(b *Matrix) *Matrix { return a.choose(b, -1) }

// choose takes the element of a or of b, whichever is NaN or larger when multiplied by sign.
func (a *Matrix) choose(b *Matrix, sign float64) *Matrix {
	z := a.broadcast(b)
	zeros := a.tape.Zeros(z.rows, z.cols)
	a, b = a.Add(zeros), b.Add(zeros)
	share := a.tape.buffer(len(z.value))
	for i, x := range a.value {
		z.value[i], share[i] = b.value[i], 0
		if sign*x >= sign*b.value[i] || math.IsNaN(x) {
			z.value[i], share[i] = x, 1
		}
	}
	for d := range z.tangents {
		z.takeTangent(d, a.tangents[d], share, 1)
		z.takeTangent(d, b.tangents[d], share, 0)
	}
	if a.nodes != nil || b.nodes != nil {
		z.recordChoice(a, b, share)
	}
	return z
}

// takeTangent copies the elements of tangent whose share is the given one.
func (z *Matrix) takeTangent(d int, tangent, share []float64, taken float64) {
	if tangent == nil {
		return
	}
	dz := z.accumulator(d)
	for i, move := range tangent {
		if share[i] == taken {
			dz[i] = move
		}
	}
}

type vectorOp func(dst, a, b []float64)

func (a *Matrix) like() *Matrix { return a.tape.unset(a.rows, a.cols) }

// chain sets dz = op(da, factor) along every direction.
func (z *Matrix) chain(a *Matrix, op vectorOp, factor []float64) *Matrix {
	for d, da := range a.tangents {
		if da != nil {
			op(z.grow(d), da, factor)
		}
	}
	return z
}

// broadcast returns an unset matrix of the shape that a and b combine to.
func (a *Matrix) broadcast(b *Matrix) *Matrix {
	a.requireSameTape(b)
	size := func(m, n int) int {
		if m != n && m != 1 && n != 1 {
			panic(fmt.Sprintf("autodiff: %d × %d does not match %d × %d", a.rows, a.cols, b.rows, b.cols))
		}
		if m == 1 {
			return n
		}
		return m
	}
	return a.tape.unset(size(a.rows, b.rows), size(a.cols, b.cols))
}

// zip applies op to a and b, repeated to z's shape.
func (z *Matrix) zip(op vectorOp, dst []float64, a, b kernel.Mat) {
	if len(a.Data) == len(dst) && len(b.Data) == len(dst) {
		op(dst, a.Data, b.Data)
		return
	}
	rows, cols := z.rows, z.cols
	if cols == 1 { // a column against a scalar is one long row
		rows, cols = 1, rows
		a, b = kernel.Dense(1, a.Rows, a.Data), kernel.Dense(1, b.Rows, b.Data)
	}
	var spare []float64 // at most one operand is narrower than z
	if a.Cols != b.Cols {
		spare = z.tape.buffer(cols)
	}
	for i := range rows {
		op(dst[i*cols:(i+1)*cols], repeatedRow(&a, i, cols, spare), repeatedRow(&b, i, cols, spare))
	}
}

func repeatedRow(m *kernel.Mat, i, cols int, spare []float64) []float64 {
	row := m.Data[min(i, m.Rows-1)*m.Stride:][:m.Cols]
	if m.Cols == cols {
		return row
	}
	for k, x := 0, row[0]; k < min(cols, 8); k++ {
		spare[k] = x
	}
	for filled := 8; filled < cols; filled *= 2 {
		copy(spare[filled:], spare[:filled])
	}
	return spare
}
