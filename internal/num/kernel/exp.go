package kernel

import (
	"math"
	"unsafe"
)

// Exp sets dst = exp x, to about 1 ulp. Below x = −708 the result may be
// flushed to zero, because subnormal numbers slow down whatever uses them.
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
	for i, v := range x[:len(dst)] {
		if v < smallestNormal { // where math.Log is wrong on amd64
			dst[i] = math.Log(v*0x1p54) - 54*math.Ln2
		} else {
			dst[i] = math.Log(v)
		}
	}
}

const smallestNormal = 0x1p-1022

// fractionalPowers holds 2^(j/32).
var fractionalPowers = [32]float64{
	0x1.0000000000000p+0, 0x1.059b0d3158574p+0, 0x1.0b5586cf9890fp+0, 0x1.11301d0125b51p+0,
	0x1.172b83c7d517bp+0, 0x1.1d4873168b9aap+0, 0x1.2387a6e756238p+0, 0x1.29e9df51fdee1p+0,
	0x1.306fe0a31b715p+0, 0x1.371a7373aa9cbp+0, 0x1.3dea64c123422p+0, 0x1.44e086061892dp+0,
	0x1.4bfdad5362a27p+0, 0x1.5342b569d4f82p+0, 0x1.5ab07dd485429p+0, 0x1.6247eb03a5585p+0,
	0x1.6a09e667f3bcdp+0, 0x1.71f75e8ec5f74p+0, 0x1.7a11473eb0187p+0, 0x1.82589994cce13p+0,
	0x1.8ace5422aa0dbp+0, 0x1.93737b0cdc5e5p+0, 0x1.9c49182a3f090p+0, 0x1.a5503b23e255dp+0,
	0x1.ae89f995ad3adp+0, 0x1.b7f76f2fb5e47p+0, 0x1.c199bdd85529cp+0, 0x1.cb720dcef9069p+0,
	0x1.d5818dcfba487p+0, 0x1.dfc97337b9b5fp+0, 0x1.ea4afa2a490dap+0, 0x1.f50765b6e4540p+0,
}

// expGo uses exp x = 2ⁿ·eʳ, where n is x/ln 2 rounded to a multiple of 1/32.
func expGo(dst, x []float64) {
	const (
		round   = 0x1.8p47 // adding it leaves 32n in the low bits
		ln2High = 0x1.62e42fep-1
		ln2Low  = math.Ln2 - ln2High
	)
	for i, v := range x {
		if v < -708 {
			dst[i] = 0
			continue
		}
		if v > 710 {
			v = 710
		}
		z := v*math.Log2E + round
		n, bits := z-round, math.Float64bits(z)
		r := (v - n*ln2High) - n*ln2Low
		r2 := r * r
		p := r + r2*((1.0/2+r*(1.0/6))+r2*(1.0/24+r*(1.0/120)+r2*(1.0/720)))
		t := fractionalPowers[bits%32]
		// The whole power of two comes in halves, as 2¹⁰²⁴ is not finite.
		half := math.Float64frombits((bits>>6 + 1023) << 52)
		rest := math.Float64frombits((bits>>5 - bits>>6 + 1023) << 52)
		dst[i] = (t + t*p) * half * rest
	}
}
