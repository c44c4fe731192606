package kernel

// Mul sets c = a·b.
func Mul(c, a, b Mat) { multiply(&c, &a, &b, false, overwrite) }

// MulAdd adds a·b to c.
func MulAdd(c, a, b Mat) { multiply(&c, &a, &b, false, add) }

// MulTimes sets c = (a·b)∘scale, in one pass over c.
func MulTimes(c, a, b, scale Mat) {
	require(scale.Rows == c.Rows && scale.Cols == c.Cols)
	if active == plain || a.Cols > productDepth || min(c.Rows, c.Cols, a.Cols) == 0 {
		Mul(c, a, b)
		for i := range c.Rows {
			Times(c.Row(i), c.Row(i), scale.Row(i))
		}
		return
	}
	require(c.Rows == a.Rows && b.Rows == a.Cols && c.Cols == b.Cols)
	productAsm(c.base(), c.Stride, a.base(), a.Stride, 1, b.base(), b.Stride, c.Rows, c.Cols, a.Cols, float64(overwrite),
		scale.base(), scale.Stride)
}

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

// A thin product with a b too large for the cache waits for memory. It then takes only
// as many of b's rows in a pass as the processor can fetch ahead side by side.
const (
	thinRows      = 24
	streamedSize  = 1 << 18
	streamedDepth = 12
)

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
	most := productDepth
	if m <= thinRows && k*c.Cols >= streamedSize {
		most = streamedDepth
	}
	for l := 0; l < k; l += most {
		left, right, depth := a.Data[l*across:], b.Data[l*b.Stride:], min(most, k-l)
		if active == plain {
			productGo(c, left, down, across, right, b.Stride, depth, float64(how))
		} else {
			productAsm(c.base(), c.Stride, &left[0], down, across, &right[0], b.Stride, m, c.Cols, depth, float64(how),
				nil, 0)
		}
		if how == overwrite {
			how = add
		}
	}
}

// productGo adds sign·a·b to c. It takes c's rows in pairs, which share the loads of b.
func productGo(c *Mat, a []float64, down, across int, b []float64, ldb, k int, sign float64) {
	i := 0
	for ; i+2 <= c.Rows; i += 2 {
		upper, lower, l := c.Row(i), c.Row(i+1), 0
		for k-l > 1 {
			var x, y [4]float64
			depth := tileDepth(k - l)
			for d := range depth {
				at := i*down + (l+d)*across
				x[d], y[d] = sign*a[at], sign*a[at+down]
			}
			switch depth {
			case 4:
				addFourRowsTwice(upper, lower, b[l*ldb:], ldb, &x, &y)
			case 3:
				addThreeRowsTwice(upper, lower, b[l*ldb:], ldb, &x, &y)
			default:
				addTwoRowsTwice(upper, lower, b[l*ldb:], ldb, &x, &y)
			}
			l += depth
		}
		if l < k {
			Axpy(upper, sign*a[i*down], b)
			Axpy(lower, sign*a[(i+1)*down], b)
		}
	}
	if i < c.Rows {
		addRows(c.Row(i), sign, strided{a, i * down, across}, strided{b, 0, ldb}, k)
	}
}

// tileDepth returns how many of the remaining rows of b, of which there are at least 2, go into one pass.
// It never leaves a single one.
func tileDepth(remaining int) int {
	if remaining == 5 || remaining == 6 {
		return 3
	}
	return min(remaining, 4)
}

// The next three add a combination x of b's first rows to upper, and y to lower. The coefficients stay in
// registers, of which x86-64 has 15. Slicing every row to one length takes the bounds checks out of the loops.

func addFourRowsTwice(upper, lower, b []float64, ldb int, x, y *[4]float64) {
	n := len(upper)
	lower, b0, b1, b2, b3 := lower[:n], b[:n], b[ldb:][:n], b[2*ldb:][:n], b[3*ldb:][:n]
	x0, x1, x2, x3 := x[0], x[1], x[2], x[3]
	y0, y1, y2, y3 := y[0], y[1], y[2], y[3]
	for j := range upper {
		v0, v1, v2, v3 := b0[j], b1[j], b2[j], b3[j]
		upper[j] = upper[j] + x0*v0 + x1*v1 + x2*v2 + x3*v3
		lower[j] = lower[j] + y0*v0 + y1*v1 + y2*v2 + y3*v3
	}
}

func addThreeRowsTwice(upper, lower, b []float64, ldb int, x, y *[4]float64) {
	n := len(upper)
	lower, b0, b1, b2 := lower[:n], b[:n], b[ldb:][:n], b[2*ldb:][:n]
	x0, x1, x2 := x[0], x[1], x[2]
	y0, y1, y2 := y[0], y[1], y[2]
	for j := range upper {
		v0, v1, v2 := b0[j], b1[j], b2[j]
		upper[j] = upper[j] + x0*v0 + x1*v1 + x2*v2
		lower[j] = lower[j] + y0*v0 + y1*v1 + y2*v2
	}
}

func addTwoRowsTwice(upper, lower, b []float64, ldb int, x, y *[4]float64) {
	n := len(upper)
	lower, b0, b1 := lower[:n], b[:n], b[ldb:][:n]
	x0, x1, y0, y1 := x[0], x[1], y[0], y[1]
	for j := range upper {
		v0, v1 := b0[j], b1[j]
		upper[j] = upper[j] + x0*v0 + x1*v1
		lower[j] = lower[j] + y0*v0 + y1*v1
	}
}

// strided lists numbers, or the starts of rows, a fixed step apart. The step may be negative.
type strided struct {
	data        []float64
	start, step int
}

func (s *strided) at(l int) float64 { return s.data[s.start+l*s.step] }

func (s *strided) row(l, n int) []float64 { return s.data[s.start+l*s.step:][:n] }

// addRows adds sign·Σ xₗ·bₗ over k rows to dst, four at a time.
func addRows(dst []float64, sign float64, x, b strided, k int) {
	n, l := len(dst), 0
	for ; l+4 <= k; l += 4 {
		addFourRows(dst, b.row(l, n), b.row(l+1, n), b.row(l+2, n), b.row(l+3, n),
			sign*x.at(l), sign*x.at(l+1), sign*x.at(l+2), sign*x.at(l+3))
	}
	for ; l < k; l++ {
		Axpy(dst, sign*x.at(l), b.row(l, n))
	}
}

func addFourRows(dst, b0, b1, b2, b3 []float64, x0, x1, x2, x3 float64) {
	n := len(dst)
	b0, b1, b2, b3 = b0[:n], b1[:n], b2[:n], b3[:n]
	for j, v := range dst {
		dst[j] = v + x0*b0[j] + x1*b1[j] + x2*b2[j] + x3*b3[j]
	}
}
