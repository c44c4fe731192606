package post

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// recoverCosts writes market t's part of the marginal costs at which the observed
// prices meet the first-order conditions, unless costs is nil.
func (f *Fit) recoverCosts(costs []float64, t int, w *workspace) {
	if e := f.Economy; costs != nil {
		margins := w.pricing.Margins(w.state, f.slopeIn(f.PriceSlope, t, w.state), e.Owners[t])
		kernel.Sub(e.Slice(costs, t), e.Slice(f.Prices, t), margins)
	}
}

// blankUnless returns n undefined figures, or nil if there is a reason why there can be none.
func blankUnless(reason error, n int) []float64 {
	if reason != nil {
		return nil
	}
	return undefined(n)
}

// meanSlope returns each agent's slope of utility, averaged over the products.
func meanSlope(slope market.Slope) []float64 {
	mean := make([]float64, len(slope[0].Coefficient))
	for _, piece := range slope {
		kernel.Axpy(mean, kernel.Sum(piece.Factor)/float64(len(piece.Factor)), piece.Coefficient)
	}
	return mean
}

// measuresMoney reports whether a unit of money is worth the same to an agent
// whatever the product and its price, which the log-sum formula needs.
func (f *Fit) measuresMoney(slope market.Slope) bool {
	for _, piece := range f.curvature {
		if kernel.MaxAbs(piece.Factor) != 0 {
			return false
		}
	}
	return !slices.ContainsFunc(slope, func(piece market.Piece) bool {
		return slices.Max(piece.Factor)-slices.Min(piece.Factor) > 1e-12*kernel.MaxAbs(piece.Factor)
	})
}

// surplus returns Σ wᵢ·log(1 + Σⱼ exp Vⱼᵢ)/αᵢ over the agents whose αᵢ = −∂V/∂p is positive,
// and NaN if there are none or α varies by product. slope is the one in price.
func (f *Fit) surplus(s *market.State, slope market.Slope) float64 {
	mean := meanSlope(slope)
	if !f.measuresMoney(slope) || !(slices.Min(mean) < 0) {
		return math.NaN()
	}
	sum := 0.0
	for i, value := range s.InclusiveValues() {
		if mean[i] < 0 {
			sum -= s.Agents.Weights[i] * value / mean[i]
		}
	}
	return sum
}

// A checkup holds what is odd about a market at the observed prices.
type checkup struct {
	negativeCosts int
	noSurplus     bool
	notMaximum    bool
}

func (f *Fit) checkMarket(t int, w *workspace, costs []float64) checkup {
	slope := f.slopeIn(f.PriceSlope, t, w.state)
	c := checkup{noSurplus: !f.measuresMoney(slope)}
	if costs != nil {
		c.notMaximum = !w.bertrand.Concave(f.enterPricing(t, w))
		for _, cost := range f.Economy.Slice(costs, t) {
			if cost < 0 {
				c.negativeCosts++
			}
		}
	}
	return c
}

// caution warns of what makes figures undefined or doubtful. costs may be nil.
func (f *Fit) caution(out *Output, sc *scope, costs []float64) {
	if f.lacksPrice() != nil {
		return
	}
	e := f.Economy
	checks := make([]checkup, len(e.Markets))
	_ = f.eachMarket(sc.markets, func(t int, w *workspace) error { // it cannot fail
		checks[t] = f.checkMarket(t, w, costs)
		return nil
	})
	var all checkup
	var saddles []string
	for t, c := range checks {
		all.negativeCosts += c.negativeCosts
		all.noSurplus = all.noSurplus || c.noSurplus
		if c.notMaximum {
			saddles = append(saddles, e.MarketIDs.Labels[t])
		}
	}
	if warning := e.PriceTasteWarning(f.PriceSlope, f.Theta, f.Beta, sc.markets); warning != "" {
		out.warn("%s", warning)
	}
	if all.noSurplus {
		out.warn("surplus is undefined where the slope of utility in price varies by product or with the price, " +
			"as it does here; " +
			"for welfare in money, let price enter linearly")
	}
	if all.negativeCosts > 0 {
		out.warn("%d of %d marginal costs are negative; demand is too inelastic for those prices, "+
			"so check the price instruments and the ownership",
			all.negativeCosts, len(sc.arrangedRows(e)))
	}
	if saddles != nil {
		out.warn("at the recovered costs the observed prices fail the second-order conditions in %s, so they are "+
			"no equilibrium of this model, and even a small change there can move prices far", listMarkets(saddles))
	}
}
