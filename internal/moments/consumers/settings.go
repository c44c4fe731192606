// Package consumers adds the likelihood of individual choices to the objective:
//
//	N·ḡ′Wḡ − 2·Σₕ wₕ·log Lₕ,   Lₕ = ∫ Π (the chances of household h's choices) dF(ν).
//
// The integral is over the tastes that are not observed, at the household's own demographics.
package consumers

import (
	"cmp"
	"strings"
	"unicode"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/integration"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// Settings are the feature [consumers].
type Settings struct {
	File          string `json:"file,omitzero"`
	SecondChoices bool   `json:"second_choices,omitzero"`
	ID            string `json:"id,omitzero"`     // rows with one id share their tastes
	Weight        string `json:"weight,omitzero"` // an expression of the file's columns
	Given         string `json:"given,omitzero"`  // the choices whose makers could be sampled
	Rule          string `json:"rule,omitzero"`
	Size          *int   `json:"size,omitzero"`
	Seed          int    `json:"seed,omitzero"`
	Shares        string `json:"shares,omitzero"`
}

// fittedShares is the value of Shares under which the likelihood determines δ.
const fittedShares = "likelihood"

// Declare implements spec.Feature.
func (c *Settings) Declare() spec.Declaration {
	declared := spec.Declaration{Key: "consumers", Title: "consumers' choices", Conflicts: []spec.Conflict{
		{Key: "consideration", Reason: "its likelihood takes every available product to be looked at"},
		{Key: "demand.spending", Reason: "its likelihood is of one purchase by each consumer, not of parts of a budget"},
	}}
	if c.Shares == fittedShares {
		const under = `under shares = "likelihood" `
		declared.Conflicts = append(declared.Conflicts, []spec.Conflict{
			{Key: "choice", Reason: under + "the shares are estimates, and the firms' conditions take them as known"},
			{Key: "demand.minimum_distance", Reason: under + "δ has a sampling error, which that regression would omit"},
			{Key: "demand.estimate_market_size", Reason: under + "the size is the number of choices, and must be known"},
		}...)
	}
	return declared
}

// Needs implements economy.Feature.
func (c *Settings) Needs() economy.Needs {
	needs := economy.Needs{Respondents: []string{c.File}}
	if c.Shares == fittedShares {
		needs.FitsShares, needs.FitsSeconds = c.File, c.SecondChoices
	}
	if expr, err := formula.ParseExpr(c.Given); err == nil { // reading it reports a fault
		needs.Columns = expr.Columns()
	}
	return needs
}

// Check implements spec.Feature.
func (c *Settings) Check(model *spec.Model) error {
	switch {
	case strings.TrimSpace(c.File) == "":
		return spec.ErrorAt("consumers.file", "is missing; name the file that has a row for each consumer's choice")
	case strings.ContainsFunc(c.File, unicode.IsControl):
		return spec.ErrorAt("consumers.file", "is %q; %s", c.File, spec.BackslashHint)
	case c.Size != nil && *c.Size < 1:
		return spec.ErrorAt("consumers.size", "is %d, but must be at least 1", *c.Size)
	}
	// Only the inverse of their covariance puts the moments on the likelihood's scale.
	model.GMM.InitialWeights = cmp.Or(model.GMM.InitialWeights, "start")
	if err := spec.Choose(&c.Rule, "consumers.rule", "halton", "monte_carlo", "product", "sparse_grid"); err != nil {
		return err
	}
	if err := spec.Choose(&c.Shares, "consumers.shares", "exact", fittedShares); err != nil {
		return err
	}
	if c.Shares == fittedShares && model.Columns.MarketSize == "" {
		return c.checkWithoutSales(model)
	}
	return nil
}

func (c *Settings) rule() integration.Rule {
	rule := integration.Rule{Name: c.Rule, Size: integration.DefaultSize(c.Rule), Seed: uint64(c.Seed)}
	if c.Size != nil {
		rule.Size = *c.Size
	}
	return rule
}

// Finer implements moments.Integrator.
func (c *Settings) Finer() spec.Feature {
	finer := *c
	finer.Size = new(c.rule().Finer().Size)
	return &finer
}

func (c *Settings) checkWithoutSales(model *spec.Model) error {
	const remedy = "give the shares, and market_size under [columns]"
	switch {
	case c.Given != "":
		return spec.ErrorAt("consumers.given", `leaves out some choices, so under shares = %q the file cannot tell `+
			"how many people make those; %s", fittedShares, remedy)
	case model.Integration != nil && model.Integration.Importance:
		return spec.ErrorAt("integration.importance", "needs the markets' own shares; remove it, or %s", remedy)
	}
	if model.Demand.Demographics != "" && c.Weight == "" { // a random sample describes its markets
		model.Data.Agents = cmp.Or(model.Data.Agents, c.File)
	}
	return nil
}
