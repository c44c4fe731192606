package integration

import "math"

// gaussHermite returns the n-point rule for a standard normal, exact to degree
// 2n − 1, with its nodes in increasing order. The negative half mirrors the
// positive, so symmetry is exact and an odd rule's middle node is 0.
func gaussHermite(n int) (nodes, weights []float64) {
	nodes, weights = make([]float64, n), make([]float64, n)
	for i := (n + 1) / 2; i < n; i++ {
		nodes[i] = hermiteRoot(n, i)
		nodes[n-1-i] = -nodes[i]
	}
	for i, x := range nodes {
		weights[i] = christoffel(n, math.Abs(x))
	}
	return nodes, weights
}

// hermiteRoot bisects, to the last bit, for the positive root of Heₙ that has i
// roots below it. All roots are less than 2√n.
func hermiteRoot(n, i int) float64 {
	low, high := 0.0, 2*math.Sqrt(float64(n))
	for {
		middle := (low + high) / 2
		switch {
		case middle == low || middle == high:
			return low
		case rootsAbove(n, middle) >= n-i:
			low = middle
		default:
			high = middle
		}
	}
}

// rootsAbove counts sign changes in He₀(x), …, Heₙ(x), a Sturm sequence. The
// recurrence Heₖ₊₁ = x·Heₖ − k·Heₖ₋₁ is run on ratios, which cannot overflow.
func rootsAbove(n int, x float64) int {
	count, ratio := 0, 1.0
	for k := range n {
		if ratio = x - float64(k)/ratio; ratio < 0 {
			count++
		}
	}
	return count
}

// christoffel is the weight of node x: 1/Σ pₖ(x)² over the first n orthonormal
// polynomials.
func christoffel(n int, x float64) float64 {
	previous, p, sum := 0.0, 1.0, 0.0
	for k := range n {
		sum += p * p
		previous, p = p, (x*p-math.Sqrt(float64(k))*previous)/math.Sqrt(float64(k+1))
	}
	return 1 / sum
}

// fillProduct crosses one rule with itself; the last dimension varies fastest.
func fillProduct(nodes [][]float64, weights []float64, points int) {
	x, w := gaussHermite(points)
	for i := range weights {
		weights[i] = 1
	}
	run := len(weights)
	for _, coordinates := range nodes {
		run /= points
		for i := range coordinates {
			point := i / run % points
			coordinates[i] = x[point]
			weights[i] *= w[point]
		}
	}
}
