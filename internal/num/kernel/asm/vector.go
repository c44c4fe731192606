package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// unroll is the number of vectors in a turn of an elementwise loop.
const unroll = 4

// instruction has the form op(b, a, dst).
type instruction = func(...Op)

func (f *file) vectorKernels() {
	const (
		twoVectors = "(dst, a, b *float64, n int)"
		withScalar = "(dst, a *float64, alpha float64, n int)"
		oneVector  = "(dst, a *float64, n int)"
	)
	f.kernel("addAsm", twoVectors, binary(VADDPD, false))
	f.kernel("subAsm", twoVectors, binary(VSUBPD, false))
	f.kernel("timesAsm", twoVectors, binary(VMULPD, false))
	f.kernel("divideAsm", twoVectors, binary(VDIVPD, false))
	f.kernel("addTimesAsm", twoVectors, binary(VFMADD231PD, true))
	f.kernel("scaleAsm", withScalar, scalar(VMULPD, false))
	f.kernel("shiftAsm", withScalar, scalar(VADDPD, false))
	f.kernel("axpyAsm", withScalar, scalar(VFMADD231PD, true))
	f.kernel("expAsm", oneVector, expVector)
	f.kernel("logAsm", oneVector, logVector)
	f.kernel("dotAsm", "(a, b *float64, n int) (total float64)", dot)
	f.kernel("sumAsm", "(a *float64, n int) (total float64)", sum)
	f.kernel("maxAbsAsm", "(a *float64, n int) (largest, total float64)", maxAbs)
}

// stream covers n elements of the named arrays: width vectors at a time, then
// one, then a masked one. The body gets the arrays' current addresses.
func (g *gen) stream(width int, names []string, body func(s span, p []Mem)) {
	var p []Mem
	for _, name := range names {
		p = append(p, at(copyOf(arg(name))))
	}
	n := copyOf(arg("n"))
	for vectors := width; vectors > 0; vectors = min(vectors-1, 1) {
		top := g.label()
		CMPQ(n, U8(vectors*g.lanes))
		g.skipOn(JLT, func() {
			place(top)
			body(span{g, vectors, false}, p)
			for _, m := range p {
				ADDQ(U32(vectors*g.bytes()), m.Base)
			}
			SUBQ(U8(vectors*g.lanes), n)
			CMPQ(n, U8(vectors*g.lanes))
			JGE(top)
		})
	}
	g.ifSet(n, func() {
		g.setTail(n)
		body(span{g, 1, true}, p)
	})
}

// apply emits vector j of dst = op(a, b), where op may also read dst.
func (s span) apply(op instruction, readsDst bool, dst, a Mem, b Op, j int) {
	s.load(a, j, s.v(0))
	if readsDst {
		s.load(dst, j, s.v(1))
	}
	op(b, s.v(0), s.v(1))
	s.store(s.v(1), dst, j)
}

func binary(op instruction, readsDst bool) func(*gen) {
	return func(g *gen) {
		g.stream(unroll, []string{"dst", "a", "b"}, func(s span, p []Mem) {
			for j := range s.vectors {
				s.apply(op, readsDst, p[0], p[1], s.operand(p[2], j, g.v(2)), j)
			}
		})
	}
}

func scalar(op instruction, readsDst bool) func(*gen) {
	return func(g *gen) {
		VBROADCASTSD(arg("alpha"), g.v(2))
		g.stream(unroll, []string{"dst", "a"}, func(s span, p []Mem) {
			for j := range s.vectors {
				s.apply(op, readsDst, p[0], p[1], g.v(2), j)
			}
		})
	}
}

// fold combines all lanes of the unroll registers from first into a result.
func (g *gen) fold(op instruction, first int, result string) {
	a, b := first, first+1
	op(g.v(first+2), g.v(a), g.v(a))
	op(g.v(first+3), g.v(b), g.v(b))
	op(g.v(b), g.v(a), g.v(a))
	if g.wide() {
		VEXTRACTF64X4(U8(1), g.v(a), ymm(b))
		op(ymm(b), ymm(a), ymm(a))
	}
	if !g.arm64 {
		VEXTRACTF128(U8(1), ymm(a), xmm(b))
		op(xmm(b), xmm(a), xmm(a))
	}
	VUNPCKHPD(xmm(a), xmm(a), xmm(b))
	op(xmm(b), xmm(a), xmm(a))
	VMOVSD(xmm(a), resultSlot(result))
}

func dot(g *gen) {
	x, y := g.v(unroll), g.v(unroll+1)
	g.zero(0, unroll)
	g.stream(unroll, []string{"a", "b"}, func(s span, p []Mem) {
		for j := range s.vectors {
			s.load(p[0], j, x)
			VFMADD231PD(s.operand(p[1], j, y), x, g.v(j))
		}
	})
	g.fold(VADDPD, 0, "total")
}

func sum(g *gen) {
	g.zero(0, unroll)
	g.stream(unroll, []string{"a"}, func(s span, p []Mem) {
		for j := range s.vectors {
			VADDPD(s.operand(p[0], j, g.v(unroll)), g.v(j), g.v(j))
		}
	})
	g.fold(VADDPD, 0, "total")
}

// maxAbs also sums the magnitudes: VMAXPD can drop a NaN, and a sum cannot.
func maxAbs(g *gen) {
	x, magnitude := g.v(2*unroll), g.v(2*unroll+1)
	g.zero(0, 2*unroll)
	VMOVUPD(g.bits(math.MaxInt64), magnitude)
	g.stream(unroll, []string{"a"}, func(s span, p []Mem) {
		for j := range s.vectors {
			VANDPD(s.operand(p[0], j, x), magnitude, x)
			VMAXPD(x, g.v(j), g.v(j))
			VADDPD(x, g.v(unroll+j), g.v(unroll+j))
		}
	})
	g.fold(VMAXPD, 0, "largest")
	g.fold(VADDPD, unroll, "total")
}

// peak runs enough independent chains of FMAs to hide their latency.
func peak(g *gen) {
	chains := g.pick(12, 12, 24)
	for i := range chains + 1 {
		VMOVUPD(g.number(1/float64(i+3)), g.v(i))
	}
	rounds, flops := copyOf(arg("rounds")), GP64()
	IMUL3Q(U32(2*chains*g.lanes), rounds, flops)
	MOVQ(flops, resultSlot("flops"))
	g.countDown(rounds, 1, func() {
		for i := range chains {
			VFMADD231PD(g.v(chains), g.v(chains), g.v(i))
		}
	})
}
