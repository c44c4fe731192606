package trust

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func normals(rng *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for k := range x {
		x[k] = rng.NormFloat64()
	}
	return x
}

// shiftedGram returns a random A·A′ + shift·I.
func shiftedGram(rng *rand.Rand, n int, shift float64) *mat.SymDense {
	var m mat.SymDense
	m.SymOuterK(1, mat.NewDense(n, n, normals(rng, n*n)))
	for k := range n {
		m.SetSym(k, k, m.At(k, k)+shift)
	}
	return &m
}

func randomSubproblem(rng *rand.Rand, n int, shift float64) *subproblem {
	return &subproblem{
		hessian: shiftedGram(rng, n, shift), metric: shiftedGram(rng, n, 0.5),
		gradient: normals(rng, n), radius: math.Exp(rng.NormFloat64()),
		lower: slices.Repeat([]float64{math.Inf(-1)}, n), upper: slices.Repeat([]float64{math.Inf(1)}, n),
	}
}

// bruteForce returns the largest fall that a random search of the region finds.
func bruteForce(rng *rand.Rand, s *subproblem) float64 {
	best := make([]float64, len(s.gradient))
	for try := range 3000 {
		p := normals(rng, len(best))
		floats.Scale(s.radius*math.Pow(10, 0.5-float64(try%6)), p)
		floats.Add(p, best)
		for k := range p {
			p[k] = min(max(p[k], s.lower[k]), s.upper[k])
		}
		floats.Scale(min(1, s.radius/math.Sqrt(quadratic(s.metric, p))), p)
		if s.fall(p) > s.fall(best) {
			best = p
		}
	}
	return s.fall(best)
}

// requireShare checks that the step is feasible and has a share of the best fall.
func requireShare(t *testing.T, rng *rand.Rand, s *subproblem, share float64) {
	t.Helper()
	p := s.solve()
	if length := math.Sqrt(quadratic(s.metric, p)); !(length <= s.radius*(1+1e-9)) {
		t.Errorf("the step has length %g in a region of radius %g", length, s.radius)
	}
	for k := range p {
		if p[k] < s.lower[k] || p[k] > s.upper[k] {
			t.Errorf("step %v leaves [%v, %v]", p, s.lower, s.upper)
		}
	}
	if want := bruteForce(rng, s); !(s.fall(p) >= share*want) {
		t.Errorf("step %v in [%v, %v] falls by %g, and brute force by %g", p, s.lower, s.upper, s.fall(p), want)
	}
}

const exact = 1 - 1e-7

func TestSubproblemWithoutBoundsIsExact(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 90 {
		convexOrNot := []float64{0.1, -1, -9}[trial%3]
		requireShare(t, rng, randomSubproblem(rng, 1+trial%4, convexOrNot), exact)
	}
}

func TestSingularHessian(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 1))
	for trial := range 20 {
		s, v := randomSubproblem(rng, 3, 0), normals(rng, 3)
		s.hessian.SymOuterK(1, mat.NewDense(3, 1, v))
		if trial%2 == 0 { // as in least squares, the gradient lies in the Hessian's range
			s.gradient = v
		}
		requireShare(t, rng, s, exact)
	}
}

// In the hard case, the gradient has no part along the most negative curvature.
func TestHardCase(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 1))
	for trial := range 20 {
		s := randomSubproblem(rng, 3, -3)
		axes, axis := principalAxes(s.hessian, s.metric, []int{0, 1, 2}), make([]float64, 3)
		axes.add(axis, []float64{0, 0.05 * float64(trial%4), 0})
		s.gradient = product(s.metric, axis)
		requireShare(t, rng, s, exact)
	}
	z := minimizeInBall([]float64{-1, 2}, []float64{0, 3}, 2)
	if want := []float64{math.Sqrt(3), -1}; !floats.EqualApprox([]float64{math.Abs(z[0]), z[1]}, want, 1e-12) {
		t.Errorf("got %v, want ±%v", z, want)
	}
}

func TestFixedAndPressedParametersLeaveAnExactRest(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 1))
	for trial := range 30 {
		s := randomSubproblem(rng, 4, []float64{0.1, -2}[trial%2])
		s.lower[0], s.upper[0] = 0, 0
		s.lower[2], s.gradient[2] = 0, 1e3
		requireShare(t, rng, s, exact)
	}
}

// With one bound on a convex model, the minimizer is either free or on that bound.
func TestOneBoundOnAConvexModelIsExact(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 1))
	for range 40 {
		s := randomSubproblem(rng, 3, 0.1)
		s.lower[1], s.upper[1] = -0.2*rng.Float64(), 0.2*rng.Float64()
		requireShare(t, rng, s, exact)
	}
}

// With many bounds the step is not exact, but convergence needs only the Cauchy fall.
func TestManyBoundsKeepTheCauchyFall(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 1))
	for trial := range 100 {
		s := randomSubproblem(rng, 2+trial%3, []float64{0.1, -2}[trial%2])
		for k := range s.lower {
			s.lower[k], s.upper[k] = -max(0, rng.Float64()-0.3), max(0, rng.Float64()-0.3)
		}
		requireShare(t, rng, s, 0)
		got, want := s.fall(s.solve()), steepestFall(s)
		if !(got >= want*exact) {
			t.Errorf("the step falls by %g, and steepest descent by %g", got, want)
		}
	}
}

// steepestFall scans the scaled steepest descent, up to the region's edge or a bound.
func steepestFall(s *subproblem) (best float64) {
	p := make([]float64, len(s.gradient))
	for length := 1e-4; length < 1e3; length *= 1.05 {
		for k, g := range s.gradient {
			p[k] = -length * g / s.metric.At(k, k)
			if p[k] < 0 && s.lower[k] == 0 || p[k] > 0 && s.upper[k] == 0 {
				p[k] = 0
			}
			if p[k] < s.lower[k] || p[k] > s.upper[k] {
				return best
			}
		}
		if quadratic(s.metric, p) <= s.radius*s.radius {
			best = max(best, s.fall(p))
		}
	}
	return best
}
