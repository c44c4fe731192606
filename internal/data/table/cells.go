package table

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Missing reports for each row whether its cell is empty or a marker such as NA.
func (t *Table) Missing(name string) ([]bool, error) {
	c, err := t.column(name)
	if err != nil {
		return nil, err
	}
	missing := make([]bool, t.rows)
	for row := range missing {
		missing[row] = c.isMissing(row)
	}
	return missing, nil
}

// complete returns a column in which no cell is missing.
func (t *Table) complete(name string) (*column, error) {
	c, err := t.column(name)
	if err != nil {
		return nil, err
	}
	if c.Date != nil {
		if err := t.tolerate(c, t.checkSheetCells(c)); err != nil {
			return nil, err
		}
	}
	if c.finite {
		return c, nil
	}
	first, count := t.count(c.isMissing)
	if count == 0 {
		return c, nil
	}
	what := "the value is missing"
	if marker := c.text(first); marker != "" {
		what += " (" + Quote(marker) + ")"
	}
	return nil, t.cellError(c, first, "%s%s; fill it in, or set drop_missing = true under [data] to leave such rows out",
		what, others(count))
}

// checkSheetCells refuses formulas without results, and a column that has both dates and numbers.
func (t *Table) checkSheetCells(c *column) error {
	if first, count := t.count(func(row int) bool { return c.hasTag(row, unsavedTag) }); count > 0 {
		return t.cellError(c, first, "the formula has no saved result%s; "+
			"open the workbook in a spreadsheet program, have it recalculate, and save it", others(count))
	}
	date, dates := t.count(func(row int) bool { return c.form(row) == dateForm })
	if dates == 0 {
		return nil
	}
	number, numbers := t.count(func(row int) bool {
		return c.form(row) != dateForm && (c.isNumber(row) || LooksNumeric(c.text(row)))
	})
	switch {
	case numbers >= dates:
		return t.cellError(c, date, "%s is a date among numbers%s; a spreadsheet makes a date of an entry such as 1.5 "+
			"or 3-4, so enter the value again in a cell that is formatted as a number", Quote(c.text(date)), others(dates))
	case numbers > 0:
		return t.cellError(c, number, "%s is a number among dates%s; make every cell a date, or every cell a number",
			Quote(c.text(number)), others(numbers))
	}
	return nil
}

// count returns the first row that is bad and how many are.
func (t *Table) count(bad func(row int) bool) (first, count int) {
	for row := t.rows - 1; row >= 0; row-- {
		if bad(row) {
			first = row
			count++
		}
	}
	return first, count
}

func (t *Table) cellError(c *column, row int, format string, args ...any) error {
	return fmt.Errorf("%s, column %q: %s", t.Where(row), c.name, fmt.Sprintf(format, args...))
}

// remark gives a column a note, unless it has one.
func (t *Table) remark(c *column, row int, format string, args ...any) {
	note := t.cellError(c, row, format, args...).Error()
	c.note.CompareAndSwap(nil, &note)
}

// others counts the bad cells after the first.
func others(count int) string {
	switch count {
	case 1:
		return ""
	case 2:
		return ", as in 1 more row"
	}
	return fmt.Sprintf(", as in %d more rows", count-1)
}

// Quote shows a piece of a file in a message, whatever its length or bytes.
func Quote(text string) string {
	const longest = 60
	if len(text) > longest {
		text = strings.ToValidUTF8(text[:longest], "") + "..."
	}
	return strconv.Quote(text)
}

// isBlank includes the invisible characters that pasted text brings along.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r == '\uFEFF' || r == '\u200B' || r == '\u200E' || r == '\u200F'
}

// Trim removes blanks from both ends.
func Trim(text string) string { return strings.TrimFunc(text, isBlank) }

func isDigit(b byte) bool { return b-'0' <= 9 }

// AllDigits reports whether text is one digit or more.
func AllDigits(text string) bool { return text != "" && leadingDigits(text) == len(text) }

func leadingDigits(text string) int {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return n
}

// cutSign returns "-" or "", and the rest.
func cutSign(text string) (sign, rest string) {
	for _, minus := range [...]string{"-", "\u2212"} {
		if rest, ok := strings.CutPrefix(text, minus); ok {
			return "-", rest
		}
	}
	return "", strings.TrimPrefix(text, "+")
}

// TrimBytes removes blanks and control characters from both ends.
func TrimBytes(text []byte) []byte {
	for len(text) > 0 && text[len(text)-1] <= ' ' {
		text = text[:len(text)-1]
	}
	for len(text) > 0 && text[0] <= ' ' {
		text = text[1:]
	}
	if len(text) > 0 && text[0]|text[len(text)-1] >= utf8.RuneSelf {
		return bytes.TrimFunc(text, isBlank)
	}
	return text
}
