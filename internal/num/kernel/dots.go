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

// dotsDepth is the most columns in one pass over c. A tile's rows of a and b then fit in a first-level
// cache of 32 KB, and those of a stay there while all of b's go by.
const dotsDepth = 352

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
	depth := k
	if k > dotsDepth { // in passes of about one length, since a short one costs as much to sum up
		passes := (k + dotsDepth - 1) / dotsDepth
		depth = wholeVectors((k + passes - 1) / passes)
	}
	for l := 0; l < k; l, how = l+depth, add {
		end := min(l+depth, k)
		left, right, weights := a.columns(l, end), b.columns(l, end), part(w, l, end)
		switch {
		case active == plain:
			dotsGo(c, left, right, weights, above)
		case w != nil && c.Rows*c.Cols*left.Cols >= weighedSize && c.Cols >= weighedWidth:
			weighedDots(c, &left, &right, weights, above, how)
		default:
			dotsAsm(c.base(), c.Stride, left.base(), a.Stride, right.base(), b.Stride, unsafe.SliceData(weights),
				c.Rows, c.Cols, left.Cols, above, how == add)
		}
	}
}

// weighedDots repays its buffer from this many multiplications, and from this many columns of c.
const (
	weighedSize  = 1 << 17
	weighedWidth = 40
)

// weighedDots is one pass of dots that weighs a tile's rows of a once, and not again for each tile beside it.
func weighedDots(c, a, b *Mat, w []float64, above int, how update) {
	var buffer [6*dotsDepth + lineLength]float64
	height, stride := 5, wholeVectors(a.Cols)
	if active == avx2 {
		height = 6
	}
	weighed := Dense(height, stride, fromLine(buffer[:]))
	c.check()
	for i := 0; i < c.Rows; i += height {
		rows := min(height, c.Rows-i)
		for r := range rows {
			Times(weighed.Row(r)[:a.Cols], a.Row(i+r), w)
		}
		dotsAsm(&c.Data[i*c.Stride], c.Stride, weighed.base(), stride, b.base(), b.Stride, nil, rows, c.Cols, a.Cols,
			above+i, how == add)
	}
}

// dotsGo adds to c. It takes a's rows in pairs, which share the loads of b, and weighs each once.
func dotsGo(c *Mat, a, b Mat, w []float64, above int) {
	var weighted []float64
	if w != nil {
		weighted = make([]float64, 2*dotsDepth) // on the stack
	}
	for i := 0; i < c.Rows; i += 2 {
		last := min(i+1, c.Rows-1)
		x, y, width := a.Row(i), a.Row(last), min(c.Cols, last+above+1)
		if w != nil {
			Times(weighted[:len(x)], x, w)
			Times(weighted[dotsDepth:][:len(y)], y, w)
			x, y = weighted[:len(x)], weighted[dotsDepth:]
		}
		j := 0
		if last > i {
			for ; j+3 <= width; j += 3 {
				addSixDots((*[3]float64)(c.Row(i)[j:]), (*[3]float64)(c.Row(last)[j:]), x, y, b.Data[j*b.Stride:], b.Stride)
			}
			addDots(c.Row(last)[:width], y[:len(x)], &b, j)
		}
		addDots(c.Row(i)[:width], x, &b, j)
	}
}

// addSixDots adds the products of x and of y with b's first three rows.
func addSixDots(upper, lower *[3]float64, x, y, b []float64, ldb int) {
	n := len(x)
	y, b0, b1, b2 := y[:n], b[:n], b[ldb:][:n], b[2*ldb:][:n]
	s0, s1, s2 := upper[0], upper[1], upper[2]
	t0, t1, t2 := lower[0], lower[1], lower[2]
	for l, u := range x {
		v, w0, w1, w2 := y[l], b0[l], b1[l], b2[l]
		s0, s1, s2 = s0+u*w0, s1+u*w1, s2+u*w2
		t0, t1, t2 = t0+v*w0, t1+v*w1, t2+v*w2
	}
	upper[0], upper[1], upper[2] = s0, s1, s2
	lower[0], lower[1], lower[2] = t0, t1, t2
}

// addDots adds the products of x with b's rows, from j on, to those elements of row.
func addDots(row, x []float64, b *Mat, j int) {
	for ; j+4 <= len(row); j += 4 {
		addFourDots((*[4]float64)(row[j:]), x, b.Data[j*b.Stride:], b.Stride)
	}
	for ; j < len(row); j++ {
		row[j] += Dot(x, b.Row(j))
	}
}

func addFourDots(dst *[4]float64, x, b []float64, ldb int) {
	n := len(x)
	b0, b1, b2, b3 := b[:n], b[ldb:][:n], b[2*ldb:][:n], b[3*ldb:][:n]
	s0, s1, s2, s3 := dst[0], dst[1], dst[2], dst[3]
	for l, v := range x {
		s0, s1, s2, s3 = s0+v*b0[l], s1+v*b1[l], s2+v*b2[l], s3+v*b3[l]
	}
	dst[0], dst[1], dst[2], dst[3] = s0, s1, s2, s3
}
