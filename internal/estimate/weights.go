package estimate

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

func (e *Estimator) objective(weights gmm.Weights) *gmm.Objective {
	return gmm.NewObjective(weights, e.Set.Cross(), e.Set.Rows())
}

// plainBlocks returns Z′Z/N for each equation, and the number of other moments.
func (e *Estimator) plainBlocks() (blocks []kernel.Mat, statistics int) {
	statistics = len(e.Set.Names())
	for _, eq := range e.Set.Equations() {
		blocks, statistics = append(blocks, eq.MeanSquare), statistics-eq.Z.Cols
	}
	return blocks, statistics
}

// plainWeights returns the weights of 2SLS, block by block, and 1 for any other moment.
func (e *Estimator) plainWeights() (gmm.Weights, error) {
	blocks, statistics := e.plainBlocks()
	return e.invert(gmm.BlockDiagonal(append(blocks, gmm.Identity(statistics))...))
}

// applyInitialWeights replaces the plain weights by those that the model asks for.
func (e *Estimator) applyInitialWeights(ctx context.Context, first *opening) error {
	kind := e.Set.Spec.GMM.InitialWeights
	blocks, statistics := e.plainBlocks()
	if kind == "identity" {
		first.objective = e.objective(gmm.Weights{Root: gmm.Identity(first.objective.Root.Rows)})
		return nil
	}
	if kind == "2sls" && statistics == 0 {
		return nil
	}
	var covariance kernel.Mat
	if kind == "start" || statistics > 0 {
		at, err := e.evaluate(ctx, first.objective, first.guess, sweep.ValueOnly)
		if err != nil {
			return e.explainStart(err, at)
		}
		first.guess = at.guess()
		if covariance, err = e.covariance(e.point(at), e.Set.Spec.GMM.Weights, true); err != nil {
			return err
		}
	}
	if kind == "logit" {
		var err error
		if blocks[0], err = e.logitCovariance(first.guess.theta); err != nil {
			return err
		}
	}
	if n := covariance.Rows; kind != "start" { // a statistic has no weight but the inverse of its covariance
		covariance = gmm.BlockDiagonal(append(blocks, covariance.Slice(n-statistics, n, n-statistics, n))...)
	}
	weights, err := e.invert(covariance)
	if err == nil {
		first.objective = e.objective(weights)
	}
	return err
}

// logitCovariance returns the covariance of the demand moments at the 2SLS
// estimate of the model in which no taste varies.
func (e *Estimator) logitCovariance(theta []float64) (kernel.Mat, error) {
	s := e.Set
	anchor, delta := s.Anchor(theta)
	demand, equation := s.Demand()
	beta, err := s.TwoStage(equation, &s.Linear, delta)
	if err != nil {
		return kernel.Mat{}, err
	}
	spread, err := demand.Spread(&moments.Point{Theta: anchor, Delta: delta, Beta: beta})
	if err != nil {
		return kernel.Mat{}, err
	}
	return e.definite(s.Spec.GMM.Weights, forWeights, func(kind string) kernel.Mat {
		return e.sampled(kind).Covariance(spread.Errors[:1], s.Spec.GMM.Centres())
	}), nil
}

func (e *Estimator) sampled(kind string) gmm.Sampling {
	sampling := e.sampling
	sampling.Kind = kind
	return sampling
}

// covariance returns N times the covariance of all moments at a point.
func (e *Estimator) covariance(p *moments.Point, kind string, centred bool) (kernel.Mat, error) {
	spread, err := e.Set.Spread(p)
	if err != nil {
		return kernel.Mat{}, fault.Input(err)
	}
	return e.definite(kind, forWeights, func(kind string) kernel.Mat {
		covariance := e.covarianceOf(spread, kind, centred)
		e.clearRounding(covariance, spread)
		return covariance
	}), nil
}

// clearRounding zeroes each moment whose variance is rounding error beside that of its
// instrument and residual. It is truly zero, and would otherwise get a huge weight.
func (e *Estimator) clearRounding(covariance kernel.Mat, spread moments.Spread) {
	k := 0
	for q, eq := range e.Set.Equations() {
		u := spread.Errors[q].U
		floor := 1e-18 * kernel.Dot(u, u) / float64(len(u))
		if eq.Z.Rows <= eq.Included { // as many terms as rows: the residuals are themselves rounding
			floor = math.Inf(1)
		}
		for own := range eq.Z.Cols {
			if math.Abs(covariance.Row(k)[k]) < floor*eq.MeanSquare.Row(own)[own] {
				for l := range covariance.Rows {
					covariance.Row(k)[l], covariance.Row(l)[k] = 0, 0
				}
			}
			k++
		}
	}
}

// covarianceOf centres the moments only if the model allows it.
func (e *Estimator) covarianceOf(spread moments.Spread, kind string, centred bool) kernel.Mat {
	centred = centred && e.Set.Spec.GMM.Centres()
	return gmm.BlockDiagonal(e.sampled(kind).Covariance(spread.Errors, centred), spread.Covariance)
}

func (e *Estimator) efficientWeights(p *moments.Point) (gmm.Weights, error) {
	covariance, err := e.covariance(p, e.Set.Spec.GMM.Weights, true)
	if err != nil {
		return gmm.Weights{}, err
	}
	return e.invert(covariance)
}

// invert explains a singular covariance; it never falls back on a pseudo-inverse.
func (e *Estimator) invert(covariance kernel.Mat) (gmm.Weights, error) {
	weights, err := gmm.Invert(covariance)
	singular, ok := errors.AsType[*gmm.SingularError](err)
	if !ok {
		return weights, err
	}
	_, statistics := e.plainBlocks()
	moment, cause := singular.Dependencies[0].Column, ""
	switch {
	case moment >= covariance.Rows-statistics:
		cause = "that survey moment repeats or follows from the others; remove it"
	case e.Set.Rows() <= covariance.Rows:
		cause = fmt.Sprintf("there are only %d products; use fewer instruments", e.Set.Rows())
	case e.Set.Spec.GMM.Weights == "clustered":
		cause = fmt.Sprintf(`its instrument varies in too few of the %d clusters; remove it, or use weights = "robust"`,
			e.clusters)
	default:
		cause = "its instrument is non-zero only where the model fits exactly, like a dummy for one row; " +
			`remove it, or use steps = 1 and initial_weights = "2sls" under [gmm]`
	}
	return weights, fault.Inputf("the moment covariance is singular: %w, first at the moment %q; most likely %s",
		err, e.Set.Names()[moment], cause)
}

// distanceBetween measures how far utility and cost moved between two estimates.
func (e *Estimator) distanceBetween(a, b *moments.Point) float64 {
	distance := e.utilityDistance(a.Theta, b.Theta)
	for k, scale := range termScales(&e.Set.Linear) {
		distance = max(distance, scale*math.Abs(a.Beta[k]-b.Beta[k]))
	}
	for k, scale := range termScales(&e.Set.Cost) {
		distance = max(distance, scale*math.Abs(a.Gamma[k]-b.Gamma[k]))
	}
	return distance
}

// termScales returns each term's root mean square, or 1 if it has none.
func termScales(design *economy.Design) []float64 {
	scales := make([]float64, len(design.Columns))
	for k, column := range design.Columns {
		scales[k] = math.Sqrt(kernel.Dot(column, column) / float64(len(column)))
		if !(scales[k] > 0) {
			scales[k] = 1
		}
	}
	return scales
}
