package economy

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// PriceTasteWarning says how many consumers like high prices and what to do about it,
// or is empty if none do. Its arguments are those of MassLikingPrice.
func (e *Economy) PriceTasteWarning(slope Slope, theta, beta []float64, markets []int) string {
	mass := e.MassLikingPrice(slope, theta, beta, markets)
	if mass == 0 {
		return ""
	}
	varies := slices.ContainsFunc(slope, func(piece SlopePiece) bool { return piece.Random >= 0 })
	if !varies || mass > 1-1e-9 {
		return fmt.Sprintf("the price coefficient is positive for %.3g%% of consumers, so demand rises with price; "+
			"check the instruments and the sign of the price term (a lognormal one must be negated, as in I(-%s))",
			100*mass, inFormula(e.Spec.Columns.Price))
	}
	return fmt.Sprintf("%.3g%% of consumers have a positive price coefficient: surplus is undefined for them and "+
		"leaves them out, and as profit from them has no bound, any equilibrium is only local; %s",
		100*mass, e.lognormalAdvice(slope))
}

// lognormalAdvice lists every edit that leaves one price term, with a taste of one sign.
func (e *Economy) lognormalAdvice(slope Slope) string {
	negated := "I(-" + inFormula(e.Spec.Columns.Price) + ")"
	if term := slope[0].Term; len(slope) == 1 && term.Expr.Kind() == formula.Call && term.Expr.Name() == "log" {
		negated = "I(-" + term.Name + ")"
	}
	if piece := slope[0]; len(slope) == 1 && piece.Pairs != nil {
		negated = piece.Term.Name
		if kernel.Sum(piece.Factor) > 0 {
			negated = "I(-" + piece.Term.Expr.String() + ")"
		}
	}
	var linear, random, steps []string
	for _, piece := range slope {
		if piece.Linear >= 0 {
			linear = append(linear, piece.Term.Name)
		}
		if piece.Random >= 0 {
			random = append(random, piece.Term.Name)
		}
	}
	if linear != nil {
		steps = append(steps, "remove "+strings.Join(linear, " and ")+" from linear")
	}
	if len(random) != 1 || random[0] != negated {
		steps = append(steps, "replace "+strings.Join(random, " and ")+" by "+negated+" in random")
	}
	if k := indexOf(e.Random, negated); k < 0 || !e.Model.Lognormal[k] {
		steps = append(steps, fmt.Sprintf("list %q under lognormal", negated))
	}
	if e.listsParameterOf(slope) {
		steps = append(steps, fmt.Sprintf("under [parameters] remove the price's beta and name its sigma and pi "+
			"after %s, as in \"sigma[%[1]s]\" = 0.5 (they then act on the taste's log)", negated))
	}
	return "to make everyone dislike price, " + strings.Join(steps, ", ")
}

// listsParameterOf reports whether [parameters] may name a term of the slope.
func (e *Economy) listsParameterOf(slope Slope) bool {
	for name := range e.Spec.Parameters {
		for _, piece := range slope {
			if strings.Contains(Canonical(name), Canonical(piece.Term.Name)) {
				return true
			}
		}
	}
	return false
}

// inFormula writes a column's name as a formula must have it.
func inFormula(column string) string {
	if expr, err := formula.ParseExpr(column); err == nil && expr.Kind() == formula.Column {
		return column
	}
	return "`" + column + "`"
}

// MassLikingPrice returns the share of consumers whose utility rises with the price of a
// market's average product, averaged over some markets, or over all if they are nil.
// slope is the one in price.
func (e *Economy) MassLikingPrice(slope Slope, theta, beta []float64, markets []int) float64 {
	if len(slope) == 0 {
		return 0
	}
	if markets == nil {
		markets = upTo(len(e.Markets))
	}
	state, total, mass := e.NewState(), 0.0, 0.0
	var taste, last priceTaste
	var chances []float64
	for _, t := range markets {
		taste.setIn(e, slope, t, beta)
		if agents := e.Markets[t].Agents; agents != state.Agents || !taste.equals(last) { // often all markets are alike
			state.SetTastes(agents, theta)
			chances = taste.signs(chances, state)
			mass = e.massOf(chances, taste, state)
		}
		total += mass
		taste, last = last, taste
	}
	return total / float64(len(markets))
}

// massOf weighs the signs of one market's agents.
func (e *Economy) massOf(signs []float64, taste priceTaste, s *market.State) float64 {
	if kernel.MaxAbs(signs) == 0 { // a tail that no node reaches has no part in any figure
		return 0
	}
	if (s.Agents.Signed || e.byQuadrature()) && taste.byAgent == nil {
		e.integrateSigns(signs, taste, s)
	}
	return min(max(kernel.Dot(signs, s.Agents.Weights)/s.Agents.Mass, 0), 1)
}

// byQuadrature reports whether the nodes come from a rule that is not random. The default one is
// random, which spares a search of the agents' columns for each market and bootstrap draw.
func (e *Economy) byQuadrature() bool {
	if e.Spec.Integration == nil {
		return false
	}
	rule, ruled := e.Rule()
	return ruled && !rule.Random()
}

// A priceTaste is the slope of utility in price at a market's average product:
// constant + Σₖ factors[k]·(the taste for random term k).
type priceTaste struct {
	constant float64
	factors  []float64
	byAgent  map[int][]float64 // for a term by pair, each agent's factor, over what it can buy
}

func (taste *priceTaste) equals(other priceTaste) bool {
	return taste.byAgent == nil && taste.constant == other.constant && slices.Equal(taste.factors, other.factors)
}

// setIn makes the taste that of market t.
func (taste *priceTaste) setIn(e *Economy, slope Slope, t int, beta []float64) {
	*taste = priceTaste{factors: append(taste.factors[:0], make([]float64, len(e.Random))...)}
	for _, piece := range slope {
		if piece.Pairs != nil {
			if taste.byAgent == nil {
				taste.byAgent = map[int][]float64{}
			}
			taste.byAgent[piece.Random] = e.Markets[t].MeanOverChoices(piece.Pairs[t])
			continue
		}
		factors := e.Slice(piece.Factor, t)
		mean := kernel.Sum(factors) / float64(len(factors))
		if piece.Random >= 0 {
			taste.factors[piece.Random] += mean
		}
		if piece.Linear >= 0 {
			taste.constant += mean * beta[piece.Linear]
		}
	}
}

// signs returns 1 for each agent who likes price, and 0 for the others, in the buffer if that is large enough.
func (taste *priceTaste) signs(buffer []float64, s *market.State) []float64 {
	slopes := append(buffer[:0], make([]float64, len(s.Agents.Weights))...)
	kernel.Shift(slopes, taste.constant, slopes)
	for k, factor := range taste.factors {
		kernel.Axpy(slopes, factor, s.Tastes.Row(k))
		if own := taste.byAgent[k]; own != nil {
			kernel.AddTimes(slopes, own, s.Tastes.Row(k))
		}
	}
	for i, slope := range slopes {
		slopes[i] = 0
		if slope > 0 {
			slopes[i] = 1
		}
	}
	return slopes
}

// integrateSigns replaces each agent's sign by its mean over standard normal nodes,
// given the demographics. A quadrature rule is exact for polynomials, and far off for a step.
//
// With normal tastes the slope is constant + u, for u = Σ factor·taste, which is normal. With one
// lognormal taste it is constant + factor·exp(u), for a normal u. Either changes sign at one value
// of u. A mixture of the two has no closed form, and keeps its signs.
func (e *Economy) integrateSigns(chances []float64, taste priceTaste, s *market.State) {
	var terms []int
	for k, factor := range taste.factors {
		if factor != 0 {
			terms = append(terms, k)
		}
	}
	loadings, threshold := slices.Clone(taste.factors), -taste.constant
	if slices.ContainsFunc(terms, func(k int) bool { return e.Model.Lognormal[k] }) {
		factor := taste.factors[terms[0]]
		if len(terms) > 1 || factor*taste.constant >= 0 {
			return
		}
		loadings[terms[0]] = math.Copysign(1, factor)
		threshold = loadings[terms[0]] * math.Log(-taste.constant/factor)
	}
	means, onNodes := make([]float64, len(chances)), make([]float64, len(e.nodeTerms))
	for p, entry := range e.Model.Tastes {
		effect := loadings[entry.Term] * s.Theta[p]
		if entry.Draw < len(onNodes) {
			onNodes[entry.Draw] += effect
		} else {
			kernel.Axpy(means, effect, s.Agents.Draws.Row(entry.Draw))
		}
	}
	deviation := math.Sqrt(kernel.Dot(onNodes, onNodes))
	if deviation == 0 {
		return
	}
	for i, mean := range means {
		chances[i] = math.Erfc((threshold-mean)/(deviation*math.Sqrt2)) / 2
	}
}
