// Package pages asks the system for huge pages. First touching a 4 KB page can cost
// more than computing the 512 numbers that fill it, above all in a virtual machine.
// A huge page is one such fault for 2 MB.
package pages

import "unsafe"

// Huge is the size of a huge page.
const Huge = 2 << 20

// Make returns n zeros, on huge pages if they fill at least one.
func Make[T float64 | int | int32 | byte](n int) []T {
	values := make([]T, n)
	if size := n * int(unsafe.Sizeof(T(0))); size >= Huge {
		AdviseHuge(unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), size))
	}
	return values
}
