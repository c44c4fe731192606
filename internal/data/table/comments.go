package table

import (
	"bytes"
	"slices"
	"strings"
)

// isComment reports whether a line or a first cell is beyond doubt a comment.
func isComment(text string) bool {
	return strings.HasPrefix(text, "# ") || strings.HasPrefix(text, "##") || strings.HasPrefix(text, "//") || text == "#"
}

// cutCommentSign returns what follows the signs that start a comment in R, Python, Stata or MATLAB.
func cutCommentSign(text string) (rest string, found bool) {
	sheetErrors := []string{"#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
	overflow := len(text) > 3 && strings.Trim(text, "#") == "" // as Excel shows a number in a narrow column
	signed := text != "" && strings.Contains("#*%", text[:1]) || strings.HasPrefix(text, "//")
	return strings.Trim(text, `#/*%" `), signed && !overflow && !slices.Contains(sheetErrors, text)
}

// skipComments drops the rows that are commented out. An id may start with # too, as in "#1 Cola". So
// unless a space follows, the rest of the cell must be a number among numbers, or another row's id.
func (b *Builder) skipComments() {
	t, c := b.t, b.t.columns[0]
	if !slices.ContainsFunc(c.pools, func(pool []byte) bool { return bytes.ContainsAny(pool, "#/*%") }) {
		return
	}
	all := c.distinct(t.rows)
	unmarked, numeric := map[string]bool{}, true
	for i, label := range all.labels {
		if _, marked := cutCommentSign(label); !marked && !c.isMissing(all.firstRows[i]) {
			unmarked[label], numeric = true, numeric && (LooksNumeric(label) || t.isRemark(all.firstRows[i]))
		}
	}
	if len(unmarked) == 0 {
		return
	}
	commented := make([]bool, len(all.labels))
	for i, label := range all.labels {
		rest, marked := cutCommentSign(label)
		if !marked || c.isMissing(all.firstRows[i]) {
			continue
		}
		commented[i] = isComment(label) || numeric || label[0] == '#' && unmarked[rest]
		if !commented[i] && label[0] == '#' && c.caution == "" {
			c.caution = Quote(label) + " was read as a value; if its row is a comment, put a space after the #"
		}
	}
	b.dropRows(func(row int) bool { return commented[all.codes[row]] })
}

func (b *Builder) dropRows(unwanted func(row int) bool) {
	t := b.t
	first, count := t.count(unwanted)
	if count == 0 {
		return
	}
	if t.lenient {
		b.NoteLenience(t.place(first) + " counts as data, though it is commented out" + others(count))
		return
	}
	b.NoteSkipped(count, "that is commented out", t.line(first), t.columns[0].text(first))
	lines := make([]int32, 0, t.rows)
	for row := range t.rows {
		if !unwanted(row) {
			b.Move(len(lines), row, 1)
			lines = append(lines, int32(t.line(row)))
		}
	}
	t.lines = lines
	t.truncate(len(lines))
}
