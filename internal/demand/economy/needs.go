package economy

import (
	"cmp"
	"slices"

	"github.com/blpmpec/blpmpec/internal/spec"
)

// A Feature is an optional part of a model, as the economy sees it.
type Feature interface {
	spec.Feature
	Needs() Needs
}

// Needs are what a feature asks of the economy. The zero value asks nothing.
type Needs struct {
	Params   []Param // its own, with their names and automatic starts
	Searched []Kind  // Beta or Gamma, if its moments are not linear in those

	Columns     []string // that it reads of the products, the agents or the pairs
	Instruments []string // entries of its own, which must be exogenous
	Respondents []string // the paths of its files of consumers' choices
	Agents      bool     // it reads the agents, even if no taste varies
	Firms       bool     // it reads the firms, even without a supply side
	OneMarket   bool     // it can work on one market, so a file of named products needs no market column

	Spending  bool   // shares are those of a budget
	Attention string // the formula of the chance that a product is looked at

	// PinsPrice says that its moments identify the coefficients of price. The search takes
	// those over, and price needs neither instruments nor variation of its own.
	PinsPrice bool

	// FitsShares is the path of a file of choices whose likelihood determines δ. The shares are then
	// estimates, and the products need have none.
	FitsShares  string
	FitsSeconds bool // that likelihood has the second choices too

	ReplacesDemand, ReplacesSupply bool // their moments are its to add
	XiInCosts                      bool // cost terms may use Xi, and no term is its own instrument
}

// NeedsOf joins those of a model's features.
func NeedsOf(model *spec.Model) Needs {
	var all Needs
	for _, feature := range model.Features {
		own := feature.(Feature).Needs()
		all = Needs{
			Params:         slices.Concat(all.Params, own.Params),
			Searched:       slices.Concat(all.Searched, own.Searched),
			Columns:        slices.Concat(all.Columns, own.Columns),
			Instruments:    slices.Concat(all.Instruments, own.Instruments),
			Respondents:    slices.Concat(all.Respondents, own.Respondents),
			Agents:         all.Agents || own.Agents,
			Firms:          all.Firms || own.Firms,
			OneMarket:      all.OneMarket || own.OneMarket,
			Spending:       all.Spending || own.Spending,
			Attention:      all.Attention + own.Attention,
			PinsPrice:      all.PinsPrice || own.PinsPrice,
			FitsShares:     cmp.Or(all.FitsShares, own.FitsShares),
			FitsSeconds:    all.FitsSeconds || own.FitsSeconds,
			ReplacesDemand: all.ReplacesDemand || own.ReplacesDemand,
			ReplacesSupply: all.ReplacesSupply || own.ReplacesSupply,
			XiInCosts:      all.XiInCosts || own.XiInCosts,
		}
	}
	return all
}
