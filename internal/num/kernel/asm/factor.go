package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// choleskyOrder is the largest matrix whose rows cholesky holds in registers.
const choleskyOrder = 32

// Registers above those of a row.
const (
	multiplier = iota
	earlier
	pivot
	root
)

func (g *gen) extra(i int) Op { return g.v(g.pick(8, 8, 16) + i) }

func (g *gen) scalar(i int) Op { return firstLane(g.extra(i)) }

// eliminate loads a row and subtracts a multiple of each row from top down to
// it. The multipliers start at t, across apart, and t ends just past them.
// After each row, also runs with its multiplier in place.
func (s span) eliminate(row, top, ld, t, across reg.Register, also func()) {
	for j := range s.vectors {
		s.load(at(row), j, s.v(j))
	}
	above, next := copyOf(top), s.label()
	CMPQ(above, row)
	s.skipOn(JEQ, func() {
		place(next)
		s.loadFactor(at(t), s.extra(multiplier))
		also()
		for j := range s.vectors {
			s.subtractMultiple(s.operand(at(above), j, s.extra(earlier)), s.extra(multiplier), s.v(j))
		}
		ADDQ(across, t)
		ADDQ(ld, above)
		CMPQ(above, row)
		JNE(next)
	})
}

func (s span) scaleRow(by Op) {
	VBROADCASTSD(by, s.extra(multiplier))
	for j := range s.vectors {
		VMULPD(s.extra(multiplier), s.v(j), s.v(j))
	}
}

func (s span) storeRow(row reg.Register) {
	for j := range s.vectors {
		s.store(s.v(j), at(row), j)
	}
}

// substitute solves t·x = b in place for a lower triangular t and m, n > 0.
// The diagonal of t holds reciprocals if scaled, and is taken as 1 otherwise.
// Negative strides make it a back substitution.
func substitute(g *gen) {
	down, across, ldx := stride("down"), stride("across"), stride("ldx")
	g.panels(g.pick(4, 6, 8), []string{"x"}, func(s span) {
		top, row, first, m := copyOf(arg("x")), copyOf(arg("x")), copyOf(arg("t")), copyOf(arg("m"))
		g.countDown(m, 1, func() {
			t := copyOf(first)
			s.eliminate(row, top, ldx, t, across, func() {})
			CMPB(arg("scaled"), U8(0))
			g.skipOn(JEQ, func() { s.scaleRow(at(t)) })
			s.storeRow(row)
			ADDQ(ldx, row)
			ADDQ(down, first)
		})
	})
}

// cholesky factors a = u′u for 0 < n ≤ choleskyOrder, a row of u at a time.
//
// Each load of an earlier row matches one store, so that the processor can
// forward it. Rows therefore start on a fixed grid of vectors, which spoils the
// lower triangle, and the diagonal gets its reciprocals only at the end.
func cholesky(g *gen) {
	lda, left := stride("lda"), copyOf(arg("n"))
	top, row, column := copyOf(arg("a")), copyOf(arg("a")), copyOf(arg("a"))
	reciprocals, i, failed := AllocLocal(8*choleskyOrder), copyOf(U32(0)), g.label()
	MOVB(U8(0), resultSlot("ok"))
	g.setTail(left)
	g.countDown(left, g.lanes, func() {
		rows, diagonal := copyOf(U32(g.lanes)), copyOf(row)
		atMost(rows, left)
		g.spans(left, choleskyOrder/g.lanes, func(s span) {
			g.countDown(rows, 1, func() {
				VMOVSD(at(diagonal), g.scalar(pivot))
				s.eliminate(row, top, lda, copyOf(column), lda, func() {
					VFNMADD231SD(g.scalar(multiplier), g.scalar(multiplier), g.scalar(pivot))
				})
				g.reciprocalRoot(failed)
				VMOVSD(g.scalar(pivot), reciprocals.Idx(i, 8))
				s.scaleRow(g.scalar(pivot))
				s.storeRow(row)
				ADDQ(lda, row)
				LEAQ(at(diagonal).Idx(lda, 1).Offset(8), diagonal)
				ADDQ(U8(8), column)
				INCQ(i)
			})
		})
		ADDQ(U8(g.bytes()), top)
		ADDQ(U8(g.bytes()), row)
	})
	storeDiagonal(g, reciprocals, lda)
	MOVB(U8(1), resultSlot("ok"))
	place(failed)
}

// reciprocalRoot replaces the pivot d by 1/√d, or jumps unless d is positive,
// normal and finite. As √d·(1/d), the two slow operations overlap.
func (g *gen) reciprocalRoot(failed LabelRef) {
	d := g.scalar(pivot)
	VUCOMISD(g.number(0x1p-1022), d)
	JCS(failed) // below, or NaN
	VUCOMISD(g.number(math.MaxFloat64), d)
	JHI(failed)
	VSQRTSD(d, d, g.scalar(root))
	VMOVSD(g.number(1), g.scalar(earlier))
	VDIVSD(d, g.scalar(earlier), d)
	VMULSD(g.scalar(root), d, d)
}

func storeDiagonal(g *gen, values Mem, lda reg.Register) {
	from, to, n := GP64(), copyOf(arg("a")), copyOf(arg("n"))
	LEAQ(values, from)
	g.countDown(n, 1, func() {
		MOVQ(copyOf(at(from)), at(to))
		ADDQ(U8(8), from)
		LEAQ(at(to).Idx(lda, 1).Offset(8), to)
	})
}
