package spec

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// check refuses what no data could make right, and fills in the defaults that do
// not depend on data.
func (s *Model) check() error {
	return cmp.Or(s.checkData(), s.checkDemand(), s.checkGMM(), s.checkSupply(),
		s.checkParameters(), s.checkSurveys(), s.checkChoice())
}

func at(path string) []string { return strings.Split(path, ".") }

// choose checks a key that takes one of a few words; the first is its default.
func choose[T ~string](value *T, path string, words ...string) error {
	if *value = cmp.Or(*value, T(words[0])); slices.Contains(words, string(*value)) {
		return nil
	}
	hint := ""
	if nearest := suggest.Nearest(string(*value), words); len(nearest) > 1 {
		hint = "; did you mean " + nearest + "?"
	}
	return errorAt(at(path), "is %q, but must be one of %s%s", *value, strings.Join(words, ", "), hint)
}

func finite(x float64) bool { return !math.IsInf(x, 0) }

func (s *Model) checkData() error {
	switch c := s.Columns; {
	case strings.ContainsFunc(s.Data.Products, unicode.IsControl):
		return errorAt(at("data.products"), "is %q; %s", s.Data.Products, backslashHint)
	case strings.ContainsFunc(s.Data.Agents, unicode.IsControl):
		return errorAt(at("data.agents"), "is %q; %s", s.Data.Agents, backslashHint)
	case strings.ContainsFunc(s.Data.Pairs, unicode.IsControl):
		return errorAt(at("data.pairs"), "is %q; %s", s.Data.Pairs, backslashHint)
	case c.Quantity != "" && c.MarketSize == "":
		return errorAt(at("columns.quantity"), "needs market_size beside it: the column that counts every potential buyer")
	case c.Quantity != "" && c.Share != "":
		return errorAt(at("columns.share"), "and quantity are both given; keep one")
	case c.NodesBy != "":
		return choose(&s.Columns.NodesBy, "columns.nodes_by", "sigma", "term")
	}
	return nil
}

func (s *Model) checkDemand() error {
	d := &s.Demand
	switch {
	case strings.TrimSpace(d.Linear) == "" && len(d.Absorb) == 0:
		return errorAt(at("demand.linear"), `is missing; give the terms of mean utility, such as "1 + prices"`)
	case d.Random == "" && d.Demographics != "":
		return errorAt(at("demand.demographics"), "needs random: the terms whose tastes the demographics shift")
	case d.RhoPerNest && d.Nest == "":
		return errorAt(at("demand.rho_per_nest"), "needs nest: the column that groups the products")
	case d.MinimumDistance != "" && (len(d.Absorb) == 0 || d.AR1 || s.Choice != nil):
		return errorAt(at("demand.minimum_distance"), "needs absorb to list the brand or product first, and works without ar1 and [choice]")
	case s.Integration == nil:
		return nil
	case s.Integration.Size != nil && *s.Integration.Size < 1:
		return errorAt(at("integration.size"), "is %d, but must be at least 1", *s.Integration.Size)
	}
	return choose(&s.Integration.Rule, "integration.rule", "halton", "monte_carlo", "product", "sparse_grid")
}

func (s *Model) checkGMM() error {
	g := &s.GMM
	if g.InitialWeights == "" && (len(s.Surveys) > 0 || s.Choice != nil) {
		g.InitialWeights = "start" // only their covariance puts such moments on a common scale
	}
	if g.OptimalInstruments && (s.Demand.AR1 || s.Choice != nil) {
		return errorAt(at("gmm.optimal_instruments"), "works without ar1 and [choice], which build instruments of their own; remove it")
	}
	return cmp.Or(
		choose(&g.Steps, "gmm.steps", "2", "1", "iterate"),
		choose(&g.InitialWeights, "gmm.initial_weights", "2sls", "identity", "logit", "start"),
		choose(&g.Weights, "gmm.weights", "robust", "clustered", "unadjusted"),
		choose(&g.Errors, "gmm.errors", "robust", "clustered", "unadjusted"))
}

// Clustered reports whether the weights or the errors need the cluster column.
func (s *Model) Clustered() bool { return s.GMM.Weights == "clustered" || s.GMM.Errors == "clustered" }

func (s *Model) checkSupply() error {
	if o := s.Ownership; o != nil {
		incomplete := func(w ProfitWeight) bool {
			return w.Firm == "" || w.Other == "" || w.Weight == nil || !finite(*w.Weight)
		}
		if slices.ContainsFunc(o.Weights, incomplete) {
			return errorAt(at("ownership.weights"), `must have entries like { firm = "A", other = "B", weight = 0.5 }`)
		}
		if o.Matrix != "" && (o.Rivals != 0 || len(o.Weights) > 0) {
			return errorAt(at("ownership.matrix"), "gives every weight, so it takes no rivals or weights; keep one way")
		}
		if !finite(o.Rivals) {
			return errorAt(at("ownership.rivals"), "must be finite: 0 is competition and 1 is collusion")
		}
	}
	switch {
	case s.Supply == nil:
		return nil
	case strings.TrimSpace(s.Supply.Linear) == "" && len(s.Supply.Absorb) == 0:
		return errorAt(at("supply.linear"), `is missing; give the terms of marginal cost, such as "1 + log(weight)"`)
	case s.Supply.MinCost != nil && (!finite(*s.Supply.MinCost) || s.Supply.Form == "log" && *s.Supply.MinCost <= 0):
		return errorAt(at("supply.min_cost"), "is %g, but must be finite, and positive for log costs", *s.Supply.MinCost)
	}
	return choose(&s.Supply.Form, "supply.form", "linear", "log")
}

func (s *Model) checkParameters() error {
	for _, name := range slices.Sorted(maps.Keys(s.Parameters)) {
		p, path := s.Parameters[name], []string{"parameters", name}
		if p.Min != nil && math.IsInf(*p.Min, -1) {
			p.Min = nil
		}
		if p.Max != nil && math.IsInf(*p.Max, 1) {
			p.Max = nil
		}
		s.Parameters[name] = p
		switch {
		case slices.ContainsFunc([]*float64{p.Start, p.Min, p.Max, p.Fixed}, func(x *float64) bool { return x != nil && !finite(*x) }):
			return errorAt(path, "must be finite")
		case p.Fixed != nil && (p.Start != nil || p.Min != nil || p.Max != nil):
			return errorAt(path, "is fixed, so it takes no start, min or max; remove one or the other")
		case p.Min != nil && p.Max != nil && *p.Min > *p.Max:
			return errorAt(path, "has min %g above max %g; swap them", *p.Min, *p.Max)
		case p.Start != nil && p.Min != nil && *p.Start < *p.Min:
			return errorAt(path, "starts at %g, outside its bounds: min is %g; change one of them", *p.Start, *p.Min)
		case p.Start != nil && p.Max != nil && *p.Start > *p.Max:
			return errorAt(path, "starts at %g, outside its bounds: max is %g; change one of them", *p.Start, *p.Max)
		}
	}
	return nil
}
