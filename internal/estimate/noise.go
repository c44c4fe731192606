package estimate

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/sparse"
)

// A deltaNoise is what the sampling error of an estimated δ adds to N times the covariance of the moments and scores.
// The residuals carry that error too, so the covariance that is made from them has a part of it already:
// each product's own variance, but not its covariance with the rest of its market, unless they share a cluster.
type deltaNoise struct {
	whole   kernel.Mat
	counted kernel.Mat // over the equations' moments
}

// noiseOf takes the T by which addScores makes moments of the scores.
func (e *Estimator) noiseOf(
	f *fit, p *moments.Point, tangents *sparse.Basis, whitener kernel.Mat,
) (*deltaNoise, error) {
	s, effects := e.Set, e.Set.DeltaEffects(p, f.Sums)
	noise, err := s.Fitter().Noise(p, tangents, effects)
	if err != nil {
		return nil, err
	}
	units := gmm.BlockDiagonal(gmm.Identity(effects.Cols), whitener)
	split := effects.Cols * units.Cols
	kernel.Scale(units.Data[:split], math.Sqrt(float64(s.Rows())), units.Data[:split])
	kernel.Scale(units.Data[split:], -1, units.Data[split:])

	_, statistics := e.plainBlocks()
	counted := gmm.Zeros(effects.Cols-statistics, effects.Cols-statistics)
	for t, covariance := range noise.Delta {
		for j := range covariance.Rows {
			for k := range covariance.Cols {
				if !e.dependent(s.Offsets[t]+j, s.Offsets[t]+k) {
					covariance.Row(j)[k] = 0
				}
			}
		}
		own, part := effects.Slice(s.Offsets[t], s.Offsets[t+1], 0, counted.Cols), gmm.Zeros(counted.Rows, counted.Cols)
		kernel.TMul(part, own, gmm.Product(covariance, own))
		kernel.Axpy(counted.Data, float64(s.Rows()), part.Data)
	}
	return &deltaNoise{gmm.ProductT(gmm.Product(units, noise.Joint), units), counted}, nil
}

// dependent reports whether the standard errors allow for a covariance between two rows' residuals.
func (e *Estimator) dependent(n, m int) bool {
	first, second := e.sampling.Clusters, e.sampling.Second
	if e.Set.Spec.GMM.Errors != "clustered" {
		return n == m
	}
	return first[n] == first[m] || second != nil && second[n] == second[m]
}

// addTo replaces the part that a covariance has of the noise by the whole. What is left without that part is
// the covariance of the true residuals, which in a sample can come out negative in some direction; it is 0 there.
func (d *deltaNoise) addTo(covariance kernel.Mat) {
	size := d.counted.Rows
	scales, rest := make([]float64, size), mat.NewSymDense(size, nil)
	for k := range scales {
		scales[k] = math.Sqrt(covariance.Row(k)[k] + d.counted.Row(k)[k])
		kernel.Sub(covariance.Row(k)[:size], covariance.Row(k), d.counted.Row(k))
		for l := range k + 1 {
			rest.SetSym(k, l, covariance.Row(k)[l]/(scales[k]*scales[l]))
		}
	}
	kernel.Add(covariance.Data, covariance.Data, d.whole.Data)
	var eigen mat.EigenSym
	if !eigen.Factorize(rest, true) {
		return
	}
	var axes mat.Dense
	eigen.VectorsTo(&axes)
	for axis, value := range eigen.Values(nil) {
		direction := mat.Col(nil, axis, &axes)
		kernel.Times(direction, direction, scales)
		for k := 0; value < 0 && k < size; k++ {
			kernel.Axpy(covariance.Row(k)[:size], -value*direction[k], direction)
		}
	}
}

// errorCovariance returns N times the covariance of an inference's moments.
func (e *Estimator) errorCovariance(in *inference, kind string, centred bool) kernel.Mat {
	covariance := e.covarianceOf(in.spread, kind, centred)
	if in.noise != nil {
		in.noise.addTo(covariance)
	}
	return covariance
}
