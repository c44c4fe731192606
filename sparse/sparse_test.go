package sparse_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/sparse"
)

// A sample is an arrow, and the same matrix laid out by hand.
type sample struct {
	*sparse.Arrow
	dense              *mat.Dense
	shared, rows, cols int
	entries            int
	rng                *rand.Rand
}

func newSample(seed uint64, shared int, sizes ...int) sample {
	pattern := sparse.NewPattern(shared, sizes)
	s := sample{Arrow: sparse.NewArrow(pattern), shared: shared, rng: rand.New(rand.NewPCG(seed, 1))}
	for _, n := range sizes {
		s.rows += n
	}
	s.cols = shared + s.rows
	s.dense = mat.NewDense(s.rows, s.cols, nil)
	first := 0
	for t, n := range sizes {
		b, a := s.Block(t)
		copy(b, s.normals(n*shared))
		copy(a, s.normals(n*n))
		for k, value := range b {
			s.dense.Set(first+k%n, k/n, value)
		}
		for k, value := range a {
			s.dense.Set(first+k%n, shared+first+k/n, value)
		}
		first, s.entries = first+n, s.entries+len(a)+len(b)
	}
	return s
}

func (s sample) normals(n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = s.rng.NormFloat64()
	}
	return x
}

func eachSample(t *testing.T, test func(t *testing.T, s sample)) {
	for seed, sizes := range [][]int{{1}, {3, 1, 17, 2}, {40, 9}, {0, 2, 0, 0, 5, 0}} {
		for _, shared := range []int{0, 1, 5} {
			t.Run(fmt.Sprint(shared, sizes), func(t *testing.T) { test(t, newSample(uint64(seed), shared, sizes...)) })
		}
	}
}

func requireProduct(t *testing.T, what string, m mat.Matrix, x, want []float64) {
	t.Helper()
	var got mat.VecDense
	got.MulVec(m, mat.NewVecDense(len(x), x))
	if !floats.EqualApprox(got.RawVector().Data, want, 1e-9) {
		t.Errorf("%s: dense algebra gives %v, not %v", what, got.RawVector().Data, want)
	}
}

func TestElementsAndProducts(t *testing.T) {
	eachSample(t, func(t *testing.T, s sample) {
		if !mat.Equal(s.Arrow, s.dense) || !mat.Equal(s.T(), s.dense.T()) || s.NonZeros() != s.entries {
			t.Errorf("got %d entries in\n%.2f", s.NonZeros(), mat.Formatted(s.Arrow))
		}
		x, y := s.normals(s.cols), s.normals(s.rows)
		s.MulVec(y, x)
		requireProduct(t, "MulVec", s.dense, x, y)
		s.MulTransVec(x, y)
		requireProduct(t, "MulTransVec", s.dense.T(), y, x)
	})
}

func TestSolve(t *testing.T) {
	eachSample(t, func(t *testing.T, s sample) {
		var border mat.Matrix
		square := s.dense
		if s.shared > 0 {
			border, square = mat.NewDense(s.shared, s.cols, s.normals(s.shared*s.cols)), new(mat.Dense)
			square.Stack(border, s.dense)
		}
		x, rhs := s.normals(s.cols), s.normals(s.cols)
		if err := s.Solve(x, border, rhs); err != nil {
			t.Fatal(err)
		}
		requireProduct(t, "Solve", square, x, rhs)
		if err := s.Solve(rhs, border, rhs); err != nil || !slices.Equal(rhs, x) {
			t.Errorf("in place: got %v and %v, want %v", rhs, err, x)
		}
	})
}

func TestSolveNamesWhatIsSingular(t *testing.T) {
	s := newSample(1, 2, 3, 2, 4)
	for _, want := range []string{"the reduced system", "block 1"} {
		err := s.Solve(make([]float64, s.cols), mat.NewDense(2, s.cols, nil), s.normals(s.cols))
		if !errors.Is(err, sparse.ErrSingular) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want ErrSingular in %s", err, want)
		}
		_, a := s.Block(1)
		copy(a, []float64{1, 2, 2, 4})
	}
}

func TestLUSolvesSeveralSystemsEitherWay(t *testing.T) {
	var lu sparse.LU
	for _, n := range []int{9, 1, 33, 4} {
		s := newSample(2, 0, n)
		_, a := s.Block(0)
		if err := lu.Factor(n, a); err != nil {
			t.Fatal(err)
		}
		rhs := s.normals(3 * n)
		x, z := slices.Clone(rhs), slices.Clone(rhs)
		lu.Solve(x)
		lu.SolveTrans(z)
		for k := 0; k < len(rhs); k += n {
			requireProduct(t, "Solve", s.dense, x[k:k+n], rhs[k:k+n])
			requireProduct(t, "SolveTrans", s.dense.T(), z[k:k+n], rhs[k:k+n])
		}
	}
}

func TestBasisSolvesTheLinearizedConstraints(t *testing.T) {
	eachSample(t, func(t *testing.T, s sample) {
		basis, c, p, y := sparse.NewBasis(s.Pattern), s.normals(s.rows), s.normals(s.shared), make([]float64, s.rows)
		var lu sparse.LU
		for block := range s.Blocks() {
			first, last := s.Range(block)
			b, a := s.Block(block)
			if err := lu.Factor(last-first, a); err != nil {
				t.Fatal(err)
			}
			copy(basis.Block(block), slices.Concat(c[first:last], b))
			basis.Eliminate(block, &lu)
			basis.AddStep(y[first:last], block, p)
		}
		floats.Scale(-1, c)
		requireProduct(t, "B·p + A·Δy", s.dense, slices.Concat(p, y), c)
	})
}

func TestCSRReadsBack(t *testing.T) {
	eachSample(t, func(t *testing.T, s sample) {
		rowStart, columns, values := s.CSR()
		read := mat.NewDense(s.rows, s.cols, nil)
		for i := range s.rows {
			for k := rowStart[i]; k < rowStart[i+1]; k++ {
				read.Set(i, columns[k], read.At(i, columns[k])+values[k])
			}
			if !slices.IsSorted(columns[rowStart[i]:rowStart[i+1]]) {
				t.Errorf("the columns of row %d are out of order", i)
			}
		}
		if !mat.Equal(read, s.dense) || len(values) != s.entries {
			t.Errorf("read %d entries as\n%.2f", len(values), mat.Formatted(read))
		}
	})
}

func TestMatrixMarketReadsBack(t *testing.T) {
	eachSample(t, func(t *testing.T, s sample) {
		var file bytes.Buffer
		if err := s.WriteMatrixMarket(&file); err != nil {
			t.Fatal(err)
		}
		var rows, cols, entries int
		const header = "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n"
		if _, err := fmt.Fscanf(&file, header, &rows, &cols, &entries); err != nil {
			t.Fatal(err)
		}
		read := mat.NewDense(rows, cols, nil)
		for range entries {
			i, j, value := 0, 0, 0.0
			if _, err := fmt.Fscanln(&file, &i, &j, &value); err != nil {
				t.Fatal(err)
			}
			read.Set(i-1, j-1, value)
		}
		if !mat.Equal(read, s.dense) || file.Len() > 0 {
			t.Errorf("with %d bytes left, read\n%.2f", file.Len(), mat.Formatted(read))
		}
	})
}

func TestMatrixMarketReportsAFailedWrite(t *testing.T) {
	reader, writer := io.Pipe()
	reader.Close()
	if err := newSample(1, 1, 2).WriteMatrixMarket(writer); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}

func TestMismatchesPanic(t *testing.T) {
	s := newSample(1, 1, 2, 1)
	three, four := s.normals(3), s.normals(4)
	for name, misuse := range map[string]func(){
		"row":           func() { s.At(3, 0) },
		"column":        func() { s.At(0, 4) },
		"MulVec":        func() { s.MulVec(four, three) },
		"MulTransVec":   func() { s.MulTransVec(three, four) },
		"rhs":           func() { _ = s.Solve(four, mat.NewDense(1, 4, nil), three) },
		"border":        func() { _ = s.Solve(four, mat.NewDense(2, 4, nil), four) },
		"step":          func() { sparse.NewBasis(s.Pattern).AddStep(three[:2], 0, nil) },
		"negative size": func() { sparse.NewPattern(1, []int{2, -1}) },
	} {
		panicked := func() (cause any) {
			defer func() { cause = recover() }()
			misuse()
			return nil
		}()
		if panicked == nil {
			t.Errorf("%s: no panic", name)
		}
	}
}
