package integration

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"
)

// gaussHermite returns the n-point rule for a standard normal, exact to degree
// 2n − 1, with its nodes in increasing order and exactly symmetric. gonum's rule is for
// the weight exp(−x²). Past 20 points its weights have only nine digits, so they are not used.
func gaussHermite(n int) (nodes, weights []float64) {
	nodes, weights = make([]float64, n), make([]float64, n)
	quad.Hermite{}.FixedLocations(nodes, weights, math.Inf(-1), math.Inf(1))
	for i := range nodes {
		nodes[i] *= math.Sqrt2
		weights[i] = christoffel(n, math.Abs(nodes[i]))
	}
	return nodes, weights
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
