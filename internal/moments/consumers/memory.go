package consumers

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// An arena hands out matrices of one width, and takes them all back at once. They are not cleared.
type arena struct {
	data       []float64
	used, cols int
}

func (a *arena) reset(cols int) { a.used, a.cols = 0, cols }

func (a *arena) matrix(rows int) kernel.Mat {
	size := rows * a.cols
	if a.used+size > len(a.data) { // what was handed out keeps the old memory
		a.data = kernel.Aligned(a.used + size + a.used/2)
	}
	first := a.used
	a.used += size
	return kernel.Dense(rows, a.cols, a.data[first:a.used])
}

func (a *arena) vector() []float64 { return a.matrix(1).Data }

// A pool hands out workspaces, and takes them all back at once.
type pool[T any] struct {
	all  []*T
	used int
}

func (p *pool[T]) reset() { p.used = 0 }

func (p *pool[T]) next() *T {
	if p.used == len(p.all) {
		p.all = append(p.all, new(T))
	}
	p.used++
	return p.all[p.used-1]
}

// inUse lists those handed out since the last reset.
func (p *pool[T]) inUse() []*T { return p.all[:p.used] }

// zeros returns n zeros, in the memory of s if it can.
func zeros(s []float64, n int) []float64 {
	s = slices.Grow(s[:0], n)[:n]
	clear(s)
	return s
}

func fill(dst []float64, value float64) {
	clear(dst)
	kernel.Shift(dst, value, dst)
}
