// Package pages asks the system for huge pages. First touching a 4 KB page can cost
// more than computing the 512 numbers that fill it, above all in a virtual machine.
// A huge page is one such fault for 2 MB.
package pages

import "unsafe"

// Huge is the size of a huge page.
const Huge = 2 << 20

// Make returns n zeros, on huge pages if they fill at least half of one.
func Make[T any](n int) []T {
	values := make([]T, n)
	if size := n * int(unsafe.Sizeof(values[0])); size >= Huge/2 {
		AdviseHuge(unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), size))
	}
	return values
}

// Clone returns a copy of values, as Make would place it.
func Clone[T any](values []T) []T {
	clone := Make[T](len(values))
	copy(clone, values)
	return clone
}

// Filled returns n copies of a value, as Make would place them.
func Filled[T any](n int, value T) []T {
	values := Make[T](n)
	for i := range values {
		values[i] = value
	}
	return values
}
