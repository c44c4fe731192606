package sparse

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/lists"
)

// Triplets hold a sparse matrix as a list, in any order: entry k has Value[k] in row
// Row[k] and column Col[k]. Entries at the same place add up.
type Triplets struct {
	Rows, Cols int
	Row, Col   []int
	Value      []float64
}

// Reset makes t a rows × cols matrix with no entries, and keeps its memory.
func (t *Triplets) Reset(rows, cols int) {
	*t = Triplets{rows, cols, t.Row[:0], t.Col[:0], t.Value[:0]}
}

// Add appends an entry in row i and column j.
func (t *Triplets) Add(i, j int, value float64) {
	t.Row = lists.Push(t.Row, i)
	t.Col = lists.Push(t.Col, j)
	t.Value = lists.Push(t.Value, value)
}

// places remembers where the entries of a square matrix lie, so that its analysis
// serves for as long as they stay there.
type places struct {
	n        int
	row, col []int
}

// update takes over a's places, and reports whether they differ from the last.
func (p *places) update(a *Triplets) bool {
	if a.Rows != a.Cols || len(a.Row) != len(a.Value) || len(a.Col) != len(a.Value) {
		panic(fmt.Sprintf("sparse: cannot factor a %d × %d matrix with %d row indices, %d column indices and %d values",
			a.Rows, a.Cols, len(a.Row), len(a.Col), len(a.Value)))
	}
	if a.Rows == p.n && slices.Equal(a.Row, p.row) && slices.Equal(a.Col, p.col) {
		return false
	}
	for k, i := range a.Row {
		if j := a.Col[k]; min(i, j) < 0 || max(i, j) >= a.Rows {
			panic(fmt.Sprintf("sparse: entry (%d, %d) lies outside a %d × %d matrix", i, j, a.Rows, a.Cols))
		}
	}
	*p = places{a.Rows, append(p.row[:0], a.Row...), append(p.col[:0], a.Col...)}
	return true
}

// resize returns a slice of length n, which reuses s if it can.
func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }
