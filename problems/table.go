package problems

import (
	"io"
	"maps"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/datafile"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// A Table is named columns of one length: products, agents or respondents.
type Table table.Table

// NewTable returns a table with the given numeric columns, which it does not copy.
// NaN is a missing value. Errors call the table by name.
func NewTable(name string, numbers map[string][]float64) (*Table, error) {
	t := (*Table)(table.New(name))
	for _, column := range slices.Sorted(maps.Keys(numbers)) {
		if err := t.SetNumbers(column, numbers[column]); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// ReadTable reads a CSV, TSV, Parquet, xlsx or Stata file.
func ReadTable(path string) (*Table, error) {
	t, err := datafile.Read(path, table.Options{})
	return (*Table)(t), fault.Input(err)
}

// SetNumbers adds or replaces a column, without copying it.
func (t *Table) SetNumbers(column string, values []float64) error {
	return fault.Input((*table.Table)(t).AddNumbers(column, values))
}

// SetText adds or replaces a column of ids, without copying it. "" is a missing value.
func (t *Table) SetText(column string, values []string) error {
	return fault.Input((*table.Table)(t).AddText(column, values))
}

// Columns returns the names of the columns, in order.
func (t *Table) Columns() []string { return (*table.Table)(t).Columns() }

// Rows returns the number of rows.
func (t *Table) Rows() int { return (*table.Table)(t).Rows() }

// Numbers returns a column, which the caller must not change.
func (t *Table) Numbers(column string) ([]float64, error) {
	values, err := (*table.Table)(t).Numbers(column)
	return values, fault.Input(err)
}

// WriteCSV writes the table with every digit of its numbers.
func (t *Table) WriteCSV(w io.Writer) error { return (*table.Table)(t).WriteCSV(w) }
