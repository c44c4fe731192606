package formula

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestProgramAgreesWithTheScalarFunction(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	names, columns := []string{"a", "b"}, [][]float64{make([]float64, 37), make([]float64, 37)}
	for i := range columns[0] {
		columns[0][i], columns[1][i] = random.NormFloat64(), random.NormFloat64()
	}
	var stack Stack
	for _, text := range []string{
		"log(1 - a/b)", "sqrt((a - b)^2 + 3*(a*b)^2)", "I(-a)*max(a, b, 0.1)^3", "(a < b) & !(b > 1)", "exp(abs(a)) - 2",
	} {
		expr, err := ParseExpr(text)
		if err != nil {
			t.Fatal(err)
		}
		scalar, _ := expr.Compile(names)
		program, err := expr.Split(func(*Expr) bool { return false })
		if err != nil {
			t.Fatal(err)
		}
		got := make([]float64, 37)
		program.Run(got, func(dst []float64, part int) {
			copy(dst, columns[slices.Index(names, program.Parts[part].Name())])
		}, &stack)
		for i, x := range got {
			want := scalar([]float64{columns[0][i], columns[1][i]})
			if math.IsNaN(x) != math.IsNaN(want) || math.Abs(x-want) > 1e-14*max(1, math.Abs(want)) {
				t.Errorf("%s is %g in row %d, want %g", text, x, i, want)
			}
		}
	}
}

func TestSplitKeepsTheLargestAcceptedParts(t *testing.T) {
	expr, _ := ParseExpr(`log(y - p*(brand == "A") - 2*x)`)
	program, err := expr.Split(func(part *Expr) bool { return !part.Uses("y") && !part.Uses("p") })
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, part := range program.Parts {
		got = append(got, part.String())
	}
	if want := []string{"y", "p", `brand=="A"`, "2*x"}; !slices.Equal(got, want) {
		t.Errorf("the parts are %q, want %q", got, want)
	}
}
