// Package pages asks the system for huge pages. First touching a 4 KB page can cost
// more than computing the 512 numbers that fill it, above all in a virtual machine.
// A huge page is one such fault for 2 MB.
package pages

// Huge is the size of a huge page.
const Huge = 2 << 20
