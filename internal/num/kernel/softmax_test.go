package kernel

import (
	"math"
	"testing"
)

// sometimes returns a vector or, half of the time, nil.
func (b *bench) sometimes(n int) []float64 {
	w, _ := b.weights(n)
	return w
}

// checkShares holds the results against the unshifted formula.
func checkShares(b *bench, p Mat, outside, logSum []float64, utility func(j, i int) float64) []Mat {
	denominator := make([]float64, p.Cols)
	for i := range denominator {
		denominator[i] = total(p.Rows, func(j int) float64 { return math.Exp(utility(j, i)) })
		if outside != nil {
			denominator[i]++
		}
	}
	b.near("probabilities", p, 1e-13, func(j, i int) float64 { return math.Exp(utility(j, i)) / denominator[i] })
	b.near("outside", asRow(outside...), 1e-13, func(_, i int) float64 { return 1 / denominator[i] })
	b.near("logSum", asRow(logSum...), 1e-13, func(_, i int) float64 { return math.Log(denominator[i]) })
	return []Mat{p, asRow(outside...), asRow(logSum...)}
}

func TestSoftmax(t *testing.T) {
	hold(t, 300, func(b *bench) []Mat {
		p := b.matrix(b.size(), b.size(200))
		v, outside, logSum := clone(p), b.sometimes(p.Cols), b.sometimes(p.Cols)
		Softmax(p, outside, logSum)
		return checkShares(b, p, outside, logSum, v.at)
	})
}

func TestLogit(t *testing.T) {
	hold(t, 150, func(b *bench) []Mat {
		p, k := b.matrix(b.size(), b.size(200)), b.values.IntN(7)
		outside, delta, x, tastes := b.sometimes(p.Cols), b.vector(p.Rows), b.matrix(p.Rows, k), b.matrix(k, p.Cols)
		spoil(p)
		Logit(p, outside, delta, x, tastes)
		return checkShares(b, p, outside, nil, func(j, i int) float64 {
			return delta[j] + total(k, func(l int) float64 { return x.at(j, l) * tastes.at(l, i) })
		})
	})
}

func TestSoftmaxExtremes(t *testing.T) {
	inf, nan, tiny := math.Inf(1), math.NaN(), math.Exp(-600)
	eachLevel(t, func(b *bench) {
		for _, c := range []struct {
			v       [2]float64
			outside bool
			want    [4]float64 // the probabilities, logSum and outside
		}{
			{[2]float64{1e6, 1e6}, true, [4]float64{0.5, 0.5, 1e6 + math.Ln2, 0}},
			{[2]float64{600, -inf}, true, [4]float64{1, 0, 600, tiny}},
			{[2]float64{-600, -1e6}, true, [4]float64{tiny, 0, 0, 1}},
			{[2]float64{-1e6, -1e6}, false, [4]float64{0.5, 0.5, -1e6 + math.Ln2}},
			{[2]float64{nan, 1}, true, [4]float64{nan, nan, nan, nan}},
			{[2]float64{1, nan}, false, [4]float64{nan, nan, nan}},
		} {
			got := [4]float64{c.v[0], c.v[1]}
			var outside []float64
			if c.outside {
				outside = got[3:]
			}
			Softmax(Dense(2, 1, got[:]), outside, got[2:3])
			for i, want := range c.want {
				if !same(got[i], want) && !(math.Abs(got[i]/want-1) < 1e-15) {
					b.Errorf("utilities %v: got %v, want %v", c.v, got, c.want)
				}
			}
		}
	})
}
