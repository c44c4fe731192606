package testproblem

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
)

// The sizes of a Demand.
const (
	Products = 5 // in each market
	Agents   = 20
	Tastes   = 2 // characteristics, each with a random coefficient

	instruments = 8
	linearTerms = 1 + Tastes
)

// Demand is a small BLP model: θ is the standard deviations of the random
// coefficients, y is δ, and the linear parameters are projected out of the moments.
type Demand struct {
	X         [][]float64 // per market, Products × Tastes
	LogShares [][]float64 // per market
	Nodes     []float64   // Tastes × Agents

	basis *mat.Dense // a row per product; orthonormal in the instruments' span, and orthogonal to X
}

// NewDemand simulates the given number of markets at θ = (1, 0.7).
func NewDemand(seed uint64, markets int) *Demand {
	rng := rand.New(rand.NewPCG(seed, 2))
	d := &Demand{Nodes: normals(rng, Tastes*Agents, 1)}
	var z []float64
	var tape autodiff.Tape
	for t := range markets {
		x, delta := normals(rng, Products*Tastes, 1), normals(rng, Products, 0.1)
		for j := range Products {
			a, b := x[j*Tastes], x[j*Tastes+1]
			delta[j] += -2 + a - b/2
			z = append(z, 1, a, b, a*a, b*b, a*b, distance(x, j, 0), distance(x, j, 1))
		}
		d.X = append(d.X, x)
		shares := d.logShares(t, tape.Const(Tastes, 1, []float64{1, 0.7}), tape.Const(Products, 1, delta))
		d.LogShares = append(d.LogShares, shares.Value())
	}
	// Z begins with the linear terms, so the later columns of its Q are what they leave.
	var qr mat.QR
	var q mat.Dense
	qr.Factorize(mat.NewDense(markets*Products, instruments, z))
	qr.QTo(&q)
	d.basis = mat.DenseCopyOf(q.Slice(0, markets*Products, linearTerms, instruments))
	return d
}

// distance sums the squared gaps between product j and its rivals in characteristic k.
func distance(x []float64, j, k int) (total float64) {
	for rival := range Products {
		gap := x[j*Tastes+k] - x[rival*Tastes+k]
		total += gap * gap
	}
	return total
}

func (d *Demand) logShares(market int, theta, delta *autodiff.Matrix) *autodiff.Matrix {
	tape := theta.Tape()
	utility := tape.Const(Products, Tastes, d.X[market]).MatMul(tape.Const(Tastes, Agents, d.Nodes).Mul(theta)).Add(delta)
	choices, _ := autodiff.Stack(utility, tape.Zeros(1, Agents)).Softmax()
	return choices.Rows(0, Products).RowSums().Scale(1.0 / Agents).Log()
}

// Case returns the GMM problem, to be started from plain logit.
func (d *Demand) Case() Case {
	const m = instruments - linearTerms
	c := Case{
		Name:    "demand",
		Problem: mpec.Problem{Params: Tastes, Blocks: slices.Repeat([]int{Products}, len(d.X)), Sums: m, Residuals: m},
		Theta:   []float64{0.5, 0.5},
	}
	for _, logShares := range d.LogShares {
		outside := 1.0
		for _, logShare := range logShares {
			outside -= math.Exp(logShare)
		}
		c.Y = append(c.Y, logShares...)
		floats.AddConst(-math.Log(outside), c.Y[len(c.Y)-Products:])
	}
	return c.With(mpec.Functions{
		Constraints: func(t int, theta, delta *autodiff.Matrix) *autodiff.Matrix {
			return d.logShares(t, theta, delta).Sub(delta.Tape().Const(Products, 1, d.LogShares[t]))
		},
		Sums: func(t int, _, delta *autodiff.Matrix) *autodiff.Matrix {
			return delta.T().MatMul(delta.Tape().Const(Products, m, d.basis.RawMatrix().Data[t*Products*m:][:Products*m]))
		},
	})
}
