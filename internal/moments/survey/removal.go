package survey

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// This file gives second choices that are made without the whole group of the first, such as its brand.
//
// Lower the utilities of a group G by s, from 0 to ∞. Each of its buyers leaves at some s, from the
// product j that was first to the k that is second. So P(j, k) = ∫ −∂Pₖ/∂Vⱼ ds, which for a logit is
// PⱼPₖ/(1 − P_G). With nests, let πₕ(s) be nest h's probability, and αₕ(s) and βₕ(s) = 1 − αₕ(s) the
// parts of it in G and out of G. The flow from G's products in h to the others in g is
//
//	F(h, g) = ∫ πₕαₕ·(π_g·β_g + [h = g]·βₕ·ρ/(1 − ρ)) ds,
//
// and on each side the products share it as they do the nest. If G lies in one nest, F is simply what
// the others gain, π_g·β_g at ∞ less that at 0. Otherwise it has no closed form.

// overSecondChoicesOutsideGroup is overSecondChoices when the first choice's group is removed.
func (at *turn) overSecondChoicesOutsideGroup(b *block) *autodiff.Matrix {
	p := at.probabilities()
	if at.Dense().Within == nil {
		if at.across == nil {
			at.across = p.Div(at.others(p, at.groups, false).AtLeast(negligible))
		}
		return at.across.Mul(at.weighedOthers(at.timesAtoms(p, b.seconds), b.pairs, at.groups, false))
	}
	if at.toNests == nil {
		at.toNests = at.newRemoval().factors()
	}
	g, sum := at.timesAtoms(at.withinNests(), b.seconds), at.Tape().Zeros(at.grid[0], at.grid[2])
	for nest, factor := range at.toNests {
		members := at.Tape().Zeros(at.grid[0], 1)
		for k, own := range at.nests.codes {
			members.Value()[k] = truth(own == nest)
		}
		sum = sum.Add(factor.Mul(at.weighedOthers(g.Mul(members), b.pairs, at.groups, false)))
	}
	return sum
}

// withinNests returns each choice's probability within its nest, which for the outside good is 1.
func (at *turn) withinNests() *autodiff.Matrix {
	return autodiff.Stack(at.Tape().Zeros(1, at.grid[2]).Shift(1), at.Dense().Within)
}

// A removal takes every group of a nested market away at once. Its matrices have a column per agent,
// and a row per nest and group, with the group moving faster.
type removal struct {
	*turn
	in, out *autodiff.Matrix // α and β at s = 0
	origin  lowering

	// A source is a row that has products. Flows have a row for each source and nest.
	sources  []int
	sourceOf []int // per choice
	from, to []int // per flow: its source's row, and the row of its nest and that source's group
}

// A lowering is what the probabilities depend on as s rises, in the rows of a removal.
type lowering struct {
	logIn, logOut, logNest *autodiff.Matrix
	scale                  *autodiff.Matrix // 1 − ρ, a column
	nests                  int
}

func (at *turn) newRemoval() *removal {
	r, nests, groups := &removal{turn: at}, at.nests.count, at.groups.count
	rowOf, member := make([]int, at.grid[0]), make([]int, nests*groups)
	for j, nest := range at.nests.codes {
		rowOf[j] = nest*groups + at.groups.codes[j]
	}
	r.sources = slices.Compact(slices.Sorted(slices.Values(rowOf)))
	for _, row := range rowOf {
		source, _ := slices.BinarySearch(r.sources, row)
		r.sourceOf = append(r.sourceOf, source)
	}
	for _, source := range r.sources {
		for nest := range nests {
			r.from = append(r.from, source)
			r.to = append(r.to, nest*groups+source%groups)
		}
	}
	nestOf := make([]int, nests*groups)
	for row := range nestOf {
		nestOf[row] = row / groups
		member[row] = slices.Index(at.nests.codes, nestOf[row])
	}
	dense := at.Dense()
	r.in = at.withinNests().SumGroups(rowOf, nests*groups)
	r.out = at.others(r.in, newPartition(nestOf), true)
	r.origin = lowering{
		logIn: r.in.Apply(logOrNothing), logOut: r.out.Apply(logOrNothing), nests: nests,
		logNest: autodiff.Stack(dense.Outside, dense.NestP).Apply(logOrNothing).Gather(nestOf),
		scale:   autodiff.Stack(at.Tape().Zeros(1, 1), dense.Rho).Neg().Shift(1).Gather(member),
	}
	return r
}

// factors returns, for each nest, P(j, k)/qₖ for every first choice j and any k of that nest outside j's group.
func (r *removal) factors() []*autodiff.Matrix {
	var flows *autodiff.Matrix
	if len(r.sources) == r.groups.count {
		flows = r.gains()
	} else {
		flows = r.integrate()
	}
	flows = flows.Div(r.out.Gather(r.to).AtLeast(negligible))
	share := r.withinNests().Div(r.in.Gather(r.sources).Gather(r.sourceOf).AtLeast(negligible))
	factors, rows := make([]*autodiff.Matrix, r.nests.count), make([]int, len(r.sourceOf))
	for nest := range factors {
		for j, source := range r.sourceOf {
			rows[j] = source*r.nests.count + nest
		}
		factors[nest] = share.Mul(flows.Gather(slices.Clone(rows)))
	}
	return factors
}

// probabilities returns π, α and β with each group's utilities lowered by s.
func (l lowering) probabilities(s float64) (nest, in, out *autodiff.Matrix) {
	rows, agents := l.logIn.Dims()
	lowered := l.logIn.Sub(l.scale.Pow(-1).Scale(s))
	parts, logSum := autodiff.Stack(lowered.Reshape(1, rows*agents), l.logOut.Reshape(1, rows*agents)).Softmax()
	utility := l.logNest.Add(logSum.Reshape(rows, agents).Mul(l.scale))
	nest, _ = utility.Reshape(l.nests, rows/l.nests*agents).Softmax()
	return nest.Reshape(rows, agents), parts.Row(0).Reshape(rows, agents), parts.Row(1).Reshape(rows, agents)
}

// gains returns the flows when no group spans two nests.
func (r *removal) gains() *autodiff.Matrix {
	gone := r.origin
	gone.logIn = r.Tape().Zeros(r.in.Dims()).Apply(logOrNothing)
	nest, _, out := gone.probabilities(0)
	return nest.Mul(out).Sub(r.origin.logNest.Exp().Mul(r.out)).Gather(r.to)
}

// integrate returns the flows by quadrature. Each node is computed on a tape of its own, and only the sum is kept.
func (r *removal) integrate() *autodiff.Matrix {
	own := make([]int, len(r.sources)) // the flow from each source to its own nest
	for source, row := range r.sources {
		own[source] = source*r.nests.count + row/r.groups.count
	}
	sum, tape := r.Tape().Zeros(len(r.to), r.grid[2]), new(autodiff.Tape)
	nodes, weights := r.origin.rule()
	for n, s := range nodes {
		tape.Reset(r.Tape().Directions())
		l := r.origin
		for _, m := range []**autodiff.Matrix{&l.logIn, &l.logOut, &l.logNest, &l.scale} {
			*m = addTo(tape.Zeros((*m).Dims()), 1, *m)
		}
		nest, in, out := l.probabilities(s)
		staying := out.Mul(l.scale.Pow(-1).Shift(-1)).Gather(r.sources).SumGroups(own, len(r.to))
		addTo(sum, weights[n], nest.Mul(in).Gather(r.from).Mul(nest.Mul(out).Gather(r.to).Add(staying)))
	}
	return sum
}

// addTo adds a multiple of src, with its derivatives, to a matrix from Zeros. They may be on different tapes.
func addTo(dst *autodiff.Matrix, multiple float64, src *autodiff.Matrix) *autodiff.Matrix {
	kernel.Axpy(dst.Value(), multiple, src.Value())
	for d := range src.Tape().Directions() {
		if tangent := src.Tangent(d); tangent != nil {
			if dst.Tangent(d) == nil {
				dst.Seed(d)
			}
			kernel.Axpy(dst.Tangent(d), multiple, tangent)
		}
	}
	return dst
}

// rule returns Gauss-Legendre panels over s. The integrand turns where a group falls behind the rest
// of a nest or of the market, and has poles π(1 − ρ) off the axis there. Up to the last such turn, panels
// twice that wide err by about 2.4^(−2·points), or 2e-11. Beyond it they double, while the integrand dies away.
func (l lowering) rule() (nodes, weights []float64) {
	const points, tail, mostPanels = 14, 30, 500
	last := l.lastTurn()
	width := max(2*math.Pi*slices.Min(l.scale.Value()), last/mostPanels, 1e-3)
	x, w := make([]float64, points), make([]float64, points)
	for s := 0.0; s < last+tail; {
		next := s + width + max(0, s-last)
		quad.Legendre{}.FixedLocations(x, w, s, next)
		nodes = append(nodes, x...)
		weights = append(weights, w...)
		s = next
	}
	return nodes, weights
}

// lastTurn returns an s by which every group has fallen behind, for every agent.
func (l lowering) lastTurn() float64 {
	rows, agents := l.logIn.Dims()
	in, out, nest, scale := l.logIn.Value(), l.logOut.Value(), l.logNest.Value(), l.scale.Value()
	last, floor := 0.0, math.Log(negligible)
	left := make([]float64, rows/l.nests*agents) // per group and agent, the chance of all that is left at s = ∞
	for n := range in {
		if out[n] >= floor {
			last = max(last, scale[n/agents]*(in[n]-out[n]))
			left[n%len(left)] += math.Exp(nest[n] + scale[n/agents]*out[n])
		}
	}
	return max(last, -math.Log(max(slices.Min(left), negligible)))
}
