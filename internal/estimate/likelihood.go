package estimate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// sweepAt returns the objective's derivatives, and δ's tangents, at a point as it stands.
func (e *Estimator) sweepAt(
	ctx context.Context, objective *gmm.Objective, theta, delta []float64,
) (*sweep.Point, error) {
	p := sweep.Problem(e.Set.Problem(objective))
	engine, err := sweep.NewEngine(ctx, &p, theta, delta, nil, e.options.Threads)
	if err != nil {
		return nil, err
	}
	pt := engine.NewPoint(theta, delta)
	stay := func(w *sweep.Worker, theta, y []float64) error {
		w.Evaluate(theta, y)
		return nil
	}
	return pt, engine.Sweep(pt, nil, stay, sweep.Solved)
}

// addScores lets the likelihoods enter the sampling theory as more moments, and returns the weights of all.
// With the score s, the information I and T·I·T′ = 1, the objective's term −2·log L is to second order
// N·m′m plus a constant, for the moments m = −T·s/√N, whose derivative is T·I/√N. The sandwich of GMM is then
//
//	H⁻¹·(N·G′WSWG + var s)·H⁻¹,   H = N·G′WG + I.
func (e *Estimator) addScores(in *inference, f *fit, p *moments.Point) (gmm.Weights, error) {
	pt, err := e.sweepAt(context.Background(), f.objective, f.Theta, f.Y)
	if err != nil {
		return gmm.Weights{}, err
	}
	information := pt.Terms.Curvature
	kernel.Scale(information.Data, 0.5, information.Data)
	whitener, rootN := whitenerOf(information, in.free), math.Sqrt(float64(e.Set.Rows()))
	scores, slopes := gmm.Apply(whitener, pt.Terms.Gradient), gmm.ProductT(information, whitener)
	kernel.Scale(scores, 0.5/rootN, scores)

	jacobian := gmm.BlockDiagonal(in.jacobian, gmm.Zeros(0, len(scores)))
	for k, s := range in.free {
		if s.theta >= 0 {
			kernel.Scale(jacobian.Row(k)[len(in.moments):], 1/rootN, slopes.Row(s.theta))
		}
	}
	in.moments, in.jacobian = slices.Concat(in.moments, scores), jacobian

	variance := gmm.Zeros(len(f.Theta), len(f.Theta))
	for _, likelihood := range e.Set.Likelihoods() {
		if _, fits := likelihood.(moments.Fitter); !fits { // a fitter's is in the noise
			kernel.Add(variance.Data, variance.Data, likelihood.ScoreVariance(p, pt.Basis).Data)
		}
	}
	variance = gmm.ProductT(gmm.Product(whitener, variance), whitener)
	in.spread.Covariance = gmm.BlockDiagonal(in.spread.Covariance, variance)
	if e.Set.Fitter() != nil {
		in.noise, err = e.noiseOf(f, p, pt.Basis, whitener)
	}
	return gmm.Weights{Root: gmm.BlockDiagonal(f.objective.Root, gmm.Identity(len(scores)))}, err
}

// leastInformation is the eigenvalue, relative to the largest or to 1, below which a likelihood
// is taken to say nothing of a direction.
const leastInformation = 1e-12

// whitenerOf returns a T with T·I·T′ = 1. It has a row for each direction, among the free parameters,
// on which there is information.
func whitenerOf(information kernel.Mat, free []slot) kernel.Mat {
	searched := slices.DeleteFunc(slices.Clone(free), func(s slot) bool { return s.theta < 0 })
	if len(searched) == 0 {
		return gmm.Zeros(0, information.Cols)
	}
	scaled := mat.NewSymDense(len(searched), nil)
	for a, first := range searched {
		for b, second := range searched {
			scaled.SetSym(a, b, information.Row(first.theta)[second.theta]/(first.scale*second.scale))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(scaled, true) {
		return gmm.Zeros(0, information.Cols)
	}
	var axes mat.Dense
	eigen.VectorsTo(&axes)
	values, rows := eigen.Values(nil), []float64{}
	for axis, value := range values {
		if !(value > leastInformation*max(1, slices.Max(values))) {
			continue
		}
		row := make([]float64, information.Cols)
		for a, s := range searched {
			row[s.theta] = axes.At(a, axis) / (s.scale * math.Sqrt(value))
		}
		rows = append(rows, row...)
	}
	return kernel.Dense(len(rows)/information.Cols, information.Cols, rows)
}
