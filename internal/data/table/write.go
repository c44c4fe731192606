package table

import (
	"io"
	"math"
	"strconv"
	"strings"
)

// WriteCSV writes the table as comma-separated UTF-8. A number gets the fewest
// digits that read back to it exactly, and a missing cell is left empty.
func (t *Table) WriteCSV(w io.Writer) error {
	const flushAt = 64 << 10
	columns := t.snapshot()
	out := make([]byte, 0, 2*flushAt)
	for _, c := range columns {
		if c.Unusable != "" {
			_, err := t.column(c.name)
			return err
		}
		out = append(appendText(out, c.name), ',')
	}
	out = endLine(out)
	for row := range t.rows {
		for _, c := range columns {
			out = append(c.appendCell(out, row), ',')
		}
		out = endLine(out)
		if len(out) >= flushAt {
			if _, err := w.Write(out); err != nil {
				return err
			}
			out = out[:0]
		}
	}
	_, err := w.Write(out)
	return err
}

// endLine turns the last comma into a line end.
func endLine(out []byte) []byte {
	return append(out[:max(len(out)-1, 0)], '\n')
}

func (c *column) appendCell(out []byte, row int) []byte {
	switch {
	case c.isMissing(row):
		return out
	case !c.isNumber(row) || c.Display != nil || c.comma || c.form(row) != plainForm:
		return appendText(out, c.text(row))
	}
	v := c.cells[row]
	if size := math.Abs(v); size != 0 && (size < 1e-4 || size >= 1e15) {
		return strconv.AppendFloat(out, v, 'e', -1, 64)
	}
	return strconv.AppendFloat(out, v, 'f', -1, 64)
}

func appendText(out []byte, text string) []byte {
	if !strings.ContainsAny(text, ",;\t\"\r\n") {
		return append(out, text...)
	}
	out = append(out, '"')
	out = append(out, strings.ReplaceAll(text, `"`, `""`)...)
	return append(out, '"')
}
