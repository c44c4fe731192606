package integration

import (
	"cmp"
	"slices"
)

// A sparse grid of level L in D dimensions is Smolyak's sum of product rules,
// exact to total degree 2L − 1. Call a Gauss-Hermite rule's points less one its
// excess. Each product whose excesses total q, for L − D ≤ q < L, enters with
// the coefficient
//
//	c(q) = (−1)^(L−1−q) · binomial(D − 1, L − 1 − q).
//
// The only node that two Gauss-Hermite rules share is 0. So a nonzero coordinate
// pins down its dimension's rule, and a zero stands for every odd rule. Take a
// node whose nonzero coordinates have total excess e and whose z others are zero,
// and let Z(t) = Σₖ (the weight of 0 in the rule of excess k)·tᵏ. Its weight is
//
//	(the product of the nonzero coordinates' weights) · Σ_q c(q)·[t^(q−e)] Z(t)^z.
//
// That yields every node once, and in order, with nothing to merge.

// inSparseGrid reports whether some product in the sum has such a node. Zeros can
// add any even excess, and in two or more dimensions q ranges over both parities.
func inSparseGrid(dims, level, excess, zeros int) bool {
	switch {
	case zeros == 0:
		return excess >= level-dims
	case dims == 1:
		return level%2 == 1
	}
	return true
}

func sparseCount(dims, level int) float64 {
	nonzero := make([]float64, level) // points other than 0, by the rule's excess
	for excess := range nonzero {
		nonzero[excess] = float64((excess + 1) / 2 * 2)
	}
	ways := make([]float64, level) // to fill k given coordinates with nonzeros, by total excess
	ways[0] = 1
	total := 0.0
	for k := range dims + 1 {
		for excess, count := range ways {
			if inSparseGrid(dims, level, excess, dims-k) {
				total += binomial(dims, k) * count
			}
		}
		ways = convolve(ways, nonzero)
	}
	return total
}

// convolve multiplies two power series, truncated to their common length.
func convolve(a, b []float64) []float64 {
	c := make([]float64, len(a))
	for i := range a {
		for j := range len(a) - i {
			c[i+j] += a[i] * b[j]
		}
	}
	return c
}

func binomial(n, k int) float64 {
	result := 1.0
	for i := range k {
		result = result * float64(n-i) / float64(i+1)
	}
	return result
}

// A coordinate is a value that one dimension of a node can take.
type coordinate struct {
	x, weight     float64
	excess, zeros int
}

type sparseBuilder struct {
	level      int
	candidates []coordinate // in increasing order
	sums       [][]float64  // the sum over q above, by z and e
	node       []float64    // under construction

	nodes   [][]float64
	weights []float64
	made    int
}

// fillSparseGrid writes the nodes in lexicographic order.
func fillSparseGrid(nodes [][]float64, weights []float64, level int) {
	b := sparseBuilder{level: level, node: make([]float64, len(nodes)), nodes: nodes, weights: weights}
	b.candidates = []coordinate{{weight: 1, zeros: 1}}
	atZero := make([]float64, level)
	for excess := range level {
		x, w := gaussHermite(excess + 1)
		for i := range x {
			if x[i] == 0 {
				atZero[excess] = w[i]
			} else {
				b.candidates = append(b.candidates, coordinate{x: x[i], weight: w[i], excess: excess})
			}
		}
	}
	slices.SortFunc(b.candidates, func(p, q coordinate) int { return cmp.Compare(p.x, q.x) })
	b.sums = smolyakSums(len(nodes), atZero)
	b.extend(0, coordinate{weight: 1})
}

// smolyakSums uses that c(q) is the coefficient of t^(L−1−q) in (1 − t)^(D−1),
// so the sum is that of t^(L−1−e) in (1 − t)^(D−1)·Z(t)^z.
func smolyakSums(dims int, atZero []float64) [][]float64 {
	series := make([]float64, len(atZero))
	for k := range min(len(series), dims) {
		series[k] = float64(1-k%2*2) * binomial(dims-1, k)
	}
	sums := make([][]float64, dims+1)
	for zeros := range sums {
		sums[zeros] = slices.Clone(series)
		slices.Reverse(sums[zeros])
		series = convolve(series, atZero)
	}
	return sums
}

// extend completes a node in every way, given the totals of its first d coordinates.
func (b *sparseBuilder) extend(d int, total coordinate) {
	if d == len(b.node) {
		b.emit(total)
		return
	}
	for _, c := range b.candidates {
		if excess := total.excess + c.excess; excess < b.level {
			b.node[d] = c.x
			b.extend(d+1, coordinate{weight: total.weight * c.weight, excess: excess, zeros: total.zeros + c.zeros})
		}
	}
}

func (b *sparseBuilder) emit(total coordinate) {
	if !inSparseGrid(len(b.node), b.level, total.excess, total.zeros) {
		return
	}
	for d, x := range b.node {
		b.nodes[d][b.made] = x
	}
	b.weights[b.made] = total.weight * b.sums[total.zeros][total.excess]
	b.made++
}
