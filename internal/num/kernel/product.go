package kernel

// Mul sets c = a·b.
func Mul(c, a, b Mat) { multiply(&c, &a, &b, false, overwrite) }

// MulAdd adds a·b to c.
func MulAdd(c, a, b Mat) { multiply(&c, &a, &b, false, add) }

// TMul sets c = a′·b.
func TMul(c, a, b Mat) { multiply(&c, &a, &b, true, overwrite) }

// TMulVec sets dst = a′·x.
func TMulVec(dst []float64, a Mat, x []float64) {
	c, row := rowOf(dst, a.Cols), rowOf(x, a.Rows)
	multiply(&c, &row, &a, false, overwrite)
}

// TGram sets c = a′·a, which is exactly symmetric.
func TGram(c, a Mat) {
	const width = 24 // whole tiles at every level
	n := a.Cols
	require(c.Rows == n && c.Cols == n)
	if a.Rows == 0 {
		zero(&c)
	}
	for l, how := 0, overwrite; l < a.Rows; l, how = l+productDepth, add {
		end := min(l+productDepth, a.Rows)
		for j := 0; j < n; j += width {
			right := min(j+width, n)
			panel, tall, narrow := c.Slice(j, n, j, right), a.Slice(l, end, j, n), a.Slice(l, end, j, right)
			multiply(&panel, &tall, &narrow, true, how)
		}
	}
	mirror(&c)
}

// update says what becomes of a product: it is the sign with which it is added.
type update float64

const (
	overwrite update = 0
	add       update = 1
	subtract  update = -1
)

// productDepth is the number of b's rows in one pass over c. A panel of that
// many stays in the first-level cache.
const productDepth = 128

// rowOf views the first n elements of x as a matrix of one row.
func rowOf(x []float64, n int) Mat {
	require(len(x) >= n)
	return Mat{Rows: 1, Cols: n, Stride: n, Data: x}
}

func zero(c *Mat) {
	for i := range c.Rows {
		clear(c.Row(i))
	}
}

// layout returns the shape of a or of a′, and the distances in a.Data from one
// row of it to the next, and from one column to the next.
func (m *Mat) layout(transposed bool) (rows, cols, down, across int) {
	if transposed {
		return m.Cols, m.Rows, 1, m.Stride
	}
	return m.Rows, m.Cols, m.Stride, 1
}

// multiply updates c with a·b or a′·b.
func multiply(c, a, b *Mat, transposed bool, how update) {
	m, k, down, across := a.layout(transposed)
	require(c.Rows == m && b.Rows == k && c.Cols == b.Cols)
	if m == 0 || c.Cols == 0 {
		return
	}
	if how == overwrite && (k == 0 || active == plain) {
		zero(c)
		how = add
	}
	if k == 0 {
		return
	}
	a.check()
	b.check()
	for l := 0; l < k; l += productDepth {
		left, right, depth := a.Data[l*across:], b.Data[l*b.Stride:], min(productDepth, k-l)
		if active == plain {
			productGo(c, left, down, across, right, b.Stride, depth, float64(how))
		} else {
			productAsm(c.base(), c.Stride, &left[0], down, across, &right[0], b.Stride, m, c.Cols, depth, float64(how))
		}
		if how == overwrite {
			how = add
		}
	}
}

// productGo adds sign·a·b to c, taking four of b's k rows at a time.
func productGo(c *Mat, a []float64, down, across int, b []float64, ldb, k int, sign float64) {
	for i := range c.Rows {
		row, l := c.Row(i), 0
		for ; l+4 <= k; l += 4 {
			x := a[i*down+l*across:]
			addFourRows(row, b[l*ldb:], ldb, sign*x[0], sign*x[across], sign*x[2*across], sign*x[3*across])
		}
		for ; l < k; l++ {
			Axpy(row, sign*a[i*down+l*across], b[l*ldb:])
		}
	}
}

func addFourRows(dst, b []float64, ldb int, x0, x1, x2, x3 float64) {
	n := len(dst)
	b0, b1, b2, b3 := b[:n], b[ldb:][:n], b[2*ldb:][:n], b[3*ldb:][:n]
	for j, v := range dst {
		dst[j] = v + x0*b0[j] + x1*b1[j] + x2*b2[j] + x3*b3[j]
	}
}
