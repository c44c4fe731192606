package kernel

import "math"

// luPanel is the number of columns eliminated between two updates of the rest.
const luPanel = 8

// LU factors a in place with partial pivoting, for LUSolve and LUSolveTrans.
// Step k exchanges rows k and pivots[k]. The unit lower factor ends below the
// diagonal, the upper one above, and the reciprocals of its diagonal on it.
// LU returns false if a pivot is zero or a is not finite.
func LU(a Mat, pivots []int) bool {
	n := a.Rows
	require(a.Cols == n && len(pivots) >= n)
	for k := 0; k < n; k += luPanel {
		end := min(k+luPanel, n)
		for j := k; j < end; j++ {
			pivots[j] = largestBelow(&a, j)
			swapRows(&a, j, pivots[j])
			if !eliminate(&a, j, end) {
				return false
			}
		}
		if end < n {
			block, right := a.Slice(k, end, k, end), a.Slice(k, end, end, n)
			below, rest := a.Slice(end, n, k, end), a.Slice(end, n, end, n)
			triangle{}.substitute(&block, &right)
			multiply(&rest, &below, &right, false, subtract)
		}
	}
	return true
}

// largestBelow returns the row, from j down, with the largest magnitude in
// column j. Compared by their bits, NaNs are largest.
func largestBelow(a *Mat, j int) int {
	best, largest := j, uint64(0)
	for i := j; i < a.Rows; i++ {
		if size := math.Float64bits(a.Data[i*a.Stride+j]) << 1; size > largest {
			best, largest = i, size
		}
	}
	return best
}

func swapRows(a *Mat, i, j int) {
	if i == j {
		return
	}
	x, y := a.Row(i), a.Row(j)
	for l, v := range x {
		x[l], y[l] = y[l], v
	}
}

// eliminate clears column j below the diagonal, in the columns up to end.
func eliminate(a *Mat, j, end int) bool {
	data, ld, width := a.Data[j*a.Stride+j:], a.Stride, end-j-1
	if !invertible(math.Abs(data[0])) {
		return false
	}
	reciprocal, rows := 1/data[0], a.Rows-j-1
	data[0] = reciprocal
	for i := 1; i <= rows; i++ {
		data[i*ld] *= reciprocal
	}
	if width > 0 {
		rest, column, row := Mat{rows, width, ld, data[ld+1:]}, Mat{rows, 1, ld, data[ld:]}, rowOf(data[1:], width)
		multiply(&rest, &column, &row, false, subtract)
	}
	return true
}

// LUSolve replaces each row b of rhs by the solution of a·x = b, where f and
// pivots are what LU made of a.
func LUSolve(f Mat, pivots []int, rhs Mat) { luSystem{&f, pivots, false}.solve(&rhs) }

// LUSolveTrans is LUSolve for a′·x = b.
func LUSolveTrans(f Mat, pivots []int, rhs Mat) { luSystem{&f, pivots, true}.solve(&rhs) }

type luSystem struct {
	f          *Mat
	pivots     []int
	transposed bool
}

// solve takes its workspace from the stack. That has to be cleared, so a small
// system gets a small one.
func (s luSystem) solve(rhs *Mat) {
	const small, large = 256, 2048
	n := s.f.Rows
	require(s.f.Cols == n && rhs.Cols == n && len(s.pivots) >= n)
	switch {
	case n == 0:
	case SolveWork(n, rhs.Rows) <= small:
		s.solveIn(make([]float64, small), rhs)
	case SolveWork(n, 1) <= large:
		s.solveIn(make([]float64, large), rhs)
	default:
		for k := range rhs.Rows {
			x := Dense(n, 1, rhs.Row(k))
			s.solveColumns(&x)
		}
	}
}

// solveIn solves as many systems at a time as work holds.
func (s luSystem) solveIn(work []float64, rhs *Mat) {
	n := rhs.Cols
	batch := len(work) / n &^ 7
	for k := 0; k < rhs.Rows; k += batch {
		rows := rhs.Slice(k, min(k+batch, rhs.Rows), 0, n)
		x := columnsOf(&rows, work)
		s.solveColumns(&x)
		Transpose(rows, x.Slice(0, n, 0, rows.Rows))
	}
}

func (s luSystem) solveColumns(x *Mat) {
	lower := triangle{transposed: s.transposed}
	upper := triangle{transposed: s.transposed, upper: true, scaled: true}
	if s.transposed {
		upper.solve(s.f, x)
		lower.solve(s.f, x)
		for i := x.Rows - 1; i >= 0; i-- {
			swapRows(x, i, s.pivots[i])
		}
		return
	}
	for i := range x.Rows {
		swapRows(x, i, s.pivots[i])
	}
	lower.solve(s.f, x)
	upper.solve(s.f, x)
}
