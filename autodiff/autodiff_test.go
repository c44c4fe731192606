package autodiff_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/blpmpec/blpmpec/autodiff"
)

// cube is a primitive whose rule has the given factor; the right one is 3.
func cube(factor float64) func(matrix) matrix {
	return func(x matrix) matrix {
		last := x.Row(len(x.Value()) - 1)
		z, value := x.Tape().Zeros(1, 1), last.Value()[0]
		z.Value()[0] = value * value * value
		for d := range x.Tape().Directions() {
			if move := last.Tangent(d); move != nil {
				z.Seed(d)[0] = factor * value * value * move[0]
			}
		}
		return autodiff.Stack(x.Sum(), z)
	}
}

func TestCheck(t *testing.T) {
	x := floats.Span(make([]float64, 11), -1, 2)
	if err := autodiff.Check(cube(3), x, 1e-6); err != nil {
		t.Error(err)
	}
	err := autodiff.Check(cube(3.001), x, 1e-6)
	if !errors.Is(err, autodiff.ErrMismatch) || !strings.Contains(err.Error(), "output 1 in input 10") {
		t.Errorf("a wrong rule gave %v", err)
	}
	if err := autodiff.Check(cube(math.NaN()), x, 1e-6); !errors.Is(err, autodiff.ErrMismatch) {
		t.Errorf("a NaN rule gave %v", err)
	}
	wall := func(x matrix) matrix {
		return x.Apply(func(x float64) (float64, float64) { return 1 / max(x, 0), 0 })
	}
	if err := autodiff.Check(wall, []float64{1e-7}, 1e-6); !errors.Is(err, autodiff.ErrMismatch) {
		t.Errorf("an infinite difference gave %v", err)
	}
}

func TestJacobianHasARowPerInput(t *testing.T) {
	var tape autodiff.Tape
	x := floats.Span(make([]float64, 19), 1, 19)
	f := func(x matrix) matrix { return autodiff.Stack(x.Mul(x).Sum(), x.Tape().Zeros(1, 1), x.Row(17)) }
	got, want := slices.Repeat([]float64{math.NaN()}, 3*len(x)), make([]float64, 3*len(x))
	for i := range x {
		want[3*i] = 2 * x[i]
	}
	want[3*17+2] = 1
	count := testing.AllocsPerRun(2, func() { tape.Jacobian(got, f, x) })
	if count != 0 || !slices.Equal(got, want) {
		t.Errorf("got %v in %v allocations, want %v in none", got, count, want)
	}
}

func TestAlong(t *testing.T) {
	var tape autodiff.Tape
	theta, y := tape.Along([]float64{2, 3}, []int{1, -1, 0}, []float64{5, 7}, []float64{0, 0, 1, 2, 10, 0})
	got := make([]float64, 8)
	theta.Mul(y).CopyTo(got)
	if want := []float64{10, 21, 0, 7, 2, 6, 25, 0}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEdgesOfTheDomain(t *testing.T) {
	for name, test := range map[string]struct {
		f       func(matrix) matrix
		x, want []float64 // want is the value, then the derivative in x₀
	}{
		"huge utilities": {func(x matrix) matrix { return autodiff.Stack(x.Softmax()) },
			[]float64{1e4, 1e4}, []float64{0.5, 0.5, 1e4 + math.Ln2, 0.25, -0.25, 0.5}},
		"zeroth power": {func(x matrix) matrix { return x.Pow(0) }, []float64{0}, []float64{1, 0}},
		"tiny divisor": {func(x matrix) matrix { return x.Row(0).Div(x.Row(1)).Scale(1e-200) },
			[]float64{3e-200, 1e-200}, []float64{3e-200, 1}},
		"empty sum": {func(x matrix) matrix { return x.Rows(0, 0).Exp().Mul(x).Sub(x).Sum() },
			[]float64{1}, []float64{0, 0}},
		"empty product": {func(x matrix) matrix { return x.Rows(0, 0).T().MatMul(x.Rows(1, 1)) },
			[]float64{1}, []float64{0, 0}},
	} {
		var tape autodiff.Tape
		x, _ := tape.Along(test.x, []int{0}, nil, nil)
		got := make([]float64, len(test.want))
		test.f(x).CopyTo(got)
		if !floats.EqualApprox(got, test.want, 1e-14) {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}

func TestSingularSolveIsNaN(t *testing.T) {
	var tape autodiff.Tape
	x := tape.Const(2, 2, []float64{1, 2, 2, 4}).Solve(tape.Zeros(2, 1)).Value()
	if !math.IsNaN(x[0]) || !math.IsNaN(x[1]) {
		t.Errorf("got %v", x)
	}
}

func TestMismatchesPanic(t *testing.T) {
	var tape, other autodiff.Tape
	a, b := tape.Zeros(4, 3).Rows(0, 2), tape.Zeros(3, 2)
	for name, misuse := range map[string]func(){
		"Const":          func() { tape.Const(2, 2, make([]float64, 3)) },
		"Add":            func() { a.Add(b) },
		"MatMul":         func() { a.MatMul(a) },
		"MatMulT":        func() { a.MatMulT(b) },
		"Solve":          func() { a.Solve(a) },
		"Reshape":        func() { a.Reshape(4, 1) },
		"Rows":           func() { a.Rows(1, 3) },
		"Gather":         func() { a.Gather([]int{2}) },
		"SumGroups":      func() { a.SumGroups([]int{0}, 1) },
		"group too high": func() { a.SumGroups([]int{0, 1}, 1) },
		"Stack":          func() { autodiff.Stack(a, b) },
		"Mul on tapes":   func() { a.Mul(other.Zeros(2, 3)) },
		"product, tapes": func() { a.MatMul(other.Zeros(3, 2)) },
		"Solve on tapes": func() { tape.Zeros(1, 1).Solve(other.Zeros(1, 1)) },
		"Stack on tapes": func() { autodiff.Stack(a, other.Zeros(2, 3)) },
	} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("%s did not panic", name)
				}
			}()
			misuse()
		}()
	}
}
