package trust

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A subproblem is: minimize g′p + ½p′Hp over p′Mp ≤ radius² and lower ≤ p ≤ upper.
type subproblem struct {
	hessian, metric *mat.SymDense
	gradient        []float64
	lower, upper    []float64
	radius          float64
}

// fall returns how much the model falls along p.
func (s *subproblem) fall(p []float64) float64 {
	return -floats.Dot(s.gradient, p) - quadratic(s.hessian, p)/2
}

func quadratic(m *mat.SymDense, p []float64) float64 {
	v := mat.NewVecDense(len(p), p)
	return mat.Inner(v, m, v)
}

// free lists the parameters that the gradient does not press against a bound.
func (s *subproblem) free() []int {
	var free []int
	for k, g := range s.gradient {
		pressed := s.lower[k] == 0 && g > 0 || s.upper[k] == 0 && g < 0
		if !pressed && s.lower[k] < s.upper[k] {
			free = append(free, k)
		}
	}
	return free
}

// interior reports whether p takes no free parameter to a bound.
func (s *subproblem) interior(p []float64) bool {
	return !slices.ContainsFunc(s.free(), func(k int) bool { return p[k] == s.lower[k] || p[k] == s.upper[k] })
}

// solve heads for the exact minimizer over the free parameters. Whenever it meets
// a bound it holds that parameter there and aims again. The Cauchy step is the
// fallback, which guarantees progress.
func (s *subproblem) solve() []float64 {
	p := make([]float64, len(s.gradient))
	for free := s.free(); len(free) > 0; {
		blocked := s.advance(p, s.minimizeOver(free, p))
		if blocked < 0 {
			break
		}
		free = slices.DeleteFunc(free, func(k int) bool { return k == blocked })
	}
	if cauchy := s.cauchy(); !(s.fall(p) >= s.fall(cauchy)) {
		return cauchy
	}
	return p
}

// advance moves p toward target, and returns the parameter whose bound stopped it, or −1.
func (s *subproblem) advance(p, target []float64) int {
	blocked, fraction := -1, 1.0
	for k := range p {
		if stop := min(max(target[k], s.lower[k]), s.upper[k]); stop != target[k] {
			if reach := (stop - p[k]) / (target[k] - p[k]); reach <= fraction {
				blocked, fraction = k, reach
			}
		}
	}
	for k := range p {
		if k != blocked {
			p[k] += fraction * (target[k] - p[k])
		} else {
			p[k] = target[k]
		}
		p[k] = min(max(p[k], s.lower[k]), s.upper[k])
	}
	return blocked
}

// cauchy returns the best step along the diagonally scaled steepest descent.
func (s *subproblem) cauchy() []float64 {
	p, direction := make([]float64, len(s.gradient)), make([]float64, len(s.gradient))
	for _, k := range s.free() {
		direction[k] = -s.gradient[k] / s.metric.At(k, k)
	}
	slope := -floats.Dot(s.gradient, direction)
	if !(slope > 0) {
		return p
	}
	length := s.radius / math.Sqrt(quadratic(s.metric, direction))
	if curvature := quadratic(s.hessian, direction); curvature > 0 {
		length = min(length, slope/curvature)
	}
	floats.Scale(length, direction)
	s.advance(p, direction)
	return p
}

// minimizeOver minimizes over the free parameters, with the others as in held and
// no bounds. The region's slice is an ellipsoid too: its centre is the point of
// least norm, and what is left of the radius surrounds it.
func (s *subproblem) minimizeOver(free []int, held []float64) []float64 {
	axes := principalAxes(s.hessian, s.metric, free)
	p := slices.Clone(held)
	offset := axes.coordinates(product(s.metric, p))
	floats.Scale(-1, offset)
	axes.add(p, offset)
	radius := math.Sqrt(max(0, s.radius*s.radius-quadratic(s.metric, p)))
	gradient := product(s.hessian, p)
	floats.Add(gradient, s.gradient)
	axes.add(p, minimizeInBall(axes.curvatures, axes.coordinates(gradient), radius))
	return p
}

func product(m *mat.SymDense, p []float64) []float64 {
	result := make([]float64, len(p))
	mat.NewVecDense(len(p), result).MulVec(m, mat.NewVecDense(len(p), p))
	return result
}

// minimizeInBall minimizes Σ gₖzₖ + ½hₖzₖ² over ‖z‖ ≤ radius, for ascending h. The
// solution is zₖ = −gₖ/(hₖ + λ) with the least λ ≥ max(0, −h₀) that keeps it inside.
func minimizeInBall(h, g []float64, radius float64) []float64 {
	z := make([]float64, len(g))
	if len(z) == 0 || radius == 0 {
		return z
	}
	floor := max(0, -h[0])
	lengthAt := func(extra float64) float64 {
		for k := range z {
			z[k] = 0
			if g[k] != 0 {
				z[k] = -g[k] / (h[k] + floor + extra)
			}
		}
		return floats.Norm(z, 2)
	}
	length := lengthAt(0)
	if length <= radius {
		if h[0] < 0 { // the hard case: no slope along the negative curvature
			z[0] = math.Sqrt(radius*radius - length*length)
		}
		return z
	}
	high := floats.Norm(g, 2) / radius
	for low := high * 1e-30; high > low*(1+1e-9); {
		middle := math.Sqrt(low) * math.Sqrt(high)
		if lengthAt(middle) > radius {
			low = middle
		} else {
			high = middle
		}
	}
	lengthAt(high)
	return z
}

// axes are directions in the free parameters, orthonormal in the metric, that
// diagonalize a Hessian. There are none if the decomposition failed.
type axes struct {
	free       []int
	vectors    mat.Dense // a column per axis
	curvatures []float64 // ascending
}

// principalAxes solves H·v = h·M·v through M = U′U.
func principalAxes(hessian, metric *mat.SymDense, free []int) *axes {
	a := &axes{free: free}
	if len(free) == 0 {
		return a
	}
	var h, m mat.SymDense
	h.SubsetSym(hessian, free)
	m.SubsetSym(metric, free)
	var cholesky mat.Cholesky
	if !cholesky.Factorize(&m) {
		return a
	}
	var inverse mat.TriDense
	_ = inverse.InverseTri(cholesky.RawU()) // it only warns of the units' spread
	var scaled, rotation mat.Dense
	scaled.Product(inverse.T(), &h, &inverse)
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(len(free), scaled.RawMatrix().Data), true) {
		return a
	}
	eigen.VectorsTo(&rotation)
	a.vectors.Mul(&inverse, &rotation)
	a.curvatures = eigen.Values(nil)
	return a
}

// allAxes is principalAxes with every parameter free.
func allAxes(hessian, metric *mat.SymDense) *axes {
	free := make([]int, metric.SymmetricDim())
	for k := range free {
		free[k] = k
	}
	return principalAxes(hessian, metric, free)
}

// coordinates returns the slope of a gradient along each axis.
func (a *axes) coordinates(gradient []float64) []float64 {
	z := make([]float64, len(a.curvatures))
	for axis := range z {
		for i, k := range a.free {
			z[axis] += a.vectors.At(i, axis) * gradient[k]
		}
	}
	return z
}

// add moves p by z along the axes.
func (a *axes) add(p, z []float64) {
	for axis, length := range z {
		for i, k := range a.free {
			p[k] += a.vectors.At(i, axis) * length
		}
	}
}
