package estimate

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
)

const (
	loudEcho = 0.5  // the part of a move in the weights' point that an estimate must follow, for a warning
	rejected = 1e-3 // the p-value of Hansen's test below which the moments are taken to fail
)

// warnOfEcho tests whether the estimates of [choice] come from the weights, not from the data.
//
// Each ν is nearly a multiple of ν(ξ), by a factor that the tastes set. Weights built at a point
// cancel that common part for the tastes there, and punish any others. So the estimates can come
// back as the starts, with tight errors. The measure is the derivative of an estimate in the point
// at which the weights are built: near 0 where the data decide, and 1 for an echo.
// It grows with the moments' misfit, and is noisy in small samples, so it is taken where they fail.
func (e *Estimator) warnOfEcho(hansen *result.Test, in *inference, p *moments.Point) {
	model := e.Set.Spec
	if !e.Set.MayEcho() || model.GMM.InitialWeights != "start" && model.GMM.Steps == "1" {
		return
	}
	if hansen == nil || !(hansen.PValue < rejected) {
		return
	}
	var echoes []string
	base := e.stepUnder(in, in.spread)
	for k, s := range in.free {
		stdError := math.Sqrt(in.covariance.Row(k)[k])
		if s.term < 0 || base == nil || !(stdError > 0) {
			continue
		}
		spread, err := e.Set.Spread(e.nudged(in, p, k))
		if err != nil {
			continue
		}
		if step := e.stepUnder(in, spread); step != nil {
			if echo := (step[k] - base[k]) / (nudge * stdError); echo > loudEcho {
				echoes = append(echoes, fmt.Sprintf("%s by %.0f%%", s.name, 100*echo))
			}
		}
	}
	if echoes != nil {
		e.warn("the estimates echo the starting values, through the weights that are built there, so neither they nor "+
			"their errors can be trusted: a move in that point is followed by %s; compare other starts, and "+
			`initial_weights = "2sls" with steps = 1 under [gmm], whose weights depend on none`, strings.Join(echoes, ", "))
	}
}

// nudge is the step of the derivative, in standard errors.
const nudge = 0.1

// nudged moves free parameter k, and the other linear coefficients as they covary with it. δ stays.
func (e *Estimator) nudged(in *inference, p *moments.Point, k int) *moments.Point {
	theta, covariances := slices.Clone(p.Theta), in.covariance.Row(k)
	for l, s := range in.free {
		if e.Set.Params[s.theta].Kind.IsLinear() && !math.IsNaN(covariances[l]) {
			theta[s.theta] += nudge * covariances[l] / math.Sqrt(covariances[k])
		}
	}
	return e.Set.PointAt(theta, p.Delta, nil)
}

// stepUnder returns the Gauss-Newton step from the estimate under the efficient
// weights of a spread, or nil if it has none.
func (e *Estimator) stepUnder(in *inference, spread moments.Spread) []float64 {
	weights, err := gmm.Invert(e.covarianceOf(spread, e.Set.Spec.GMM.Weights, true))
	if err != nil {
		return nil
	}
	step := gmm.Apply(gmm.NewSensitivity(in.jacobian, weights, in.scales).Matrix, in.moments)
	kernel.Scale(step, -1, step)
	return step
}
