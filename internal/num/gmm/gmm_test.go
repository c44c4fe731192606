package gmm

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

func randomMatrix(random *rand.Rand, rows, cols int) kernel.Mat {
	m := Zeros(rows, cols)
	for i := range m.Data {
		m.Data[i] = 0.3 + random.NormFloat64()
	}
	return m
}

func dense(m kernel.Mat) *mat.Dense { return mat.NewDense(m.Rows, m.Cols, m.Data) }

func times(factors ...mat.Matrix) *mat.Dense {
	var product mat.Dense
	product.Product(factors...)
	return &product
}

func inverse(t *testing.T, m mat.Matrix) *mat.Dense {
	var result mat.Dense
	if err := result.Inverse(m); err != nil {
		t.Fatal(err)
	}
	return &result
}

func requireEqual(t *testing.T, what string, got kernel.Mat, want mat.Matrix, scale float64) {
	t.Helper()
	var scaled mat.Dense
	scaled.Scale(scale, want)
	if !mat.EqualApprox(dense(got), &scaled, 1e-10) {
		t.Errorf("%s is\n%v\nwant\n%v", what, mat.Formatted(dense(got)), mat.Formatted(&scaled))
	}
}

func TestCovariancesAgainstDenseAlgebra(t *testing.T) {
	const n, clusters = 9001, 7
	random := rand.New(rand.NewPCG(1, 1))
	z, u := randomMatrix(random, n, 5), randomMatrix(random, 2, n)
	equations := []Errors{{TallOf(z.Slice(0, n, 0, 2)), u.Row(0), n}, {TallOf(z.Slice(0, n, 2, 5)), u.Row(1), n}}
	side := func(k int) int { return min(1, k/2) }
	codes, member := make([]int32, n), mat.NewDense(clusters, n, nil)
	for row := range codes {
		codes[row] = int32(random.IntN(clusters))
		member.Set(int(codes[row]), row, 1)
	}
	for _, centred := range []bool{false, true} {
		var g mat.Dense
		g.Apply(func(row, k int, x float64) float64 { return x * u.Row(side(k))[row] }, dense(z))
		for k := 0; centred && k < 5; k++ {
			column := mat.Col(nil, k, &g)
			kernel.Shift(column, -stat.Mean(column, nil), column)
			g.SetCol(k, column)
		}
		robust := Sampling{Kind: "robust", Threads: 1}.Covariance(equations, centred)
		requireEqual(t, "robust", robust, times(g.T(), &g), 1.0/n)
		other := (Sampling{Kind: "robust", Threads: 3}).Covariance(equations, centred)
		if !slices.Equal(other.Data, robust.Data) {
			t.Error("the bits depend on the threads")
		}
		sums := times(member, &g)
		requireEqual(t, "clustered", Sampling{Kind: "clustered", Clusters: codes}.Covariance(equations, centred),
			times(sums.T(), sums), 1.0/n)
	}
	want := times(dense(z).T(), dense(z))
	want.Apply(func(k, l int, x float64) float64 {
		return x * stat.Covariance(u.Row(side(k)), u.Row(side(l)), nil) * (n - 1) / n
	}, want)
	requireEqual(t, "unadjusted", Sampling{Kind: "unadjusted"}.Covariance(equations, true), want, 1.0/n)
}

func TestObjectiveAndErrorsAgainstTheFormulas(t *testing.T) {
	const n = 50
	random := rand.New(rand.NewPCG(2, 2))
	first, second := MeanSquare(randomMatrix(random, n, 7), 1), MeanSquare(randomMatrix(random, n, 7), 1)
	jacobian, g := randomMatrix(random, 3, 7), randomMatrix(random, 7, 1)
	weights, err := Invert(first)
	if err != nil {
		t.Fatal(err)
	}
	w, gt := inverse(t, dense(first)), dense(jacobian)
	bread := inverse(t, times(gt, w, gt.T()))
	lambda := times(bread, gt, w)
	requireEqual(t, "W", weights.Matrix(), w, 1)
	objective := NewObjective(weights, jacobian, n)
	requireEqual(t, "linear", objective.Linear, lambda, 1)
	var left mat.Dense
	left.Sub(dense(g), times(gt.T(), lambda, dense(g)))
	r, scales := Apply(objective.Residuals, g.Data), []float64{1, 100, 0.01}
	requireEqual(t, "objective", kernel.Dense(1, 1, []float64{kernel.Dot(r, r)}), times(left.T(), w, &left), n)
	requireEqual(t, "Hansen", kernel.Dense(1, 1, []float64{Hansen(g.Data, jacobian, weights, scales, n)}),
		times(left.T(), w, &left), n)
	sensitivity := NewSensitivity(jacobian, weights, scales)
	requireEqual(t, "sandwich", sensitivity.Sandwich(second, n), times(lambda, dense(second), lambda.T()), 1.0/n)
	requireEqual(t, "efficient", sensitivity.Efficient(weights, n), bread, 1.0/n)
}

func TestFlatParametersLoseTheirErrors(t *testing.T) {
	jacobian := randomMatrix(rand.New(rand.NewPCG(3, 3)), 3, 5)
	kernel.Scale(jacobian.Row(2), 2, jacobian.Row(0))
	sensitivity := NewSensitivity(jacobian, Weights{Identity(5)}, []float64{1, 1, 1})
	v := sensitivity.Sandwich(Identity(5), 1)
	if len(sensitivity.Flat) != 1 || !math.IsNaN(v.Row(0)[0]) || !math.IsNaN(v.Row(2)[2]) || !(v.Row(1)[1] > 0) {
		t.Errorf("flat directions %v, covariance %v", sensitivity.Flat, v.Data)
	}
}

func TestDependenciesNameTheirSources(t *testing.T) {
	z := randomMatrix(rand.New(rand.NewPCG(4, 4)), 30, 6)
	for i := range z.Rows {
		row := z.Row(i)
		row[0] *= 1e6
		row[3], row[4] = 1e-6*row[0]-2*row[2], 0
	}
	_, err := Invert(MeanSquare(z, 1))
	singular, ok := errors.AsType[*SingularError](err)
	want := []Dependency{{3, []int{0, 2}}, {4, nil}}
	if !ok || !reflect.DeepEqual(singular.Dependencies, want) || err.Error() != "its rank is 4, not 6" {
		t.Errorf("got %v (%+v), want %v", err, singular, want)
	}
}

func TestChiSquareTailAtTabulatedValues(t *testing.T) {
	for degrees, critical := range map[int]float64{1: 3.841459, 6: 12.591587, 30: 43.772972} {
		if p := ChiSquareTail(critical, degrees); !(math.Abs(p-0.05) <= 1e-6) {
			t.Errorf("%d degrees: p is %g, want 0.05", degrees, p)
		}
	}
}
