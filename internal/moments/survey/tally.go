package survey

import (
	"math"
	"slices"
	"sync"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A tally finds the expected product of some atoms of the set, one product at a time, and lists no sets.
//
// Its state has a digit for each leaf inside a function: the count so far. It also has a binary digit for
// each atom that is a leaf itself, which says whether that sum is a factor. A vector F over the states holds
// the expectation of those factors on the event of those counts. Looking at a product maps F linearly, by T,
// so one that is looked at with the chance π takes F to F + π·(TF − F). The maps commute.
type tally struct {
	*marketData
	counted, summed []*node
	functions       []*node
	bases           []int // of the digits: those of counted, then those of summed
}

// newTally picks the atoms of the set.
func (m *marketData) newTally(atoms []*node) *tally {
	t := &tally{marketData: m}
	for _, n := range atoms {
		switch {
		case !ofSet(n):
		case n.apply == nil:
			t.summed = append(t.summed, n)
		default:
			t.functions, t.counted = append(t.functions, n), append(t.counted, n.setLeaves()...)
		}
	}
	slices.SortFunc(t.counted, func(a, b *node) int { return a.id - b.id })
	t.counted = slices.Compact(t.counted)
	for _, leaf := range t.counted {
		t.bases = append(t.bases, 1+t.most(leaf))
	}
	t.bases = append(t.bases, slices.Repeat([]int{2}, len(t.summed))...)
	return t
}

// most returns the count from which on a leaf's functions stay as they are, so that it stands for all above it.
func (t *tally) most(leaf *node) int {
	most := int(kernel.Sum(t.summands(leaf)))
	own := slices.DeleteFunc(slices.Clone(t.functions), func(n *node) bool {
		return !slices.Contains(n.setLeaves(), leaf)
	})
	changes := func(n *node) bool {
		joint := slices.ContainsFunc(n.setLeaves(), func(other *node) bool { return other != leaf })
		return joint || t.value(n, func(*node) int { return most }) != t.value(n, func(*node) int { return most - 1 })
	}
	for most > 0 && !slices.ContainsFunc(own, changes) {
		most--
	}
	return most
}

// value evaluates a function at some counts.
func (t *tally) value(n *node, count func(leaf *node) int) float64 {
	return n.evaluate(func(leaf *node) field {
		if leaf.axes == 0 {
			return scalar(leaf.values[t.market])
		}
		return scalar(float64(count(leaf)))
	}).values[0]
}

// size counts the states. They may be too many for an int.
func (t *tally) size() float64 {
	size := 1.0
	for _, base := range t.bases {
		size *= float64(base)
	}
	return size
}

// digits splits a state, whose first digit moves fastest.
func (t *tally) digits(state int) []int {
	digits := make([]int, len(t.bases))
	for k, base := range t.bases {
		digits[k], state = state%base, state/base
	}
	return digits
}

// outcome returns what a state's entry of the last F is worth: the functions there, if every sum
// is a factor. It is 0 where one of them is undefined, and names that one unless another is 0.
func (t *tally) outcome(state int) (value float64, undefined *node) {
	digits := t.digits(state)
	if slices.Contains(digits[len(t.counted):], 0) {
		return 0, nil
	}
	value = 1
	for _, n := range t.functions {
		x := t.value(n, func(leaf *node) int { return digits[slices.Index(t.counted, leaf)] })
		if x == 0 {
			return 0, nil
		}
		value *= x
		if math.IsNaN(x) {
			undefined = n
		}
	}
	if undefined != nil {
		return 0, undefined
	}
	return value, nil
}

// A step is an entry of T.
type step struct {
	from, to int
	factor   float64
}

// steps lists product j's T, which is the Kronecker product of those of the digits.
func (t *tally) steps(j int) []step {
	steps, stride := []step{{0, 0, 1}}, 1
	for k, leaf := range slices.Concat(t.counted, t.summed) {
		x := t.summands(leaf)[j]
		var own, joined []step
		if k >= len(t.counted) {
			own = []step{{0, 0, 1}, {1, 1, 1}, {0, 1, x}}
		}
		for count := 0; k < len(t.counted) && count < t.bases[k]; count++ {
			own = append(own, step{count, min(count+int(x), t.bases[k]-1), 1})
		}
		for _, a := range own {
			for _, b := range steps {
				joined = append(joined, step{b.from + stride*a.from, b.to + stride*a.to, a.factor * b.factor})
			}
		}
		steps, stride = joined, stride*t.bases[k]
	}
	return steps
}

// look returns T·f, or with back T′·f.
func look(f *autodiff.Matrix, steps []step, back bool) *autodiff.Matrix {
	return linear(f, func(dst, src kernel.Mat) {
		for _, s := range steps {
			if back {
				s.from, s.to = s.to, s.from
			}
			kernel.Axpy(dst.Row(s.to), s.factor, src.Row(s.from))
		}
	})
}

// stripWidth is the number of columns that a tally takes at once. Only their results outlive them.
const stripWidth = 128

// overSets returns, for each choice and agent, the expectation of the atoms times that choice's indicator.
func (at *turn) overSets(atoms []*node) *autodiff.Matrix {
	t, sets := at.newTally(atoms), at.Sets()
	products, width := sets.Looked.Dims()
	outcomes, steps := make([]float64, int(t.size())), make([][]step, products)
	for state := range outcomes {
		outcomes[state], _ = t.outcome(state)
	}
	for j := range steps {
		steps[j] = t.steps(j)
	}
	expected, tape := at.Tape().Zeros(1+products, width), tapes.Get().(*autodiff.Tape)
	defer tapes.Put(tape)
	for first := 0; first < width; first += stripWidth {
		tape.Reset(at.Tape().Directions())
		count := min(stripWidth, width-first)
		looked := tape.Zeros(products, count)
		copyColumns(looked, 0, sets.Looked, first, count)
		copyColumns(expected, first, givenChoice(looked, steps, outcomes), 0, count)
	}
	return sets.ByAgent(expected.Mul(sets.Chosen))
}

var tapes = sync.Pool{New: func() any { return new(autodiff.Tape) }}

// copyColumns fills some columns of a matrix from Zeros, with their derivatives. The two may be on different tapes.
func copyColumns(dst *autodiff.Matrix, to int, src *autodiff.Matrix, from, count int) {
	rows, width := dst.Dims()
	_, sourceWidth := src.Dims()
	copyRows := func(dst, src []float64) {
		for j := range rows {
			copy(dst[j*width+to:][:count], src[j*sourceWidth+from:])
		}
	}
	copyRows(dst.Value(), src.Value())
	for d := range src.Tape().Directions() {
		if tangent := src.Tangent(d); tangent != nil {
			if dst.Tangent(d) == nil {
				dst.Seed(d)
			}
			copyRows(dst.Tangent(d), tangent)
		}
	}
}

// givenChoice returns a tally's expectation for each choice. A buyer of j has surely looked at it. So j's own T
// goes between the F of the products before it, and the worth of each state given those after it.
func givenChoice(looked *autodiff.Matrix, steps [][]step, outcomes []float64) *autodiff.Matrix {
	tape := looked.Tape()
	products, width := looked.Dims()
	f, rows := tape.Zeros(len(outcomes), width), make([]*autodiff.Matrix, 1+products)
	kernel.Shift(f.Value()[:width], 1, f.Value()[:width])
	for j := range products {
		rows[1+j] = look(f, steps[j], false)
		f = f.Add(rows[1+j].Sub(f).Mul(looked.Row(j)))
	}
	worth := tape.Const(len(outcomes), 1, outcomes).Add(tape.Zeros(1, width))
	rows[0] = f.Mul(worth).ColSums()
	for j := products - 1; j >= 0; j-- {
		rows[1+j] = rows[1+j].Mul(worth).ColSums()
		worth = worth.Add(look(worth, steps[j], true).Sub(worth).Mul(looked.Row(j)))
	}
	return autodiff.Stack(rows...)
}
