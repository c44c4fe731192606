package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// blocks runs body at 0, 4, 8 and so on, to cover n ≥ 4 indices. The last block
// overlaps its neighbour rather than pass n.
func (g *gen) blocks(n Op, body func(start reg.Register)) {
	left, last, start := copyOf(n), copyOf(n), copyOf(U32(0))
	SUBQ(U8(4), last)
	g.countDown(left, 4, func() {
		atMost(start, last)
		body(start)
		ADDQ(U8(4), start)
	})
}

// block addresses the four rows from element (i, j) of the named matrix.
func block(name string, ld, i, j reg.Register) rowSet {
	p := copyOf(i)
	IMULQ(ld, p)
	ADDQ(arg(name), p)
	LEAQ(at(p).Idx(j, 8), p)
	return newRowSet(p, ld, 4)
}

// loadTransposed puts a block's rows in Y0 to Y3, and its columns in Y8 to Y11.
func loadTransposed(from rowSet) {
	for i := range 4 {
		VMOVUPD(from.row(i), ymm(i))
	}
	for i := 0; i < 4; i += 2 {
		VUNPCKLPD(ymm(i+1), ymm(i), ymm(4+i))
		VUNPCKHPD(ymm(i+1), ymm(i), ymm(5+i))
	}
	for i := range 2 {
		VPERM2F128(U8(0x20), ymm(6+i), ymm(4+i), ymm(8+i))
		VPERM2F128(U8(0x31), ymm(6+i), ymm(4+i), ymm(10+i))
	}
}

func storeTransposed(to rowSet) {
	for i := range 4 {
		VMOVUPD(ymm(8+i), to.row(i))
	}
}

// transpose sets dst = a′ for m, n ≥ 4.
func transpose(g *gen) {
	ldd, lda := stride("ldd"), stride("lda")
	g.blocks(arg("n"), func(j reg.Register) {
		g.blocks(arg("m"), func(i reg.Register) {
			loadTransposed(block("a", lda, i, j))
			storeTransposed(block("dst", ldd, j, i))
		})
	})
}

// mirror copies the lower triangle to the upper one, for n ≥ 8.
func mirror(g *gen) {
	lda := stride("lda")
	g.blocks(arg("n"), func(i reg.Register) {
		diagonal := block("a", lda, i, i)
		loadTransposed(diagonal)
		for r := range 4 {
			VBLENDPD(U8(1<<r-1), ymm(r), ymm(8+r), ymm(8+r))
		}
		storeTransposed(diagonal)
		g.ifSet(i, func() {
			g.blocks(i, func(j reg.Register) {
				loadTransposed(block("a", lda, i, j))
				storeTransposed(block("a", lda, j, i))
			})
		})
	})
}
