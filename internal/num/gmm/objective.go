package gmm

import (
	"fmt"
	"math"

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
	basis, inverse := ProductT(cross, weights.Root), Identity(cross.Rows)
	orthonormalize(basis, inverse)
	projected := Product(basis, weights.Root)
	o := &Objective{weights, Zeros(weights.Root.Rows, weights.Root.Cols), Zeros(cross.Rows, cross.Cols)}
	kernel.TMul(o.Linear, inverse, projected)
	kernel.TMul(o.Residuals, basis, projected)
	kernel.Sub(o.Residuals.Data, weights.Root.Data, o.Residuals.Data)
	kernel.Scale(o.Residuals.Data, math.Sqrt(float64(n)), o.Residuals.Data)
	return o
}

// orthonormalize applies Gram-Schmidt to the rows of basis, twice over for full
// accuracy, and does to the rows of record whatever it does to them.
func orthonormalize(basis, record kernel.Mat) {
	for k := range basis.Rows {
		for pass := range 2 * k {
			l := pass % k
			overlap := kernel.Dot(basis.Row(k), basis.Row(l))
			kernel.Axpy(basis.Row(k), -overlap, basis.Row(l))
			kernel.Axpy(record.Row(k), -overlap, record.Row(l))
		}
		scale := 1 / math.Sqrt(kernel.Dot(basis.Row(k), basis.Row(k)))
		kernel.Scale(basis.Row(k), scale, basis.Row(k))
		kernel.Scale(record.Row(k), scale, record.Row(k))
	}
}
