package gmm

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Weights are a weighting matrix W = Root′·Root.
type Weights struct{ Root kernel.Mat }

// A SingularError reports a covariance matrix that has no inverse.
type SingularError struct {
	Size         int
	Dependencies []Dependency
}

func (e *SingularError) Error() string {
	return fmt.Sprintf("its rank is %d, not %d", e.Size-len(e.Dependencies), e.Size)
}

// Invert returns the weights S⁻¹, or a *SingularError. With S = L·L′, Root is L⁻¹.
func Invert(covariance kernel.Mat) (Weights, error) {
	factor, dependencies := factorInOrder(covariance, exactly)
	if dependencies != nil {
		return Weights{}, &SingularError{covariance.Rows, dependencies}
	}
	root := Identity(factor.Rows)
	for i := range root.Rows {
		row := root.Row(i)[:i+1]
		for l := range i {
			kernel.Axpy(row[:l+1], -factor.Row(i)[l], root.Row(l)[:l+1])
		}
		kernel.Scale(row, 1/factor.Row(i)[i], row)
	}
	return Weights{root}, nil
}

// Matrix returns W.
func (w Weights) Matrix() kernel.Mat {
	matrix := Zeros(w.Root.Cols, w.Root.Cols)
	kernel.TGram(matrix, w.Root)
	return matrix
}

// Product returns a·b.
func Product(a, b kernel.Mat) kernel.Mat {
	product := Zeros(a.Rows, b.Cols)
	kernel.Mul(product, a, b)
	return product
}

// ProductT returns a·b′.
func ProductT(a, b kernel.Mat) kernel.Mat {
	product := Zeros(a.Rows, b.Rows)
	kernel.MulT(product, a, b, nil)
	return product
}

// Apply returns a·x.
func Apply(a kernel.Mat, x []float64) []float64 {
	result := make([]float64, a.Rows)
	kernel.MulVec(result, a, x)
	return result
}

// An Objective is N·ḡ′Wḡ for moments ḡ = g − C·b, at the linear parameters b that minimize it.
type Objective struct {
	Weights
	Residuals kernel.Mat // maps g to residuals whose squares add up to the objective
	Linear    kernel.Mat // maps g to b
}

// NewObjective projects the linear parameters out. cross has a row of C′ for each.
// With Root·C = Q·R, b = R⁻¹Q′·Root·g and the residuals are √N·(I − QQ′)·Root·g.
func NewObjective(weights Weights, cross kernel.Mat, n int) *Objective {
	o := &Objective{weights, Zeros(weights.Root.Rows, weights.Root.Cols), Zeros(0, cross.Cols)}
	switch k := cross.Rows; {
	case k > weights.Root.Rows: // too few moments to determine b
		o.Linear = kernel.Dense(k, cross.Cols, slices.Repeat([]float64{math.NaN()}, k*cross.Cols))
	case k > 0:
		// The rows of basis are Q′, and the lower triangle of factors is R′.
		factors, basis := ProductT(cross, weights.Root), Zeros(k, weights.Root.Rows)
		reflectors, work := make([]float64, k), make([]float64, 64*k)
		lapack64.Gelqf(general(factors), reflectors, work, len(work))
		copy(basis.Data, factors.Data)
		lapack64.Orglq(general(basis), reflectors, work, len(work))
		o.Linear = Product(basis, weights.Root)
		kernel.TMul(o.Residuals, basis, o.Linear)
		lower := blas64.Triangular{Uplo: blas.Lower, Diag: blas.NonUnit, N: k, Stride: factors.Stride, Data: factors.Data}
		blas64.Trsm(blas.Left, blas.Trans, 1, lower, general(o.Linear))
	}
	kernel.Sub(o.Residuals.Data, weights.Root.Data, o.Residuals.Data)
	kernel.Scale(o.Residuals.Data, math.Sqrt(float64(n)), o.Residuals.Data)
	return o
}

func general(m kernel.Mat) blas64.General {
	return blas64.General{Rows: m.Rows, Cols: m.Cols, Stride: m.Stride, Data: m.Data}
}
