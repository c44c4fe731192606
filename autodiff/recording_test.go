package autodiff_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/sparse"
)

func draw(rng *rand.Rand, n int) []float64 { return shape{n, 1}.draw(rng).RawMatrix().Data }

func dense(t *sparse.Triplets, symmetric bool) *mat.Dense {
	m := mat.NewDense(t.Rows, t.Cols, nil)
	for k, value := range t.Value {
		i, j := t.Row[k], t.Col[k]
		m.Set(i, j, m.At(i, j)+value)
		if symmetric && i > j {
			m.Set(j, i, m.At(i, j))
		}
	}
	return m
}

// forwardJacobian has a row for each of f's elements.
func forwardJacobian(f func(matrix) matrix, x []float64, outputs int) mat.Matrix {
	jacobian := mat.NewDense(len(x), outputs, nil)
	new(autodiff.Tape).Jacobian(jacobian.RawMatrix().Data, f, x)
	return jacobian.T()
}

// requireDerivatives holds a recording of f against forward mode, and differences of forward mode.
func requireDerivatives(t *testing.T, r *autodiff.Recording, f func(matrix) matrix, x []float64, rng *rand.Rand) {
	t.Helper()
	values := r.Record(f, x)
	if want := f(new(autodiff.Tape).Const(len(x), 1, x)).Value(); !slices.Equal(values, want) {
		t.Fatalf("the values are %v, want %v", values, want)
	}
	weights := draw(rng, len(values))
	gradientAt := func(dst, x []float64) {
		jacobian := forwardJacobian(f, x, len(weights))
		mat.NewVecDense(len(dst), dst).MulVec(jacobian.T(), mat.NewVecDense(len(weights), weights))
	}
	got, want := make([]float64, len(x)), make([]float64, len(x))
	r.Gradient(got, weights)
	gradientAt(want, x)
	if !floats.EqualApprox(got, want, 1e-11) {
		t.Fatalf("the gradient is %v, want %v", got, want)
	}
	if got, want := dense(r.Jacobian(), false), forwardJacobian(f, x, len(values)); !mat.EqualApprox(got, want, 1e-11) {
		t.Fatalf("the Jacobian is\n%v\nwant\n%v", mat.Formatted(got), mat.Formatted(want))
	}
	hessian := mat.NewDense(len(x), len(x), nil)
	fd.Jacobian(hessian, gradientAt, x, &fd.JacobianSettings{Formula: fd.Central})
	if got := dense(r.Hessian(weights), true); !mat.EqualApprox(got, hessian, 1e-6) {
		t.Fatalf("the Hessian is\n%v\nwant\n%v", mat.Formatted(got), mat.Formatted(hessian))
	}
}

func TestRecordingOfEachOperation(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 1))
	var r autodiff.Recording // shared, so that each operation finds the last one's pattern
	for _, op := range operationsOn(shape{1, 1}, shape{3, 1}, shape{1, 4}, shape{3, 4}) {
		t.Run(op.String(), func(t *testing.T) {
			split := op.a.rows * op.a.cols
			point := draw(rng, split+op.b.rows*op.b.cols)
			for fixed := range 3 { // neither operand, the first, or the second
				requireDerivatives(t, &r, func(x matrix) matrix {
					sources := []matrix{x, x, x}
					sources[fixed] = x.Tape().Const(len(point), 1, point)
					a := sources[1].Rows(0, split).Reshape(op.a.rows, op.a.cols)
					b := sources[2].Rows(split, len(point)).Reshape(op.b.rows, op.b.cols)
					return op.apply(a, b).Sin()
				}, point, rng)
			}
		})
	}
}

// randomFunction chains operations on vectors of length n. Its Jacobian is sparse, but for
// a few dense rows and columns.
func randomFunction(rng *rand.Rand, n int) func(matrix) matrix {
	var steps []func(a, b matrix) matrix
	for range 6 {
		index := make([]int, n)
		for i := range index {
			index[i] = rng.IntN(n)
		}
		choices := []func(a, b matrix) matrix{
			func(a, b matrix) matrix { return a.Mul(b.Gather(index)).Tanh() },
			func(a, b matrix) matrix { return a.Sub(b.SumGroups(index, n)) },
			func(a, b matrix) matrix { return a.Div(b.Row(index[0]).Cosh()) },
			func(a, b matrix) matrix { return a.Max(b.Gather(index).Scale(0.9).Shift(0.01)) },
			func(a, b matrix) matrix { return a.Apply(math.Sincos).Add(b) },
			func(a, b matrix) matrix {
				p, logSum := autodiff.Stack(a.T(), b.Gather(index).T()).Softmax()
				return p.Row(0).Add(logSum).T()
			},
		}
		steps = append(steps, choices[rng.IntN(len(choices))])
	}
	return func(x matrix) matrix {
		a, b := x, x
		for _, step := range steps {
			a, b = b, step(a, b)
		}
		return autodiff.Stack(b, a.Square().Sum(), x.Tape().Zeros(1, 1), x.Row(0), b.Sum())
	}
}

func TestRecordingOfRandomFunctions(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 1))
	var r autodiff.Recording
	for range 40 {
		n := 1 + rng.IntN(60)
		f := randomFunction(rng, n)
		r.Record(f, make([]float64, n)) // the pattern is traced where most derivatives vanish
		r.Hessian(make([]float64, n+4))
		r.Jacobian()
		requireDerivatives(t, &r, f, draw(rng, n), rng)
	}
}

func TestRecordingFollowsBranches(t *testing.T) {
	f := func(x matrix) matrix {
		if x.Value()[0] > 0 {
			return x.Row(0).Mul(x.Row(1))
		}
		return x.Row(0).Mul(x.Row(2))
	}
	var r autodiff.Recording
	for _, first := range []float64{1, -1, 2} {
		requireDerivatives(t, &r, f, []float64{first, 2, 3}, rand.New(rand.NewPCG(5, 1)))
	}
}

func TestRecordingOfAPrimitive(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 1))
	var r autodiff.Recording
	requireDerivatives(t, &r, func(x matrix) matrix { return cube(3)(x.Sin()).Exp() }, draw(rng, 11), rng)
	if r.Traced() {
		t.Error("a primitive counts as traced")
	}
	r.Record(matrix.Exp, []float64{1})
	if !r.Traced() {
		t.Error("the next function does not count as traced")
	}
}

func TestApplyIsCalledOnceForEachElement(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 1))
	requireDerivatives(t, new(autodiff.Recording), func(x matrix) matrix {
		powers := []float64{2, 3, 4, 5}
		return autodiff.Stack(x.Tape().Zeros(1, 1), x).Apply(func(x float64) (float64, float64) {
			power := powers[0]
			powers = powers[1:]
			return math.Pow(x, power), power * math.Pow(x, power-1)
		}).Exp()
	}, []float64{0.5, 0.6, 0.7}, rng)
}

func TestRecordingAtTheEdgeOfTheDomain(t *testing.T) {
	var r autodiff.Recording
	r.Record(func(x matrix) matrix { return x.Sqrt().Row(1).Add(x.Row(0).Pow(3)) }, []float64{0, 4})
	gradient := make([]float64, 2)
	r.Gradient(gradient, []float64{1})
	got := slices.Concat(gradient, r.Jacobian().Value, r.Hessian([]float64{1}).Value)
	if want := []float64{0, 0.25, 0, 0.25, 0, -1.0 / 32}; !slices.Equal(got, want) {
		t.Errorf("beside an unused infinite slope got %v, want %v", got, want)
	}
}

// A band with a dense column and a dense row would need a pass for each input if colouring failed.
func TestLargePatternsStaySparse(t *testing.T) {
	const n = 50000
	f := func(x matrix) matrix {
		band := x.Rows(1, n-1).Mul(x.Rows(2, n)).Mul(x.Row(0))
		total := x.Row(0)
		for i := range n - 2 {
			total = total.Add(band.Row(i))
		}
		return autodiff.Stack(band, total)
	}
	var r autodiff.Recording
	ones := slices.Repeat([]float64{1}, n)
	r.Record(f, ones)
	jacobian, hessian := r.Jacobian(), r.Hessian(ones[1:])
	got := []float64{
		float64(len(jacobian.Value)), floats.Sum(jacobian.Value), float64(len(hessian.Value)), floats.Sum(hessian.Value),
	}
	if want := []float64{4*n - 6, 6*n - 11, 2*n - 3, 6*n - 12}; !slices.Equal(got, want) {
		t.Errorf("the numbers of entries and their sums are %v, want %v", got, want)
	}
}

func TestZerosInDataGiveNoEntries(t *testing.T) {
	var r autodiff.Recording
	r.Record(func(x matrix) matrix { return x.Tape().Const(2, 2, []float64{2, 0, 0, 3}).MatMul(x) }, []float64{1, 1})
	if got := r.Jacobian().Value; !slices.Equal(got, []float64{2, 3}) {
		t.Errorf("the entries are %v", got)
	}
}

func BenchmarkTinyRecording(b *testing.B) {
	swap, weights := []int{1, 0}, []float64{1, 2, 3}
	f := func(x matrix) matrix {
		alpha, beta, y := x.Row(0), x.Row(1), x.Rows(2, 4)
		payoff := y.Logistic().Gather(swap).Mul(beta.Sub(alpha)).Add(alpha).Scale(0.5)
		return autodiff.Stack(y.Sub(payoff), y.Softplus().Sub(y.Scale(0.3)).Sum())
	}
	var r autodiff.Recording
	x := []float64{5, -11, 0.1, 0.2}
	b.ReportAllocs()
	for b.Loop() {
		r.Record(f, x)
		r.Jacobian()
		r.Hessian(weights)
	}
}
