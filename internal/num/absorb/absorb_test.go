package absorb

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// denseResidual projects by Gram-Schmidt on explicit dummies.
func denseResidual(groups [][]int32, column []float64) []float64 {
	var basis [][]float64
	orthogonalize := func(v []float64) {
		for range 2 {
			for _, q := range basis {
				floats.AddScaled(v, -floats.Dot(q, v), q)
			}
		}
	}
	for _, codes := range groups {
		for _, level := range slices.Compact(slices.Sorted(slices.Values(codes))) {
			dummy := make([]float64, len(codes))
			for i, code := range codes {
				if code == level {
					dummy[i] = 1
				}
			}
			orthogonalize(dummy)
			if norm := floats.Norm(dummy, 2); norm > 1e-8 {
				floats.Scale(1/norm, dummy)
				basis = append(basis, dummy)
			}
		}
	}
	residual := slices.Clone(column)
	orthogonalize(residual)
	return residual
}

func normals(random *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = random.NormFloat64()
	}
	return v
}

func panel(rows int, dimensions ...func(row int) int) [][]int32 {
	groups := make([][]int32, len(dimensions))
	for d, code := range dimensions {
		groups[d] = make([]int32, rows)
		for i := range rows {
			groups[d][i] = int32(code(i))
		}
	}
	return groups
}

func blocks(size, shift int) func(int) int { return func(i int) int { return (i + shift) / size } }

func cycle(n int) func(int) int { return func(i int) int { return i % n } }

func drawn(random *rand.Rand, levels int) func(int) int {
	return func(int) int { return random.IntN(levels) }
}

func mustRemove(t testing.TB, e *Effects, column []float64) []float64 {
	t.Helper()
	column = slices.Clone(column)
	if err := e.Remove(column); err != nil {
		t.Error(err)
	}
	return column
}

func checkAgainstDummies(t *testing.T, name string, groups [][]int32, column []float64) {
	t.Helper()
	got := mustRemove(t, New(groups), column)
	if gap := floats.Distance(got, denseResidual(groups, column), 2) / floats.Norm(column, 2); !(gap < 3e-14) {
		t.Errorf("%s: off by %.1e", name, gap)
	}
}

func TestAgainstDenseDummies(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, groups := range map[string][][]int32{
		"one":          panel(200, drawn(random, 17)),
		"odd codes":    panel(200, func(i int) int { return (i%7 - 3) * 700_000_000 }, drawn(random, 5)),
		"balanced":     panel(240, cycle(12), blocks(12, 0)),
		"nested":       panel(240, blocks(6, 0), blocks(24, 0)),
		"repeated":     panel(100, cycle(9), cycle(9), cycle(1)),
		"saturated":    panel(50, blocks(1, 0), cycle(4)),
		"chain":        panel(600, blocks(4, 0), blocks(4, 2)),
		"chain, a hub": panel(600, blocks(4, 0), blocks(4, 2), drawn(random, 3)),
		"disconnected": panel(300, blocks(5, 0), func(i int) int { return i/100*10 + random.IntN(10) }),
		"well linked":  panel(1500, drawn(random, 90), drawn(random, 80)),
		"one row":      panel(1, cycle(1), cycle(1)),
	} {
		column := normals(random, len(groups[0]))
		checkAgainstDummies(t, name, groups, column)
		floats.AddConst(1e6, column)
		checkAgainstDummies(t, name+", far from 0", groups, column)
	}
}

func TestRandomDesigns(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 300 {
		rows := 1 + random.IntN(250)
		var dimensions []func(int) int
		for range 1 + random.IntN(4) {
			dimensions = append(dimensions, drawn(random, 1+random.IntN(1+rows/3)))
		}
		checkAgainstDummies(t, "random design", panel(rows, dimensions...), normals(random, rows))
	}
}

// In a chain whose cells hold two rows each, the cells form a tree, so the
// effects fit every cell's mean and the residual is known.
func TestLongChain(t *testing.T) {
	const rows = 200_000 // 50,000 links, more than maxIterations
	column := normals(rand.New(rand.NewPCG(5, 6)), rows)
	got := mustRemove(t, New(panel(rows, blocks(4, 0), blocks(4, 2))), column)
	for i := range got {
		if want := (column[i] - column[i^1]) / 2; !(math.Abs(got[i]-want) < 1e-12) {
			t.Fatalf("row %d is %g, want %g", i, got[i], want)
		}
	}
}

// The core is too dense to factor, and the chain too long for the diagonal alone.
func TestDenseCoreWithLongTail(t *testing.T) {
	const core, rows = 30_000, 50_000
	random := rand.New(rand.NewPCG(9, 10))
	groups := panel(rows, blocks(4, 0), blocks(4, 2), drawn(random, 3))
	for i := range core {
		groups[0][i], groups[1][i] = int32(core/4-i/20), int32(core/4-random.IntN(1000))
	}
	effects, column := normals(random, rows), make([]float64, rows)
	for d, codes := range groups {
		for i, code := range codes {
			column[i] += effects[3*int(code)+d]
		}
	}
	w := New(groups).workspace()
	left := w.solve(w.load(column, 1), 300)
	if norm := floats.Norm(w.residual, 2) / floats.Norm(column, 2); !(left <= w.tolerance && norm < 1e-12) {
		t.Errorf("of a sum of effects, %g is left, and means of %g", norm, left)
	}
}

func TestIterationLimitIsNotConvergence(t *testing.T) {
	e := New(panel(2000, blocks(4, 0), blocks(4, 2)))
	e.preconditioner = &factorization{pivots: e.counts}
	w := e.workspace()
	if left := w.solve(w.load(normals(rand.New(rand.NewPCG(1, 1)), 2000), 1), 20); left <= e.tolerance {
		t.Errorf("20 plain iterations on 500 links claim to leave %g", left)
	}
}

func TestScalesAndConcurrentCallsGiveTheSameBits(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	groups, column := panel(900, blocks(5, 0), blocks(7, 2), drawn(random, 4)), normals(random, 900)
	want, e := mustRemove(t, New(groups), column), New(groups)
	var group sync.WaitGroup
	for _, scale := range []float64{1, 0x1p-800, 0x1p-310, 0x1p-290, 0x1p290, 0x1p310, 0x1p900, 0} {
		group.Go(func() {
			got := mustRemove(t, e, floats.ScaleTo(make([]float64, 900), scale, column))
			if !slices.Equal(got, floats.ScaleTo(make([]float64, 900), scale, want)) {
				t.Errorf("scale %g changes the result", scale)
			}
		})
	}
	group.Wait()
}

func TestEdges(t *testing.T) {
	if got := mustRemove(t, New(nil), []float64{1, 2}); !slices.Equal(got, []float64{1, 2}) {
		t.Errorf("no dimensions gave %v", got)
	}
	mustRemove(t, New([][]int32{{}, {}}), nil)
	e := New(panel(2, cycle(1), cycle(2)))
	for _, column := range [][]float64{{1}, {1, math.NaN()}, {1, math.Inf(1)}} {
		if e.Remove(column) == nil || column[0] != 1 {
			t.Errorf("%v: want an error and no change", column)
		}
	}
}

func BenchmarkRemove(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, groups := range map[string][][]int32{
		"balanced_2256":   panel(2256, cycle(24), blocks(48, 0)),
		"unbalanced_2256": panel(2256, drawn(random, 700), blocks(113, 0)),
		"balanced_1e6":    panel(1e6, cycle(25), blocks(25, 0)),
		"chain_1e6":       panel(1e6, blocks(25, 0), func(i int) int { return i/25 + i%25 }),
		"random_1e6":      panel(1e6, drawn(random, 1e5), drawn(random, 1e4), drawn(random, 20)),
	} {
		column, e := normals(random, len(groups[0])), New(groups)
		b.Run(name+"/New", func(b *testing.B) {
			for b.Loop() {
				New(groups)
			}
		})
		b.Run(name+"/Remove", func(b *testing.B) {
			scratch := make([]float64, len(column))
			for b.Loop() {
				copy(scratch, column)
				if err := e.Remove(scratch); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
