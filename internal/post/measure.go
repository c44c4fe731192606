package post

import (
	"github.com/blpmpec/blpmpec/internal/demand/welfare"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// recoverCosts writes market t's part of the marginal costs at which the observed
// prices meet the first-order conditions, unless costs is nil.
func (f *Fit) recoverCosts(costs []float64, t int, w *workspace) {
	if e := f.Economy; costs != nil {
		margins := w.pricing.Margins(w.state, w.slope, e.Owners[t])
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

// situation returns market t at the observed prices, to which w is set.
func (f *Fit) situation(t int, w *workspace) *welfare.Situation {
	prices := f.Economy.Slice(f.Prices, t)
	return &welfare.Situation{Meter: f.meter, Market: t, State: w.state, Slope: w.slope, Prices: prices}
}

// A checkup holds what is odd about a market at the observed prices.
type checkup struct {
	negativeCosts int
	noSurplus     bool
	notMaximum    bool
}

func (f *Fit) checkMarket(t int, w *workspace, costs []float64) checkup {
	c := checkup{noSurplus: !f.situation(t, w).Measurable()}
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
	if warning := e.NestingWarning(f.Theta); warning != "" {
		out.warn("%s", warning)
	}
	if all.noSurplus && e.Needs.Spending {
		out.warn("with spending, surplus needs utility to be linear in the log of price, with one slope for all products")
	} else if all.noSurplus {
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
