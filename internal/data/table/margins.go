package table

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// NoteTitles tells of the records above the header.
func (b *Builder) NoteTitles(titles []Record) {
	if len(titles) > 0 {
		text := DecodeBytes([]byte(Trim(strings.Join(titles[0].Fields, " "))))
		b.NoteSkipped(len(titles), "above the header", titles[0].Line, text)
	}
}

// NoteSkipped tells of count lines that are not read, and shows the first.
func (b *Builder) NoteSkipped(count int, what string, line int, text string) {
	more := ""
	if count > 1 {
		more = fmt.Sprintf(", and %d more", count-1)
	}
	b.Note(fmt.Sprintf("skipped %s %d %s (%s)%s", b.t.unit, line, what, Quote(text), more))
}

// TrimMargins drops the rows that are commented out, and the remarks and the row of totals that end a spreadsheet.
func (b *Builder) TrimMargins() {
	b.skipComments()
	t, end := b.t, b.t.rows
	for end > 1 && t.isRemark(end-1) {
		end--
	}
	if end < t.rows {
		b.NoteSkipped(t.rows-end, "below the data", t.line(end), t.columns[0].text(end))
	}
	if end > 2 {
		if label := t.totalLabel(end - 1); label != "" {
			end--
			b.NoteSkipped(1, "of totals", t.line(end), label)
		}
	}
	t.truncate(end)
}

// isRemark reports whether a row is some words in its first cell and no more.
func (t *Table) isRemark(row int) bool {
	return len(t.columns) > 2 && strings.Contains(t.columns[0].text(row), " ") &&
		!slices.ContainsFunc(t.columns[1:], func(c *column) bool { return c.unread == nil && c.text(row) != "" })
}

// totalLabel returns the word that calls a row a total, if it also holds the sum
// of some column. The word alone proves nothing: Total sells petrol.
func (t *Table) totalLabel(row int) string {
	holdsSum := func(c *column) bool {
		unsavedSum := c.hasTag(row, unsavedTag) && strings.HasPrefix(c.text(row), "=SU") // SUM or SUBTOTAL
		return unsavedSum && !c.hasTag(row-1, unsavedTag) || isSum(c.cells[:row], c.cells[row])
	}
	for _, c := range t.columns {
		if c.isNumber(row) {
			continue
		}
		if isTotal(c.text(row)) && slices.ContainsFunc(t.columns, holdsSum) {
			return c.text(row)
		}
	}
	return ""
}

func isTotal(label string) bool {
	return slices.Contains([]string{"total", "totals", "grand_total", "sum"}, strings.TrimSuffix(Fold(label), ":"))
}

// isSum reports whether total is the sum of terms, and too large to be just
// another of them, as in a column of dummies.
func isSum(terms []float64, total float64) bool {
	var sum, largest float64
	for _, v := range terms {
		sum, largest = sum+v, max(largest, math.Abs(v))
	}
	return math.Abs(total) > largest && math.Abs(sum-total) < 1e-6*math.Abs(total)
}

func (t *Table) truncate(rows int) {
	t.rows = rows
	for _, c := range t.stored() {
		c.cells = c.cells[:rows:rows]
	}
}
