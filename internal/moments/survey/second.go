package survey

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// negligible is the probability below which the choices that are left, once the
// first is removed, count as absent. Their odds are then lost to underflow.
const negligible = 1e-250

// secondChoiceFactors factors the probability that j is first and k second, which
// is what k gains when j is removed. Removing j turns its nest's weight Pₕ into
// t = Pₕ(1 − qⱼ)^(1−ρ), and the sum of all weights from 1 into D = 1 − Pₕ + t. So
//
//	P(j, k) = Pₖ·acrossⱼ,   acrossⱼ = (Pₕ − t)/D,              for k in another nest,
//	P(j, k) = Pₖ·withinⱼ,   withinⱼ = (1 − qⱼ)^(−ρ)/D − 1,     for k in the same.
//
// The outside good, and every product of a logit, is alone in its nest, with t = 0.
// 1 − Pₕ and 1 − qⱼ are sums of the other probabilities, and stay accurate near 0.
func (at *turn) secondChoiceFactors() {
	p, dense := at.probabilities(), at.Dense()
	otherNests := at.others(p, at.nests, false)
	if dense.Within == nil {
		at.across = p.Div(otherNests.AtLeast(negligible))
		return
	}
	tape := at.Tape()
	nest := autodiff.Stack(dense.Outside, dense.NestP.Gather(dense.NestOf))
	rest := at.others(autodiff.Stack(tape.Zeros(1, at.grid[2]), dense.Within), at.nests, true)
	power := autodiff.Stack(tape.Zeros(1, 1), dense.Rho).Scale(-1).Shift(1)
	kept := rest.Apply(logOrNothing).Mul(power).Exp()
	t := nest.Mul(kept)
	total := otherNests.Add(t).AtLeast(negligible)
	at.across = nest.Sub(t).Div(total)
	at.within = kept.Div(rest.AtLeast(negligible)).Div(total).Shift(-1)
}

// logOrNothing is the logarithm, with a finite stand-in for log 0 whose every power is 0.
func logOrNothing(x float64) (value, slope float64) {
	if x < negligible {
		return -1e100, 0
	}
	return math.Log(x), 1 / x
}

// overSecondChoices returns, for each first choice j and agent, Σₖ P(j, k) times
// the block's atoms that vary with k.
func (at *turn) overSecondChoices(b *block) *autodiff.Matrix {
	if at.groups != nil {
		return at.overSecondChoicesOutsideGroup(b)
	}
	if at.across == nil {
		at.secondChoiceFactors()
	}
	g := at.timesAtoms(at.probabilities(), b.seconds)
	sum := at.across.Mul(at.weighedOthers(g, b.pairs, at.nests, false))
	if at.within != nil {
		sum = sum.Add(at.within.Mul(at.weighedOthers(g, b.pairs, at.nests, true)))
	}
	return sum
}

// A partition divides the choices into sets, such as nests.
type partition struct {
	codes []int // per choice, from 0 in order of first appearance
	order []int // the choices, with each set's together
	count int
}

func newPartition(labels []int) *partition {
	p, known := &partition{}, map[int]int{}
	for j, label := range labels {
		if _, seen := known[label]; !seen {
			known[label] = len(known)
		}
		p.codes = append(p.codes, known[label])
		p.order = append(p.order, j)
	}
	p.count = len(known)
	slices.SortStableFunc(p.order, func(j, k int) int { return p.codes[j] - p.codes[k] })
	return p
}

// of returns a choice's set. A nil partition has one.
func (p *partition) of(j int) int {
	if p == nil {
		return 0
	}
	return p.codes[j]
}

// related reports whether k is another choice, and in j's set or not as wanted.
func (p *partition) related(j, k int, sameSet bool) bool {
	return j != k && (p.codes[j] == p.codes[k]) == sameSet
}

// others sets row j to the sum of g's other rows, either in j's set or outside it.
// It adds up those before and those after, and so never subtracts.
func (at *turn) others(g *autodiff.Matrix, sets *partition, sameSet bool) *autodiff.Matrix {
	count, agents := g.Dims()
	passed, current := at.Tape().Zeros(1, agents).Value(), at.Tape().Zeros(1, agents).Value()
	wanted := passed
	if sameSet {
		wanted = current
	}
	sweep := func(dst, src kernel.Mat, start, step int) {
		clear(passed)
		clear(current)
		for place := start; 0 <= place && place < count; place += step {
			j := sets.order[place]
			if place != start && sets.codes[j] != sets.codes[sets.order[place-step]] {
				kernel.Add(passed, passed, current)
				clear(current)
			}
			kernel.Add(dst.Row(j), dst.Row(j), wanted)
			kernel.Add(current, current, src.Row(j))
		}
	}
	return linear(g, func(dst, src kernel.Mat) {
		sweep(dst, src, 0, 1)
		sweep(dst, src, count-1, -1)
	})
}

// weighedOthers is others with each row k multiplied by atoms that vary with j and k.
func (at *turn) weighedOthers(g *autodiff.Matrix, pairs []*node, sets *partition, sameSet bool) *autodiff.Matrix {
	switch {
	case len(pairs) == 0:
		return at.others(g, sets, sameSet)
	case slices.ContainsFunc(pairs, func(n *node) bool { return n.axes&byAgent != 0 }):
		return at.weighedByAgent(g, pairs, sets, sameSet)
	}
	count := at.grid[0]
	weights := at.Tape().Zeros(count, count)
	values := weights.Value()
	for j := range count {
		for k := range count {
			values[j*count+k] = truth(sets.related(j, k, sameSet))
		}
	}
	for _, n := range pairs {
		kernel.Times(values, values, at.fields[n.id].values)
	}
	return weights.MatMul(g)
}

func (at *turn) weighedByAgent(g *autodiff.Matrix, pairs []*node, sets *partition, sameSet bool) *autodiff.Matrix {
	row := at.Tape().Zeros(1, at.grid[2]).Value()
	return linear(g, func(dst, src kernel.Mat) {
		for j := range dst.Rows {
			for k := range src.Rows {
				if sets.related(j, k, sameSet) {
					copy(row, src.Row(k))
					at.weigh(row, pairs, cell{j, k, 0})
					kernel.Add(dst.Row(j), dst.Row(j), row)
				}
			}
		}
	})
}

// weigh multiplies a row over agents by the atoms, from a cell on.
func (m *marketData) weigh(row []float64, atoms []*node, c cell) {
	for _, n := range atoms {
		if f := &m.fields[n.id]; n.axes&byAgent != 0 {
			kernel.Times(row, row, f.values[f.index(c):])
		} else {
			kernel.Scale(row, f.at(c), row)
		}
	}
}

// linear applies a linear map that adds to a matrix of zeros of g's shape. It is
// its own derivative.
func linear(g *autodiff.Matrix, add func(dst, src kernel.Mat)) *autodiff.Matrix {
	rows, cols := g.Dims()
	image := g.Tape().Zeros(rows, cols)
	add(kernel.Dense(rows, cols, image.Value()), kernel.Dense(rows, cols, g.Value()))
	for d := range g.Tape().Directions() {
		if tangent := g.Tangent(d); tangent != nil {
			add(kernel.Dense(rows, cols, image.Seed(d)), kernel.Dense(rows, cols, tangent))
		}
	}
	return image
}
