package kernel

import (
	"math"
	"unsafe"
)

// Exp sets dst = exp x, to about 1 ulp. Below x = −708 the result may be
// flushed to zero, because subnormal numbers slow down whatever uses them.
// Within 0.1% of the largest number, it may overflow.
func Exp(dst, x []float64) {
	require(len(x) >= len(dst))
	if active != plain {
		expAsm(unsafe.SliceData(dst), unsafe.SliceData(x), len(dst))
		return
	}
	expGo(dst, x[:len(dst)])
}

// Log sets dst = log x, to about 1 ulp.
func Log(dst, x []float64) {
	require(len(x) >= len(dst))
	if active != plain {
		logAsm(unsafe.SliceData(dst), unsafe.SliceData(x), len(dst))
		return
	}
	for i := 0; i < len(dst); i += logBatch {
		end := min(i+logBatch, len(dst))
		logGo(dst[i:end], x[i:end])
	}
}

// These sum to ln 2. The first is short, so that its multiples by an exponent are exact.
const (
	ln2High = 0x1.62e42fep-1
	ln2Low  = math.Ln2 - ln2High
)

// logBatch is the most numbers that logGo takes.
const logBatch = 32

// logGo writes x as 2ᵏ(1 + f), with √½ ≤ 1 + f < √2. With s = f/(2 + f), log(1 + f) = 2s + s·R(s²) by the series
// of atanh. As 2s = f − s·f, that is f − s·(f − R), whose leading term is exact.
// The divisions have a loop of their own, so that the processor overlaps more of them.
func logGo(dst, x []float64) {
	const rootHalf = 0x3fe6a09e667f3bcd // the bits of √½
	var buffers [2][logBatch]float64
	dst, fractions, exponents := dst[:len(x)], buffers[0][:len(x)], buffers[1][:len(x)]
	for i, v := range x {
		switch {
		case invertible(v):
		case 0 < v && v < smallestNormal:
			v, exponents[i] = v*0x1p54, -54
		default: // the logarithm is infinite or NaN, and k carries it
			v, exponents[i] = 1, math.Log(v)
		}
		bits := int64(math.Float64bits(v))
		k := (bits - rootHalf) >> 52
		f := math.Float64frombits(uint64(bits-k<<52)) - 1
		dst[i], fractions[i] = f/(2+f), f
		exponents[i] += float64(k)
	}
	for i, s := range dst {
		f, k, z := fractions[i], exponents[i], s*s
		w := z * z
		odd := 2.0/3 + w*(2.0/7+w*(2.0/11+w*(2.0/15+w*(2.0/19))))
		even := 2.0/5 + w*(2.0/9+w*(2.0/13+w*(2.0/17+w*(2.0/21))))
		dst[i] = k*ln2High + (f - (s*(f-(z*odd+w*even)) - k*ln2Low))
	}
}

const smallestNormal = 0x1p-1022

// steps is the number of parts into which expParts divides a doubling.
const steps = 512

// fractionalPowers holds 2^(j/steps). Each is the last times a root of 2, in twice the precision of a float64.
var fractionalPowers = func() (powers [steps]float64) {
	const (
		rootHigh = 0x1.0058c86da1c0ap+0
		rootLow  = 1.00135471989210820588088152678409494734853 - rootHigh
	)
	high, low := 1.0, 0.0
	for j := range powers {
		powers[j] = high + low
		next := float64(high * rootHigh)
		high, low = next, math.FMA(high, rootHigh, -next)+high*rootLow+low*rootHigh
	}
	return powers
}()

// flushBelow is the argument below which an exponential is 0.
const flushBelow = -708

func expGo(dst, x []float64) {
	dst = dst[:len(x)]
	for i, v := range x {
		if math.Float64bits(v)<<1 > math.Float64bits(flushBelow)<<1 { // one comparison, of the magnitudes
			if v < 0 {
				dst[i] = 0
				continue
			}
			v = min(v, 710)
		}
		dst[i] = expOfParts(expParts(v))
	}
}

// expParts writes x, from flushBelow to 710, as n·ln 2 + r, where n is a multiple of 1/steps. The low bits of
// the second result hold steps·(n + 1023). It and expOfParts are each short enough to be inlined.
func expParts(x float64) (r float64, bits uint64) {
	const round = 0x1.8p52/steps + 1023
	z := x*math.Log2E + round
	n := z - round
	return (x - n*ln2High) - n*ln2Low, math.Float64bits(z)
}

// expOfParts returns 2ⁿ·eʳ.
func expOfParts(r float64, bits uint64) float64 {
	t, square := fractionalPowers[bits%steps], r*r
	p := r + square*(1.0/2+r*(1.0/6)+square*(1.0/24))
	return (t + t*p) * math.Float64frombits(bits/steps<<52)
}
