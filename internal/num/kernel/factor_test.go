package kernel

import (
	"math"
	"slices"
	"testing"
)

func (b *bench) positiveDefinite(n int) Mat {
	a := b.matrix(n, n)
	Gram(a, b.matrix(n, 2*n+3), nil)
	return a
}

// needingPivots is well conditioned, with its large elements off the diagonal.
func (b *bench) needingPivots(n int) Mat {
	a := b.matrix(n, n)
	for i, j := range b.values.Perm(n) {
		a.Row(i)[i] = 0
		a.Row(i)[j] += 5 + 4*math.Sqrt(float64(n))
	}
	return a
}

// checkSolve multiplies k solutions back by the matrix whose elements a gives.
func checkSolve(b *bench, n, k int, a func(i, j int) float64, solve func(rhs Mat)) Mat {
	x := b.matrix(k, n)
	rhs := clone(x)
	solve(x)
	b.near("a·x", rhs, 1e-11, func(r, i int) float64 {
		return total(n, func(j int) float64 { return a(i, j) * x.at(r, j) })
	})
	return x
}

func TestCholesky(t *testing.T) {
	hold(t, 150, func(b *bench) []Mat {
		n, k := b.size(56, 57, 131), b.size()
		f := b.positiveDefinite(n)
		a := clone(f)
		if !Cholesky(f) {
			b.Fatalf("refused a positive definite matrix of order %d", n)
		}
		return []Mat{checkSolve(b, n, k, a.at, func(rhs Mat) { CholeskySolve(f, rhs, b.vector(SolveWork(n, k))) })}
	})
}

func checkLU(b *bench, f Mat, k int) []Mat {
	n, a, pivots := f.Rows, clone(f), make([]int, f.Rows)
	if !LU(f, pivots) {
		b.Fatalf("refused a regular matrix of order %d", n)
	}
	return []Mat{
		checkSolve(b, n, k, a.at, func(rhs Mat) { LUSolve(f, pivots, rhs) }),
		checkSolve(b, n, k, func(i, j int) float64 { return a.at(j, i) }, func(rhs Mat) { LUSolveTrans(f, pivots, rhs) }),
	}
}

func TestLU(t *testing.T) {
	hold(t, 150, func(b *bench) []Mat { return checkLU(b, b.needingPivots(b.size(110)), b.size()) })
}

func TestLUTooLargeForTheStack(t *testing.T) {
	hold(t, 1, func(b *bench) []Mat { return checkLU(b, b.needingPivots(261), 3) })
}

func TestFactorizationsRefuse(t *testing.T) {
	eachLevel(t, func(b *bench) {
		for range 100 {
			n := 1 + b.size()
			i, j, good := b.values.IntN(n), b.values.IntN(n), b.positiveDefinite(n)
			for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
				a := clone(good)
				a.Row(i)[j] = bad
				if LU(clone(a), make([]int, n)) {
					b.Fatalf("LU accepted %v at (%d, %d) of order %d", bad, i, j, n)
				}
				a.Row(j)[i] = bad
				if Cholesky(a) {
					b.Fatalf("Cholesky accepted %v at (%d, %d) of order %d", bad, i, j, n)
				}
			}
			singular := clone(good)
			clear(singular.Row(i))
			good.Row(i)[i] = 0
			if got := []bool{LU(singular, make([]int, n)), Cholesky(good)}; slices.Contains(got, true) {
				b.Fatalf("order %d, zeros in row %d: LU and Cholesky returned %v", n, i, got)
			}
		}
	})
}
