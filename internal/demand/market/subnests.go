package market

import (
	"github.com/blpmpec/blpmpec/autodiff"
)

// A Subnest is a run of products within a nest. Its Param is the place of its ρ₂ in θ.
type Subnest struct {
	Nest
	Parent int // among the market's nests
}

// eachSubnest visits the subnests with λ = (ρ₂ − ρ)/(1 − ρ). Whatever a nest does to the share
// equations with ρ, a subnest does before it with λ, since (1 − λ)(1 − ρ) = 1 − ρ₂.
func (m *Market) eachSubnest(theta []float64, visit func(subnest Nest, lambda float64)) {
	for _, subnest := range m.Subnests {
		rho := theta[m.Nests[subnest.Parent].Param]
		visit(subnest.Nest, (theta[subnest.Param]-rho)/(1-rho))
	}
}

// eachLevel is eachSubnest, followed by the nests with their ρ.
func (m *Market) eachLevel(theta []float64, visit func(nest Nest, rho float64)) {
	m.eachSubnest(theta, visit)
	for _, nest := range m.Nests {
		visit(nest, theta[nest.Param])
	}
}

// InnerNests returns the subnests, or the nests if there are none. Utility is divided by their 1 − ρ.
func (m *Market) InnerNests() []Nest {
	if m.Subnests == nil {
		return m.Nests
	}
	inner := make([]Nest, len(m.Subnests))
	for h, subnest := range m.Subnests {
		inner[h] = subnest.Nest
	}
	return inner
}

// twoLevels is the nested logit with subnests: a logit within each subnest on V/(1−ρ₂), one among a nest's
// subnests on their log-sums times (1−ρ₂)/(1−ρ), and one among the nests on theirs times 1−ρ.
//
// With κ = 1/(1−ρ), κ₂ = 1/(1−ρ₂), and q and r the probabilities within j's subnest h and its nest g,
//
//	∂Pₖ/∂Vⱼ = [j = k]·κ₂Pⱼ − [k in h]·(κ₂ − κ)·Pₕqⱼqₖ − [k in g]·(κ − 1)·P_g·rⱼrₖ − PⱼPₖ.
type twoLevels struct{}

func (twoLevels) differentiate(d *Dual, v *autodiff.Matrix) *choices {
	m := &d.State.Market
	nests, rest := d.level(m.Nests)
	subnests, rest2 := d.level(m.InnerNests())
	families, parents := make([]span, len(nests)), make([]int, len(subnests))
	for h, subnest := range m.Subnests {
		family := &families[subnest.Parent]
		if family.last == 0 {
			family.first = h
		}
		family.last, parents[h] = h+1, subnest.Parent
	}
	agents, subnestOf := len(m.Agents.Weights), runOf(subnests)
	ones := d.Tape().Zeros(1, agents).Shift(1)
	kappa, kappa2 := rest.Pow(-1), rest2.Pow(-1)
	parentKappa, productKappa := kappa.Gather(parents), kappa2.Gather(subnestOf)

	q, subnestSums := softmaxRuns(m.dualRestrict(d, v.Mul(productKappa), 0, m.X.Rows), subnests)
	inNest, nestSums := softmaxRuns(subnestSums.Mul(rest2.Mul(parentKappa)), families)
	all, logSum := autodiff.Stack(d.Tape().Zeros(1, agents), nestSums.Mul(rest)).Softmax()
	nestP := all.Rows(1, len(nests)+1)
	subnestP := inNest.Mul(nestP.Gather(parents))
	p := q.Mul(subnestP.Gather(subnestOf))
	return &choices{p: p, own: p.Mul(productKappa), outside: all.Row(0), logSum: logSum, nodes: 1, layers: []layer{
		{subnests, subnestP.Mul(kappa2.Sub(parentKappa)), q},
		{nests, nestP.Mul(kappa.Shift(-1)), q.Mul(inNest.Gather(subnestOf))},
		{[]span{{0, m.X.Rows}}, ones, p},
	}}
}

func (model twoLevels) evaluate(d *Dual, v *autodiff.Matrix) *choices {
	c := model.differentiate(d, v)
	c.leaving = c.p.Mul(c.outside)
	return c
}

func (model twoLevels) probabilities(d *Dual, v *autodiff.Matrix) (inside, outside *autodiff.Matrix) {
	c := model.differentiate(d, v)
	return c.p, c.outside
}

// level returns the products of some nests, and the column of their 1 − ρ.
func (d *Dual) level(nests []Nest) ([]span, *autodiff.Matrix) {
	runs, rhos := make([]span, len(nests)), make([]*autodiff.Matrix, len(nests))
	for h, nest := range nests {
		runs[h], rhos[h] = span{nest.First, nest.Last}, d.Theta.Row(nest.Param)
	}
	return runs, autodiff.Stack(rhos...).Neg().Shift(1)
}

// softmaxRuns is Softmax within each run of rows, and returns a row of log-sums for each.
func softmaxRuns(v *autodiff.Matrix, runs []span) (probabilities, logSums *autodiff.Matrix) {
	parts, sums := make([]*autodiff.Matrix, len(runs)), make([]*autodiff.Matrix, len(runs))
	for h, run := range runs {
		parts[h], sums[h] = v.Rows(run.first, run.last).Softmax()
	}
	return autodiff.Stack(parts...), autodiff.Stack(sums...)
}
