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

// eachPart visits the vectors of a block's rows, with the row and the first
// column of each. A row of NEON's has a second half, 16 registers further on.
func (g *gen) eachPart(body func(i, j int, row, column Op)) {
	for i := range 4 {
		for j := 0; j < 4; j += g.lanes {
			body(i, j, ymm(8*j+i), ymm(8*j+8+i))
		}
	}
}

// loadTransposed puts a block's rows in Y0 to Y3, and its columns in Y8 to Y11.
func (g *gen) loadTransposed(from rowSet) {
	g.eachPart(func(i, j int, row, _ Op) { VMOVUPD(from.row(i).Offset(8*j), row) })
	if g.arm64 {
		g.eachPart(func(i, j int, _, column Op) {
			unpack, upper := []instruction{VUNPCKLPD, VUNPCKHPD}[i%2], 16*(i/2)+j
			unpack(ymm(upper+1), ymm(upper), column)
		})
		return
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

func (g *gen) storeTransposed(to rowSet) {
	g.eachPart(func(i, j int, _, column Op) { VMOVUPD(column, to.row(i).Offset(8*j)) })
}

// transpose sets dst = a′ for m, n ≥ 4.
func transpose(g *gen) {
	ldd, lda := stride("ldd"), stride("lda")
	g.blocks(arg("n"), func(j reg.Register) {
		g.blocks(arg("m"), func(i reg.Register) {
			g.loadTransposed(block("a", lda, i, j))
			g.storeTransposed(block("dst", ldd, j, i))
		})
	})
}

// mirror copies the lower triangle to the upper one, for n ≥ 8.
func mirror(g *gen) {
	lda := stride("lda")
	g.blocks(arg("n"), func(i reg.Register) {
		diagonal := block("a", lda, i, i)
		g.loadTransposed(diagonal)
		g.eachPart(func(i, j int, row, column Op) { VBLENDPD(U8((1<<i-1)>>j), row, column, column) })
		g.storeTransposed(diagonal)
		g.ifSet(i, func() {
			g.blocks(i, func(j reg.Register) {
				g.loadTransposed(block("a", lda, i, j))
				g.storeTransposed(block("a", lda, j, i))
			})
		})
	})
}
