package sparse

import (
	"bufio"
	"fmt"
	"io"
)

// CSR returns m in compressed sparse row form, with every entry of the pattern:
// row i has values[k] in column columns[k], for rowStart[i] ≤ k < rowStart[i+1].
func (m *Arrow) CSR() (rowStart, columns []int, values []float64) {
	rows, _ := m.Dims()
	rowStart = make([]int, rows+1)
	columns, values = make([]int, 0, m.NonZeros()), make([]float64, 0, m.NonZeros())
	m.eachEntry(func(i, j int, value float64) {
		columns, values = append(columns, j), append(values, value)
		rowStart[i+1] = len(values)
	})
	return rowStart, columns, values
}

// WriteMatrixMarket writes m in Matrix Market coordinate format.
func (m *Arrow) WriteMatrixMarket(w io.Writer) error {
	out := bufio.NewWriter(w) // it keeps the first error for Flush
	rows, cols := m.Dims()
	fmt.Fprintf(out, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n", rows, cols, m.NonZeros())
	m.eachEntry(func(i, j int, value float64) { fmt.Fprintln(out, i+1, j+1, value) })
	return out.Flush()
}

// eachEntry visits the pattern row by row, from left to right.
func (m *Arrow) eachEntry(visit func(i, j int, value float64)) {
	for t, columns := range m.columns {
		first, last := m.Range(t)
		for i := first; i < last; i++ {
			for k := range columns.Rows {
				visit(i, m.column(first, k), columns.Row(k)[i-first])
			}
		}
	}
}
