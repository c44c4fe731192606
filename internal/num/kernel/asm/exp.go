package main

import (
	"math"
	"math/big"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// ln2High + ln2Low is ln 2, and ln2High times any exponent is exact.
const (
	ln2High = 0x1.62e42fep-1
	ln2Low  = math.Ln2 - ln2High
)

// exponential emits exp(x) = 2ⁿ·(1 + r·p(r)), with r = x − n·ln 2. AVX2 and
// NEON round n to an integer. AVX-512 rounds it to a sixteenth and looks the
// fraction's power up in two registers, which halves the degree of p. Results
// too small to be normal become zero.
type exponential struct {
	*gen
	table                            [2]Op
	round, log2e, high, low, minimum Op
	p                                []Op
}

// expWidth is the number of vectors whose exponentials are interleaved.
func (g *gen) expWidth() int { return g.pick(4, 3, 4) }

// newExponential loads constants into the registers from spare up.
func (g *gen) newExponential(spare int) exponential {
	g.spare = spare
	e := exponential{gen: g}
	constant := func(x float64) Op { return g.hoist(g.number(x)) }
	var p []float64
	if g.wide() {
		powers := sixteenthPowers()
		e.table = [2]Op{g.hoist(g.data(powers[:8]...)), g.hoist(g.data(powers[8:]...))}
		e.round, e.minimum = constant(0x1.8p48), constant(-708)
		p = expSeries(5, math.Ln2/32)
	} else {
		// The low bits of a rounded n are the exponent field of 2ⁿ⁻¹, which
		// is finite up to the point of overflow, and zero at the minimum.
		e.round, e.minimum = constant(0x1.8p52+1022), constant(-708.5)
		p = expSeries(10, math.Ln2/2)
	}
	e.log2e, e.high, e.low = constant(math.Log2E), constant(ln2High), constant(ln2Low)
	if g.arm64 {
		constant = func(x float64) Op { return g.number(x) } // horner uses up a coefficient's register
	}
	for _, c := range p {
		e.p = append(e.p, constant(c))
	}
	return e
}

// sixteenthPowers returns the bits of 2^(j/16), correctly rounded.
func sixteenthPowers() []uint64 {
	var words []uint64
	for j := range 16 {
		x := new(big.Float).SetPrec(200).SetInt64(1 << j)
		for range 4 {
			x.Sqrt(x)
		}
		rounded, _ := x.Float64()
		words = append(words, math.Float64bits(rounded))
	}
	return words
}

// expSeries approximates (eʳ − 1)/r on [−h, h], lowest coefficient first. It
// cancels the high terms of the Taylor series with Chebyshev polynomials,
// which comes close to the best polynomial of the degree.
func expSeries(degree int, h float64) []float64 {
	c := make([]float64, degree+5)
	factorial := 1.0
	for i := range c {
		factorial *= float64(i + 1)
		c[i] = 1 / factorial
	}
	for n := len(c) - 1; n > degree; n-- {
		term := c[n]
		for k := 1; 2*k <= n; k++ {
			term = float64(term * (-h * h * float64((n-2*k+2)*(n-2*k+1)) / float64(4*k*(n-k))))
			c[n-2*k] -= term
		}
	}
	return c[:degree+1]
}

// inPlace exponentiates the first count registers, whose values are at most
// 710. It uses the registers below 3·expWidth.
func (e exponential) inPlace(count int) {
	var x, z, p, normal Op
	var polynomials []Op
	for j := range count {
		polynomials = append(polynomials, e.v(2*e.expWidth()+j))
	}
	each := func(step func()) {
		for j := range count {
			x, z, p = e.v(j), e.v(e.expWidth()+j), polynomials[j]
			normal = []Op{reg.K3, reg.K4, reg.K5, reg.K6}[j]
			step()
			polynomials[j] = p
		}
	}
	free := e.v(spareVector)
	if e.wide() {
		each(func() { VCMPPD(notLess, e.minimum, x, normal) })
	} else {
		each(func() { VMOVUPD(e.minimum, z); VMAXPD(x, z, x) })
	}
	each(func() { VMOVUPD(e.round, z); VFMADD231PD(e.log2e, x, z) })
	each(func() { VSUBPD(e.round, z, p) })
	each(func() { VFNMADD231PD(e.high, p, x) })
	each(func() { VFNMADD231PD(e.low, p, x) })
	each(func() { VMOVUPD(e.p[len(e.p)-1], p) })
	for i := len(e.p) - 2; i >= 0; i-- {
		each(func() { p, free = e.horner(p, x, e.p[i], free) })
	}
	if e.wide() {
		each(func() { VMULPD(x, p, p); VSUBPD(e.round, z, x) })
		each(func() { VPERMI2PD(e.table[1], e.table[0], z) })
		each(func() { VFMADD213PD(z, z, p) })
		each(func() { VSCALEFPD_Z(x, p, normal, x) })
		return
	}
	each(func() { VADDPD(x, x, x); VPSLLQ(U8(52), z, z) })
	each(func() { p, free = e.horner(p, x, e.number(2), free) })
	each(func() { VMULPD(z, p, x) })
}

// horner returns the register that holds p·x + c, and one that is free. NEON's
// multiply-add overwrites the addend, so there the two change places.
func (g *gen) horner(p, x, c, free Op) (result, freed Op) {
	if !g.arm64 {
		VFMADD213PD(c, x, p)
		return p, free
	}
	VMOVUPD(c, free)
	VFMADD231PD(x, p, free)
	return free, p
}

func expVector(g *gen) {
	maximum := g.v(3 * g.expWidth())
	VMOVUPD(g.number(710), maximum)
	e := g.newExponential(3*g.expWidth() + 1)
	g.stream(g.expWidth(), []string{"dst", "a"}, func(s span, p []Mem) {
		for j := range s.vectors {
			VMINPD(s.operand(p[1], j, g.v(j)), maximum, g.v(j)) // keeps a NaN
		}
		e.inPlace(s.vectors)
		for j := range s.vectors {
			s.store(g.v(j), p[0], j)
		}
	})
}

// logarithm returns a register that holds log x. It uses registers 0 to 5.
//
// With x = 2ᵏ(1 + f) and s = f/(2 + f), log(1 + f) = 2·atanh s = 2s + s·R(s²).
// As 2s = f − s·f, that is f − s·(f − R), whose leading term is exact.
func (g *gen) logarithm(x Op) Op {
	f, k, s, square, r, scratch := g.v(0), g.v(1), g.v(2), g.v(3), g.v(4), g.v(5)
	g.splitExponent(x, f, k, scratch)
	VADDPD(g.number(2), f, s)
	VDIVPD(s, f, s)
	VMULPD(s, s, square)
	const terms = 10
	VMOVUPD(g.number(2.0/(2*terms+1)), r)
	for i := terms - 1; i > 0; i-- {
		VFMADD213PD(g.number(2/float64(2*i+1)), square, r)
	}
	VFMSUB213PD(f, square, r)
	VMULPD(g.number(ln2Low), k, scratch)
	VFMADD213PD(scratch, s, r)
	VADDPD(f, r, r)
	VFMADD231PD(g.number(ln2High), k, r)

	g.where(x, notLess, g.number(math.Inf(1)), x, r, scratch)
	g.where(x, equal, g.number(0), g.number(math.Inf(-1)), r, scratch)
	g.where(x, less, g.number(0), g.number(math.NaN()), r, scratch)
	return r
}

// splitExponent writes a positive x as 2ᵏ(1 + f), with √½ ≤ 1 + f < √2.
func (g *gen) splitExponent(x, f, k, scratch Op) {
	const bias = 0x1p52 + 1023 // an exponent field, read as the low bits of 2⁵²
	lift, smallest := g.v(2), g.number(0x1p-1022)
	VMOVUPD(g.number(1), f)
	g.where(x, less, smallest, g.number(0x1p54), f, scratch)
	VMULPD(x, f, f)
	VMOVUPD(g.number(bias), lift)
	g.where(x, less, smallest, g.number(bias+54), lift, scratch)

	rootHalf := math.Float64bits(math.Sqrt2 / 2)
	VPADDQ(g.bits(math.Float64bits(1)-rootHalf), f, f)
	VPSRLQ(U8(52), f, k)
	VORPD(g.number(0x1p52), k, k)
	VSUBPD(lift, k, k)
	VANDPD(g.bits(1<<52-1), f, f)
	VPADDQ(g.bits(rootHalf), f, f)
	VSUBPD(g.number(1), f, f)
}

func logVector(g *gen) {
	g.stream(1, []string{"dst", "a"}, func(s span, p []Mem) {
		s.load(p[1], 0, g.v(6))
		s.store(g.logarithm(g.v(6)), p[0], 0)
	})
}
