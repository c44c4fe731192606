package table

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
)

// Asked lists the columns of the file whose cells were asked for, of t or of any table made from it.
func (t *Table) Asked() []string {
	var names []string
	for _, c := range t.snapshot() {
		if c.asked != nil && c.asked.Load() {
			names = append(names, c.name)
		}
	}
	return names
}

// Digest returns a checksum of a column's values, in order. It does not depend on how a number is
// written, on the word for a missing value, or on the file's format. Saved results hold it, so it must not change.
func (t *Table) Digest(name string) (string, error) {
	c, err := t.column(name)
	if err != nil {
		return "", err
	}
	// Two CRCs make 64 bits, at a small part of the cost of reading the file.
	const batch = 1 << 14
	var first, second uint32
	castagnoli, pending := crc32.MakeTable(crc32.Castagnoli), make([]byte, 0, 2*batch)
	for row := range t.rows {
		pending = c.appendValue(pending, row)
		if len(pending) >= batch || row == t.rows-1 {
			first = crc32.Update(first, castagnoli, pending)
			second = crc32.Update(second, crc32.IEEETable, pending)
			pending = pending[:0]
		}
	}
	return fmt.Sprintf("%08x%08x", first, second), nil
}

// appendValue writes a number as its bits, and a text behind a NaN that holds its length.
func (c *column) appendValue(dst []byte, row int) []byte {
	switch {
	case c.isNumber(row) && c.cells[row] == 0: // of either sign
		return binary.LittleEndian.AppendUint64(dst, 0)
	case c.isNumber(row):
		return binary.LittleEndian.AppendUint64(dst, math.Float64bits(c.cells[row]))
	case c.isMissing(row):
		return binary.LittleEndian.AppendUint64(dst, missingTag<<tagShift)
	}
	text := c.text(row)
	return append(binary.LittleEndian.AppendUint64(dst, textTag<<tagShift|uint64(len(text))), text...)
}
