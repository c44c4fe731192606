package summary

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/blpmpec/blpmpec/internal/result"
)

// Grid lays rows out in columns: the first to the left, the others to the right.
func Grid(rows [][]string) string {
	var widths []int
	for _, row := range rows {
		for k, cell := range row {
			if k == len(widths) {
				widths = append(widths, 0)
			}
			widths[k] = max(widths[k], utf8.RuneCountInString(cell))
		}
	}
	var text strings.Builder
	for _, row := range rows {
		line := ""
		for k, cell := range row {
			if k == 0 {
				line = fmt.Sprintf("%-*s", widths[k], Printable(cell))
			} else {
				line += fmt.Sprintf("  %*s", widths[k], Printable(cell))
			}
		}
		text.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	return text.String()
}

// Printable keeps names from the data from moving a terminal's cursor.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return '?'
		}
		return r
	}, text)
}

// Figure writes a number to five significant digits, or a dash if it is undefined.
func Figure(x result.Number) string {
	size := math.Abs(float64(x))
	switch {
	case !x.Defined():
		return "-"
	case size == 0:
		return "0"
	case size < 1e-4 || size >= 1e7:
		return strconv.FormatFloat(float64(x), 'e', 3, 64)
	}
	return strconv.FormatFloat(float64(x), 'f', max(0, 4-int(math.Floor(math.Log10(size)))), 64)
}

// Count writes a number of things.
func Count(n int, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return fmt.Sprint(n, " ", thing)
}

// Compact joins names, and writes a run such as z0, z1, z2, z3 as z0..3.
func Compact(names []string) string {
	var parts []string
	for i := 0; i < len(names); i++ {
		stem := strings.TrimRightFunc(names[i], unicode.IsDigit)
		first, err := strconv.Atoi(names[i][len(stem):])
		run := 1
		for err == nil && i+run < len(names) && names[i+run] == stem+strconv.Itoa(first+run) {
			run++
		}
		parts = append(parts, names[i])
		if run > 3 {
			parts[len(parts)-1] += ".." + strconv.Itoa(first+run-1)
			i += run - 1
		}
	}
	return strings.Join(parts, ", ")
}

// labelled writes a label and its text, folded at the width of a terminal.
func labelled(label, text string) string {
	const indent, width = 13, 100
	lines := []string{fmt.Sprintf("%-*s", indent-1, label)}
	for word := range strings.FieldsSeq(Printable(text)) {
		used := utf8.RuneCountInString(lines[len(lines)-1])
		if used >= indent && used+1+utf8.RuneCountInString(word) > width {
			lines = append(lines, strings.Repeat(" ", indent-1))
		}
		lines[len(lines)-1] += " " + word
	}
	return strings.Join(lines, "\n") + "\n"
}
