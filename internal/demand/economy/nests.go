package economy

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

func (d *declarer) declareRho() {
	if d.NestIDs == nil {
		return
	}
	if d.SubnestIDs == nil {
		d.rhos = d.declareLevel("rho", 0.5)
		return
	}
	d.rhos = d.declareLevel("rho", 0.3)
	d.innerRhos = d.declareLevel("rho2", 0.6)
	for nest, p := range d.rhos { // as much of ρ ≤ ρ₂ as bounds can say
		outer, inner := &d.Params[p], &d.Params[d.innerRhos[nest]]
		if outer.Lower > inner.Upper {
			continue // checkLevels refuses it
		}
		outer.Upper, inner.Lower = min(outer.Upper, inner.Upper), max(inner.Lower, outer.Lower)
		outer.Start, inner.Start = min(outer.Start, outer.Upper), max(inner.Start, inner.Lower)
	}
}

// declareLevel adds one parameter for all nests, or one for each, and returns each nest's place in θ.
// A plain name serves the nests that are not listed.
func (d *declarer) declareLevel(stem string, start float64) []int {
	places := slices.Repeat([]int{len(d.Params)}, len(d.NestIDs.Labels))
	if !d.Spec.Demand.RhoPerNest && !d.lists(stem+"[") {
		d.add(Param{Name: stem, Kind: Rho, Start: start})
		return places
	}
	for _, name := range slices.Sorted(maps.Keys(d.entries)) { // rho[1] is also rho[1.0]
		label, isRho := strings.CutPrefix(strings.TrimSuffix(name, "]"), stem+"[")
		if code, ok := d.NestIDs.Find(label); isRho && ok {
			entry := d.entries[name]
			delete(d.entries, name)
			d.entries[Canonical(stem+"["+d.NestIDs.Labels[code]+"]")] = entry
		}
	}
	for code, label := range d.NestIDs.Labels {
		name := stem + "[" + label + "]"
		if !d.listed(name) {
			d.entries[Canonical(name)] = d.entries[stem]
		}
		places[code] = len(d.Params)
		d.add(Param{Name: name, Kind: Rho, Start: start})
	}
	delete(d.entries, stem)
	return places
}

func (e *Economy) checkLevels() error {
	for nest, p := range e.innerRhos {
		if outer, inner := e.Params[e.rhos[nest]], e.Params[p]; outer.Lower > inner.Upper {
			return fmt.Errorf("[parameters] holds %s at %g or more and %s at %g or less, but %[1]s belongs to the groups "+
				"and cannot exceed %[3]s, which belongs to the subgroups; swap them",
				outer.Name, outer.Lower, inner.Name, inner.Upper)
		}
	}
	return nil
}

// A Tie holds a nest's ρ and ρ₂ equal. All are places in θ.
type Tie struct {
	Leader, Follower int // the one that is estimated, and the other
	outer, inner     int
}

// Crossed returns the tie of the nest in which ρ exceeds ρ₂ the most, if it does in any. One
// that all nests share leads.
func (e *Economy) Crossed(theta []float64) (tie Tie, found bool) {
	most := 1e-9
	for nest, inner := range e.innerRhos {
		outer := e.rhos[nest]
		if theta[outer]-theta[inner] <= most {
			continue
		}
		most, tie, found = theta[outer]-theta[inner], Tie{outer, inner, outer, inner}, true
		if e.Params[inner].Name == "rho2" && e.Params[outer].Name != "rho" {
			tie.Leader, tie.Follower = inner, outer
		}
	}
	return tie, found
}

// Tying returns the economy that starts at theta, in which the leader serves both levels and the follower is idle.
func (e *Economy) Tying(tie Tie, theta []float64) *Economy {
	tied := *e
	tied.Params, tied.Markets = slices.Clone(e.Params), slices.Clone(e.Markets)
	leader, follower := &tied.Params[tie.Leader], &tied.Params[tie.Follower]
	leader.Lower, leader.Upper = max(leader.Lower, follower.Lower), min(leader.Upper, follower.Upper)
	follower.Lower, follower.Upper = theta[tie.Follower], theta[tie.Follower]
	for k := range tied.Params {
		p := &tied.Params[k]
		p.Start, p.Automatic = p.Clamp(theta[k]), false
	}
	follow := func(places []int) []int {
		places = slices.Clone(places)
		for nest, p := range places {
			if p == tie.Follower {
				places[nest] = tie.Leader
			}
		}
		return places
	}
	tied.rhos, tied.innerRhos = follow(e.rhos), follow(e.innerRhos)
	for t := range tied.Markets {
		tied.Markets[t].Nests, tied.Markets[t].Subnests = nil, nil
	}
	tied.setNests()
	return &tied
}

// TieWarning words a tie, given the estimate without it.
func (e *Economy) TieWarning(tie Tie, theta []float64) string {
	nests := e.Spec.Demand.Nest
	return fmt.Sprintf("%s is held equal to %s, so subgroups do not matter there: "+
		"left free, %s (%.4g) exceeds %s (%.4g), which no utility-maximizing consumers give; "+
		"drop the second level, or try nest = [%q, %q]",
		e.Params[tie.Follower].Name, e.Params[tie.Leader].Name, e.Params[tie.outer].Name, theta[tie.outer],
		e.Params[tie.inner].Name, theta[tie.inner], nests[1], nests[0])
}

// NestingWarning says where ρ exceeds ρ₂ at a point that is no estimate, or is empty.
func (e *Economy) NestingWarning(theta []float64) string {
	tie, found := e.Crossed(theta)
	if !found {
		return ""
	}
	return fmt.Sprintf("%s (%.4g) exceeds %s (%.4g), which no utility-maximizing consumers give; the first belongs to "+
		"the groups, and the second to the subgroups", e.Params[tie.outer].Name, theta[tie.outer],
		e.Params[tie.inner].Name, theta[tie.inner])
}

// setNests gives each market the runs of its products that share a nest, and a subnest.
func (e *Economy) setNests() {
	for t := 0; e.NestIDs != nil && t < len(e.Markets); t++ {
		rows, m := e.Order[e.Offsets[t]:e.Offsets[t+1]], &e.Markets[t]
		for j, row := range rows {
			code := e.NestIDs.Codes[row]
			begins := j == 0 || code != e.NestIDs.Codes[rows[j-1]]
			if begins {
				m.Nests = append(m.Nests, market.Nest{First: j, Param: e.rhos[code]})
			}
			m.Nests[len(m.Nests)-1].Last = j + 1
			if e.SubnestIDs == nil {
				continue
			}
			if begins || e.SubnestIDs.Codes[row] != e.SubnestIDs.Codes[rows[j-1]] {
				run := market.Nest{First: j, Param: e.innerRhos[code]}
				m.Subnests = append(m.Subnests, market.Subnest{Nest: run, Parent: len(m.Nests) - 1})
			}
			m.Subnests[len(m.Subnests)-1].Last = j + 1
		}
	}
}

// A NestTerm is what the parameters of one level of nests multiply in the logit's δ.
type NestTerm struct {
	Name   string
	Values []float64 // arranged
	params []int     // per nest
}

// NestTerms returns one for each level, from the innermost.
func (e *Economy) NestTerms() []NestTerm {
	switch {
	case e.NestIDs == nil:
		return nil
	case e.SubnestIDs == nil:
		return []NestTerm{{"share within nest", e.LogWithinShares(), e.rhos}}
	}
	inner, outer := e.logSharesIn((*market.Market).InnerNests), e.LogWithinShares()
	kernel.Sub(outer, outer, inner)
	return []NestTerm{{"share within subgroup", inner, e.innerRhos}, {"subgroup's share within group", outer, e.rhos}}
}

// addRhoMetric uses that each ρ multiplies a NestTerm.
func (e *Economy) addRhoMetric(metric kernel.Mat) {
	for _, term := range e.NestTerms() {
		for t, m := range e.Markets {
			for _, nest := range m.Nests {
				p := term.params[e.NestIDs.Codes[e.Order[e.Offsets[t]+nest.First]]]
				run := e.Slice(term.Values, t)[nest.First:nest.Last]
				metric.Row(p)[p] += kernel.Dot(run, run) / float64(e.Rows())
			}
		}
	}
}

// LogWithinShares returns the log of each product's share of its nest.
func (e *Economy) LogWithinShares() []float64 {
	return e.logSharesIn(func(m *market.Market) []market.Nest { return m.Nests })
}

func (e *Economy) logSharesIn(level func(*market.Market) []market.Nest) []float64 {
	within := make([]float64, e.Rows())
	for t := range e.Markets {
		for _, nest := range level(&e.Markets[t]) {
			shares := e.Observed[t].Shares[nest.First:nest.Last]
			total := kernel.Sum(shares)
			for j, share := range shares {
				within[e.Offsets[t]+nest.First+j] = math.Log(share / total)
			}
		}
	}
	return within
}

// WhyIdle says why a parameter does not move the shares.
func (e *Economy) WhyIdle(param int) string {
	switch kind := e.Params[param].Kind; {
	case kind == Kappa:
		return "its term is zero everywhere; remove it"
	case kind != Rho:
		return "its term, nodes or demographic are all zero; remove it"
	case e.SubnestIDs != nil && slices.Contains(e.rhos, param):
		return "its groups have one subgroup each; fix it, or list the broader column first in nest"
	}
	return "its products are alone in their nests; fix it, or choose broader nests"
}
