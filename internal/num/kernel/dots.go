package kernel

import "unsafe"

// MulT sets c = a·diag(w)·b′. A nil w means ones.
func MulT(c, a, b Mat, w []float64) { dots(&c, &a, &b, w, c.Cols, overwrite) }

// MulTAdd adds a·diag(w)·b′ to c. A nil w means ones.
func MulTAdd(c, a, b Mat, w []float64) { dots(&c, &a, &b, w, c.Cols, add) }

// Gram sets c = a·diag(w)·a′, which is exactly symmetric. A nil w means ones.
func Gram(c, a Mat, w []float64) {
	dots(&c, &a, &a, w, 0, overwrite)
	mirror(&c)
}

// MulVec sets dst = a·x.
func MulVec(dst []float64, a Mat, x []float64) {
	c, row := rowOf(dst, a.Rows), rowOf(x, a.Cols)
	dots(&c, &row, &a, nil, c.Cols, overwrite)
}

// dotsDepth is the number of columns in one pass over c. A few rows of a that
// long stay in the first-level cache while all of b's go by.
const dotsDepth = 512

// dots overwrites c with a·diag(w)·b′, or adds that. Only the elements (i, j)
// with j ≤ i + above are defined afterwards.
func dots(c, a, b *Mat, w []float64, above int, how update) {
	k := a.Cols
	require(c.Rows == a.Rows && c.Cols == b.Rows && b.Cols == k)
	if c.Rows == 0 || c.Cols == 0 {
		return
	}
	if how == overwrite && (k == 0 || active == plain) {
		zero(c)
	}
	for l := 0; l < k; l, how = l+dotsDepth, add {
		end := min(l+dotsDepth, k)
		if active == plain {
			dotsGo(c, a.Slice(0, a.Rows, l, end), b.Slice(0, b.Rows, l, end), part(w, l, end), above)
			continue
		}
		a.check()
		b.check()
		weights := unsafe.SliceData(part(w, l, end))
		dotsAsm(c.base(), c.Stride, &a.Data[l], a.Stride, &b.Data[l], b.Stride, weights, c.Rows, c.Cols, end-l, above,
			how == add)
	}
}

// dotsGo adds to c, weighting each row of a once for all rows of b.
func dotsGo(c *Mat, a, b Mat, w []float64, above int) {
	var weighted [dotsDepth]float64
	for i := range c.Rows {
		x, row := a.Row(i), c.Row(i)[:min(c.Cols, i+above+1)]
		if w != nil {
			Times(weighted[:len(x)], x, w)
			x = weighted[:len(x)]
		}
		j := 0
		for ; j+4 <= len(row); j += 4 {
			addFourDots((*[4]float64)(row[j:]), x, b.Data[j*b.Stride:], b.Stride)
		}
		for ; j < len(row); j++ {
			row[j] += Dot(x, b.Row(j))
		}
	}
}

func addFourDots(dst *[4]float64, x, b []float64, ldb int) {
	n := len(x)
	b0, b1, b2, b3 := b[:n], b[ldb:][:n], b[2*ldb:][:n], b[3*ldb:][:n]
	s0, s1, s2, s3 := dst[0], dst[1], dst[2], dst[3]
	for l, v := range x {
		s0, s1, s2, s3 = s0+v*b0[l], s1+v*b1[l], s2+v*b2[l], s3+v*b3[l]
	}
	*dst = [4]float64{s0, s1, s2, s3}
}
