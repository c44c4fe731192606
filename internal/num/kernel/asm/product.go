package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// productRows is the height of a tile of c. Its width is what the registers allow.
const productRows = 6

// productTile holds a tile of c in registers, and adds to it the outer products
// of a's columns and b's rows.
type productTile struct {
	span
	rows                   int
	c, a, scale            reg.Register
	ldc, down, across, ldb reg.Register
}

// product sets c = a·b if sign is 0, and otherwise adds sign·a·b, for m, n, k > 0.
// Element (i, l) of a is at i·down + l·across. Unless scale is nil, it then multiplies c, element by element.
func product(g *gen) {
	t := productTile{ldc: stride("ldc"), down: stride("down"), across: stride("across"), ldb: stride("ldb")}
	SHLQ(U8(3), arg("lds"))
	g.panels(g.pick(4, 2, 4), []string{"c", "b", "scale"}, func(s span) {
		t.span, t.c, t.a, t.scale = s, copyOf(arg("c")), copyOf(arg("a")), copyOf(arg("scale"))
		m := copyOf(arg("m"))
		g.countDown(m, productRows, func() {
			g.cases(m, 1, productRows, func(rows int) {
				t.rows = rows
				t.multiply()
				g.ifSet(arg("sign"), t.addOld)
				g.ifSet(t.scale, t.rescale)
				t.write()
			})
			advance(t.a, t.down, productRows)
		})
	})
}

func (t productTile) sum(i, j int) Op { return t.v(i*t.vectors + j) }

func (t productTile) scratch(i int) Op { return t.v(t.rows*t.vectors + i) }

func (t productTile) multiply() {
	t.zero(0, t.rows*t.vectors)
	a, b, k := newRowSet(t.a, t.down, t.rows), copyOf(arg("b")), copyOf(arg("k"))
	t.countDown(k, 1, func() {
		for j := range t.vectors {
			t.load(at(b), j, t.scratch(1+j))
		}
		for i := range t.rows {
			t.loadFactor(a.row(i), t.scratch(0))
			for j := range t.vectors {
				t.addMultiple(t.scratch(1+j), t.scratch(0), t.sum(i, j))
			}
		}
		a.move(t.across)
		ADDQ(t.ldb, b)
	})
}

func (t productTile) addOld() {
	VBROADCASTSD(arg("sign"), t.scratch(0))
	old := newRowSet(t.c, t.ldc, t.rows)
	for i := range t.rows {
		for j := range t.vectors {
			VFMADD213PD(t.operand(old.row(i), j, t.scratch(1)), t.scratch(0), t.sum(i, j))
		}
	}
}

// rescale leaves t.scale below the tile.
func (t productTile) rescale() {
	for i := range t.rows {
		for j := range t.vectors {
			VMULPD(t.operand(at(t.scale), j, t.scratch(1)), t.sum(i, j), t.sum(i, j))
		}
		ADDQ(arg("lds"), t.scale)
	}
}

// write stores the tile and leaves t.c below it. All loads have come first, because
// a load waits for any earlier masked store whose unused lanes it overlaps.
func (t productTile) write() {
	for i := range t.rows {
		for j := range t.vectors {
			t.store(t.sum(i, j), at(t.c), j)
		}
		ADDQ(t.ldc, t.c)
	}
}
