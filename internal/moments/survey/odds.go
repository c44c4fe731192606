package survey

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// This file gives a logit's second choices in reverse mode. With z the atoms of the first choice, g those of
// the second, and G(j) the choices that leave with j, an agent's expectation is
//
//	f = Σⱼ zⱼ·Pⱼ/(1 − P_G(j)) · Σ gₖPₖ over k outside G(j).

// overBothChoices sets f, and pulls back its derivative. Atoms of both choices are atoms of the second alone
// within a class of first choices for which they are the same, such as a firm's products.
func (r *reverser) overBothChoices(f []float64, e *entry) {
	clear(f)
	z, g := &r.firsts, &r.seconds
	z.set(r.marketData, e.first, e.dense)
	clear(resize(&r.classed, len(z.weights)))
	if r.manyClasses(e) {
		r.pairs.add(r, f, e)
		return
	}
	z.common = len(e.pairs) == 0
	for leader, weight := range z.weights {
		if weight == 0 || r.classed[leader] {
			continue
		}
		z.list(func(j int) bool { return r.sameClass(e.pairs, leader, j) })
		for _, j := range z.choices {
			r.classed[j] = true
		}
		g.set(r.marketData, e.seconds)
		g.first, g.common = leader, z.common
		g.times(r.marketData, e.pairs)
		g.list(func(k int) bool { return k != leader || len(z.choices) > 1 })
		switch {
		case len(g.choices) == 0:
		case leader == 0:
			r.outside.add(r, f)
		case r.groups == nil && r.odds.prepare(r, z.choices):
			r.odds.add(r, f)
		default:
			r.removed.add(r, f)
		}
	}
}

// sameClass reports whether the atoms are the same for two first choices. The outside good is a class of its
// own, because it is often all but certain.
func (m *marketData) sameClass(pairs []*node, j, k int) bool {
	for _, n := range pairs {
		if m.classes[n.id][j] != m.classes[n.id][k] {
			return false
		}
	}
	return (j == 0) == (k == 0)
}

// classesOf gives each first choice the earliest one at which a field of both choices has the same values.
func classesOf(f *field) []int {
	classes, length := make([]int, f.grid[0]), f.grid[1]*f.grid[2]
	row := func(j int) []float64 { return f.values[j*length:][:length] }
	for j := range classes {
		for classes[j] < j && (classes[classes[j]] != classes[j] || !slices.Equal(row(j), row(classes[j]))) {
			classes[j]++
		}
	}
	return classes
}

// odds serves first choices that leave alone. With a = P/(1 − P), the sum over pairs separates:
//
//	f = (Σⱼ zⱼaⱼ)·(Σₖ gₖPₖ) − Σⱼ zⱼgⱼaⱼPⱼ.
//
// A product's rows are computed when first needed.
type odds struct {
	a, aP  choiceRows
	ready  []bool
	unsafe bool
}

// nearlyCertain is the probability above which that difference would lose over two digits, and its derivative four.
const nearlyCertain = 0.99

func (o *odds) reset(choices int) {
	o.a.reset(choices)
	o.aP.reset(choices)
	clear(resize(&o.ready, choices))
	o.unsafe = false
}

// prepare computes the rows of some products, and reports whether no choice so far is nearly certain.
func (o *odds) prepare(r *reverser, products []int) bool {
	for _, m := range [...]*kernel.Mat{&o.a.values, &o.a.slopes, &o.aP.values, &o.aP.slopes} {
		reshape(m, r.grid[0]-1, r.to-r.from)
	}
	ones, rest := r.scratch[0], r.scratch[1]
	fill(ones, 1)
	for _, j := range products {
		if o.ready[j] || o.unsafe {
			continue
		}
		p, a, aP := r.probabilities.value(j), o.a.value(j), o.aP.value(j)
		o.ready[j], o.unsafe = true, kernel.MaxAbs(p) > nearlyCertain
		kernel.Sub(rest, ones, p)
		kernel.Divide(a, p, rest)
		kernel.Times(aP, a, p)
		if r.derivative { // the slopes are a + a² and aP + a²
			kernel.Times(rest, a, a)
			kernel.Add(o.a.slope(j), a, rest)
			kernel.Add(o.aP.slope(j), aP, rest)
		}
	}
	return !o.unsafe
}

// add adds the expectation over a class of first choices to f, and pulls back its derivative.
func (o *odds) add(r *reverser, f []float64) {
	z, g, both := &r.firsts, &r.seconds, &r.both
	kernel.Times(resize(&both.weights, len(z.weights)), z.weights, g.weights)
	both.varying = append(append(both.varying[:0], z.varying...), g.varying...)
	both.first, both.common, both.choices = ownRow, z.common, both.choices[:0]
	for _, j := range z.choices {
		if both.weights[j] != 0 && len(z.choices) > 1 { // a choice that is alone is left out of g
			both.choices = append(both.choices, j)
		}
	}
	firsts, seconds, same := r.scratch[2], r.scratch[3], r.scratch[4]
	r.sum(asRow(firsts), nil, z, &o.a)
	r.sum(asRow(seconds), nil, g, &r.probabilities)
	r.sum(asRow(same), nil, both, &o.aP)
	kernel.AddTimes(f, firsts, seconds)
	kernel.Sub(f, f, same)
	if !r.derivative {
		return
	}
	kernel.Times(firsts, firsts, r.y)
	kernel.Times(seconds, seconds, r.y)
	kernel.Scale(same, -1, r.y)
	r.pull(asRow(seconds), nil, z, &o.a)
	r.pull(asRow(firsts), nil, g, &r.probabilities)
	r.pull(asRow(same), nil, both, &o.aP)
}

// groupOdds serves first choices that leave with a group. It never subtracts, so it also serves those that are
// nearly certain. With Z, H and D the sums of zP in a group, of gP outside it, and of P outside it,
//
//	f = Σ Z·H/D over the groups.
//
// Its matrices have a row per group.
type groupOdds struct {
	*partition
	ready, owing bool
	inverse      kernel.Mat // 1/D
	owed         kernel.Mat // the slope in D of the output at hand
	z, h, spare  kernel.Mat
	used         []bool // Z is not 0
	all          rowSum // the choices with no weights
}

func (o *groupOdds) reset(groups *partition) { o.partition, o.ready = groups, false }

func (o *groupOdds) prepare(r *reverser) {
	if o.ready {
		return
	}
	o.ready = true
	for _, m := range [...]*kernel.Mat{&o.inverse, &o.owed, &o.z, &o.h, &o.spare} {
		reshape(m, o.count, r.to-r.from)
	}
	zero(&o.owed)
	o.all.set(r.marketData)
	o.all.list(everyChoice)
	r.sum(o.spare, o.partition, &o.all, &r.probabilities)
	sumOthers(&o.inverse, &o.spare, r.scratch[0])
	ones := r.scratch[0]
	fill(ones, 1)
	for group := range o.count {
		row := o.inverse.Row(group)
		kernel.Divide(row, ones, row)
		if kernel.MaxAbs(row) <= 1/negligible {
			continue
		}
		for i, inverse := range row {
			if inverse > 1/negligible {
				row[i] = 0
			}
		}
	}
}

// add adds the expectation over a class of first choices to f, and pulls back its derivative but for that in D.
func (o *groupOdds) add(r *reverser, f []float64) {
	o.prepare(r)
	r.sum(o.spare, o.partition, &r.seconds, &r.probabilities)
	sumOthers(&o.h, &o.spare, r.scratch[0])
	r.sum(o.z, o.partition, &r.firsts, &r.probabilities)
	clear(resize(&o.used, o.count))
	for _, j := range r.firsts.choices {
		o.used[o.codes[j]] = true
	}
	for group, used := range o.used {
		if !used {
			continue
		}
		z, h, inverse := o.z.Row(group), o.h.Row(group), o.inverse.Row(group)
		kernel.Times(h, h, inverse)
		kernel.AddTimes(f, z, h)
		if r.derivative { // z becomes the slope in H, and h that in Z
			kernel.Times(z, z, inverse)
			kernel.Times(z, z, r.y)
			kernel.AddTimes(o.owed.Row(group), z, h)
			kernel.Times(h, h, r.y)
		}
	}
	if r.derivative {
		o.owing = true
		sumOthers(&o.spare, &o.z, r.scratch[0])
		r.pull(o.h, o.partition, &r.firsts, &r.probabilities)
		r.pull(o.spare, o.partition, &r.seconds, &r.probabilities)
	}
}

// settle pulls back an output's derivative in D. It reaches every choice, so its terms share it.
func (o *groupOdds) settle(r *reverser) {
	if !o.owing {
		return
	}
	o.owing = false
	sumOthers(&o.spare, &o.owed, r.scratch[0])
	zero(&o.owed)
	for group := range o.count {
		kernel.Scale(o.spare.Row(group), -1, o.spare.Row(group))
	}
	r.pull(o.spare, o.partition, &o.all, &r.probabilities)
}

// manyClasses reports whether an entry's atoms of both choices are better taken as one matrix than class by class.
func (m *marketData) manyClasses(e *entry) bool {
	byAgents := func(n *node) bool { return n.axes&byAgent != 0 }
	if slices.ContainsFunc(e.pairs, byAgents) || slices.ContainsFunc(e.seconds, byAgents) {
		return false
	}
	count := 0
	for j := range m.grid[0] {
		if slices.ContainsFunc(e.pairs, func(n *node) bool { return m.classes[n.id][j] == j }) {
			count++
		}
	}
	return count > max(shortestRun, m.grid[0]/6)
}

// pairOdds is groupOdds with a row of Z and of H for each first choice: H = W·P, where W holds the atoms of
// the second choice and of both, and 0 within a group.
type pairOdds struct{ w, h, z kernel.Mat }

// add adds the expectation to f, and pulls back its derivative but for that in D.
func (o *pairOdds) add(r *reverser, f []float64, e *entry) {
	groups, p, z := &r.removed, &r.probabilities, &r.firsts
	groups.prepare(r)
	z.list(everyChoice)
	if len(z.choices) == 0 {
		return
	}
	o.setWeights(r, e)
	reshape(&o.h, o.w.Rows, len(f))
	reshape(&o.z, o.w.Rows, len(f))
	kernel.Mul(o.h, o.w.Slice(0, o.w.Rows, 1, o.w.Cols), p.values)
	for row, j := range z.choices {
		h, odds, term := o.h.Row(row), o.z.Row(row), r.scratch[2]
		inverse := groups.inverse.Row(groups.codes[j])
		kernel.Axpy(h, o.w.Row(row)[0], p.outside)
		kernel.Scale(odds, z.weights[j], r.varied(z, j, p.value(j)))
		kernel.Times(odds, odds, inverse)
		kernel.Times(term, odds, h)
		kernel.Add(f, f, term)
		if r.derivative { // odds becomes the slope in H
			r.pullback.Add(j, term, r.y)
			kernel.Times(term, term, r.y)
			kernel.AddTimes(groups.owed.Row(groups.codes[j]), term, inverse)
			kernel.Times(odds, odds, r.y)
		}
	}
	if !r.derivative {
		return
	}
	groups.owing = true
	reshape(&o.h, o.w.Cols, len(f))
	kernel.TMul(o.h, o.w, o.z)
	for k := range o.h.Rows {
		r.pullback.Add(k, p.value(k), o.h.Row(k))
	}
}

// setWeights gives W a row for each first choice that counts.
func (o *pairOdds) setWeights(r *reverser, e *entry) {
	g, codes := &r.seconds, r.removed.codes
	reshape(&o.w, len(r.firsts.choices), r.grid[0])
	for row, j := range r.firsts.choices {
		g.set(r.marketData, e.seconds)
		g.first = j
		g.times(r.marketData, e.pairs)
		for k, group := range codes {
			if group == codes[j] {
				g.weights[k] = 0
			}
		}
		copy(o.w.Row(row), g.weights)
	}
}

// sumOthers sets each row of dst to the sum of src's other rows: those before it, and then those after it.
func sumOthers(dst, src *kernel.Mat, after []float64) {
	clear(dst.Row(0))
	for k := 1; k < dst.Rows; k++ {
		kernel.Add(dst.Row(k), dst.Row(k-1), src.Row(k-1))
	}
	clear(after)
	for k := dst.Rows - 1; k > 0; k-- {
		kernel.Add(after, after, src.Row(k))
		kernel.Add(dst.Row(k-1), dst.Row(k-1), after)
	}
}
