// Package gmm holds the algebra of the generalized method of moments: covariances
// and weights, the objective with its linear parameters projected out, and inference.
package gmm

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// Zeros returns a new matrix.
func Zeros(rows, cols int) kernel.Mat {
	return kernel.Dense(rows, cols, pages.Make[float64](rows*cols))
}

// Collinear is the share of a column's mean square that the columns before it must
// leave unexplained. Below it, the rounding of a Gram matrix is all that is left.
const Collinear = 1e-12

// A Dependency is a column that is a combination of earlier ones: of none, if it is zero.
type Dependency struct {
	Column int
	On     []int
}

// Dependencies finds the redundant columns behind a Gram matrix, from left to right.
func Dependencies(gram kernel.Mat) []Dependency {
	return NearDependencies(gram, exactly)
}

func exactly(int) float64 { return Collinear }

// NearDependencies is Dependencies with each column's own share in place of Collinear.
func NearDependencies(gram kernel.Mat, tolerance func(column int) float64) []Dependency {
	_, dependencies := factorInOrder(gram, tolerance)
	return dependencies
}

// factorInOrder returns the lower Cholesky factor, with a zero column for each
// redundant one.
func factorInOrder(gram kernel.Mat, tolerance func(column int) float64) (kernel.Mat, []Dependency) {
	factor := Zeros(gram.Rows, gram.Rows)
	var dependencies []Dependency
	for k := range gram.Rows {
		row := factor.Row(k)
		for l := range k {
			if pivot := factor.Row(l)[l]; pivot > 0 {
				row[l] = (gram.Row(k)[l] - kernel.Dot(row[:l], factor.Row(l)[:l])) / pivot
			}
		}
		if rest := gram.Row(k)[k] - kernel.Dot(row[:k], row[:k]); rest > tolerance(k)*gram.Row(k)[k] {
			row[k] = math.Sqrt(rest)
		} else {
			dependencies = append(dependencies, Dependency{k, explainers(gram, factor, k)})
		}
	}
	return factor, dependencies
}

// explainers lists the columns that matter in the regression of column k on earlier ones.
func explainers(gram, factor kernel.Mat, k int) []int {
	coefficients := append([]float64(nil), factor.Row(k)[:k]...)
	var on []int
	for l := k - 1; l >= 0; l-- {
		if pivot := factor.Row(l)[l]; pivot > 0 {
			coefficient := coefficients[l] / pivot
			kernel.Axpy(coefficients[:l], -coefficient, factor.Row(l)[:l])
			if coefficient*coefficient*gram.Row(l)[l] > 1e-8*gram.Row(k)[k] {
				on = append([]int{l}, on...)
			}
		}
	}
	return on
}
