package testproblem

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
)

// Linear is linear least squares in disguise. With w = y + 0.3·sin y and
// u = w − D·θ − a, a block's constraints are u − K·sin u, for a small K that is not
// symmetric, so they hold only at u = 0. Its sums are R·w + S·θ, and the residuals
// are the sums plus T·θ. Along the constraints that is G·θ + h.
type Linear struct {
	params int
	sizes  []int
	blocks []linearBlock
	t      []float64
}

type linearBlock struct{ d, a, k, r, s []float64 }

const moments = 6

// NewLinear draws a problem with the given numbers of parameters and unknowns.
func NewLinear(seed uint64, params int, sizes []int) *Linear {
	rng := rand.New(rand.NewPCG(seed, 1))
	l := &Linear{params: params, sizes: sizes, t: normals(rng, moments*params, 0.3)}
	for _, n := range sizes {
		k := normals(rng, n*n, 1)
		floats.Scale(0.4/floats.Norm(k, 2), k)
		l.blocks = append(l.blocks, linearBlock{
			d: normals(rng, n*params, 0.5), a: normals(rng, n, 1), k: k,
			r: normals(rng, moments*n, 0.3), s: normals(rng, moments*params, 0.1),
		})
	}
	return l
}

func times(rows int, data []float64, x *autodiff.Matrix) *autodiff.Matrix {
	return x.Tape().Const(rows, len(x.Value()), data).MatMul(x)
}

func warp(y *autodiff.Matrix) *autodiff.Matrix { return y.Add(y.Apply(math.Sincos).Scale(0.3)) }

// Case returns the problem without bounds, to be started from zero.
func (l *Linear) Case(name string) Case { return l.bounded(name, nil, nil) }

func (l *Linear) bounded(name string, lower, upper []float64) Case {
	c := Case{
		Name: name,
		Problem: mpec.Problem{
			Params: l.params, Blocks: l.sizes, Sums: moments, Residuals: moments, Lower: lower, Upper: upper,
		},
		Theta: clamp(make([]float64, l.params), lower, upper),
	}
	for _, n := range l.sizes {
		c.Y = append(c.Y, make([]float64, n)...)
	}
	c.Solution = l.minimizer(lower, upper)
	return c.With(mpec.Functions{
		Constraints: func(block int, theta, y *autodiff.Matrix) *autodiff.Matrix {
			b, n := l.blocks[block], l.sizes[block]
			u := warp(y).Sub(times(n, b.d, theta)).Sub(y.Tape().Const(n, 1, b.a))
			return u.Sub(times(n, b.k, u.Apply(math.Sincos)))
		},
		Sums: func(block int, theta, y *autodiff.Matrix) *autodiff.Matrix {
			return times(moments, l.blocks[block].r, warp(y)).Add(times(moments, l.blocks[block].s, theta))
		},
		Objective: func(theta, sums *autodiff.Matrix) *autodiff.Matrix { return sums.Add(times(moments, l.t, theta)) },
	})
}

func clamp(theta, lower, upper []float64) []float64 {
	for k := range lower {
		theta[k] = max(theta[k], lower[k])
	}
	for k := range upper {
		theta[k] = min(theta[k], upper[k])
	}
	return theta
}

// minimizer minimizes ‖G·θ + h‖² within the bounds. Each coordinate's minimizer has
// a closed form, and cycling through them converges because the problem is convex.
func (l *Linear) minimizer(lower, upper []float64) []float64 {
	theta := make([]float64, l.params)
	if l.params == 0 {
		return theta
	}
	g, h := l.reduced()
	var r mat.VecDense
	for turn := range 500 * l.params {
		k := turn % l.params
		r.MulVec(g, mat.NewVecDense(l.params, theta))
		r.AddVec(&r, h)
		theta[k] -= mat.Dot(g.ColView(k), &r) / mat.Dot(g.ColView(k), g.ColView(k))
		clamp(theta, lower, upper)
	}
	return theta
}

// reduced returns G = T + Σ (R·D + S) and h = Σ R·a.
func (l *Linear) reduced() (*mat.Dense, *mat.VecDense) {
	g, h := mat.DenseCopyOf(mat.NewDense(moments, l.params, l.t)), mat.NewVecDense(moments, nil)
	for t, b := range l.blocks {
		n := l.sizes[t]
		var rd mat.Dense
		var ra mat.VecDense
		rd.Mul(mat.NewDense(moments, n, b.r), mat.NewDense(n, l.params, b.d))
		ra.MulVec(mat.NewDense(moments, n, b.r), mat.NewVecDense(n, b.a))
		g.Add(g, &rd)
		g.Add(g, mat.NewDense(moments, l.params, b.s))
		h.AddVec(h, &ra)
	}
	return g, h
}
