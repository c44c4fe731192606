package autodiff_test

import (
	"fmt"

	"github.com/blpmpec/blpmpec/autodiff"
)

// The logit shares of two products, beside an outside good of utility zero.
func Example() {
	shares := func(delta *autodiff.Matrix) *autodiff.Matrix {
		weights := delta.Exp()
		return weights.Div(weights.Sum().Shift(1))
	}
	delta := []float64{0, 1}

	var tape autodiff.Tape
	jacobian := make([]float64, 4)
	tape.Jacobian(jacobian, shares, delta)
	fmt.Printf("%.4f\n%.4f\n", jacobian[:2], jacobian[2:])
	fmt.Println(autodiff.Check(shares, delta, 1e-6))
	// Output:
	// [0.1670 -0.1221]
	// [-0.1221 0.2442]
	// <nil>
}
