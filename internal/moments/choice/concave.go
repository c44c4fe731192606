package choice

import (
	"fmt"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/moments"
)

// notConcave warns of the markets whose observed prices are no maximum of some firm's profit. ν
// follows the prices' response from there, which is then that of no equilibrium. Few draws are the
// usual cause: one agent who hardly minds price then buys most of a dear product.
func (m *choice) notConcave(p *moments.Point) []string {
	s := m.set
	var pricing market.Pricing
	var bertrand market.Bertrand
	var failed []string
	state := s.NewState()
	for t, own := range s.Markets {
		state.Set(own, p.Theta, s.Slice(p.Delta, t))
		slope := s.SlopeIn(s.PriceSlope, t, state, p.Beta)
		bertrand.Set(state, slope, s.Owners[t], pricing.Margins(state, slope, s.Owners[t]))
		if !bertrand.Concave(s.SlopeIn(m.curvature, t, state, p.Beta)) {
			failed = append(failed, s.MarketIDs.Labels[t])
		}
	}
	if failed == nil {
		return nil
	}
	advice := "add draws to the agent data"
	if _, ruled := s.Rule(); ruled {
		advice = "add draws by raising size under [integration], with importance = true if few people buy"
	}
	return []string{fmt.Sprintf("the observed prices fail the firms' second-order conditions in %d of the %d markets "+
		"(%s), so the residuals there rest on no equilibrium; too few draws are the usual cause, so %s",
		len(failed), len(s.Markets), moments.List(failed), advice)}
}
