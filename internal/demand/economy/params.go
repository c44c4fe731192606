package economy

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// A Kind is a family of parameters.
type Kind int

// The kinds, in their order in θ.
const (
	Sigma Kind = iota
	Pi
	Rho
	Size
	Kappa
	Phi
	Beta
	Gamma
)

// MovesShares reports whether such a parameter changes the share equations at a given δ.
func (k Kind) MovesShares() bool { return slices.Contains([]Kind{Sigma, Pi, Rho, Size, Kappa}, k) }

// IsLinear reports whether such a parameter is the coefficient of a term of utility or of cost.
func (k Kind) IsLinear() bool { return k == Beta || k == Gamma }

// A Param is an entry of θ: a parameter that the search moves, or one that is fixed.
// The other linear coefficients are concentrated out.
type Param struct {
	Name                string
	Kind                Kind
	Start, Lower, Upper float64
	Default             float64 // the automatic start, before any bounds
	Automatic           bool    // the model gave no start; a linear coefficient's is still to be found
	BoundAdvice         string  // for an estimate on a bound, if widening that is not the remedy
}

// Fixed reports whether the parameter cannot move.
func (p Param) Fixed() bool { return p.Lower == p.Upper }

// Clamp returns the nearest value within the bounds.
func (p Param) Clamp(value float64) float64 { return min(max(value, p.Lower), p.Upper) }

// A declarer matches the entries of [parameters] with the parameters that the model could have.
type declarer struct {
	*Economy
	entries  map[string]spec.Parameter // by canonical name; those not yet matched
	possible []string
}

func (e *Economy) declareParams() error {
	d := &declarer{Economy: e, entries: map[string]spec.Parameter{}}
	for _, name := range slices.Sorted(maps.Keys(e.Spec.Parameters)) {
		key := Canonical(name)
		for _, term := range e.Random {
			if short := Canonical(term.Name); key == "sigma["+short+","+short+"]" {
				key = "sigma[" + short + "]"
			}
		}
		if _, twice := d.entries[key]; twice {
			return fmt.Errorf("[parameters] lists %s twice, in different spellings; keep one", key)
		}
		d.entries[key] = e.Spec.Parameters[name]
	}
	automatic := !d.lists("sigma[")
	d.declareSigma(automatic)
	d.declarePi()
	d.declareRho()
	d.setNests()
	d.declareKappa()
	for _, p := range e.Needs.Params {
		d.add(p)
	}
	d.declareLinear(&e.Linear, Beta)
	d.declareLinear(&e.Cost, Gamma)
	return d.check()
}

func (d *declarer) lists(prefix string) bool {
	names := slices.Collect(maps.Keys(d.entries))
	return slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, prefix) })
}

// listed notes a possible parameter and reports whether the model lists it.
func (d *declarer) listed(name string) bool {
	d.possible = append(d.possible, name)
	_, ok := d.entries[Canonical(name)]
	return ok
}

// add appends p to θ, with what the model says of it over its defaults.
func (d *declarer) add(p Param) {
	d.possible = append(d.possible, p.Name)
	entry := d.entries[Canonical(p.Name)]
	delete(d.entries, Canonical(p.Name))
	p.Default, p.Lower, p.Upper = p.Start, math.Inf(-1), math.Inf(1)
	if p.Kind == Rho {
		p.Lower, p.Upper = 0, 0.99
	}
	if entry.Fixed != nil {
		entry = spec.Parameter{Start: entry.Fixed, Min: entry.Fixed, Max: entry.Fixed}
	}
	if entry.Min != nil {
		p.Lower = *entry.Min
	}
	if entry.Max != nil {
		p.Upper = *entry.Max
	}
	p.Start, p.Automatic = p.Clamp(p.Default), entry.Start == nil
	if !p.Automatic {
		p.Start = *entry.Start
	}
	d.Params = append(d.Params, p)
}

// termSize returns the root mean square of a random term, or 1 if that is 0.
func (e *Economy) termSize(k int) float64 {
	sum := 0.0
	for n := k; n < len(e.X.Data); n += e.X.Stride {
		sum += e.X.Data[n] * e.X.Data[n]
	}
	if sum == 0 {
		return 1
	}
	return math.Sqrt(sum / float64(e.Rows()))
}

// declareSigma gives an automatic σ the start at which it moves utility by about 0.5.
func (d *declarer) declareSigma(automatic bool) {
	for k, row := range d.Random {
		for l, column := range d.Random[:k+1] {
			p := Param{Name: "sigma[" + row.Name + "," + column.Name + "]", Kind: Sigma}
			if k == l {
				p.Name, p.Start = "sigma["+row.Name+"]", 0.5
				if !d.Model.Lognormal[k] {
					p.Start /= d.termSize(k)
				}
			}
			if d.listed(p.Name) || automatic && k == l && !d.VariesByAgent(row) {
				d.add(p)
				d.Model.Tastes = append(d.Model.Tastes, market.Taste{Term: k, Draw: l})
				d.nodeTerms = append(d.nodeTerms, l)
			}
		}
	}
	slices.Sort(d.nodeTerms)
	d.nodeTerms = slices.Compact(d.nodeTerms)
	for p, taste := range d.Model.Tastes {
		d.Model.Tastes[p].Draw = slices.Index(d.nodeTerms, taste.Draw)
	}
}

// declarePi also gives each lognormal taste its centre, without which its median would be 1,
// and each term by pair its mean, which has no place in δ.
func (d *declarer) declarePi() {
	for k, row := range d.Random {
		for l, column := range d.Demographics {
			p := Param{Name: "pi[" + row.Name + "," + column.Name + "]", Kind: Pi}
			centre := d.Model.Lognormal[k] && column.Name == "1"
			if centre {
				p.Start = -math.Log(d.termSize(k))
			}
			if d.listed(p.Name) || column.Name == "1" && d.HasOwnMean(k) {
				d.add(p)
				d.Model.Tastes = append(d.Model.Tastes, market.Taste{Term: k, Draw: len(d.nodeTerms) + l})
			}
		}
	}
}

// declareLinear puts a coefficient in θ if it is bounded or fixed, or if some moment
// is not linear in it: a price's with a supply side, and any that a feature says so of.
func (d *declarer) declareLinear(design *Design, kind Kind) {
	for k, name := range design.Names {
		entry := d.entries[Canonical(name)]
		nonlinear := slices.Contains(d.Needs.Searched, kind) ||
			kind == Beta && (d.Spec.Supply != nil || d.Needs.PinsPrice) && design.Terms[k].Expr.Uses(d.Spec.Columns.Price)
		if nonlinear || entry.Min != nil || entry.Max != nil || entry.Fixed != nil {
			design.Params = append(design.Params, len(d.Params))
			d.add(Param{Name: name, Kind: kind})
			continue
		}
		design.Params, d.possible = append(design.Params, -1), append(d.possible, name)
		delete(d.entries, Canonical(name)) // a closed form needs no start
	}
}

func (d *declarer) check() error {
	if unmatched := slices.Sorted(maps.Keys(d.entries)); len(unmatched) > 0 {
		return fmt.Errorf("[parameters] lists %s, which this model does not have; %s", unmatched[0], d.hint(unmatched[0]))
	}
	for _, p := range d.Params {
		switch {
		case p.Kind == Rho && (p.Lower < 0 || p.Upper >= 1):
			return fmt.Errorf("[parameters] %s may range over [%g, %g], but must stay at least 0 and below 1",
				p.Name, p.Lower, p.Upper)
		case p.Start < p.Lower || p.Start > p.Upper:
			return fmt.Errorf("[parameters] %s starts at %g, outside its bounds [%g, %g]; change the start, min or max",
				p.Name, p.Start, p.Lower, p.Upper)
		}
	}
	d.warnOfUnusedTerms()
	return d.checkLevels()
}

func (d *declarer) hint(name string) string {
	for k, row := range d.Random {
		if name == Canonical("beta["+row.Name+"]") && d.HasOwnMean(k) {
			return fmt.Sprintf("the centre of that taste is pi[%s,1]", row.Name)
		}
		for _, column := range d.Random[k+1:] {
			if name == Canonical("sigma["+row.Name+","+column.Name+"]") {
				return fmt.Sprintf("sigma is lower triangular, so write sigma[%s,%s]", column.Name, row.Name)
			}
		}
	}
	switch {
	case strings.HasPrefix(name, "rho2") && d.SubnestIDs == nil:
		return `it belongs to a second level, as in nest = ["segment", "origin"] under [demand]`
	case strings.HasPrefix(name, "rho") && d.NestIDs == nil:
		return "set nest under [demand]"
	case strings.HasPrefix(name, "kappa") && d.Attention == nil:
		return "set terms under [consideration]"
	}
	if name == "tau" {
		return "set estimate_market_size = true under [demand]"
	}
	return choices(name, slices.Compact(d.possible))
}

func (d *declarer) warnOfUnusedTerms() {
	for k, term := range d.Random {
		if term.Name != "1" && !slices.ContainsFunc(d.Model.Tastes, func(t market.Taste) bool { return t.Term == k }) {
			d.warn("the random term %s has no sigma or pi, so its taste does not vary; "+
				"list one under [parameters], or remove the term", term.Name)
		}
	}
	for l, term := range d.Demographics {
		if term.Name != "1" && !d.usesDraw(len(d.nodeTerms)+l) {
			d.warn("the demographic %s has no pi, so it has no effect; list one such as \"pi[%s,%[1]s]\" under [parameters]",
				term.Name, d.Random[len(d.Random)-1].Name)
		}
	}
}

func (e *Economy) usesDraw(draw int) bool {
	return slices.ContainsFunc(e.Model.Tastes, func(t market.Taste) bool { return t.Draw == draw })
}

// SigmaColumn returns the random term whose nodes a taste parameter of kind Sigma scales.
func (e *Economy) SigmaColumn(param int) int { return e.nodeTerms[e.Model.Tastes[param].Draw] }

// TermOf returns the term that an entry of θ multiplies. It must be a σ, π, β or γ.
func (e *Economy) TermOf(param int) formula.Term {
	switch e.Params[param].Kind {
	case Beta:
		return e.Linear.Terms[slices.Index(e.Linear.Params, param)]
	case Gamma:
		return e.Cost.Terms[slices.Index(e.Cost.Params, param)]
	}
	return e.Random[e.Model.Tastes[param].Term]
}
