package kernel

import (
	"math"
	"slices"
	"testing"
)

func TestElementwise(t *testing.T) {
	const alpha = -1.7
	for name, c := range map[string]struct {
		run  func(dst, x, y []float64)
		want func(dst, x, y float64) float64
	}{
		"Add":      {Add, func(_, x, y float64) float64 { return x + y }},
		"Sub":      {Sub, func(_, x, y float64) float64 { return x - y }},
		"Times":    {Times, func(_, x, y float64) float64 { return x * y }},
		"Divide":   {Divide, func(_, x, y float64) float64 { return x / y }},
		"AddTimes": {AddTimes, func(d, x, y float64) float64 { return d + x*y }},
		"Scale":    {func(d, x, _ []float64) { Scale(d, alpha, x) }, func(_, x, _ float64) float64 { return alpha * x }},
		"Shift":    {func(d, x, _ []float64) { Shift(d, alpha, x) }, func(_, x, _ float64) float64 { return alpha + x }},
		"Axpy":     {func(d, x, _ []float64) { Axpy(d, alpha, x) }, func(d, x, _ float64) float64 { return d + alpha*x }},
		"Exp":      {func(d, x, _ []float64) { Exp(d, x) }, func(_, x, _ float64) float64 { return math.Exp(x) }},
		"Log": {func(d, x, _ []float64) { Times(d, x, x); Log(d, d) },
			func(_, x, _ float64) float64 { return math.Log(x * x) }},
	} {
		t.Run(name, func(t *testing.T) {
			hold(t, 200, func(b *bench) []Mat {
				n := b.size()
				x, y := b.vector(n), b.vector(n)
				dst := [][]float64{b.vector(n), x, y}[b.values.IntN(3)]
				d0, x0, y0 := slices.Clone(dst), slices.Clone(x), slices.Clone(y)
				c.run(dst, x, y)
				b.near(name, asRow(dst...), 2e-15, func(_, i int) float64 { return c.want(d0[i], x0[i], y0[i]) })
				return []Mat{asRow(dst...)}
			})
		})
	}
}

func TestReductions(t *testing.T) {
	hold(t, 300, func(b *bench) []Mat {
		n := b.size()
		x, y := b.vector(n), b.vector(n)
		got, want := asRow(Dot(x, y), Sum(x), MaxAbs(x)), make([]float64, 3)
		for i, v := range x {
			want = []float64{want[0] + v*y[i], want[1] + v, max(want[2], math.Abs(v))}
		}
		b.near("Dot, Sum and MaxAbs", got, 1e-13, asRow(want...).at)
		for i := range x {
			for _, special := range []float64{math.NaN(), math.Inf(-1)} {
				x[i] = special
				if !same(MaxAbs(x), math.Abs(special)) {
					b.Fatalf("MaxAbs is %v with %v at %d of %d", MaxAbs(x), special, i, n)
				}
			}
		}
		return []Mat{got}
	})
}

func same(x, y float64) bool { return x == y || math.IsNaN(x) && math.IsNaN(y) }
