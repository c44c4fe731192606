package kernel

import "testing"

// checkProduct checks a product with k terms, in the form that sets and the form that adds.
func checkProduct(b *bench, m, n, k int, set, add func(c Mat), term func(i, j, l int) float64) []Mat {
	c, d := b.matrix(m, n), b.matrix(m, n)
	old := clone(d)
	spoil(c)
	set(c)
	add(d)
	b.near("set", c, 1e-12, func(i, j int) float64 { return total(k, func(l int) float64 { return term(i, j, l) }) })
	b.near("add", d, 1e-12, func(i, j int) float64 { return old.at(i, j) + c.at(i, j) })
	return []Mat{c, d}
}

func TestMul(t *testing.T) {
	hold(t, 400, func(b *bench) []Mat {
		m, n, k := b.size(), b.size(), b.size(productDepth, 2*productDepth+1)
		x, y := b.matrix(m, k), b.matrix(k, n)
		return checkProduct(b, m, n, k, func(c Mat) { Mul(c, x, y) }, func(c Mat) { MulAdd(c, x, y) },
			func(i, j, l int) float64 { return x.at(i, l) * y.at(l, j) })
	})
}

func TestMulTimes(t *testing.T) {
	hold(t, 200, func(b *bench) []Mat {
		m, n, k := b.size(), b.size(), b.size(productDepth, productDepth+1)
		x, y, scale, c := b.matrix(m, k), b.matrix(k, n), b.matrix(m, n), b.matrix(m, n)
		spoil(c)
		MulTimes(c, x, y, scale)
		b.near("MulTimes", c, 1e-12, func(i, j int) float64 {
			return scale.at(i, j) * total(k, func(l int) float64 { return x.at(i, l) * y.at(l, j) })
		})
		return []Mat{c}
	})
}

func TestTMul(t *testing.T) {
	hold(t, 200, func(b *bench) []Mat {
		m, n, k := b.size(), b.size(), b.size(productDepth+1)
		x, y := b.matrix(k, m), b.matrix(k, n)
		return checkProduct(b, m, n, k, func(c Mat) { TMul(c, x, y) }, func(c Mat) { multiply(&c, &x, &y, true, add) },
			func(i, j, l int) float64 { return x.at(l, i) * y.at(l, j) })
	})
}

// weights returns nil half of the time, and the weights that this stands for.
func (b *bench) weights(n int) ([]float64, func(int) float64) {
	if b.values.IntN(2) == 0 {
		return nil, func(int) float64 { return 1 }
	}
	w := b.vector(n)
	return w, func(l int) float64 { return w[l] }
}

func TestMulT(t *testing.T) {
	hold(t, 400, func(b *bench) []Mat {
		m, n, k := b.size(), b.size(), b.size(dotsDepth+1)
		x, y := b.matrix(m, k), b.matrix(n, k)
		w, weight := b.weights(k)
		return checkProduct(b, m, n, k, func(c Mat) { MulT(c, x, y, w) }, func(c Mat) { MulTAdd(c, x, y, w) },
			func(i, j, l int) float64 { return x.at(i, l) * weight(l) * y.at(j, l) })
	})
}

func TestGrams(t *testing.T) {
	hold(t, 100, func(b *bench) []Mat {
		n, k := b.size(), b.size(productDepth+1, dotsDepth+3)
		x, y, c, d := b.matrix(n, k), b.matrix(k, n), b.matrix(n, n), b.matrix(n, n)
		w, weight := b.weights(k)
		spoil(c)
		spoil(d)
		Gram(c, x, w)
		TGram(d, y)
		b.near("Gram", c, 1e-12, func(i, j int) float64 {
			return total(k, func(l int) float64 { return x.at(i, l) * weight(l) * x.at(j, l) })
		})
		b.near("TGram", d, 1e-12, func(i, j int) float64 {
			return total(k, func(l int) float64 { return y.at(l, i) * y.at(l, j) })
		})
		b.near("Gram's symmetry", c, 0, func(i, j int) float64 { return c.at(j, i) })
		b.near("TGram's symmetry", d, 0, func(i, j int) float64 { return d.at(j, i) })
		return []Mat{c, d}
	})
}

func TestMulVecAndTranspose(t *testing.T) {
	hold(t, 200, func(b *bench) []Mat {
		m, n := b.size(productDepth+1), b.size(dotsDepth+1)
		a, x, y := b.matrix(m, n), b.vector(n), b.vector(m)
		flipped, ax, ya := b.matrix(n, m), asRow(b.vector(m)...), asRow(b.vector(n)...)
		Transpose(flipped, a)
		MulVec(ax.Data, a, x)
		TMulVec(ya.Data, a, y)
		b.near("Transpose", flipped, 0, func(i, j int) float64 { return a.at(j, i) })
		b.near("MulVec", ax, 1e-12, func(_, i int) float64 {
			return total(n, func(j int) float64 { return a.at(i, j) * x[j] })
		})
		b.near("TMulVec", ya, 1e-12, func(_, j int) float64 {
			return total(m, func(i int) float64 { return a.at(i, j) * y[i] })
		})
		return []Mat{ax, ya}
	})
}
