package sparse

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func denseOf(a *Triplets) *mat.Dense {
	m := mat.NewDense(a.Rows, a.Cols, nil)
	for k, value := range a.Value {
		m.Set(a.Row[k], a.Col[k], m.At(a.Row[k], a.Col[k])+value)
	}
	return m
}

// mirrored returns the whole matrix that LDL takes a for.
func mirrored(a *Triplets) *Triplets {
	whole := &Triplets{Rows: a.Rows, Cols: a.Cols}
	for k, value := range a.Value {
		whole.Add(a.Row[k], a.Col[k], value)
		if a.Row[k] != a.Col[k] {
			whole.Add(a.Col[k], a.Row[k], value)
		}
	}
	return whole
}

func transposed(a *Triplets) *Triplets { return &Triplets{a.Cols, a.Rows, a.Col, a.Row, a.Value} }

// requireSolves holds the backward error of a solver, on two vectors at once, to rounding.
func requireSolves(t *testing.T, a *Triplets, solve func([]float64), rng *rand.Rand) {
	t.Helper()
	n := a.Rows
	rhs := make([]float64, 2*n)
	for i := range rhs {
		rhs[i] = rng.NormFloat64()
	}
	solutions := slices.Clone(rhs)
	solve(solutions)
	for first := 0; first < len(rhs); first += n {
		residual, x, sizes := rhs[first:first+n], solutions[first:first+n], make([]float64, n)
		for k, value := range a.Value {
			residual[a.Row[k]] -= value * x[a.Col[k]]
			sizes[a.Row[k]] += math.Abs(value)
		}
		if gap := floats.Norm(residual, 2) / (floats.Max(sizes) * floats.Norm(x, 2)); !(gap <= 1e-10) {
			t.Fatalf("order %d: the backward error is %g", n, gap)
		}
	}
}

// randomSquare has a few entries in each row, among them those of a permutation, and perhaps dense rows and columns.
func randomSquare(n int, rng *rand.Rand) *Triplets {
	a := &Triplets{Rows: n, Cols: n}
	shuffled, reach := rng.IntN(2) == 0, 1+rng.IntN(n)/(1+rng.IntN(20))
	for i, j := range rng.Perm(n) {
		if !shuffled {
			j = i
		}
		a.Add(i, j, rng.NormFloat64())
		for range 1 + rng.IntN(3) {
			a.Add(i, (j+rng.IntN(reach))%n, rng.NormFloat64())
		}
	}
	for range rng.IntN(3) {
		row, col := rng.IntN(n), rng.IntN(n)
		for k := range n {
			a.Add(row, k, rng.NormFloat64())
			a.Add(k, col, rng.NormFloat64())
		}
	}
	return a
}

// randomKKT is [H J′; J 0] with an indefinite H, and a J of full rank.
func randomKKT(unknowns, constraints, perRow int, rng *rand.Rand) *Triplets {
	n := unknowns + constraints
	a := &Triplets{Rows: n, Cols: n}
	for i := range n {
		if i >= unknowns {
			a.Add(i, i-unknowns, 3+rng.Float64())
		} else if i >= constraints || rng.IntN(2) == 0 {
			a.Add(i, i, 1+rng.NormFloat64())
		}
		for range perRow {
			a.Add(rng.IntN(unknowns), i, rng.NormFloat64())
		}
	}
	return a
}

func inertiaByEigenvalues(t *testing.T, a *Triplets) (signs inertia) {
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(a.Rows, denseOf(mirrored(a)).RawMatrix().Data), false) {
		t.Fatal("no eigenvalues")
	}
	for _, value := range eigen.Values(nil) {
		switch {
		case math.Abs(value) < 1e-11:
			signs.zero++
		case value > 0:
			signs.positive++
		default:
			signs.negative++
		}
	}
	return signs
}

func inertiaOf(f *LDL) (signs inertia) {
	signs.positive, signs.negative, signs.zero = f.Inertia()
	return signs
}

func TestSparseLUSolves(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var lu LU
	sparseRuns := 0
	for range 200 {
		a := randomSquare(1+rng.IntN(400), rng)
		for range 2 { // the second time with the same analysis
			if err := lu.FactorSparse(a); err != nil {
				t.Fatal(err)
			}
			requireSolves(t, a, lu.Solve, rng)
			requireSolves(t, transposed(a), lu.SolveTrans, rng)
			rng.Shuffle(len(a.Value), func(i, j int) { swap(a.Value, i, j) })
		}
		if lu.isSparse {
			sparseRuns++
		}
	}
	if sparseRuns < 100 || sparseRuns == 200 {
		t.Errorf("%d of 200 matrices took the sparse method; both methods need testing", sparseRuns)
	}
}

func TestLDLAgainstEigenvalues(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var ldl LDL
	for trial := range 240 {
		unknowns := 1 + rng.IntN([]int{4, 20, 90}[trial%3])
		a := randomKKT(unknowns, rng.IntN(unknowns+1), []int{1, 1, 2, 60}[trial%4], rng)
		if err := ldl.Factor(a); err != nil {
			t.Fatalf("trial %d: %v", trial, err)
		}
		want := inertiaByEigenvalues(t, a)
		if got := inertiaOf(&ldl); got != want {
			t.Fatalf("trial %d: the inertia is %v, want %v", trial, got, want)
		}
		requireSolves(t, mirrored(a), ldl.Solve, rng)

		// By Sylvester's law, the units of the variables do not matter.
		units := make([]float64, a.Rows)
		for i := range units {
			units[i] = math.Pow(10, 6*rng.Float64()-3)
		}
		for k := range a.Value {
			a.Value[k] *= units[a.Row[k]] * units[a.Col[k]]
		}
		if err := ldl.Factor(a); err != nil || inertiaOf(&ldl) != want {
			t.Fatalf("trial %d: in other units the inertia is %v (%v), want %v", trial, inertiaOf(&ldl), err, want)
		}
	}
}

func TestLDLCountsRepeatedConstraints(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 2))
	var ldl LDL
	for trial := range 100 {
		unknowns := 2 + rng.IntN(40)
		a := randomKKT(unknowns, 1+rng.IntN(unknowns-1), 1, rng)
		last := a.Rows - 1
		for k, value := range a.Value {
			if max(a.Row[k], a.Col[k]) == last {
				a.Add(last+1, min(a.Row[k], a.Col[k]), 0.3*value)
			}
		}
		a.Rows, a.Cols = last+3, last+3 // and one that is empty
		err := ldl.Factor(a)
		if got, want := inertiaOf(&ldl), inertiaByEigenvalues(t, a); !errors.Is(err, ErrSingular) || got != want {
			t.Errorf("trial %d: the inertia is %v (%v), want %v", trial, got, err, want)
		}
	}
}

// renewal is I − β·P for a chain that moves up or returns to its first state: a band with a dense column.
func renewal(n int) *Triplets {
	a := &Triplets{Rows: n, Cols: n}
	for i := range n {
		stay := 0.9999 * (1 - 0.1*float64(i)/float64(n))
		a.Add(i, i, 1)
		a.Add(i, 0, stay-0.9999)
		for jump, chance := range []float64{0.35, 0.6, 0.05} {
			a.Add(i, min(i+jump, n-1), -stay*chance)
		}
	}
	return a
}

// grid is a five-point stencil with a drift.
func grid(side int) *Triplets {
	a := &Triplets{Rows: side * side, Cols: side * side}
	for i := range a.Rows {
		a.Add(i, i, 4)
		for k, j := range []int{i - 1, i + 1, i - side, i + side} {
			if j >= 0 && j < a.Rows && (j/side == i/side || j%side == i%side) {
				a.Add(i, j, -0.7-0.2*float64(k))
			}
		}
	}
	return a
}

// saddle is [H J′; J 0], where H is diagonal but for a dense first row.
func saddle(jacobian *Triplets, curvature float64) *Triplets {
	n := jacobian.Rows
	a := &Triplets{Rows: 2 * n, Cols: 2 * n}
	for k, value := range jacobian.Value {
		a.Add(n+jacobian.Row[k], jacobian.Col[k], value)
	}
	for i := range n {
		a.Add(i, i, curvature)
		a.Add(i, 0, -curvature/2)
	}
	return a
}

func TestFactorsStaySparse(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 2))
	const n = 10000
	shuffled, rows := renewal(n), rng.Perm(n)
	for k, i := range shuffled.Row {
		shuffled.Row[k] = rows[i]
	}
	for name, test := range map[string]struct {
		a       *Triplets
		lu, ldl int // the most entries for each variable
	}{
		"dense column":  {renewal(n), 6, 20},
		"dense row":     {transposed(renewal(n)), 6, 20},
		"shuffled rows": {shuffled, 6, 20},
		"grid":          {grid(100), 50, 120},
	} {
		var lu LU
		if err := lu.FactorSparse(test.a); err != nil || !lu.isSparse {
			t.Fatalf("%s: %v, sparse %t", name, err, lu.isSparse)
		}
		requireSolves(t, test.a, lu.Solve, rng)
		if entries := len(lu.sparse.lower.values) + len(lu.sparse.upper.values); entries > test.lu*n {
			t.Errorf("%s: LU has %d entries", name, entries)
		}
		for _, curvature := range []float64{0, 1e-6, 1, 1e6} {
			var ldl LDL
			kkt := saddle(test.a, curvature)
			if err := ldl.Factor(kkt); err != nil || inertiaOf(&ldl) != (inertia{n, n, 0}) {
				t.Fatalf("%s, curvature %g: the inertia is %v (%v)", name, curvature, inertiaOf(&ldl), err)
			}
			requireSolves(t, mirrored(kkt), ldl.Solve, rng)
			if len(ldl.lower) > test.ldl*2*n {
				t.Errorf("%s, curvature %g: LDL has %d entries", name, curvature, len(ldl.lower))
			}
		}
	}
}

// Each of many constraints touches only two shared variables, so every one is an unstable pivot, or none at all.
func TestDelayedPivotsDoNotPileUp(t *testing.T) {
	const constraints = 20000
	rng := rand.New(rand.NewPCG(6, 2))
	for diagonal, want := range map[float64]inertia{-1e-7: {2, constraints, 0}, 0: {2, 2, constraints - 2}} {
		a := &Triplets{Rows: 2 + constraints, Cols: 2 + constraints}
		for i := range constraints {
			a.Add(2+i, 0, rng.NormFloat64())
			a.Add(2+i, 1, rng.NormFloat64())
			a.Add(2+i, 2+i, diagonal)
		}
		var ldl LDL
		err := ldl.Factor(a)
		if got := inertiaOf(&ldl); got != want || (err != nil) != (want.zero > 0) || ldl.front.n > 500 {
			t.Errorf("the inertia is %v (%v), want %v; the last front has %d variables", got, err, want, ldl.front.n)
		}
	}
}

func TestUnusableMatrices(t *testing.T) {
	for _, value := range []float64{0, math.NaN(), math.Inf(1)} {
		a := renewal(200)
		for k, j := range a.Col {
			if j == 7 {
				a.Value[k] = value
			}
		}
		if err := new(LU).FactorSparse(a); !errors.Is(err, ErrSingular) {
			t.Errorf("LU with a column of %g: %v", value, err)
		}
		if err := new(LDL).Factor(saddle(a, 0)); !errors.Is(err, ErrSingular) {
			t.Errorf("LDL with a column of %g: %v", value, err)
		}
	}
	if err := errors.Join(new(LU).FactorSparse(new(Triplets)), new(LDL).Factor(new(Triplets))); err != nil {
		t.Errorf("an empty matrix: %v", err)
	}
}

func TestRefactoringAllocatesNothing(t *testing.T) {
	var lu LU
	var ldl LDL
	a, rhs := grid(20), make([]float64, 800)
	kkt := saddle(a, 1)
	count := testing.AllocsPerRun(2, func() {
		if lu.FactorSparse(a) != nil || ldl.Factor(kkt) != nil {
			t.Error("singular")
		}
		lu.Solve(rhs)
		ldl.Solve(rhs)
	})
	if count != 0 {
		t.Errorf("%v allocations", count)
	}
}

func BenchmarkLDL(b *testing.B) {
	rng := rand.New(rand.NewPCG(5, 2))
	for _, a := range []*Triplets{
		randomKKT(2, 2, 2, rng), randomKKT(25, 25, 25, rng), randomKKT(500, 500, 500, rng),
		saddle(grid(100), 1), saddle(renewal(100000), 1),
	} {
		b.Run(fmt.Sprint(a.Rows), func(b *testing.B) {
			var ldl LDL
			for b.Loop() {
				if err := ldl.Factor(a); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
