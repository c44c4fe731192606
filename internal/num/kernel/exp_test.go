package kernel

import (
	"math"
	"math/big"
	"testing"
)

func precise(x float64) *big.Float { return big.NewFloat(x).SetPrec(128) }

// preciseExp sums the Taylor series at x/2¹⁶, and squares it 16 times.
func preciseExp(x float64) *big.Float {
	r, sum := precise(x/(1<<16)), precise(1)
	for k := 12.0; k > 0; k-- {
		sum.Mul(sum, r).Quo(sum, precise(k)).Add(sum, precise(1))
	}
	for range 16 {
		sum.Mul(sum, sum)
	}
	return sum
}

// excess returns x/y − 1.
func excess(x float64, y *big.Float) float64 {
	ratio := precise(x)
	e, _ := ratio.Quo(ratio, y).Sub(ratio, precise(1)).Float64()
	return e
}

func ulp(x float64) float64 { return math.Abs(x - math.Float64frombits(math.Float64bits(x)^1)) }

func TestExpAndLogAccuracy(t *testing.T) {
	eachLevel(t, func(b *bench) {
		x := []float64{-708, 709.5, 709.78}
		for range 2500 {
			x = append(x, 1417*b.values.Float64()-708, b.values.NormFloat64(), 1e-6*b.values.NormFloat64())
		}
		y := make([]float64, len(x))
		Exp(y, x)
		worstExp, worstLog := 0.0, 0.0
		for i := range x {
			worstExp = max(worstExp, math.Abs(excess(y[i], preciseExp(x[i])))*(y[i]/ulp(y[i])))
			y[i] *= 1 - 1e-9*b.values.Float64()
		}
		y[0], y[1] = 5e-324, 1.234e-310
		Log(x, y)
		for i := range x { // an error e in log y makes y/exp(log y) − 1 equal to −e
			worstLog = max(worstLog, math.Abs(excess(y[i], preciseExp(x[i])))/ulp(x[i]))
		}
		b.Logf("worst errors: Exp %.2f ulp, Log %.2f ulp", worstExp, worstLog)
		if !(worstExp < 1.25 && worstLog < 1.25) {
			b.Error("want errors under 1.25 ulp")
		}
	})
}

func TestExpAndLogLimits(t *testing.T) {
	inf, nan := math.Inf(1), math.NaN()
	eachLevel(t, func(b *bench) {
		check := func(name string, f func(dst, x []float64), cases [][2]float64) {
			for _, c := range cases {
				got := []float64{7}
				f(got, c[:1])
				if !same(got[0], c[1]) {
					b.Errorf("%s(%v) = %v, want %v", name, c[0], got[0], c[1])
				}
			}
		}
		check("Exp", Exp, [][2]float64{{0, 1}, {5e-324, 1}, {709.79, inf}, {1e300, inf}, {inf, inf}, {-746, 0}, {-1e15, 0},
			{-1e308, 0}, {-inf, 0}, {nan, nan}})
		check("Log", Log, [][2]float64{{1, 0}, {0, -inf}, {math.Copysign(0, -1), -inf}, {inf, inf}, {-5e-324, nan},
			{-1, nan}, {-inf, nan}, {nan, nan}})
	})
}
