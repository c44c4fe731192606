package interior

import "math"

// A bound keeps one variable above (side 1) or below (side −1) a value.
type bound struct {
	index    int
	at, side float64
	alone    bool // the variable has no other bound
}

func listBounds(lower, upper []float64) []bound {
	var bounds []bound
	for j := range lower {
		hasLower, hasUpper := !math.IsInf(lower[j], 0), !math.IsInf(upper[j], 0)
		if hasLower {
			bounds = append(bounds, bound{j, lower[j], 1, !hasUpper})
		}
		if hasUpper {
			bounds = append(bounds, bound{j, upper[j], -1, !hasLower})
		}
	}
	return bounds
}

func (b bound) gap(x []float64) float64 { return b.side * (x[b.index] - b.at) }

// pull is the slope, per unit of μ, of a term that keeps a lone bound's barrier from
// pushing its variable to infinity.
func (b bound) pull() float64 {
	if b.alone {
		return 1e-5
	}
	return 0
}

const epsilon = 0x1p-52

// complementarity returns |z·gap − μ|, less the part that rounding leaves in the gap.
func (b bound) complementarity(x []float64, z, mu float64) float64 {
	return max(0, math.Abs(z*b.gap(x)-mu)-4*epsilon*z*math.Abs(b.at))
}

// barrier returns φ = f − μ·Σ log gap.
func (s *search) barrier(f float64, x []float64) float64 {
	sum := 0.0
	for _, b := range s.bounds {
		gap := b.gap(x)
		sum += b.pull()*gap - math.Log(gap)
	}
	return f + s.mu*sum
}

// addBarrierGradient adds the gradient of φ − f at the current point.
func (s *search) addBarrierGradient(dst []float64) {
	for _, b := range s.bounds {
		dst[b.index] += b.side * s.mu * (b.pull() - 1/b.gap(s.current.x))
	}
}

// boundaryFraction is the part of each gap, and of each multiplier, that a step may use up.
func (s *search) boundaryFraction() float64 { return max(0.99, 1-s.mu) }

// longestStep returns the largest length, up to 1, that the bounds allow along dx.
func (s *search) longestStep(dx []float64) float64 {
	length, fraction := 1.0, s.boundaryFraction()
	for _, b := range s.bounds {
		if approach := -b.side * dx[b.index]; approach > 0 {
			length = min(length, fraction*b.gap(s.current.x)/approach)
		}
	}
	return length
}

// moveBoundMultipliers takes the Newton step on z·gap = μ that goes with the step dx
// to the trial point, as far as keeps z positive. It then holds z within a factor of
// μ/gap, so that the Hessian stays near that of the barrier.
func (s *search) moveBoundMultipliers(dx []float64) {
	const factor = 1e10
	change := func(k int) float64 {
		b := s.bounds[k]
		return (s.mu-s.z[k]*b.side*dx[b.index])/b.gap(s.current.x) - s.z[k]
	}
	length, fraction := 1.0, s.boundaryFraction()
	for k, z := range s.z {
		if dz := change(k); dz < 0 {
			length = min(length, -fraction*z/dz)
		}
	}
	for k, b := range s.bounds {
		central := s.mu / b.gap(s.trial.x)
		s.z[k] = min(max(s.z[k]+length*change(k), central/factor), central*factor)
	}
}
