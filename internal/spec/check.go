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
func (s *Model) check(tree map[string]any) error {
	checkFeatures := func() error { return s.checkFeatures(tree) }
	for _, stage := range []func() error{
		s.checkData, s.checkDemand, s.checkOwnership, s.checkSupply, s.checkParameters, checkFeatures, s.checkGMM,
	} {
		if err := stage(); err != nil {
			return err
		}
	}
	return nil
}

func at(path string) []string { return strings.Split(path, ".") }

// Choose checks a key that takes one of a few words; the first is its default.
func Choose[T ~string](value *T, key string, words ...string) error {
	*value = cmp.Or(*value, T(words[0]))
	if slices.Contains(words, string(*value)) {
		return nil
	}
	hint := ""
	if nearest := suggest.Nearest(string(*value), words); len(nearest) > 1 {
		hint = "; did you mean " + nearest + "?"
	}
	return ErrorAt(key, "is %q, but must be one of %s%s", *value, strings.Join(words, ", "), hint)
}

func finite(x float64) bool { return !math.IsInf(x, 0) }

func (s *Model) checkData() error {
	switch {
	case strings.ContainsFunc(s.Data.Products, unicode.IsControl):
		return ErrorAt("data.products", "is %q; %s", s.Data.Products, BackslashHint)
	case strings.ContainsFunc(s.Data.Agents, unicode.IsControl):
		return ErrorAt("data.agents", "is %q; %s", s.Data.Agents, BackslashHint)
	case strings.ContainsFunc(s.Data.Pairs, unicode.IsControl):
		return ErrorAt("data.pairs", "is %q; %s", s.Data.Pairs, BackslashHint)
	}
	return s.Columns.check()
}

func (s *Model) checkDemand() error {
	d := &s.Demand
	if err := d.Nest.check(); err != nil {
		return err
	}
	switch {
	case strings.TrimSpace(d.Linear) == "" && len(d.Absorb) == 0:
		return ErrorAt("demand.linear", `is missing; give the terms of mean utility, such as "1 + prices"`)
	case d.Random == "" && d.Demographics != "":
		return ErrorAt("demand.demographics", "needs random: the terms whose tastes the demographics shift")
	case d.RhoPerNest && d.Nest == nil:
		return ErrorAt("demand.rho_per_nest", "needs nest: the column that groups the products")
	case d.MinimumDistance != "" && len(d.Absorb) == 0:
		return ErrorAt("demand.minimum_distance", "needs absorb to list the brand or product first")
	case s.Integration == nil:
		return nil
	case s.Integration.Redraw && !s.Integration.Importance:
		return ErrorAt("integration.redraw", "renews the importance sample; set importance = true")
	case s.Integration.DrawnAt != nil && !s.Integration.Importance:
		return ErrorAt("integration.drawn_at", "says where the importance sample is drawn; set importance = true")
	case s.Integration.Redraw && s.GMM.Steps == "1":
		return ErrorAt("integration.redraw", "renews the draws between GMM steps, and [gmm] steps is 1; remove one")
	case s.Integration.Size != nil && *s.Integration.Size < 1:
		return ErrorAt("integration.size", "is %d, but must be at least 1", *s.Integration.Size)
	}
	return Choose(&s.Integration.Rule, "integration.rule", "halton", "monte_carlo", "product", "sparse_grid")
}

func (s *Model) checkGMM() error {
	g := &s.GMM
	if err := Choose(&g.Steps, "gmm.steps", "2", "1", "iterate"); err != nil {
		return err
	}
	if err := Choose(&g.InitialWeights, "gmm.initial_weights", "2sls", "identity", "logit", "start"); err != nil {
		return err
	}
	if err := Choose(&g.Weights, "gmm.weights", "robust", "clustered", "unadjusted"); err != nil {
		return err
	}
	return Choose(&g.Errors, "gmm.errors", "robust", "clustered", "unadjusted")
}

// Clustered reports whether the weights or the errors need the cluster column.
func (s *Model) Clustered() bool { return s.GMM.Weights == "clustered" || s.GMM.Errors == "clustered" }

func (s *Model) checkOwnership() error {
	incomplete := func(w ProfitWeight) bool {
		return w.Firm == "" || w.Other == "" || w.Weight == nil || !finite(*w.Weight)
	}
	switch o := s.Ownership; {
	case o == nil:
	case slices.ContainsFunc(o.Weights, incomplete):
		return ErrorAt("ownership.weights", `must have entries like { firm = "A", other = "B", weight = 0.5 }`)
	case o.Matrix != "" && (o.Rivals != 0 || len(o.Weights) > 0):
		return ErrorAt("ownership.matrix", "gives every weight, so it takes no rivals or weights; keep one way")
	case !finite(o.Rivals):
		return ErrorAt("ownership.rivals", "must be finite: 0 is competition and 1 is collusion")
	}
	return nil
}

func (s *Model) checkSupply() error {
	switch {
	case s.Supply == nil:
		return nil
	case strings.TrimSpace(s.Supply.Linear) == "" && len(s.Supply.Absorb) == 0:
		return ErrorAt("supply.linear", `is missing; give the terms of marginal cost, such as "1 + log(weight)"`)
	case s.Supply.MinCost != nil && (!finite(*s.Supply.MinCost) || s.LogCosts() && *s.Supply.MinCost <= 0):
		return ErrorAt("supply.min_cost", "is %g, but must be finite, and positive for log costs", *s.Supply.MinCost)
	}
	return Choose(&s.Supply.Form, "supply.form", "linear", "log")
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
		infinite := func(x *float64) bool { return x != nil && !finite(*x) }
		switch {
		case slices.ContainsFunc([]*float64{p.Start, p.Min, p.Max, p.Fixed}, infinite):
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
