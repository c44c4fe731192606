package survey

import (
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// This file sums a logit's terms in reverse mode. A term is Σᵢ yᵢfᵢ, where f is an agent's expectation of the
// atoms that vary by choice. Each f is built from sums of rows of the probabilities, and its derivative in their
// logs from the same rows, so the cost is that of a few passes whatever the number of directions.

// An entry is a term of a plan that goes in reverse mode.
type entry struct {
	term
	*block
	output        int
	first, agent  []*node // the atoms of z and of y
	expectationID int     // the same for entries with the same f
}

// chooseMode takes the separable block in reverse mode too, if that multiplies the first market's probabilities by
// fewer vectors. Forward mode has two for each direction and each vector of the shorter side, y or z. Reverse mode
// has one for each random term and z, and one for each of the block's terms.
func (s *Survey) chooseMode() {
	separable := slices.IndexFunc(s.plan.blocks, (*block).separable)
	if separable < 0 {
		return
	}
	b, model := s.plan.blocks[separable], s.economy.NewState().Model
	data := s.data[slices.IndexFunc(s.data, func(data *marketData) bool { return data != nil })]
	var z rowSum
	firsts := 0.0 // a z counts by the share of its rows that are used
	for _, atoms := range b.firsts.atoms {
		z.set(data, atoms)
		kernel.Shift(z.weights, -majority(z.weights), z.weights)
		z.list(everyChoice)
		firsts += float64(len(z.choices)) / float64(len(z.weights))
	}
	terms, directions := float64(len(b.terms)), float64(len(model.Tastes)+1)
	forward := (min(firsts, float64(len(b.agents.atoms))) + 1) * 2 * directions
	if firsts*float64(len(model.Lognormal)+2)+terms <= forward {
		s.plan.reverse(b)
	}
}

// reverseWidth is the number of agents in a strip, whose arrays should stay in the second-level cache.
const reverseWidth = 352

// A reverser is one pass of a plan's entries over one market.
type reverser struct {
	*marketData
	state      *market.State
	pullback   market.Pullback
	from, to   int // the strip of agents
	derivative bool
	output     int // at hand

	probabilities choiceRows

	expectations kernel.Mat // f, a row per expectationID
	known        []bool     // per expectationID, in this strip
	y            []float64  // of the term at hand
	scratch      [6][]float64

	firsts, seconds, both rowSum
	classed               []bool // per choice
	odds                  odds
	removed, outside      groupOdds
	pairs                 pairOdds
}

// sums returns a column with the entries' part of each of a plan's outputs.
func (r *reverser) sums(p *plan, d *market.Dual, data *marketData) *autodiff.Matrix {
	sums, agents := d.Tape().Zeros(p.outputs, 1), data.grid[2]
	r.marketData, r.state, r.derivative = data, d.State, d.Tape().Directions() > 0
	if r.derivative {
		r.pullback.Reset(d, p.outputs)
	}
	for from := 0; from < agents; from += reverseWidth {
		r.open(p, from, min(from+reverseWidth, agents))
		for k := range p.entries {
			e := &p.entries[k]
			r.output = e.output
			sums.Value()[e.output] += r.add(e)
			if r.derivative && (k+1 == len(p.entries) || p.entries[k+1].output != e.output) {
				r.removed.settle(r)
				r.outside.settle(r)
				r.pullback.Finish(e.output)
			}
		}
		if r.derivative {
			r.pullRuns(&r.probabilities)
			r.pullRuns(&r.odds.a)
			r.pullRuns(&r.odds.aP)
			r.pullback.Close()
		}
	}
	if r.derivative {
		r.pullback.Seed(sums)
	}
	return sums
}

// open turns to a strip of agents.
func (r *reverser) open(p *plan, from, to int) {
	r.from, r.to = from, to
	reshape(&r.expectations, p.expectations+1+len(r.scratch), to-from)
	r.y = r.expectations.Row(p.expectations)
	for k := range r.scratch {
		r.scratch[k] = r.expectations.Row(p.expectations + 1 + k)
	}
	clear(resize(&r.known, p.expectations))
	all, rows := r.state.P, &r.probabilities
	rows.outside, rows.values = r.state.Outside[from:to], all.Slice(0, all.Rows, from, to)
	rows.slopes = rows.values
	rows.reset(r.grid[0])
	r.odds.reset(r.grid[0])
	r.outside.reset(r.buying)
	if r.groups != nil {
		r.removed.reset(r.groups)
	} else {
		r.removed.reset(r.nests)
	}
	if r.derivative {
		r.pullback.Open(from, to)
	}
}

// add returns an entry's sum over the strip, and gives its derivative to the pullback.
func (r *reverser) add(e *entry) float64 {
	kernel.Scale(r.y, r.coefficient(e.term), r.state.Agents.Weights[r.from:])
	r.weigh(r.y, e.agent, cell{0, 0, r.from})
	f, known := r.expectations.Row(e.expectationID), r.known[e.expectationID]
	r.known[e.expectationID] = true
	switch {
	case known && !r.derivative:
	case e.usesSecond():
		r.overBothChoices(f, e)
	default:
		r.overFirstChoices(f, e, known)
	}
	return kernel.Dot(r.y, f)
}

// overFirstChoices sets f = Σⱼ zⱼPⱼ, unless that is known. The probabilities sum to 1, so the derivative stays
// the same if a constant is taken from z. With the commonest one, that of inside has the outside good's row alone.
func (r *reverser) overFirstChoices(f []float64, e *entry, known bool) {
	if len(e.first)+len(e.dense) == 0 {
		fill(f, 1)
		return
	}
	z := &r.firsts
	z.set(r.marketData, e.first, e.dense)
	z.list(everyChoice)
	if !known {
		r.sum(asRow(f), nil, z, &r.probabilities)
	}
	if !r.derivative {
		return
	}
	if len(e.dense) == 0 && 2*len(z.choices) > len(z.weights) {
		kernel.Shift(z.weights, -majority(z.weights), z.weights)
		z.list(everyChoice)
	}
	r.pull(asRow(r.y), nil, z, &r.probabilities)
}

// majority returns the number that fills more than half of x, or else 0. It is Boyer and Moore's vote.
func majority(x []float64) float64 {
	leader, lead, count := 0.0, 0, 0
	for _, value := range x {
		if lead == 0 {
			leader = value
		}
		if value == leader {
			lead++
		} else {
			lead--
		}
	}
	for _, value := range x {
		if value == leader {
			count++
		}
	}
	if 2*count <= len(x) {
		return 0
	}
	return leader
}
