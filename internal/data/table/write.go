package table

import (
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/sys/files"
)

// WriteCSV writes the table as comma-separated UTF-8. A number gets the fewest
// digits that read back to it exactly, and a missing cell is left empty.
func (t *Table) WriteCSV(w io.Writer) error {
	const batchCells = 1 << 15
	columns := t.snapshot()
	var header []byte
	for j, named := range columns {
		c, err := named.withCells()
		if err == nil && c.Unusable != "" {
			_, err = t.column(c.name)
		}
		if err != nil {
			return err
		}
		columns[j] = c
		header = append(appendText(header, c.name), ',')
	}
	if _, err := w.Write(endLine(header)); err != nil {
		return err
	}
	return files.WriteItems(w, t.rows, 1+batchCells/(1+len(columns)), t.Threads(), func(dst []byte, row int) []byte {
		for _, c := range columns {
			dst = append(c.appendCell(dst, row), ',')
		}
		return endLine(dst)
	})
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
