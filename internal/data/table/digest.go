package table

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"unicode/utf8"
)

// Ask counts a column among those asked for, if there is one of that name.
func (t *Table) Ask(name string) { _, _ = t.column(name) }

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
	const batch = 2048
	var first, second uint32
	var bytes []byte
	castagnoli := crc32.MakeTable(crc32.Castagnoli)
	for row := 0; row < t.rows; row += batch {
		bytes = c.appendValues(bytes[:0], row, min(row+batch, t.rows))
		first = crc32.Update(first, castagnoli, bytes)
		second = crc32.Update(second, crc32.IEEETable, bytes)
	}
	return fmt.Sprintf("%08x%08x", first, second), nil
}

// appendValues writes a number as its bits, and a text behind a NaN that holds its length.
func (c *column) appendValues(dst []byte, first, last int) []byte {
	if c.finite {
		return appendNumbers(dst, c.cells[first:last])
	}
	for row := first; row < last; row++ {
		if c.isNumber(row) {
			dst = binary.LittleEndian.AppendUint64(dst, leadingBits(c.cells[row]))
			continue
		}
		var text []byte
		if c.hasTag(row, textTag) {
			text = c.pooled(c.cells[row])
		}
		if !c.isMissing(row) && (text == nil || !utf8.Valid(text)) {
			text = []byte(c.text(row))
		}
		dst = append(binary.LittleEndian.AppendUint64(dst, textTag<<tagShift|uint64(len(text))), text...)
	}
	return dst
}

func appendNumbers(dst []byte, numbers []float64) []byte {
	end := len(dst) + 8*len(numbers)
	dst = slices.Grow(dst, 8*len(numbers))
	room := dst[len(dst):end]
	for i, x := range numbers {
		binary.LittleEndian.PutUint64(room[8*i:], leadingBits(x))
	}
	return dst[:end]
}

// leadingBits rounds a fraction to about nine digits, since pandas and spreadsheets disturb the last
// ones of a file that they save again. A whole number may be an id, and keeps them all.
func leadingBits(x float64) uint64 {
	const dropped = 24
	bits := math.Float64bits(x + 0) // −0 + 0 is 0
	if x == math.Trunc(x) {
		return bits
	}
	return (bits + 1<<(dropped-1)) >> dropped << dropped
}
