// Package absorb takes fixed effects of any number of dimensions out of columns.
//
// The dimension with the most levels, here called the main one, is removed
// exactly by subtracting group means; call that projection M. With D the dummies
// of the other dimensions, what remains is the least-squares problem
//
//	min ‖M x − M D a‖ over a,
//
// which conjugate gradients solve without forming D.
package absorb

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
)

// Effects is a set of fixed effects, ready to be removed from columns.
type Effects struct {
	order  []int32   // the rows, sorted by their main group
	bounds []int32   // main group g is order[bounds[g]:bounds[g+1]]
	others [][]int32 // per other dimension, each sorted row's level; levels are numbered across dimensions
	counts []float64 // rows in each of those levels

	tolerance      float64
	preconditioner *factorization
	workspaces     sync.Pool
}

// New prepares the fixed effects given by one code per dimension and row. Codes
// may be any numbers. The dimensions must be equally long; with none, Remove
// changes nothing.
func New(groups [][]int32) *Effects {
	e := &Effects{}
	if len(groups) == 0 {
		return e
	}
	dimensions, main, largest := make([]dimension, len(groups)), 0, 0.0
	for d, codes := range groups {
		if len(codes) != len(groups[0]) {
			panic("absorb: dimensions differ in length")
		}
		dimensions[d] = newDimension(codes)
		if len(dimensions[d].counts) > len(dimensions[main].counts) {
			main = d
		}
		for _, count := range dimensions[d].counts {
			largest = max(largest, count)
		}
	}
	e.order, e.bounds = sortByLevel(dimensions[main].levels, len(dimensions[main].counts))
	for _, other := range slices.Delete(dimensions, main, main+1) {
		e.addDimension(other)
	}
	// The rounding error of a level's sum grows as the root of its size.
	e.tolerance = 0x1p-52 * (2 + math.Sqrt(largest)/2)
	if len(e.counts) > 0 {
		e.choosePreconditioner()
	}
	return e
}

// A dimension numbers its levels from 0, in order of appearance.
type dimension struct {
	levels []int32
	counts []float64
}

func newDimension(codes []int32) dimension {
	d := dimension{levels: make([]int32, len(codes))}
	// Both hold a level plus 1. The map serves only codes too odd for the slice.
	usual, odd := make([]int32, len(codes)), map[int32]int32{}
	for i, code := range codes {
		var level int32
		if isUsual := code >= 0 && int(code) < len(usual); isUsual {
			usual[code] = d.orNewLevel(usual[code])
			level = usual[code] - 1
		} else {
			odd[code] = d.orNewLevel(odd[code])
			level = odd[code] - 1
		}
		d.levels[i] = level
		d.counts[level]++
	}
	return d
}

func (d *dimension) orNewLevel(known int32) int32 {
	if known > 0 {
		return known
	}
	d.counts = append(d.counts, 0)
	return int32(len(d.counts))
}

// sortByLevel is a stable counting sort: level l has rows order[bounds[l]:bounds[l+1]].
func sortByLevel(levels []int32, count int) (order, bounds []int32) {
	order, bounds = make([]int32, len(levels)), make([]int32, count+1)
	for _, level := range levels {
		bounds[level+1]++
	}
	for l := range count {
		bounds[l+1] += bounds[l]
	}
	next := slices.Clone(bounds)
	for i, level := range levels {
		order[next[level]] = int32(i)
		next[level]++
	}
	return order, bounds
}

func (e *Effects) addDimension(d dimension) {
	sorted := make([]int32, len(e.order))
	for i, row := range e.order {
		sorted[i] = int32(len(e.counts)) + d.levels[row]
	}
	e.others = append(e.others, sorted)
	e.counts = append(e.counts, d.counts...)
}

// maxIterations ends the work on a panel that is too dense to factor and yet a
// chain of many thousand links.
const maxIterations = 20_000

// Remove replaces column by its residual from a regression on all the dummies.
// On an error, column is unchanged. Remove is safe for concurrent use, and its
// result does not depend on other calls.
func (e *Effects) Remove(column []float64) error {
	if e.bounds == nil {
		return nil
	}
	if len(column) != len(e.order) {
		return fmt.Errorf("absorb: a column has %d rows and the fixed effects have %d", len(column), len(e.order))
	}
	w := e.workspace()
	defer e.workspaces.Put(w)
	squares := w.load(column, 1)
	// Powers of two scale exactly, and keep the squares within range.
	scale := 1.0
	if squares < 0x1p-600 {
		scale = 0x1p600
	} else if squares > 0x1p600 {
		scale = 0x1p-600
	}
	if scale != 1 {
		squares = w.load(column, scale)
	}
	if !(squares <= math.MaxFloat64) {
		return errors.New("fixed effects cannot be removed from a column with infinite or undefined values")
	}
	if left := w.solve(squares, maxIterations); !(left <= e.tolerance) {
		return fmt.Errorf("the fixed effects were not removed in %d iterations (%.1e of the column is left, "+
			"want at most %.1e): few rows link their levels; absorb fewer or coarser effects, "+
			"or enter the smallest as C(column)", maxIterations, left, e.tolerance)
	}
	w.store(column, 1/scale)
	return nil
}
