package main

import (
	"fmt"
	"math"
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// gen emits one kernel for one vector width. Vector registers are assigned by
// hand, because avo would give AVX2 code registers that only AVX-512 has.
//
// NEON has no masks. But half of its vector is one number, so a mask is a count
// of lanes known in advance, and rows of odd and even length get separate code.
type gen struct {
	*file
	lanes     int
	spare     int // the next register free to hold a constant, except for AVX2
	tail      Op  // mask of the lanes in use in a row's last vector
	tailLanes Mem // their number, for AVX2
}

// Predicates of VCMPPD.
const (
	equal   = U8(0x00)
	less    = U8(0x11)
	notLess = U8(0x15) // true for NaN
)

func (g *gen) wide() bool { return g.lanes == 8 }

func (g *gen) bytes() int { return 8 * g.lanes }

// pick chooses a size by the instruction set.
func (g *gen) pick(avx512, avx2, neon int) int {
	switch {
	case g.arm64:
		return neon
	case g.wide():
		return avx512
	}
	return avx2
}

func xmm(i int) Op { return reg.Vector.Lookup(reg.Index(i), reg.S128) }
func ymm(i int) Op { return reg.Vector.Lookup(reg.Index(i), reg.S256) }

func firstLane(v Op) Op { return xmm(index(v)) }

func index(r Op) int { return int(r.(reg.Physical).PhysicalIndex()) }

// v is vector register i. NEON's registers go by AVX2's names.
func (g *gen) v(i int) Op {
	if g.wide() {
		return reg.Vector.Lookup(reg.Index(i), reg.S512)
	}
	return ymm(i)
}

// zero clears count registers.
func (g *gen) zero(first, count int) {
	for i := first; i < first+count; i++ {
		VXORPD(g.v(i), g.v(i), g.v(i))
	}
}

// data returns read-only memory that holds the words.
func (f *file) data(words ...uint64) Mem {
	key := fmt.Sprint(words)
	if m, ok := f.pool[key]; ok {
		return m
	}
	if f.arm64 {
		f.pool[key] = NewDataAddr(NewStaticSymbol(tableName), 8*len(f.table))
		f.table = append(f.table, words...)
	} else {
		f.pool[key] = define(fmt.Sprint("const", len(f.pool)), words)
	}
	return f.pool[key]
}

func define(name string, words []uint64) Mem {
	m := GLOBL(name, RODATA|NOPTR)
	for i, w := range words {
		DATA(8*i, U64(w))
	}
	return m
}

// bits is a vector in memory with the word in every lane.
func (g *gen) bits(word uint64) Mem { return g.data(slices.Repeat([]uint64{word}, g.lanes)...) }

// number is a vector in memory with x in every lane.
func (g *gen) number(x float64) Mem { return g.bits(math.Float64bits(x)) }

// hoist moves a constant to a spare register, if one is left.
func (g *gen) hoist(m Mem) Op {
	if g.spare >= g.pick(32, 0, spareVector) {
		return m
	}
	r := g.v(g.spare)
	g.spare++
	VMOVUPD(m, r)
	return r
}

// loadFactor readies a number for addMultiple and subtractMultiple. NEON
// multiplies by a register's first lane, so it needs no broadcast.
func (g *gen) loadFactor(m Mem, factor Op) {
	if g.arm64 {
		VMOVSD(m, firstLane(factor))
	} else {
		VBROADCASTSD(m, factor)
	}
}

// addMultiple adds factor·x to sum.
func (g *gen) addMultiple(x, factor, sum Op) {
	if g.arm64 {
		neonOnly("FMLA", x, factor, sum)
	} else {
		VFMADD231PD(x, factor, sum)
	}
}

// subtractMultiple takes factor·x from sum.
func (g *gen) subtractMultiple(x, factor, sum Op) {
	if g.arm64 {
		neonOnly("FMLS", x, factor, sum)
	} else {
		VFNMADD231PD(x, factor, sum)
	}
}

// where sets dst to value in the lanes in which x compares true with y.
func (g *gen) where(x Op, predicate U8, y, value, dst, scratch Op) {
	if g.wide() {
		VCMPPD(predicate, y, x, reg.K2)
		VBLENDMPD(value, dst, reg.K2, dst)
		return
	}
	VCMPPD(predicate, y, x, scratch)
	VBLENDVPD(scratch, value, dst, dst)
}

// setTail masks the last vector of a row of n > 0 elements.
func (g *gen) setTail(n Op) {
	if g.arm64 {
		return
	}
	count := copyOf(n)
	DECQ(count)
	ANDQ(U8(g.lanes-1), count)
	INCQ(count)
	if g.wide() {
		mask := copyOf(U32(0xff))
		BZHIQ(count, mask, mask)
		KMOVW(mask.As32(), g.tail)
		return
	}
	MOVQ(count, g.tailLanes)
	VPBROADCASTQ(g.tailLanes, g.tail)
	VPCMPGTQ(g.data(0, 1, 2, 3), g.tail, g.tail)
}

// firstLanes returns a mask of n lanes. AVX2 keeps it in scratch.
func (g *gen) firstLanes(n int, scratch Op) Op {
	if g.arm64 {
		return U8(n)
	}
	if g.wide() {
		KMOVW(copyOf(U32(1<<n-1)).As32(), reg.K2)
		return reg.K2
	}
	words := make([]uint64, g.lanes)
	for i := range n {
		words[i] = math.MaxUint64
	}
	VMOVUPD(g.data(words...), scratch)
	return scratch
}

func (g *gen) loadMasked(m Mem, mask, dst Op) {
	switch {
	case mask == U8(1):
		VMOVSD(m, firstLane(dst))
	case g.arm64:
		VMOVUPD(m, dst)
	case g.wide():
		VMOVUPD_Z(m, mask, dst)
	default:
		VMASKMOVPD(m, mask, dst)
	}
}

func (g *gen) storeMasked(src, mask Op, m Mem) {
	switch {
	case mask == U8(1):
		VMOVSD(firstLane(src), m)
	case g.arm64:
		VMOVUPD(src, m)
	case g.wide():
		VMOVUPD(src, mask, m)
	default:
		VMASKMOVPD(src, mask, m)
	}
}

// span is a run of adjacent vectors in a row, of which the last may be masked.
type span struct {
	*gen
	vectors int
	masked  bool
}

func (s span) partial(j int) bool { return s.masked && j == s.vectors-1 }

// load reads vector j of the row. Masked lanes become zero.
func (s span) load(row Mem, j int, dst Op) {
	if m := row.Offset(j * s.bytes()); s.partial(j) {
		s.loadMasked(m, s.tail, dst)
	} else {
		VMOVUPD(m, dst)
	}
}

// operand is vector j of the row, loaded into scratch only if it needs a mask.
func (s span) operand(row Mem, j int, scratch Op) Op {
	if !s.partial(j) {
		return row.Offset(j * s.bytes())
	}
	s.load(row, j, scratch)
	return scratch
}

// store writes vector j of the row.
func (s span) store(src Op, row Mem, j int) {
	m := row.Offset(j * s.bytes())
	whole := func() { VMOVUPD(src, m) }
	masked := func() { s.storeMasked(src, s.tail, m) }
	switch {
	case !s.partial(j):
		whole()
	case s.wide() || s.arm64:
		masked()
	default: // AVX2's masked store is microcoded on AMD processors, so it is worth a branch.
		CMPQ(s.tailLanes, U8(s.lanes))
		s.either(JEQ, whole, masked)
	}
}

// spans runs the body specialised for a row of width > 0 elements, which fit in
// most vectors. The tail is already set.
func (g *gen) spans(width Op, most int, body func(span)) {
	if g.arm64 {
		g.cases(width, 1, 2*most, func(n int) { body(span{g, (n + 1) / 2, n%2 == 1}) })
		return
	}
	masked := func() { g.cases(width, g.lanes, most, func(vectors int) { body(span{g, vectors, true}) }) }
	if g.wide() {
		masked()
		return
	}
	CMPQ(width, U8(most*g.lanes)) // AVX2's masked load is slow on older AMD processors, and most spans are full
	g.either(JEQ, func() { body(span{g, most, false}) }, masked)
}

// panels cuts the n > 0 columns of a matrix into spans of up to most vectors.
// After each, the named pointer arguments move right, except nil ones.
func (g *gen) panels(most int, pointers []string, body func(span)) {
	g.countDown(arg("n"), most*g.lanes, func() {
		width := copyOf(U32(most * g.lanes))
		atMost(width, arg("n"))
		g.setTail(width)
		g.spans(width, most, body)
		for _, name := range pointers {
			g.ifSet(arg(name), func() { ADDQ(U32(most*g.bytes()), arg(name)) })
		}
	})
}
