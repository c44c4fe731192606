// Package consideration is the feature [consideration]: a consumer looks at each product only with
// some chance, and chooses among those that it has looked at. Package market has the probabilities.
package consideration

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// Settings are the feature [consideration].
type Settings struct {
	Terms string `json:"terms,omitzero"` // the logit index of the chance that a product is looked at
}

// Declare implements spec.Feature.
func (*Settings) Declare() spec.Declaration {
	return spec.Declaration{Key: "consideration", Title: "consideration sets", Conflicts: []spec.Conflict{
		{Key: "demand.nest", Reason: "the integral that stands for the sum over all sets holds for a logit only"},
		{Key: "choice", Reason: "the firms' conditions are derived for consumers who look at every product"},
	}}
}

// Check implements spec.Feature.
func (c *Settings) Check(*spec.Model) error {
	if strings.TrimSpace(c.Terms) == "" {
		return spec.ErrorAt("consideration.terms",
			`is missing; give what moves the chance that a product is looked at, such as "1 + advertising"`)
	}
	return nil
}

// Needs implements economy.Feature.
func (c *Settings) Needs() economy.Needs { return economy.Needs{Attention: c.Terms, Agents: true} }

// AddTo implements moments.Feature. It adds no moments, and warns if nothing tells attention from taste.
func (*Settings) AddTo(s *moments.Set) error {
	if slices.ContainsFunc(s.Kinds, func(kind moments.Kind) bool { return kind.Shape().SeesSets }) {
		return nil
	}
	var open []string
	for k, term := range s.Attention {
		alike, err := couldBeTaste(s, term)
		if err != nil || !alike {
			return err
		}
		if p := s.Params[s.KappaOf(k)]; !p.Fixed() {
			open = append(open, p.Name)
		}
	}
	if open != nil {
		s.Remarks = append(s.Remarks, fmt.Sprintf("nothing separates attention from taste: utility has every term of "+
			"[consideration] too, or absorbs it, and no survey asks what was looked at, so only the logit's form identifies "+
			"%s; add a term that moves attention and not utility, or a survey moment of set_size or considered()",
			moments.List(open)))
	}
	return nil
}

// couldBeTaste reports whether utility can make the same differences among products and agents as a term.
func couldBeTaste(s *moments.Set, term formula.Term) (bool, error) {
	if s.VariesByAgent(term) {
		return slices.ContainsFunc(s.Random, func(other formula.Term) bool {
			return economy.Canonical(other.Name) == economy.Canonical(term.Name)
		}), nil
	}
	values, err := s.Eval(term.Expr)
	if err != nil || slices.Min(values) == slices.Max(values) {
		return true, err
	}
	return s.Absorbs(values)
}

// Analyze implements moments.Analyzer.
func (*Settings) Analyze(e *economy.Economy, theta, _ []float64) ([]string, [][]float64, error) {
	return []string{"considered"}, [][]float64{e.Chances(theta)}, nil
}
