package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// dotsTile holds the inner products of some rows of a with some rows of b,
// each as a vector of partial sums.
type dotsTile struct {
	*gen
	rows, cols     int
	c, b, lda, ldb reg.Register
}

// dots sets or adds to c the product a·diag(w)·b′, for m, n, k > 0; w may be nil.
// It skips the tiles that lie wholly beyond the superdiagonal numbered above.
func dots(g *gen) {
	side := g.pick(5, 3, 5)
	t := dotsTile{gen: g, lda: stride("lda"), ldb: stride("ldb")}
	SHLQ(U8(3), arg("ldc"))
	g.setTail(arg("k"))
	g.countDown(arg("m"), side, func() {
		ADDQ(U8(side), arg("above"))
		n := copyOf(arg("above"))
		atMost(n, arg("n"))
		t.c, t.b = copyOf(arg("c")), copyOf(arg("b"))
		g.cases(arg("m"), 1, side, func(rows int) {
			g.countDown(n, side, func() {
				g.cases(n, 1, side, func(cols int) {
					t.rows, t.cols = rows, cols
					t.multiply()
					t.write()
				})
				ADDQ(U8(8*side), t.c)
				advance(t.b, t.ldb, side)
			})
		})
		advance(arg("a"), t.lda, side)
		advance(arg("c"), copyOf(arg("ldc")), side)
	})
}

func (t dotsTile) sum(i, j int) Op { return t.v(i*t.cols + j) }

func (t dotsTile) scratch(i int) Op { return t.v(t.rows*t.cols + i) }

func (t dotsTile) multiply() {
	t.zero(0, t.rows*t.cols)
	a, b := newRowSet(arg("a"), t.lda, t.rows), newRowSet(t.b, t.ldb, t.cols)
	w, k := copyOf(arg("w")), copyOf(arg("k"))
	TESTQ(w, w)
	t.either(JEQ, func() { t.run(a, b, nil, k) }, func() { t.run(a, b, w, k) })
}

// run covers the k elements of the rows, with weights unless w is nil.
func (t dotsTile) run(a, b rowSet, w, k reg.Register) {
	SUBQ(U8(t.lanes), k)
	t.skipOn(JLE, func() {
		t.countDown(k, t.lanes, func() {
			t.step(span{t.gen, 1, false}, a, b, w)
			a.move(U8(t.bytes()))
			b.move(U8(t.bytes()))
			if w != nil {
				ADDQ(U8(t.bytes()), w)
			}
		})
	})
	masked := func() { t.step(span{t.gen, 1, true}, a, b, w) }
	if t.wide() {
		masked()
		return
	}
	CMPQ(k, U8(0)) // zero if a whole vector is left
	t.either(JEQ, func() { t.step(span{t.gen, 1, false}, a, b, w) }, masked)
}

func (t dotsTile) step(s span, a, b rowSet, w reg.Register) {
	y := t.scratch(t.rows)
	if w != nil {
		s.load(at(w), 0, y)
	}
	for i := range t.rows {
		if x := t.scratch(i); w != nil {
			VMULPD(s.operand(a.row(i), 0, x), y, x)
		} else {
			s.load(a.row(i), 0, x)
		}
	}
	for j := range t.cols {
		s.load(b.row(j), 0, y)
		for i := range t.rows {
			VFMADD231PD(y, t.scratch(i), t.sum(i, j))
		}
	}
}

func (t dotsTile) write() {
	for i := range t.rows {
		t.reduce(i)
	}
	c := newRowSet(t.c, copyOf(arg("ldc")), t.rows)
	for j := 0; j < t.cols; j += t.lanes {
		t.writeColumns(c, j)
	}
}

// writeColumns writes as many columns, from j, as a vector holds.
func (t dotsTile) writeColumns(c rowSet, j int) {
	mask := t.firstLanes(min(t.lanes, t.cols-j), t.scratch(1))
	CMPB(arg("add"), U8(0))
	t.skipOn(JEQ, func() {
		for i := range t.rows {
			t.loadMasked(c.row(i).Offset(8*j), mask, t.scratch(0))
			VADDPD(t.scratch(0), t.sum(i, j), t.sum(i, j))
		}
	})
	for i := range t.rows {
		t.storeMasked(t.sum(i, j), mask, c.row(i).Offset(8*j))
	}
}

// reduce leaves the total of sum(i, j+l) in lane l of sum(i, j), for every j that
// is a multiple of the lanes. Each round adds the even parts of two vectors to
// their odd parts, making one vector of them.
func (t dotsTile) reduce(i int) {
	odd := t.scratch(0)
	for gap := 1; gap < t.lanes; gap *= 2 {
		for j := 0; j < t.cols; j += 2 * gap {
			x, y := t.sum(i, j), t.sum(i, j)
			if j+gap < t.cols {
				y = t.sum(i, j+gap)
			}
			switch {
			case gap == 1:
				VUNPCKHPD(y, x, odd)
				VUNPCKLPD(y, x, x)
			case t.wide():
				VSHUFF64X2(U8(0xdd), y, x, odd)
				VSHUFF64X2(U8(0x88), y, x, x)
			default:
				VPERM2F128(U8(0x31), y, x, odd)
				VPERM2F128(U8(0x20), y, x, x)
			}
			VADDPD(odd, x, x)
		}
	}
}
