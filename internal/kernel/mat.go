// Package kernel holds the float64 vector and small dense matrix routines in
// which estimation spends its time.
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

// Row returns row i, which shares m's memory.
func (m Mat) Row(i int) []float64 {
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

// Aligned returns n zeros that start on a 64-byte cache line.
func Aligned(n int) []float64 {
	const line = 8
	x := make([]float64, n+line)
	skip := int(-uintptr(unsafe.Pointer(&x[0])) / 8 % line)
	return x[skip : skip+n : skip+n]
}
