package choice

import (
	"cmp"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// Settings are the feature [choice].
type Settings struct {
	Characteristics []string `json:"characteristics,omitzero"`
	Information     string   `json:"information,omitzero"`
	Instruments     string   `json:"instruments,omitzero"`
	Rescale         string   `json:"rescale,omitzero"`
	Damping         *float64 `json:"damping,omitzero"`
	CostMoments     bool     `json:"cost_moments,omitzero"` // stack the moments of ω with those of ν
	ChangedOnly     bool     `json:"changed_only,omitzero"` // keep new and redesigned products
	Follow          string   `json:"follow,omitzero"`       // the column that follows a product over time
	NewOnly         bool     `json:"new_only,omitzero"`     // keep each product's first period

	Discount          *float64 `json:"discount,omitzero"`            // per period; it turns on the Euler moments
	ThroughNextChange bool     `json:"through_next_change,omitzero"` // their sums take in the period of the next change
}

// Declare implements spec.Feature.
func (*Settings) Declare() spec.Declaration {
	const plain = "the firms' conditions are derived for a logit whose terms are the products' alone"
	const noXi = "it has no moments of ξ"
	const levels = "the firms' conditions need ξ and ω themselves, not less their fixed effects"
	return spec.Declaration{Key: "choice", Title: "chosen characteristics", Conflicts: []spec.Conflict{
		{Key: "demand.nest", Reason: plain},
		{Key: "demand.available", Reason: plain},
		{Key: "ownership", Reason: "each firm is taken to choose for its own profit"},
		{Key: "demand.absorb", Reason: levels},
		{Key: "supply.absorb", Reason: levels},
		{Key: "demand.ar1", Reason: noXi},
		{Key: "gmm.optimal_instruments", Reason: "it builds instruments of its own"},
	}}
}

// Needs implements economy.Feature.
func (*Settings) Needs() economy.Needs {
	return economy.Needs{
		Searched: []economy.Kind{economy.Beta, economy.Gamma}, ReplacesDemand: true, ReplacesSupply: true, XiInCosts: true,
	}
}

// Check implements spec.Feature.
func (c *Settings) Check(s *spec.Model) error {
	switch {
	case len(c.Characteristics) == 0:
		return spec.ErrorAt("choice.characteristics",
			`is missing; list the columns that firms choose, and "xi" if they choose it too`)
	case len(slices.Compact(slices.Sorted(slices.Values(c.Characteristics)))) < len(c.Characteristics):
		return spec.ErrorAt("choice.characteristics", "lists a column twice; keep one")
	case s.Supply == nil:
		return spec.ErrorAt("choice", "needs [supply]: what the characteristics cost to provide")
	case s.GMM.InitialWeights == "logit":
		return spec.ErrorAt("gmm.initial_weights",
			`is "logit", which weighs the moments of ξ, and [choice] has none; use "start"`)
	case c.Damping != nil && !(0 <= *c.Damping && *c.Damping <= 1):
		return spec.ErrorAt("choice.damping", "is %g, but must be from 0 to 1", *c.Damping)
	case c.NewOnly && c.ChangedOnly:
		return spec.ErrorAt("choice.new_only", "leaves out the redesigned products, which changed_only keeps; remove one")
	case c.Discount != nil && !(0 < *c.Discount && *c.Discount <= 1):
		return spec.ErrorAt("choice.discount", "is %g, but must be above 0 and at most 1, such as 0.95", *c.Discount)
	case c.ThroughNextChange && c.Discount == nil:
		return spec.ErrorAt("choice.through_next_change", "is a form of the Euler moments; set discount to turn those on")
	}
	if s.Demand.Instruments == nil { // it builds its own
		s.Demand.Instruments = []string{}
	}
	// Only their covariance puts such moments on a common scale.
	s.GMM.InitialWeights = cmp.Or(s.GMM.InitialWeights, "start")
	c.Damping = cmp.Or(c.Damping, new(0.2))
	if err := spec.Choose(&c.Information, "choice.information", "lagged", "contemporaneous", "ex_ante"); err != nil {
		return err
	}
	if err := spec.Choose(&c.Instruments, "choice.instruments", "optimal", "partial", "blp"); err != nil {
		return err
	}
	return spec.Choose(&c.Rescale, "choice.rescale", "taste", "price", "none")
}
