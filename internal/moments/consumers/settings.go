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

// Declare implements spec.Feature.
func (*Settings) Declare() spec.Declaration {
	return spec.Declaration{Key: "consumers", Title: "consumers' choices", Conflicts: []spec.Conflict{
		{Key: "consideration", Reason: "its likelihood takes every available product to be looked at"},
		{Key: "demand.spending", Reason: "its likelihood is of one purchase by each consumer, not of parts of a budget"},
	}}
}

// Needs implements economy.Feature.
func (c *Settings) Needs() economy.Needs {
	needs := economy.Needs{Respondents: []string{c.File}}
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
	return spec.Choose(&c.Shares, "consumers.shares", "exact")
}
