package xlsx

import (
	"bytes"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// storeLeniently goes by a cell's digits, as the first release did. One date makes dates of a column's ids.
func (c cell) storeLeniently(w *table.Writer, j, row int, column *table.Traits) {
	switch {
	case c.kind == dateCell:
		column.Display = column.Date
		w.StoreDate(j, row, c.value)
	case c.kind == numberCell && c.value >= exactIntegers: // so that it is known to be rounded
		w.StoreFloat(j, row, c.value)
	default:
		w.StoreByDigits(j, row, []byte(c.text), c.kind == textCell)
	}
}

// noteLenience tells of the merged cells and formulas that a lenient reading takes as they are stored.
func (s *sheet) noteLenience(b *table.Builder, headerLine int) {
	if slices.ContainsFunc(s.merges, func(m merge) bool { return m.top > headerLine && m.bottom > m.top }) {
		b.NoteLenience("a merged range has a value in its first cell only")
	}
	if s.placeholders && bytes.Contains(s.text, []byte("</f>")) {
		b.NoteLenience("a formula with no saved result counts as 0 or as missing")
	}
}
