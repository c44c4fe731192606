package estimate

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// A slot is a reported parameter: an entry of θ or a coefficient that is concentrated out.
type slot struct {
	name  string
	value float64
	scale float64 // the change of utility, or of cost, per unit
	theta int     // its place in θ, or −1
	term  int     // its place in β, or −1
	fixed bool
}

// slots lists the parameters in the order of a result. p may be nil, for the names alone.
func (e *Estimator) slots(p *moments.Point) []slot {
	s := e.Set
	if p == nil {
		p = s.PointAt(s.Start(), nil, make([]float64, s.Cross().Rows))
	}
	var slots []slot
	for k, param := range s.Params {
		if !param.Kind.IsLinear() {
			slots = append(slots, slot{param.Name, p.Theta[k], math.Sqrt(s.Metric.Row(k)[k]), k, -1, param.Fixed()})
		}
	}
	for k, scale := range termScales(&s.Linear) {
		slots = append(slots, slot{s.Linear.Names[k], p.Beta[k], scale, s.Linear.Params[k], k, false})
	}
	for k, scale := range termScales(&s.Cost) {
		slots = append(slots, slot{s.Cost.Names[k], p.Gamma[k], scale, s.Cost.Params[k], -1, false})
	}
	for k, entry := range slots {
		slots[k].fixed = entry.theta >= 0 && s.Params[entry.theta].Fixed()
	}
	return slots
}

// An inference is the first-order sampling theory at a fit, in the free parameters.
type inference struct {
	free        []slot
	scales      []float64
	moments     []float64  // ḡ
	jacobian    kernel.Mat // G′
	spread      moments.Spread
	noise       *deltaNoise // nil if the shares are exact
	sensitivity gmm.Sensitivity
	covariance  kernel.Mat
}

// linearize sets the moments and their derivative in every free parameter.
func (e *Estimator) linearize(f *fit, slots []slot) *inference {
	in := &inference{free: slices.DeleteFunc(slices.Clone(slots), func(s slot) bool { return s.fixed })}
	all, cross := e.Set.Moments(f.Theta, f.Sums, f.SumsJacobian), e.Set.Cross()
	in.moments, in.jacobian = all.Row(0), gmm.Zeros(len(in.free), all.Cols)
	concentrated := 0
	for k, s := range in.free {
		in.scales = append(in.scales, s.scale)
		if s.theta >= 0 {
			copy(in.jacobian.Row(k), all.Row(s.theta+1))
			continue
		}
		kernel.Scale(in.jacobian.Row(k), -1, cross.Row(concentrated))
		kernel.Axpy(in.moments, s.value, in.jacobian.Row(k))
		concentrated++
	}
	return in
}

// infer adds the covariance of the estimates.
func (e *Estimator) infer(in *inference, f *fit, p *moments.Point) (err error) {
	in.spread, err = e.Set.Spread(p)
	if err != nil || len(in.free) == 0 {
		return fault.Input(err)
	}
	errorKind, weights, n := e.Set.Spec.GMM.Errors, f.objective.Weights, e.Set.Rows()
	efficient := errorKind == "unadjusted"
	switch {
	case e.Set.Likelihoods() != nil: // the scale of the weights then matters
		efficient = false
		weights, err = e.addScores(in, f, p)
	case efficient && len(e.steps) == 1: // the first weights have no scale
		weights, err = e.invert(e.covarianceOf(in.spread, errorKind, false))
	}
	if err != nil {
		return err
	}
	in.sensitivity = gmm.NewSensitivity(in.jacobian, weights, in.scales)
	if efficient {
		in.covariance = in.sensitivity.Efficient(weights, n)
	} else {
		in.covariance = e.definite(errorKind, forErrors, func(kind string) kernel.Mat {
			return in.sensitivity.Sandwich(e.errorCovariance(in, kind, false), n)
		})
	}
	return nil
}

// hansen is the objective itself once the weights are efficient. After one step, or beside a
// likelihood, it is the same statistic, linearized. It is nil where the covariance has no inverse.
func (e *Estimator) hansen(in *inference, f *fit) *result.Test {
	degrees, statistic := len(in.moments)-len(in.free)+len(in.sensitivity.Flat), f.Objective
	if len(in.moments) <= len(in.free) || len(in.free) == 0 {
		return nil
	}
	if len(e.steps) == 1 || e.Set.Likelihoods() != nil {
		covariance := e.errorCovariance(in, e.Set.Spec.GMM.Errors, true)
		e.clearRounding(covariance, in.spread)
		weights, err := gmm.Invert(covariance)
		if err != nil {
			return nil
		}
		statistic = gmm.Hansen(in.moments, in.jacobian, weights, in.scales, e.Set.Rows())
	}
	pValue := gmm.ChiSquareTail(statistic, degrees)
	return &result.Test{Statistic: result.Number(statistic), Degrees: degrees, PValue: result.Number(pValue)}
}

// derived returns a function of the parameters with its error, by the delta method.
// slope gives its derivative in a free parameter.
func (in *inference) derived(name string, value float64, slope func(slot) float64) result.Parameter {
	variance := in.covarianceBetween(slope, slope)
	if !slices.ContainsFunc(in.free, func(s slot) bool { return slope(s) != 0 }) {
		variance = math.NaN()
	}
	return result.Parameter{Name: name, Estimate: result.Number(value), StdError: result.Number(math.Sqrt(variance))}
}

// covarianceBetween skips zero slopes, so that an undefined error spreads no further than it must.
func (in *inference) covarianceBetween(a, b func(slot) float64) float64 {
	sum := 0.0
	for k, first := range in.free {
		left := a(first)
		for l := 0; left != 0 && l < len(in.free); l++ {
			if right := b(in.free[l]); right != 0 {
				sum += left * in.covariance.Row(k)[l] * right
			}
		}
	}
	return sum
}

// tasteCovariance returns the entries of ΣΣ′ that can differ from zero.
func (e *Estimator) tasteCovariance(in *inference, theta []float64) []result.Parameter {
	s := e.Set
	var entries []result.Parameter
	for row := range s.Random {
		for column := range row + 1 {
			value, slopes := 0.0, map[int]float64{}
			e.eachSigmaPair(row, column, func(p, q int) {
				value += theta[p] * theta[q]
				slopes[p] += theta[q]
				slopes[q] += theta[p]
			})
			if name := "cov[" + s.Random[row].Name + "," + s.Random[column].Name + "]"; len(slopes) > 0 {
				entries = append(entries, in.derived(name, value, func(at slot) float64 { return slopes[at.theta] }))
			}
		}
	}
	return entries
}

// eachSigmaPair visits the entries of two rows of Σ that share a column.
func (e *Estimator) eachSigmaPair(row, other int, visit func(p, q int)) {
	for p, a := range e.Set.Model.Tastes {
		for q, b := range e.Set.Model.Tastes {
			if e.Set.Params[p].Kind == economy.Sigma && a.Term == row && b.Term == other && a.Draw == b.Draw {
				visit(p, q)
			}
		}
	}
}

// withholdErrors blanks the covariances of the parameters that the model cannot identify.
func (e *Estimator) withholdErrors(in *inference) {
	unidentified := e.Set.Unidentified()
	for k, s := range in.free {
		if !e.Set.NoErrors() && !slices.Contains(unidentified, s.name) {
			continue
		}
		kernel.Shift(in.covariance.Row(k), math.NaN(), in.covariance.Row(k))
		for l := range in.free {
			in.covariance.Row(l)[k] = math.NaN()
		}
	}
}
