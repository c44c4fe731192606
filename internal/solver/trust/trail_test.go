package trust

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// quadrics are residuals rᵢ = 1 + aᵢ′θ + θ′Qᵢθ/2, so that at θ = 0 the rest of the Hessian is 2ΣQᵢ.
type quadrics struct {
	slopes [][]float64
	bends  []*mat.SymDense
}

func draws(rng *rand.Rand, n int, scale float64) []float64 {
	x := make([]float64, n)
	for k := range x {
		x[k] = scale * rng.NormFloat64()
	}
	return x
}

func newQuadrics(rng *rand.Rand, params, residuals int) (q quadrics, rest *mat.SymDense) {
	rest = mat.NewSymDense(params, nil)
	for i := range residuals {
		q.slopes = append(q.slopes, draws(rng, params, 1))
		q.bends = append(q.bends, mat.NewSymDense(params, draws(rng, params*params, 0.3)))
		rest.AddSym(rest, q.bends[i])
	}
	rest.ScaleSym(2, rest)
	return q, rest
}

func (q quadrics) at(theta []float64) *sweep.Point {
	rows, cols := len(theta)+1, len(q.slopes)
	pt := &sweep.Point{Theta: theta, Values: kernel.Dense(rows, cols, make([]float64, rows*cols))}
	for i, slope := range q.slopes {
		r := 1 + kernel.Dot(slope, theta) + quadratic(q.bends[i], theta)/2
		pt.Values.Row(0)[i] = r
		pt.F += r * r
		for k, change := range product(q.bends[i], theta) {
			pt.Values.Row(k + 1)[i] = slope[k] + change
		}
	}
	return pt
}

func TestTrailRecoversTheRestOfTheHessian(t *testing.T) {
	for seed := range uint64(20) {
		rng, params := rand.New(rand.NewPCG(seed, 1)), 1+int(seed)%6
		q, want := newQuadrics(rng, params, 12)
		var recent trail
		for range trailLength + 5 {
			recent.record(q.at(draws(rng, params, 1e-4)))
		}
		infeasible := q.at(draws(rng, params, 1e-4))
		infeasible.Values.Data, infeasible.Violation = draws(rng, len(infeasible.Values.Data), 0.1), 0.1
		kernel.Add(infeasible.Values.Data, infeasible.Values.Data, recent[0].Values.Data)
		at := q.at(make([]float64, params))
		recent.record(infeasible)
		recent.record(at)
		got := recent.refine(mat.NewSymDense(params, nil), gaussNewton(at), at)
		if len(recent) != trailLength || !mat.EqualApprox(got, want, 1e-3) {
			t.Errorf("seed %d, %d points: got\n%.4f\nwant\n%.4f", seed, len(recent), mat.Formatted(got), mat.Formatted(want))
		}
	}
}

func TestTrailKeepsTheEstimateAcrossItsSteps(t *testing.T) {
	q, want := newQuadrics(rand.New(rand.NewPCG(1, 1)), 3, 12)
	var recent trail
	recent.record(q.at([]float64{1e-4, 0, 0}))
	identity, prior := mat.NewSymDense(3, []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}), mat.NewSymDense(3, nil)
	prior.ScaleSym(7, identity)
	got := recent.refine(prior, identity, q.at(make([]float64, 3)))
	want.SetSym(1, 1, 7)
	want.SetSym(1, 2, 0)
	want.SetSym(2, 2, 7)
	if !mat.EqualApprox(got, want, 1e-3) {
		t.Errorf("got\n%.4f\nwant\n%.4f", mat.Formatted(got), mat.Formatted(want))
	}
}
