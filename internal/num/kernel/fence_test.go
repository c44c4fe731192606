package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// sizes straddle the widths of vectors, tiles and blocks.
var sizes = []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 12, 13, 15, 16, 17, 23, 24, 25, 31, 32, 33, 41, 49, 65, 97}

// fence is a NaN that no arithmetic produces. Reading it spoils a result, and
// writing over it shows.
const fence = 0x7ff4dead0000beef

func atLevel(l level, run func()) {
	defer func(saved level) { active = saved }(active)
	active = l
	run()
}

// bench hands out random operands with fences around every row.
type bench struct {
	*testing.T
	values, placement *rand.Rand
	fences            [][]float64
}

func newBench(t *testing.T, placement uint64) *bench {
	return &bench{T: t, values: rand.New(rand.NewPCG(1, 2)), placement: rand.New(rand.NewPCG(3, placement))}
}

// scenario calls kernels, checks them by textbook formulas, and returns their results.
type scenario func(b *bench) []Mat

// hold runs a scenario many times at each level. The results must be close to
// plain Go's, and keep every bit when the operands' strides and alignments change.
func hold(t *testing.T, times int, run scenario) {
	results := func(t *testing.T, l level, placement uint64) (all []Mat) {
		b := newBench(t, placement)
		for range times {
			atLevel(l, func() { all = append(all, run(b)...) })
			b.checkFences()
		}
		return all
	}
	twin := results(t, plain, 0)
	for _, l := range supported() {
		t.Run(l.String(), func(t *testing.T) {
			b, got := newBench(t, 0), twin
			if l != plain {
				got = results(t, l, 0)
			}
			for i, moved := range results(t, l, 1) {
				b.near("against plain Go", got[i], 1e-9, twin[i].at)
				b.near("after moving", moved, 0, got[i].at)
			}
		})
	}
}

func (m Mat) at(i, j int) float64 { return m.Data[i*m.Stride+j] }

func (b *bench) size(extra ...int) int {
	all := slices.Concat(sizes, extra)
	return all[b.values.IntN(len(all))]
}

func (b *bench) matrix(rows, cols int) Mat {
	const margin = 32
	stride, start := cols+b.placement.IntN(4), margin+b.placement.IntN(8)
	memory := slices.Repeat([]float64{math.Float64frombits(fence)}, start+rows*stride+margin)
	m := Mat{Rows: rows, Cols: cols, Stride: stride, Data: memory[start:]}
	b.fences = append(b.fences, memory[:start], m.Data[rows*stride:])
	for i := range rows {
		for j := range cols {
			m.Data[i*stride+j] = b.values.NormFloat64()
		}
		b.fences = append(b.fences, m.Data[i*stride+cols:(i+1)*stride])
	}
	return m
}

func (b *bench) vector(n int) []float64 { return b.matrix(1, n).Data[:n] }

func (b *bench) checkFences() {
	for _, f := range b.fences {
		if slices.ContainsFunc(f, func(x float64) bool { return math.Float64bits(x) != fence }) {
			b.Fatal("a kernel wrote outside its destination")
		}
	}
	b.fences = b.fences[:0]
}

// near compares within a tolerance that is relative above 1. A NaN always fails.
func (b *bench) near(what string, got Mat, tol float64, want func(i, j int) float64) {
	b.Helper()
	for i := range got.Rows {
		for j, g := range got.Row(i) {
			if w := want(i, j); g != w && !(math.Abs(g-w) <= tol*max(1, math.Abs(g)) && !math.IsInf(g, 0)) {
				b.Fatalf("%s, %d×%d, at (%d, %d): got %v, want %v", what, got.Rows, got.Cols, i, j, g, w)
			}
		}
	}
}

func eachLevel(t *testing.T, run func(b *bench)) {
	for _, l := range supported() {
		t.Run(l.String(), func(t *testing.T) { atLevel(l, func() { run(newBench(t, 0)) }) })
	}
}

func clone(m Mat) Mat {
	m.Data = slices.Clone(m.Data)
	return m
}

func asRow(x ...float64) Mat { return Dense(1, len(x), x) }

func total(n int, term func(int) float64) (sum float64) {
	for l := range n {
		sum += term(l)
	}
	return sum
}

// spoil fills a destination with NaNs, which must not reach the result.
func spoil(m Mat) {
	for i := range m.Rows {
		for j := range m.Row(i) {
			m.Row(i)[j] = math.NaN()
		}
	}
}
