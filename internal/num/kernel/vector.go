package kernel

import (
	"math"
	"unsafe"
)

// operands returns the arguments of an elementwise kernel, having checked that
// the inputs are long enough.
func operands(dst, a, b []float64) (_, _, _ *float64, n int) {
	require(min(len(a), len(b)) >= len(dst))
	return unsafe.SliceData(dst), unsafe.SliceData(a), unsafe.SliceData(b), len(dst)
}

// operand does the same for a kernel with one input.
func operand(dst, x []float64, alpha float64) (_, _ *float64, _ float64, n int) {
	require(len(x) >= len(dst))
	return unsafe.SliceData(dst), unsafe.SliceData(x), alpha, len(dst)
}

// within cuts an input to the length of dst, which takes the bounds checks out of a loop over both.
func within(x, dst []float64) []float64 { return x[:len(x):len(x)][:len(dst)] }

// Add sets dst = a + b.
func Add(dst, a, b []float64) {
	if active != plain {
		addAsm(operands(dst, a, b))
		return
	}
	a, b = within(a, dst), within(b, dst)
	for i := range dst {
		dst[i] = a[i] + b[i]
	}
}

// Sub sets dst = a − b.
func Sub(dst, a, b []float64) {
	if active != plain {
		subAsm(operands(dst, a, b))
		return
	}
	a, b = within(a, dst), within(b, dst)
	for i := range dst {
		dst[i] = a[i] - b[i]
	}
}

// Times sets dst = a∘b.
func Times(dst, a, b []float64) {
	if active != plain {
		timesAsm(operands(dst, a, b))
		return
	}
	a, b = within(a, dst), within(b, dst)
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

// Divide sets dst = a/b, element by element.
func Divide(dst, a, b []float64) {
	if active != plain {
		divideAsm(operands(dst, a, b))
		return
	}
	a, b = within(a, dst), within(b, dst)
	for i := range dst {
		dst[i] = a[i] / b[i]
	}
}

// AddTimes sets dst = dst + a∘b.
func AddTimes(dst, a, b []float64) {
	if active != plain {
		addTimesAsm(operands(dst, a, b))
		return
	}
	a, b = within(a, dst), within(b, dst)
	for i := range dst {
		dst[i] += a[i] * b[i]
	}
}

// Scale sets dst = alpha·x.
func Scale(dst []float64, alpha float64, x []float64) {
	if active != plain {
		scaleAsm(operand(dst, x, alpha))
		return
	}
	for i, v := range within(x, dst) {
		dst[i] = alpha * v
	}
}

// Shift sets dst = alpha + x.
func Shift(dst []float64, alpha float64, x []float64) {
	if active != plain {
		shiftAsm(operand(dst, x, alpha))
		return
	}
	for i, v := range within(x, dst) {
		dst[i] = alpha + v
	}
}

// Axpy sets dst = dst + alpha·x.
func Axpy(dst []float64, alpha float64, x []float64) {
	if active != plain {
		axpyAsm(operand(dst, x, alpha))
		return
	}
	for i, v := range within(x, dst) {
		dst[i] += alpha * v
	}
}

// Dot returns a′b, over the length of a.
func Dot(a, b []float64) float64 {
	require(len(b) >= len(a))
	if active != plain {
		return dotAsm(unsafe.SliceData(a), unsafe.SliceData(b), len(a))
	}
	var s0, s1, s2, s3 float64
	b = within(b, a)
	for i := 0; i < len(a)-3; i += 4 {
		s0 += a[i] * b[i]
		s1 += a[i+1] * b[i+1]
		s2 += a[i+2] * b[i+2]
		s3 += a[i+3] * b[i+3]
	}
	for i := len(a) &^ 3; i < len(a); i++ {
		s0 += a[i] * b[i]
	}
	return (s0 + s1) + (s2 + s3)
}

// Sum returns the sum of x.
func Sum(x []float64) float64 {
	if active != plain {
		return sumAsm(unsafe.SliceData(x), len(x))
	}
	var s0, s1, s2, s3 float64
	for i := 0; i < len(x)-3; i += 4 {
		s0, s1, s2, s3 = s0+x[i], s1+x[i+1], s2+x[i+2], s3+x[i+3]
	}
	for _, v := range x[len(x)&^3:] {
		s0 += v
	}
	return (s0 + s1) + (s2 + s3)
}

// MaxAbs returns the largest magnitude in x: NaN if any is NaN, 0 if x is empty.
func MaxAbs(x []float64) float64 {
	if active != plain {
		largest, total := maxAbsAsm(unsafe.SliceData(x), len(x))
		if math.IsNaN(total) {
			return total
		}
		return largest
	}
	// Magnitudes are ordered as their bits are, with NaN above infinity.
	var largest uint64
	for _, v := range x {
		largest = max(largest, math.Float64bits(v)&math.MaxInt64)
	}
	return math.Float64frombits(largest)
}
