// Package sparse holds the block-arrow Jacobian of an equilibrium model's constraints,
// and factors its blocks: [LU] a square one, dense or sparse, and [LDL] a symmetric indefinite one.
//
// The unknowns are P shared parameters followed by each block's own. Block t has as
// many constraints as unknowns, and they touch nothing of any other block:
//
//	  θ   y₁  y₂  …
//	┌               ┐
//	│ B₁  A₁        │
//	│ B₂      A₂    │
//	│ ⋮           ⋱ │
//	└               ┘
//
// Each A is invertible, though not always symmetric, so the blocks are eliminated
// one by one, in time linear in their number. Mismatched sizes are bugs, and panic.
package sparse

import (
	"slices"
	"sort"
)

// A Pattern says where a block-arrow matrix may be non-zero.
type Pattern struct {
	shared  int
	offsets []int
}

// NewPattern returns the pattern with the given numbers of shared parameters and
// of unknowns in each block.
func NewPattern(shared int, sizes []int) Pattern {
	if shared < 0 || slices.ContainsFunc(sizes, func(n int) bool { return n < 0 }) {
		panic("sparse: negative size")
	}
	offsets := make([]int, len(sizes)+1)
	for t, n := range sizes {
		offsets[t+1] = offsets[t] + n
	}
	return Pattern{shared, offsets}
}

// Dims returns the numbers of constraints and of unknowns, shared ones included.
func (p Pattern) Dims() (rows, cols int) {
	rows = p.offsets[p.Blocks()]
	return rows, p.shared + rows
}

// Blocks returns the number of blocks.
func (p Pattern) Blocks() int { return len(p.offsets) - 1 }

// Range returns the rows of a block: from first up to, but not including, last.
// Its own columns are the same, moved right by the number of shared parameters.
func (p Pattern) Range(block int) (first, last int) { return p.offsets[block], p.offsets[block+1] }

// NonZeros returns the number of entries that may be non-zero.
func (p Pattern) NonZeros() int {
	count := 0
	for t := range p.Blocks() {
		n := p.size(t)
		count += n * (p.shared + n)
	}
	return count
}

func (p Pattern) size(block int) int { return p.offsets[block+1] - p.offsets[block] }

func (p Pattern) blockOf(row int) int { return sort.SearchInts(p.offsets, row+1) - 1 }
