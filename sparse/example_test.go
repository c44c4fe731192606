package sparse_test

import (
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/sparse"
)

// One shared parameter, and blocks of two unknowns and of one.
func Example() {
	m := sparse.NewArrow(sparse.NewPattern(1, []int{2, 1}))
	b, a := m.Block(0)
	copy(b, []float64{1, 2})
	copy(a, []float64{4, 1, 2, 3}) // column after column
	b, a = m.Block(1)
	b[0], a[0] = 3, 5
	fmt.Println(mat.Formatted(m))

	// A dense row on top makes the system square.
	x, border := make([]float64, 4), mat.NewDense(1, 4, []float64{2, 1, 1, 1})
	if err := m.Solve(x, border, []float64{11, 15, 13, 23}); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", x)
	// Output:
	// ⎡1  4  2  0⎤
	// ⎢2  1  3  0⎥
	// ⎣3  0  0  5⎦
	// [1.000 2.000 3.000 4.000]
}
