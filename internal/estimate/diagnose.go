package estimate

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
)

// diagnose says in words why an estimate may not be trusted.
func (e *Estimator) diagnose(doc *result.Document, in *inference, p *moments.Point) {
	e.warnOfPriceTastes(p)
	e.warnOfCosts(p)
	if warning := e.Set.NestingWarning(p.Theta); warning != "" {
		e.warn("%s", warning)
	}
	if doc.Evaluated {
		return
	}
	for _, parameter := range doc.Parameters {
		if parameter.OnBound {
			e.warn("%s is on its bound (%g), so its standard error is not valid; %s",
				parameter.Name, parameter.Estimate, e.boundAdvice(parameter))
		}
	}
	if doc.Converged { // a point on the way says nothing of identification
		e.warnOfFlatDirections(in)
		e.warnOfWeakDirections(in)
		e.warnOfWeakSize(doc)
		e.warnOfEcho(doc.Tests.Hansen, in, p)
	}
	justIdentified := doc.Sample.Moments == doc.Sample.Parameters && e.Set.Likelihoods() == nil
	if doc.Converged && justIdentified && doc.Objective > 1e-8 {
		remedy := "try --starts, wider bounds or stronger instruments"
		if e.Set.Needs.PinsPrice {
			remedy = "try --starts or wider bounds, and check that this form of demand can give what the model imposes"
		}
		e.warn("the model is just identified, so its objective should be zero, but it is %.3g: "+
			"no parameters were found that meet the moments; %s", doc.Objective, remedy)
	}
	for _, stage := range doc.Tests.FirstStage {
		ofPrice := func(piece economy.SlopePiece) bool { return piece.Term.Name == stage.Term }
		pinned := e.Set.Needs.PinsPrice && slices.ContainsFunc(e.Set.PriceSlope, ofPrice)
		if stage.F < 10 && !pinned {
			e.warn("the instruments are weak for %s (first-stage F = %.3g, below 10), so estimates may be biased and errors "+
				"too small; find stronger instruments", stage.Term, stage.F)
		}
	}
}

// boundAdvice knows that a nesting parameter cannot be given a bound below 0.
func (e *Estimator) boundAdvice(parameter result.Parameter) string {
	if own := e.Set.Params[e.Set.ParamNamed(parameter.Name)].BoundAdvice; own != "" {
		return own
	}
	if strings.HasPrefix(parameter.Name, "rho") && parameter.Estimate == 0 {
		return "the data show no nesting there, so fix it at 0, or choose other nests"
	}
	return "widen the bound, or fix the parameter there"
}

// warnOfFlatDirections names the parameters that lie most in the flat space.
func (e *Estimator) warnOfFlatDirections(in *inference) {
	if in.sensitivity.Flat == nil {
		return
	}
	lengths := make([]float64, len(in.free))
	for _, direction := range in.sensitivity.Flat {
		for k, weight := range direction {
			lengths[k] = math.Hypot(lengths[k], weight)
		}
	}
	e.warn("the moments are flat in %s, which the data therefore do not identify to first order, "+
		"and which has no standard error; fix or remove a parameter, or add instruments", leading(in.free, lengths))
}

// leading names the parameters that matter in a direction of scaled parameters.
func leading(slots []slot, direction []float64) string {
	var names []string
	for k, weight := range direction {
		if math.Abs(weight) >= 0.25*kernel.MaxAbs(direction) {
			names = append(names, slots[k].name)
		}
	}
	if len(names) > 1 {
		return "a combination of " + strings.Join(names, ", ")
	}
	return strings.Join(names, "")
}

// weakError is the standard error, as a change of utility, beyond which tastes are
// all but unknown: it is over twice the spread of the logit error itself.
const weakError = 3.0

// warnOfWeakDirections finds the combinations of taste parameters whose sampling
// error moves utility most: the eigenvectors of U·V·U′, for the metric U′U.
func (e *Estimator) warnOfWeakDirections(in *inference) {
	var picked []int
	var slots []slot
	for k, s := range in.free {
		taste := s.theta >= 0 && s.theta != e.Set.SizeParam() && e.Set.Params[s.theta].Kind.MovesShares()
		if taste && !math.IsNaN(in.covariance.Row(k)[k]) {
			picked, slots = append(picked, k), append(slots, s)
		}
	}
	if picked == nil {
		return
	}
	n := len(picked)
	metric, covariance := mat.NewSymDense(n, nil), mat.NewDense(n, n, nil)
	for a, k := range picked {
		for b, l := range picked {
			metric.SetSym(a, b, e.Set.Metric.Row(slots[a].theta)[slots[b].theta])
			covariance.Set(a, b, in.covariance.Row(k)[l])
		}
	}
	var root mat.Cholesky
	var eigen mat.EigenSym
	var scaled, axes, directions mat.Dense
	if !root.Factorize(metric) {
		return
	}
	scaled.Product(root.RawU(), covariance, root.RawU().T())
	if !eigen.Factorize(mat.NewSymDense(n, scaled.RawMatrix().Data), true) {
		return
	}
	eigen.VectorsTo(&axes)
	directions.Product(covariance, root.RawU().T(), &axes) // U⁻¹·axis, times its eigenvalue
	for axis, variance := range slices.Backward(eigen.Values(nil)) {
		if variance > weakError*weakError {
			direction := mat.Col(nil, axis, &directions)
			for k := range direction {
				direction[k] *= slots[k].scale
			}
			e.warn("%s is weakly identified: one standard error moves utility by %.3g; "+
				"add instruments or moments that bear on it, or fix it",
				leading(slots, direction), math.Sqrt(variance))
		}
	}
}

// warnOfWeakSize judges the markets' size by its relative error. Its effect on utility is too far
// from linear for the metric to tell.
func (e *Estimator) warnOfWeakSize(doc *result.Document) {
	k := e.Set.SizeParam()
	if k < 0 {
		return
	}
	size := doc.Find(e.Set.Params[k].Name)
	if !size.OnBound && size.StdError > size.Estimate/2 {
		e.warn("%s is weakly identified: its standard error is %.0f%% of it, so its interval cannot be trusted; "+
			"add instruments that move whole markets' sales, or fix it", size.Name, 100*size.StdError/size.Estimate)
	}
}

func (e *Estimator) warnOfPriceTastes(p *moments.Point) {
	if warning := e.Set.PriceTasteWarning(e.Set.PriceSlope, p.Theta, p.Beta, nil); warning != "" {
		e.warn("%s", warning)
	}
}

func (e *Estimator) warnOfCosts(p *moments.Point) {
	if e.Set.Supply == nil {
		return
	}
	floor, negative, clipped := e.Set.Spec.Supply.MinCost, 0, 0
	for _, cost := range e.Set.Supply.Costs(p.Theta, p.Delta) {
		if cost < 0 {
			negative++
		}
		if floor != nil && cost < *floor {
			clipped++
		}
	}
	const advice = "demand is too inelastic for those prices, so check the price instruments and the ownership"
	if clipped > 0 {
		e.warn("%d of %d marginal costs were clipped at min_cost (%d are negative), which distorts the supply moments; %s",
			clipped, e.Set.Rows(), negative, advice)
	} else if negative > 0 {
		e.warn("%d of %d marginal costs are negative; %s", negative, e.Set.Rows(), advice)
	}
}
