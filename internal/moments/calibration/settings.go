// Package calibration makes known margins and a known market elasticity moments. They pin down
// the response to price where there are no instruments, on as little as one market.
package calibration

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// Settings are the feature [calibration].
type Settings struct {
	Margins          string   `json:"margins,omitzero"` // a column or an expression: (p − c)/p, empty where unknown
	MarketElasticity *float64 `json:"market_elasticity,omitzero"`

	// The standard errors of those figures, if the user can state them.
	MarginError     *float64 `json:"margin_error,omitzero"`
	ElasticityError *float64 `json:"elasticity_error,omitzero"`
}

// assumedError weighs a figure whose error is not stated.
const assumedError = 0.01

// Declare implements spec.Feature.
func (*Settings) Declare() spec.Declaration {
	return spec.Declaration{Key: "calibration", Title: "calibration", Conflicts: []spec.Conflict{
		{Key: "choice", Reason: "the firms' conditions are built at a price coefficient that is known beforehand"},
	}}
}

// Needs implements economy.Feature. The margins are not among its Columns: a row without one must stay.
func (c *Settings) Needs() economy.Needs {
	return economy.Needs{PinsPrice: true, OneMarket: true, Firms: c.Margins != ""}
}

// Check implements spec.Feature.
func (c *Settings) Check(*spec.Model) error {
	notPositive := func(x *float64) bool { return x != nil && (*x <= 0 || math.IsInf(*x, 0)) }
	switch elasticity := c.MarketElasticity; {
	case c.Margins == "" && elasticity == nil:
		return spec.ErrorAt("calibration", `needs a known figure: margins = "COLUMN", or market_elasticity = NUMBER`)
	case elasticity != nil && notPositive(new(-*elasticity)):
		return spec.ErrorAt("calibration.market_elasticity",
			"is %g, but must be negative and finite: sales fall when all prices rise", *elasticity)
	case c.MarginError != nil && c.Margins == "":
		return spec.ErrorAt("calibration.margin_error", "needs margins: the column whose error it is")
	case c.ElasticityError != nil && elasticity == nil:
		return spec.ErrorAt("calibration.elasticity_error", "needs market_elasticity: the figure whose error it is")
	case notPositive(c.MarginError) || c.MarginError != nil && *c.MarginError >= 1:
		return spec.ErrorAt("calibration.margin_error",
			"is %g, but must be above 0 and below 1: five percentage points are 0.05", *c.MarginError)
	case notPositive(c.ElasticityError):
		return spec.ErrorAt("calibration.elasticity_error", "is %g, but must be positive and finite", *c.ElasticityError)
	}
	return nil
}

func errorOrAssumed(stated *float64) float64 {
	if stated == nil {
		return assumedError
	}
	return *stated
}
