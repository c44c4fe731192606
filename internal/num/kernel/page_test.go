//go:build linux || darwin

package kernel

import (
	"os"
	"runtime/debug"
	"syscall"
	"testing"
	"unsafe"
)

// guarded returns whole pages of numbers, between two pages that cannot be read.
func guarded(t *testing.T, n int) []float64 {
	page := os.Getpagesize()
	size := (8*n/page + 1) * page
	memory, err := syscall.Mmap(-1, 0, size+2*page, syscall.PROT_NONE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = syscall.Munmap(memory) })
	if err := syscall.Mprotect(memory[page:page+size], syscall.PROT_READ|syscall.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	return unsafe.Slice((*float64)(unsafe.Pointer(&memory[page])), size/8)
}

// A fence of NaNs misses a stray read whose value is thrown away. A page's end does not.
func TestNoReadsBeyondOperands(t *testing.T) {
	const largest = 35
	var pages [4][]float64
	for i := range pages {
		pages[i] = guarded(t, largest*largest)
	}
	eachLevel(t, func(b *bench) {
		defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
		for _, atEnd := range []bool{false, true} {
			matrix := func(page, rows, cols int) Mat {
				data := pages[page]
				if atEnd {
					data = data[len(data)-rows*cols:]
				}
				return identity(rows, cols, data)
			}
			for n := 1; n <= largest; n++ {
				for _, m := range []int{1, 4, 7} {
					if panics(func() { callEveryKernel(m, n, matrix) }) {
						b.Fatalf("a fault with sizes %d and %d; at the pages' end: %v", m, n, atEnd)
					}
				}
			}
		}
	})
}

func identity(rows, cols int, data []float64) Mat {
	m := Dense(rows, cols, data)
	clear(m.Data)
	for i := range min(rows, cols) {
		m.Row(i)[i] = 1
	}
	return m
}

func callEveryKernel(m, n int, matrix func(page, rows, cols int) Mat) {
	x, y, z := matrix(1, 1, n).Data, matrix(2, 1, n).Data, matrix(3, 1, n).Data
	for _, f := range []func(dst, a, b []float64){Add, Sub, Times, Divide, AddTimes} {
		f(x, y, z)
	}
	for _, f := range []func(dst []float64, alpha float64, x []float64){Scale, Shift, Axpy} {
		f(x, Dot(y, z)+Sum(y)+MaxAbs(y), y)
	}
	Exp(x, y)
	Log(x, y)
	Softmax(matrix(0, m, n), x, y)
	Logit(matrix(0, m, n), x, matrix(2, 1, m).Data, Mat{}, Mat{})
	MulAdd(matrix(0, m, n), matrix(1, m, 3), matrix(2, 3, n))
	MulTimes(matrix(0, m, n), matrix(1, m, 3), matrix(2, 3, n), matrix(3, m, n))
	TMul(matrix(0, n, m), matrix(1, 3, n), matrix(2, 3, m))
	MulTAdd(matrix(0, m, n), matrix(1, m, m), matrix(2, n, m), nil)
	MulT(matrix(0, m, m), matrix(1, m, n), matrix(2, m, n), z)
	Gram(matrix(0, n, n), matrix(1, n, m), nil)
	Transpose(matrix(0, n, m), matrix(1, m, n))
	square := matrix(0, n, n)
	Cholesky(square)
	for _, upper := range []bool{false, true} {
		columns := matrix(1, n, m)
		triangle{upper: upper, scaled: true}.solve(&square, &columns)
	}
}
