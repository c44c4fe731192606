package kernel

import "math"

// choleskyOrder is the largest matrix that choleskyAsm takes.
const choleskyOrder = 32

// Cholesky factors the symmetric a = u′u in place, for CholeskySolve. It leaves
// u above the diagonal, the reciprocals of u's diagonal on it, and nothing of
// use below. It returns false unless a is positive definite and finite.
func Cholesky(a Mat) bool {
	n := a.Rows
	require(a.Cols == n)
	for i, end := 0, 0; i < n; i = end {
		end = n
		if n-i > choleskyOrder {
			end = i + 24 // whole tiles at every level
		}
		block := a.Slice(i, end, i, end)
		if i > 0 {
			rows, left, above := a.Slice(i, end, i, n), a.Slice(0, i, i, end), a.Slice(0, i, i, n)
			multiply(&rows, &left, &above, true, subtract)
		}
		if !choleskyBlock(&block) {
			return false
		}
		right := a.Slice(i, end, end, n)
		triangle{upper: true, transposed: true, scaled: true}.substitute(&block, &right)
	}
	return true
}

func choleskyBlock(a *Mat) bool {
	if active != plain {
		return choleskyAsm(a.base(), a.Stride, a.Rows)
	}
	for i := range a.Rows {
		row := rowOf(a.Row(i)[i:], a.Cols-i)
		productGo(&row, a.Data[i:], 0, a.Stride, a.Data[i:], a.Stride, i, -1)
		pivot := row.Data[0]
		if !invertible(pivot) {
			return false
		}
		row.Data[0] = 1
		Scale(row.Data, 1/math.Sqrt(pivot), row.Data)
	}
	return true
}

// invertible reports whether x is positive, and it and its reciprocal are finite.
func invertible(x float64) bool { return x >= smallestNormal && x <= math.MaxFloat64 }

// CholeskySolve replaces each row b of rhs by the solution of a·x = b, where f
// is what Cholesky made of a. The length of work is at least SolveWork.
func CholeskySolve(f, rhs Mat, work []float64) {
	require(f.Rows == f.Cols && rhs.Cols == f.Rows)
	x := columnsOf(&rhs, work)
	triangle{upper: true, transposed: true, scaled: true}.solve(&f, &x)
	triangle{upper: true, scaled: true}.solve(&f, &x)
	Transpose(rhs, x.Slice(0, x.Rows, 0, rhs.Rows))
}
