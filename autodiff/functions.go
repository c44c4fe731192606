package autodiff

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Apply maps each element, in order, through f, which returns its value and its slope.
// A Hessian takes the second derivative from differences of that slope; Apply2 gives it exactly.
func (a *Matrix) Apply(f func(x float64) (value, slope float64)) *Matrix {
	if a.tape.repeating != nil {
		return a.tape.repeating.repeat(a, f)
	}
	z, slopes := a.mapped(f)
	if a.tape.recording != nil {
		a.tape.recording.applied.record(z, a, slopes)
	}
	return z
}

// Apply2 maps each element through f, which returns its value and its first two derivatives.
func (a *Matrix) Apply2(f func(x float64) (value, slope, curvature float64)) *Matrix {
	z, slopes, curvatures := a.like(), a.tape.buffer(len(a.value)), a.tape.buffer(len(a.value))
	for i, x := range a.value {
		z.value[i], slopes[i], curvatures[i] = f(x)
	}
	z.recordMap(a, func(i int) (float64, float64) { return slopes[i], curvatures[i] })
	return z.chain(a, kernel.Times, slopes)
}

// mapped is Apply without the record, which is left to the caller.
func (a *Matrix) mapped(f func(x float64) (value, slope float64)) (z *Matrix, slopes []float64) {
	z, slopes = a.like(), a.tape.buffer(len(a.value))
	for i, x := range a.value {
		z.value[i], slopes[i] = f(x)
	}
	return z.chain(a, kernel.Times, slopes), slopes
}

// kinked applies a function that is made of straight lines.
func (a *Matrix) kinked(f func(x float64) (value, slope float64)) *Matrix {
	z, slopes := a.mapped(f)
	z.recordSlopes(a, func(i int) float64 { return slopes[i] })
	return z
}

// Exp returns the exponential of each element.
func (a *Matrix) Exp() *Matrix {
	z := a.like()
	kernel.Exp(z.value, a.value)
	z.recordMap(a, func(i int) (float64, float64) { return z.value[i], z.value[i] })
	return z.chain(a, kernel.Times, z.value)
}

// Log returns the natural logarithm of each element.
func (a *Matrix) Log() *Matrix {
	z := a.like()
	kernel.Log(z.value, a.value)
	z.recordMap(a, func(i int) (float64, float64) {
		slope := 1 / a.value[i]
		return slope, -slope * slope
	})
	return z.chain(a, kernel.Divide, a.value)
}

// AtLeast raises the elements below floor to it; their derivatives are zero.
func (a *Matrix) AtLeast(floor float64) *Matrix {
	return a.kinked(func(x float64) (float64, float64) {
		if x < floor {
			return floor, 0
		}
		return x, 1
	})
}

// Abs returns the magnitude of each element. At zero, its slope is taken to be 1.
func (a *Matrix) Abs() *Matrix {
	return a.kinked(func(x float64) (float64, float64) {
		if x < 0 {
			return -x, -1
		}
		return x, 1
	})
}

// Pow raises each element to a constant power.
func (a *Matrix) Pow(power float64) *Matrix {
	// The general rule would give 0·∞ at x = 0 for the first two, and is slow for the third.
	switch power {
	case 0:
		return a.kinked(func(float64) (float64, float64) { return 1, 0 })
	case 1:
		return a
	case 2:
		return a.Square()
	}
	z, slopes := a.mapped(func(x float64) (float64, float64) { return math.Pow(x, power), power * math.Pow(x, power-1) })
	z.recordMap(a, func(i int) (float64, float64) {
		if x := a.value[i]; x != 0 {
			return slopes[i], (power - 1) * slopes[i] / x
		}
		return slopes[i], power * (power - 1) * math.Pow(0, power-2)
	})
	return z
}

// Square returns the square of each element.
func (a *Matrix) Square() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) { return x * x, 2 * x, 2 })
}

// Sqrt returns the square root of each element.
func (a *Matrix) Sqrt() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		root := math.Sqrt(x)
		return root, 0.5 / root, -0.25 / (root * x)
	})
}

// Log1p returns log(1 + x) for each element x, accurately near zero.
func (a *Matrix) Log1p() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		slope := 1 / (1 + x)
		return math.Log1p(x), slope, -slope * slope
	})
}

// Expm1 returns exp(x) − 1 for each element x, accurately near zero.
func (a *Matrix) Expm1() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		slope := math.Exp(x)
		return math.Expm1(x), slope, slope
	})
}

// Sin returns the sine of each element.
func (a *Matrix) Sin() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		sin, cos := math.Sincos(x)
		return sin, cos, -sin
	})
}

// Cos returns the cosine of each element.
func (a *Matrix) Cos() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		sin, cos := math.Sincos(x)
		return cos, -sin, -cos
	})
}

// Tan returns the tangent of each element.
func (a *Matrix) Tan() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		tan := math.Tan(x)
		return tan, 1 + tan*tan, 2 * tan * (1 + tan*tan)
	})
}

// Asin returns the arcsine of each element.
func (a *Matrix) Asin() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		slope := 1 / math.Sqrt((1-x)*(1+x))
		return math.Asin(x), slope, x * slope * slope * slope
	})
}

// Acos returns the arccosine of each element.
func (a *Matrix) Acos() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		slope := -1 / math.Sqrt((1-x)*(1+x))
		return math.Acos(x), slope, x * slope * slope * slope
	})
}

// Atan returns the arctangent of each element.
func (a *Matrix) Atan() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		slope := 1 / (1 + x*x)
		return math.Atan(x), slope, -2 * x * slope * slope
	})
}

// Sinh returns the hyperbolic sine of each element.
func (a *Matrix) Sinh() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		sinh := math.Sinh(x)
		return sinh, math.Cosh(x), sinh
	})
}

// Cosh returns the hyperbolic cosine of each element.
func (a *Matrix) Cosh() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		cosh := math.Cosh(x)
		return cosh, math.Sinh(x), cosh
	})
}

// Tanh returns the hyperbolic tangent of each element.
func (a *Matrix) Tanh() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		tanh, sech := math.Tanh(x), 1/math.Cosh(x)
		return tanh, sech * sech, -2 * tanh * sech * sech
	})
}

// logistic returns p = 1/(1 + exp(−x)) and 1 − p, each to full precision.
func logistic(x float64) (p, q float64) {
	odds := math.Exp(-math.Abs(x))
	if x < 0 {
		return odds / (1 + odds), 1 / (1 + odds)
	}
	return 1 / (1 + odds), odds / (1 + odds)
}

// Logistic returns 1/(1 + exp(−x)) for each element x. It does not overflow.
func (a *Matrix) Logistic() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		p, q := logistic(x)
		return p, p * q, p * q * (q - p)
	})
}

// Softplus returns log(1 + exp(x)) for each element x. It does not overflow.
func (a *Matrix) Softplus() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		p, q := logistic(x)
		return max(x, 0) - math.Log1p(-min(p, q)), p, p * q
	})
}

// Erf returns the error function of each element.
func (a *Matrix) Erf() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		slope := 2 / math.SqrtPi * math.Exp(-x*x)
		return math.Erf(x), slope, -2 * x * slope
	})
}

// normal returns the standard normal distribution function and density.
func normal(x float64) (cdf, density float64) {
	return math.Erfc(-x/math.Sqrt2) / 2, math.Exp(-x*x/2) / (math.Sqrt2 * math.SqrtPi)
}

// NormalCDF returns the standard normal distribution function Φ of each element.
func (a *Matrix) NormalCDF() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		cdf, density := normal(x)
		return cdf, density, -x * density
	})
}

// LogNormalCDF returns log Φ of each element, also where Φ itself would underflow.
func (a *Matrix) LogNormalCDF() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		if x > -10 {
			cdf, density := normal(x)
			slope := density / cdf
			return math.Log(cdf), slope, -slope * (x + slope)
		}
		// Laplace's continued fraction: φ/Φ = −x + 1/(−x + 2/(−x + 3/…)).
		excess := 0.0
		for k := 20.0; k > 0; k-- {
			excess = k / (excess - x)
		}
		slope := excess - x
		return -x*x/2 - math.Log(math.Sqrt2*math.SqrtPi*slope), slope, -slope * excess
	})
}

// LogGamma returns the logarithm of the gamma function of each element, or NaN if that is not positive.
func (a *Matrix) LogGamma() *Matrix {
	return a.Apply2(func(x float64) (float64, float64, float64) {
		if !(x > 0) {
			return math.NaN(), math.NaN(), math.NaN()
		}
		value, _ := math.Lgamma(x)
		return value, mathext.Digamma(x), mathext.Zeta(2, x)
	})
}
