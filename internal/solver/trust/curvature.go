package trust

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// A curvature models the Hessian of the objective along the constraints.
type curvature interface {
	hessian(at *sweep.Point) *mat.SymDense
	// learn takes in a step, whether or not it was accepted.
	learn(from, to *sweep.Point, accepted bool)
}

// gaussNewton returns 2G′G.
func gaussNewton(pt *sweep.Point) *mat.SymDense {
	n := len(pt.Theta)
	data := make([]float64, n*n)
	kernel.Gram(kernel.Dense(n, n, data), pt.Values.Slice(1, n+1, 0, pt.Values.Cols), nil)
	kernel.Scale(data, 2, data)
	return mat.NewSymDense(n, data)
}

// firstOrderHessian returns the curvature that first derivatives give: the squares' and each term's.
func firstOrderHessian(pt *sweep.Point) *mat.SymDense {
	h := gaussNewton(pt)
	if terms := pt.Terms.Curvature; terms.Rows > 0 {
		h.AddSym(h, mat.NewSymDense(terms.Rows, terms.Data))
	}
	return h
}

func difference(a, b []float64) []float64 { return floats.SubTo(make([]float64, len(a)), a, b) }

func vector(data []float64) *mat.VecDense { return mat.NewVecDense(len(data), data) }

// bfgs is the quasi-Newton model of a general objective, with Powell's damping.
type bfgs struct {
	metric, estimate *mat.SymDense
	leastSquares     bool
}

// hessian starts from the Gauss-Newton matrix if there is one, and from the
// metric, scaled for a first step of length 1, if not.
func (b *bfgs) hessian(at *sweep.Point) *mat.SymDense {
	if b.estimate != nil {
		return b.estimate
	}
	size := 0.0
	for k, g := range at.Gradient {
		size += g * g / b.metric.At(k, k)
	}
	b.estimate = &mat.SymDense{}
	b.estimate.ScaleSym(max(math.Sqrt(size), 1e-8), b.metric)
	if b.leastSquares {
		b.estimate.ScaleSym(1e-3, b.estimate)
		b.estimate.AddSym(b.estimate, firstOrderHessian(at))
	}
	return b.estimate
}

func (b *bfgs) learn(from, to *sweep.Point, accepted bool) {
	if !accepted {
		return
	}
	step, change := difference(to.Theta, from.Theta), difference(to.Gradient, from.Gradient)
	image := product(b.hessian(from), step)
	expected, observed := floats.Dot(image, step), floats.Dot(change, step)
	if !(expected > 0) {
		return
	}
	if observed < 0.2*expected {
		mix := 0.8 * expected / (expected - observed)
		floats.Scale(mix, change)
		floats.AddScaled(change, 1-mix, image)
		observed = 0.2 * expected
	}
	b.estimate.SymRankOne(b.estimate, -1/expected, vector(image))
	b.estimate.SymRankOne(b.estimate, 1/observed, vector(change))
}
