package autodiff_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/blpmpec/blpmpec/autodiff"
)

type (
	matrix = *autodiff.Matrix
	shape  struct{ rows, cols int }
)

// An operation is a function of one or two matrices, with its twin in gonum.
type operation struct {
	name  string
	a, b  shape
	apply func(a, b matrix) matrix
	want  func(a, b *mat.Dense) mat.Matrix
}

func build(rows, cols int, at func(i, j int) float64) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(i, j int, _ float64) float64 { return at(i, j) }, m)
	return m
}

func elementwise(a, b shape) []operation {
	op := func(name string, apply func(a, b matrix) matrix, f func(x, y float64) float64) operation {
		return operation{name, a, b, apply, func(x, y *mat.Dense) mat.Matrix {
			return build(max(a.rows, b.rows), max(a.cols, b.cols), func(i, j int) float64 {
				return f(x.At(i%a.rows, j%a.cols), y.At(i%b.rows, j%b.cols))
			})
		}}
	}
	return []operation{
		op("Add", matrix.Add, func(x, y float64) float64 { return x + y }),
		op("Sub", matrix.Sub, func(x, y float64) float64 { return x - y }),
		op("Mul", matrix.Mul, func(x, y float64) float64 { return x * y }),
		op("Div", matrix.Div, func(x, y float64) float64 { return x / y }),
		op("Max", matrix.Max, math.Max),
		op("Min", matrix.Min, math.Min),
	}
}

func unary(name string, s shape, apply func(matrix) matrix, want func(*mat.Dense) mat.Matrix) operation {
	return operation{
		name, s, shape{1, 1},
		func(a, _ matrix) matrix { return apply(a) }, func(a, _ *mat.Dense) mat.Matrix { return want(a) },
	}
}

func mappings(s shape) []operation {
	op := func(name string, apply func(matrix) matrix, f func(float64) float64) operation {
		return unary(name, s, apply, func(a *mat.Dense) mat.Matrix {
			return build(s.rows, s.cols, func(i, j int) float64 { return f(a.At(i, j)) })
		})
	}
	return []operation{
		op("Scale", func(a matrix) matrix { return a.Scale(-3) }, func(x float64) float64 { return -3 * x }),
		op("Shift", func(a matrix) matrix { return a.Shift(2) }, func(x float64) float64 { return x + 2 }),
		op("Exp", matrix.Exp, math.Exp),
		op("Log", matrix.Log, math.Log),
		op("AtLeast", func(a matrix) matrix { return a.AtLeast(1) }, func(x float64) float64 { return max(x, 1) }),
		op("Pow", func(a matrix) matrix { return a.Pow(0.5) }, math.Sqrt),
		op("Apply", func(a matrix) matrix { return a.Apply(math.Sincos) }, math.Sin),
		op("first power", func(a matrix) matrix { return a.Pow(1) }, func(x float64) float64 { return x }),
		op("Neg", matrix.Neg, func(x float64) float64 { return -x }),
		op("Abs", func(a matrix) matrix { return a.Shift(-1).Abs() }, func(x float64) float64 { return math.Abs(x - 1) }),
		op("Square", matrix.Square, func(x float64) float64 { return x * x }),
		op("Sqrt", matrix.Sqrt, math.Sqrt),
		op("Log1p", matrix.Log1p, math.Log1p),
		op("Expm1", matrix.Expm1, math.Expm1),
		op("Sin", matrix.Sin, math.Sin),
		op("Cos", matrix.Cos, math.Cos),
		op("Tan", func(a matrix) matrix { return a.Shift(-1).Tan() }, func(x float64) float64 { return math.Tan(x - 1) }),
		op("Asin", func(a matrix) matrix { return a.Shift(-1).Asin() }, func(x float64) float64 { return math.Asin(x - 1) }),
		op("Acos", func(a matrix) matrix { return a.Shift(-1).Acos() }, func(x float64) float64 { return math.Acos(x - 1) }),
		op("Atan", matrix.Atan, math.Atan),
		op("Sinh", matrix.Sinh, math.Sinh),
		op("Cosh", matrix.Cosh, math.Cosh),
		op("Tanh", matrix.Tanh, math.Tanh),
		op("Logistic", func(a matrix) matrix { return a.Shift(-1).Logistic() },
			func(x float64) float64 { return 1 / (1 + math.Exp(1-x)) }),
		op("Softplus", func(a matrix) matrix { return a.Shift(-1).Softplus() },
			func(x float64) float64 { return math.Log(1 + math.Exp(x-1)) }),
		op("Erf", matrix.Erf, math.Erf),
		op("NormalCDF", matrix.NormalCDF, distuv.UnitNormal.CDF),
		op("LogNormalCDF", func(a matrix) matrix { return a.Shift(-11).LogNormalCDF().Scale(0.01) },
			func(x float64) float64 { return math.Log(distuv.UnitNormal.CDF(x-11)) / 100 }),
		op("LogGamma", matrix.LogGamma, func(x float64) float64 { return math.Log(math.Gamma(x)) }),
	}
}

func rearrangements(s shape) []operation {
	last, group := s.rows-1, make([]int, s.rows)
	index := []int{last, 0, last}
	for i := range group {
		group[i] = 2 * (i % 2)
	}
	op := func(name string, apply func(matrix) matrix, rows, cols int, at func(a *mat.Dense, i, j int) float64) operation {
		return unary(name, s, apply, func(a *mat.Dense) mat.Matrix {
			return build(rows, cols, func(i, j int) float64 { return at(a, i, j) })
		})
	}
	sumExp := func(a *mat.Dense, j int) float64 { return math.Exp(floats.LogSumExp(mat.Col(nil, j, a))) }
	return []operation{
		unary("T", s, matrix.T, (*mat.Dense).T),
		op("Reshape", func(a matrix) matrix { return a.Reshape(s.cols, s.rows) }, s.cols, s.rows,
			func(a *mat.Dense, i, j int) float64 { return a.RawMatrix().Data[i*s.rows+j] }),
		op("Rows", func(a matrix) matrix { return a.Rows(last/2, s.rows) }, s.rows-last/2, s.cols,
			func(a *mat.Dense, i, j int) float64 { return a.At(last/2+i, j) }),
		op("Row", func(a matrix) matrix { return a.Row(last) }, 1, s.cols,
			func(a *mat.Dense, _, j int) float64 { return a.At(last, j) }),
		op("Gather", func(a matrix) matrix { return a.Gather(index) }, 3, s.cols,
			func(a *mat.Dense, i, j int) float64 { return a.At(index[i], j) }),
		op("SumGroups", func(a matrix) matrix { return a.SumGroups(group, 3) }, 3, s.cols,
			func(a *mat.Dense, g, j int) (sum float64) {
				for i := range group {
					if group[i] == g {
						sum += a.At(i, j)
					}
				}
				return sum
			}),
		op("Sum", matrix.Sum, 1, 1, func(a *mat.Dense, _, _ int) float64 { return mat.Sum(a) }),
		op("RowSums", matrix.RowSums, s.rows, 1, func(a *mat.Dense, i, _ int) float64 { return mat.Sum(a.RowView(i)) }),
		op("ColSums", matrix.ColSums, 1, s.cols, func(a *mat.Dense, _, j int) float64 { return mat.Sum(a.ColView(j)) }),
		op("Softmax", func(a matrix) matrix { p, _ := a.Softmax(); return p }, s.rows, s.cols,
			func(a *mat.Dense, i, j int) float64 { return math.Exp(a.At(i, j)) / sumExp(a, j) }),
		op("logSum", func(a matrix) matrix { _, l := a.Softmax(); return l }, 1, s.cols,
			func(a *mat.Dense, _, j int) float64 { return math.Log(sumExp(a, j)) }),
	}
}

func algebra(s shape, k int) []operation {
	n := s.rows
	twin := func(f func(z, a, b *mat.Dense)) func(a, b *mat.Dense) mat.Matrix {
		return func(a, b *mat.Dense) mat.Matrix {
			z := new(mat.Dense)
			f(z, a, b)
			return z
		}
	}
	// A large entry off the diagonal of each row keeps the system regular, and forces pivoting.
	cycle := mat.NewDense(n, n, nil)
	for i := range n {
		cycle.Set(i, (i+1)%n, 2*float64(n))
	}
	return []operation{
		{"MatMul", s, shape{s.cols, k}, matrix.MatMul, twin(func(z, a, b *mat.Dense) { z.Mul(a, b) })},
		{"MatMulT", s, shape{k, s.cols}, matrix.MatMulT, twin(func(z, a, b *mat.Dense) { z.Mul(a, b.T()) })},
		{"Stack", s, shape{k, s.cols}, func(a, b matrix) matrix { return autodiff.Stack(a, autodiff.Stack(b)) },
			twin(func(z, a, b *mat.Dense) { z.Stack(a, b) })},
		{
			"Solve", shape{n, n}, shape{n, k},
			func(a, b matrix) matrix { return a.Add(a.Tape().Const(n, n, cycle.RawMatrix().Data)).Solve(b) },
			twin(func(z, a, b *mat.Dense) {
				var sum mat.Dense
				sum.Add(a, cycle)
				if err := z.Solve(&sum, b); err != nil {
					panic(err)
				}
			}),
		},
	}
}

func operations() []operation {
	return operationsOn(shape{1, 1}, shape{9, 1}, shape{1, 11}, shape{9, 11})
}

func operationsOn(shapes ...shape) (all []operation) {
	for _, a := range shapes {
		all = append(append(all, mappings(a)...), rearrangements(a)...)
		for _, b := range shapes {
			all = append(all, elementwise(a, b)...)
		}
		all = append(append(all, algebra(a, 1)...), algebra(a, 5)...)
	}
	return all
}

func (op operation) String() string { return fmt.Sprintf("%s %v %v", op.name, op.a, op.b) }

func (s shape) draw(rng *rand.Rand) *mat.Dense {
	return build(s.rows, s.cols, func(_, _ int) float64 { return 0.5 + rng.Float64() })
}

// operands resets the tape to four directions, which move a, b, both and neither.
func (op operation) operands(tape *autodiff.Tape, a, b, da, db *mat.Dense) (x, y matrix) {
	tape.Reset(4)
	x, y = tape.Const(op.a.rows, op.a.cols, a.RawMatrix().Data), tape.Const(op.b.rows, op.b.cols, b.RawMatrix().Data)
	for d := range 2 {
		copy(x.Seed(2*d), da.RawMatrix().Data)
		copy(y.Seed(1+d), db.RawMatrix().Data)
	}
	return x, y
}

func TestValuesAndDerivatives(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var tape autodiff.Tape // shared, so that each operation finds the last one's leavings
	for _, op := range operations() {
		t.Run(op.String(), func(t *testing.T) {
			a, b, da, db := op.a.draw(rng), op.b.draw(rng), op.a.draw(rng), op.b.draw(rng)
			z, want := op.apply(op.operands(&tape, a, b, da, db)), op.want(a, b)
			rows, cols := z.Dims()
			if !mat.EqualApprox(mat.NewDense(rows, cols, z.Value()), want, 1e-13) {
				t.Errorf("got %v, want %v", z.Value(), mat.Formatted(want))
			}
			n := rows * cols
			got, slopes := make([]float64, 5*n), mat.NewDense(n, 2, nil)
			z.CopyTo(got)
			fd.Jacobian(slopes, func(dst, step []float64) {
				copy(dst, mat.DenseCopyOf(op.want(along(a, step[0], da), along(b, step[1], db))).RawMatrix().Data)
			}, []float64{0, 0}, &fd.JacobianSettings{Formula: fd.Central})
			inA, inB := mat.Col(nil, 0, slopes), mat.Col(nil, 1, slopes)
			for d, want := range [][]float64{inA, inB, floats.AddTo(make([]float64, n), inA, inB), make([]float64, n)} {
				if tangent := got[(d+1)*n : (d+2)*n]; !floats.EqualApprox(tangent, want, 1e-7) {
					t.Errorf("along direction %d got %v, want %v", d, tangent, want)
				}
			}
			if z.Tangent(3) != nil {
				t.Error("a direction that moves nothing has a tangent")
			}
		})
	}
}

func along(x *mat.Dense, step float64, dx *mat.Dense) *mat.Dense {
	var moved mat.Dense
	moved.Scale(step, dx)
	moved.Add(&moved, x)
	return &moved
}

func TestNoAllocationAfterWarmUp(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 1))
	for _, op := range operations() {
		var tape autodiff.Tape
		a, b := op.a.draw(rng), op.b.draw(rng)
		count := testing.AllocsPerRun(3, func() { op.apply(op.operands(&tape, a, b, a, b)) })
		if count != 0 {
			t.Errorf("%v: %v allocations", op, count)
		}
	}
}
