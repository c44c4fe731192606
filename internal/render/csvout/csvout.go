// Package csvout keeps users' names from becoming formulas in a spreadsheet.
package csvout

import (
	"strconv"
	"strings"
	"unicode"
)

// Text returns a cell that a spreadsheet does not evaluate: an apostrophe goes
// before whatever could begin a formula. A signed decimal number stays as it is.
// Quoting is left to the CSV writer.
func Text(cell string) string {
	visible := strings.TrimLeftFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) })
	if strings.IndexAny(visible, "=+-@＝＋－＠") == 0 && !isDecimal(cell) {
		return "'" + cell
	}
	return cell
}

// isDecimal is stricter than ParseFloat, to which -inf and -0x1p0 are numbers.
func isDecimal(cell string) bool {
	_, err := strconv.ParseFloat(cell, 64)
	return err == nil && strings.Trim(cell, "0123456789+-.eE") == ""
}
