package kernel

import "unsafe"

// Mat is a row-major view: element (i, j) is Data[i*Stride+j].
type Mat struct {
	Rows, Cols, Stride int
	Data               []float64
}

// Dense views the first rows*cols elements of data as a matrix.
func Dense(rows, cols int, data []float64) Mat {
	return Mat{Rows: rows, Cols: cols, Stride: cols, Data: data[:rows*cols]}
}

// Row returns row i, which shares m's memory. A receiver by value would be copied in
// every call, which stalls inner loops.
func (m *Mat) Row(i int) []float64 {
	if m.Cols == 0 {
		return nil
	}
	return m.Data[i*m.Stride:][:m.Cols]
}

// Slice views rows r0 to r1-1 and columns c0 to c1-1. Either range may be empty.
func (m Mat) Slice(r0, r1, c0, c1 int) Mat {
	if r0 < 0 || r1 < r0 || m.Rows < r1 || c0 < 0 || c1 < c0 || m.Cols < c1 {
		panic("kernel: slice out of range")
	}
	view := Mat{Rows: r1 - r0, Cols: c1 - c0, Stride: m.Stride}
	if r0 < r1 && c0 < c1 {
		view.Data = m.Data[r0*m.Stride+c0 : (r1-1)*m.Stride+c1]
	}
	return view
}

// lineLength is how many numbers a 64-byte cache line holds.
const lineLength = 8

// Aligned returns n zeros that start on a cache line.
func Aligned(n int) []float64 { return fromLine(make([]float64, n+lineLength))[:n:n] }

// fromLine drops the elements of x before the first that starts a cache line.
func fromLine(x []float64) []float64 { return x[-uintptr(unsafe.Pointer(&x[0]))/8%lineLength:] }

// check panics unless m has elements and holds them all. Assembly checks no
// bounds, so every matrix passes through here on its way there.
func (m *Mat) check() {
	require(m.Rows > 0 && m.Cols > 0 && m.Stride >= 0 && (m.Rows-1)*m.Stride+m.Cols <= len(m.Data))
}

// base returns the address of the first element, after a check.
func (m *Mat) base() *float64 {
	m.check()
	return &m.Data[0]
}

// part returns x[from:to], or nil if x is nil.
func part(x []float64, from, to int) []float64 {
	if x == nil {
		return nil
	}
	return x[:len(x):len(x)][from:to]
}

func require(shapesAgree bool) {
	if !shapesAgree {
		panic("kernel: shapes do not agree")
	}
}

// Transpose sets dst = a′.
func Transpose(dst, a Mat) {
	require(dst.Rows == a.Cols && dst.Cols == a.Rows)
	if active != plain && min(a.Rows, a.Cols) >= 4 {
		transposeAsm(dst.base(), dst.Stride, a.base(), a.Stride, a.Rows, a.Cols)
		return
	}
	for i := range a.Rows {
		for j, v := range a.Row(i) {
			dst.Data[j*dst.Stride+i] = v
		}
	}
}

// mirror copies the lower triangle of a to the upper one.
func mirror(a *Mat) {
	if active != plain && a.Rows >= 8 {
		mirrorAsm(a.base(), a.Stride, a.Rows)
		return
	}
	for i := range a.Rows {
		for j, v := range a.Row(i)[:i] {
			a.Data[j*a.Stride+i] = v
		}
	}
}
