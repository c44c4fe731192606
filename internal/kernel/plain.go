package kernel

import (
	"math"
	"time"
)

func Name() string { return "go" }
func zero(c Mat) {
	for i := range c.Rows {
		clear(c.Row(i))
	}
}
func Mul(c, a, b Mat) { zero(c); MulAdd(c, a, b) }
func MulAdd(c, a, b Mat) {
	for i := range c.Rows {
		for k, v := range a.Row(i) {
			Axpy(c.Row(i), v, b.Row(k))
		}
	}
}
func TMul(c, a, b Mat) { zero(c); TMulAdd(c, a, b) }
func TMulAdd(c, a, b Mat) {
	for k := range a.Rows {
		for i, v := range a.Row(k) {
			Axpy(c.Row(i), v, b.Row(k))
		}
	}
}
func MulT(c, a, b Mat, w []float64) { zero(c); MulTAdd(c, a, b, w) }
func MulTAdd(c, a, b Mat, w []float64) {
	for i := range c.Rows {
		for j := range c.Cols {
			s, y := 0.0, b.Row(j)
			for k, v := range a.Row(i) {
				if w != nil {
					v *= w[k]
				}
				s += v * y[k]
			}
			c.Row(i)[j] += s
		}
	}
}
func mirror(c Mat) {
	for i := range c.Rows {
		for j := range i {
			c.Row(j)[i] = c.Row(i)[j]
		}
	}
}
func Gram(c, a Mat, w []float64) { MulT(c, a, a, w); mirror(c) }
func TGram(c, a Mat)             { TMul(c, a, a); mirror(c) }
func MulVec(dst []float64, a Mat, x []float64) {
	for i := range a.Rows {
		dst[i] = Dot(a.Row(i), x)
	}
}
func TMulVec(dst []float64, a Mat, x []float64) {
	clear(dst[:a.Cols])
	for i := range a.Rows {
		Axpy(dst[:a.Cols], x[i], a.Row(i))
	}
}
func Transpose(dst, a Mat) {
	for i := range a.Rows {
		for j, v := range a.Row(i) {
			dst.Row(j)[i] = v
		}
	}
}
func Cholesky(a Mat) bool {
	for i := range a.Rows {
		r := a.Row(i)
		for j := range i {
			r[j] = (r[j] - Dot(r[:j], a.Row(j))) / a.Row(j)[j]
		}
		d := r[i] - Dot(r[:i], r)
		if !(d > 0) {
			return false
		}
		r[i] = math.Sqrt(d)
	}
	return true
}
func SolveWork(n, k int) int { return n * ((k + 7) &^ 7) }
func CholeskySolve(f, rhs Mat, work []float64) {
	for k := range rhs.Rows {
		x := rhs.Row(k)
		for i := range x {
			x[i] = (x[i] - Dot(x[:i], f.Row(i))) / f.Row(i)[i]
		}
		for i := len(x) - 1; i >= 0; i-- {
			x[i] /= f.Row(i)[i]
			Axpy(x[:i], -x[i], f.Row(i))
		}
	}
}
func LU(a Mat, pivots []int) bool {
	for k := range a.Rows {
		p := k
		for i := k; i < a.Rows; i++ {
			if math.Abs(a.Row(i)[k]) > math.Abs(a.Row(p)[k]) {
				p = i
			}
		}
		pivots[k] = p
		r, s := a.Row(k), a.Row(p)
		for j := range r {
			r[j], s[j] = s[j], r[j]
		}
		if !(math.Abs(r[k]) > 0) {
			return false
		}
		for i := k + 1; i < a.Rows; i++ {
			s = a.Row(i)
			s[k] /= r[k]
			Axpy(s[k+1:], -s[k], r[k+1:])
		}
	}
	return true
}
func LUSolve(f Mat, pivots []int, rhs Mat) {
	for k := range rhs.Rows {
		x := rhs.Row(k)
		for i := range x {
			x[i], x[pivots[i]] = x[pivots[i]], x[i]
		}
		for i := range x {
			x[i] -= Dot(x[:i], f.Row(i))
		}
		for i := len(x) - 1; i >= 0; i-- {
			x[i] = (x[i] - Dot(x[i+1:], f.Row(i)[i+1:])) / f.Row(i)[i]
		}
	}
}
func LUSolveTrans(f Mat, pivots []int, rhs Mat) {
	for k := range rhs.Rows {
		x := rhs.Row(k)
		for i := range x {
			x[i] /= f.Row(i)[i]
			Axpy(x[i+1:], -x[i], f.Row(i)[i+1:])
		}
		for i := len(x) - 1; i >= 0; i-- {
			Axpy(x[:i], -x[i], f.Row(i))
		}
		for i := len(x) - 1; i >= 0; i-- {
			x[i], x[pivots[i]] = x[pivots[i]], x[i]
		}
	}
}
func Softmax(v Mat, outside, logSum []float64) {
	for i := range v.Cols {
		top, sum := math.Inf(-1), 0.0
		if outside != nil {
			top = 0
		}
		for j := range v.Rows {
			top = max(top, v.Row(j)[i])
		}
		if outside != nil {
			sum = math.Exp(-top)
		}
		rest := sum
		for j := range v.Rows {
			e := math.Exp(v.Row(j)[i] - top)
			v.Row(j)[i] = e
			sum += e
		}
		for j := range v.Rows {
			v.Row(j)[i] /= sum
		}
		if outside != nil {
			outside[i] = rest / sum
		}
		if logSum != nil {
			logSum[i] = top + math.Log(sum)
		}
	}
}
func Logit(p Mat, outside, delta []float64, x, tastes Mat) {
	Mul(p, x, tastes)
	for j := range p.Rows {
		Shift(p.Row(j), delta[j], p.Row(j))
	}
	Softmax(p, outside, nil)
}
func Exp(dst, x []float64) {
	for i := range dst {
		dst[i] = math.Exp(x[i])
	}
}
func Log(dst, x []float64) {
	for i := range dst {
		dst[i] = math.Log(x[i])
	}
}
func Add(dst, a, b []float64) {
	for i := range dst {
		dst[i] = a[i] + b[i]
	}
}
func Sub(dst, a, b []float64) {
	for i := range dst {
		dst[i] = a[i] - b[i]
	}
}
func Times(dst, a, b []float64) {
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}
func Divide(dst, a, b []float64) {
	for i := range dst {
		dst[i] = a[i] / b[i]
	}
}
func AddTimes(dst, a, b []float64) {
	for i := range dst {
		dst[i] += a[i] * b[i]
	}
}
func Scale(dst []float64, alpha float64, x []float64) {
	for i := range dst {
		dst[i] = alpha * x[i]
	}
}
func Shift(dst []float64, alpha float64, x []float64) {
	for i := range dst {
		dst[i] = alpha + x[i]
	}
}
func Axpy(dst []float64, alpha float64, x []float64) {
	for i := range dst {
		dst[i] += alpha * x[i]
	}
}
func Dot(a, b []float64) (s float64) {
	for i, v := range a {
		s += v * b[i]
	}
	return s
}
func Sum(x []float64) (s float64) {
	for _, v := range x {
		s += v
	}
	return s
}
func MaxAbs(x []float64) (s float64) {
	for _, v := range x {
		s = max(s, math.Abs(v))
	}
	return s
}
func PeakFlops() float64 {
	const rounds = 1 << 20
	start, a, b := time.Now(), 1.0, 2.0
	for range rounds {
		a, b = a*0.5+1, b*0.5+1
	}
	return (a + b) * rounds / time.Since(start).Seconds()
}
