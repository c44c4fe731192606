package gmm

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// flat is the singular value, relative to the largest, at which the moments are
// taken not to respond to a direction at all.
const flat = 1e-9

// A Sensitivity is the first-order response of the estimates to the moments:
// θ̂ − θ ≈ −Matrix·ḡ, with Matrix = (G′WG)⁻¹G′W on the directions that are identified.
type Sensitivity struct {
	Matrix kernel.Mat
	Flat   [][]float64 // unit directions, in scaled parameters, that are not identified
}

// NewSensitivity takes G′, with a row per parameter, and each parameter's scale: the
// size of the effect of a unit change in it, which makes flatness a matter of no units.
func NewSensitivity(jacobian kernel.Mat, weights Weights, scales []float64) Sensitivity {
	whitened := ProductT(jacobian, weights.Root)
	for k, scale := range scales {
		kernel.Scale(whitened.Row(k), 1/scale, whitened.Row(k))
	}
	var svd mat.SVD
	inverse := Zeros(whitened.Rows, whitened.Cols)
	if size := kernel.MaxAbs(whitened.Data); math.IsNaN(size) || math.IsInf(size, 0) ||
		!svd.Factorize(mat.NewDense(whitened.Rows, whitened.Cols, whitened.Data), mat.SVDThin) {
		kernel.Shift(inverse.Data, math.NaN(), inverse.Data)
		return Sensitivity{Matrix: inverse}
	}
	var directions, responses mat.Dense
	svd.UTo(&directions)
	svd.VTo(&responses)
	var s Sensitivity
	values := svd.Values(nil)
	for axis, value := range values {
		direction, response := mat.Col(nil, axis, &directions), mat.Col(nil, axis, &responses)
		if !(value > flat*values[0]) {
			s.Flat = append(s.Flat, direction)
			continue
		}
		for k, scale := range scales {
			kernel.Axpy(inverse.Row(k), direction[k]/(value*scale), response)
		}
	}
	s.Matrix = Product(inverse, weights.Root)
	return s
}

// Sandwich returns the covariance of the estimates when N times that of the moments is S.
func (s Sensitivity) Sandwich(covariance kernel.Mat, n int) kernel.Mat {
	return s.finish(ProductT(Product(s.Matrix, covariance), s.Matrix), n)
}

// Efficient returns the covariance of the estimates if W is the inverse of S: (G′WG)⁻¹/N.
func (s Sensitivity) Efficient(weights Weights, n int) kernel.Mat {
	// Root is lower triangular, so Matrix·Root⁻¹ follows by substitution.
	unweighted := Product(s.Matrix, Identity(s.Matrix.Cols))
	for k := range unweighted.Rows {
		row := unweighted.Row(k)
		for l := len(row) - 1; l >= 0; l-- {
			row[l] /= weights.Root.Row(l)[l]
			kernel.Axpy(row[:l], -row[l], weights.Root.Row(l)[:l])
		}
	}
	return s.finish(ProductT(unweighted, unweighted), n)
}

// finish divides by N, restores symmetry, and blanks the parameters that a flat direction moves.
func (s Sensitivity) finish(covariance kernel.Mat, n int) kernel.Mat {
	blank := make([]float64, covariance.Rows)
	for _, direction := range s.Flat {
		for k, weight := range direction {
			if math.Abs(weight) > 1e-4 {
				blank[k] = math.NaN()
			}
		}
	}
	for k := range covariance.Rows {
		for l := range k + 1 {
			value := (covariance.Row(k)[l]+covariance.Row(l)[k])/float64(2*n) + blank[k] + blank[l]
			covariance.Row(k)[l], covariance.Row(l)[k] = value, value
		}
	}
	return covariance
}

// ChiSquareTail returns the probability that a χ² variable exceeds the statistic.
func ChiSquareTail(statistic float64, degrees int) float64 {
	if !(statistic >= 0) || math.IsInf(statistic, 1) {
		return math.NaN()
	}
	return mathext.GammaIncRegComp(float64(degrees)/2, statistic/2)
}

// Hansen returns the test of the overidentifying restrictions after any weights: the
// least value of N·ḡ′S⁻¹ḡ over the linearized parameters.
func Hansen(moments []float64, jacobian kernel.Mat, efficient Weights, scales []float64, n int) float64 {
	step := Apply(NewSensitivity(jacobian, efficient, scales).Matrix, moments)
	moved := make([]float64, len(moments))
	kernel.TMulVec(moved, jacobian, step)
	kernel.Sub(moved, moments, moved)
	whitened := Apply(efficient.Root, moved)
	return float64(n) * kernel.Dot(whitened, whitened)
}
