package table

import (
	"runtime/debug"
	"unsafe"

	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

const heapPage = 8 << 10 // Go aligns large objects to this

// growColumns moves the first rows of each column into memory for at least
// capacity rows, and returns for how many. Short columns get huge pages only if
// most of those rows are expected, since one write makes a whole page resident.
func growColumns(columns []*column, rows, capacity int, expected bool) int {
	const collectAfter = 4 << 20 // cells
	huge := pages.HasHuge && (expected || 8*capacity >= 2*pages.Huge)
	size := 9 * capacity * len(columns)
	if huge && size > pages.Huge/8 && size <= 4*pages.Huge {
		growTogether(columns, rows, capacity)
		return capacity
	}
	if huge = huge && size > pages.Huge && 8*capacity > 4*heapPage; huge {
		capacity = roundUp(capacity, heapPage/8) // so that neighbours share huge pages
	}
	abandoned := 0
	for _, c := range columns {
		if c.cells = regrow(c.cells[:rows], capacity); huge {
			pages.AdviseHuge(recast[byte](c.cells))
		}
		if abandoned += rows; abandoned > collectAfter {
			debug.FreeOSMemory() // lest the table be held twice
			abandoned = 0
		}
	}
	for _, c := range columns {
		c.forms = regrow(c.forms[:rows], capacity)
	}
	return capacity
}

// growTogether puts all the columns of a small table on the same huge pages.
// None is then freed before the others, which at this size does not matter.
func growTogether(columns []*column, rows, capacity int) {
	count := capacity * len(columns)
	size := roundUp(9*count, pages.Huge)
	slab := make([]byte, size+pages.Huge)
	slab = slab[-uintptr(unsafe.Pointer(&slab[0]))%pages.Huge:][:size]
	pages.AdviseHuge(slab)
	cells, forms := recast[float64](slab[:8*count]), recast[form](slab[8*count:])
	for j, c := range columns {
		start, end := j*capacity, (j+1)*capacity
		copy(cells[start:], c.cells[:rows])
		copy(forms[start:], c.forms[:rows])
		c.cells, c.forms = cells[start:end:end], forms[start:end:end]
	}
}

// regrow avoids make followed by copy, which the compiler turns into code that
// clears the rest, and so touches pages that are zero already.
func regrow[T any](old []T, length int) []T {
	return append(make([]T, 0, length), old...)[:length]
}

func recast[To, From byte | form | float64](from []From) []To {
	length := uintptr(len(from)) * unsafe.Sizeof(from[0]) / unsafe.Sizeof(To(0))
	return unsafe.Slice((*To)(unsafe.Pointer(&from[0])), length)
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
