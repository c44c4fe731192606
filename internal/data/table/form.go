package table

import (
	"math"
	"strconv"
	"strings"
)

// A form records in one byte how a number was written, so that its text can be
// had again should the column turn out to hold ids: 1.10 is not 1.1. The high
// bits give the style and the low five the digits after the decimal mark. A
// number that no form describes, such as 007, is kept as text.
type form uint8

const (
	plainForm    form = 0      // the fewest digits that give the number, without exponent
	fixedForm    form = 0 << 5 // 1.10
	noZeroForm   form = 1 << 5 // .5
	dateForm     form = 2 << 5 // a number that a sheet shows as a date
	exponentForm form = 4 << 5 // 1.5e+05, or with the next two bits:
	upperCase    form = 1 << 5 // 1.5E+05
	bareExponent form = 2 << 5 // 1.5e5
	decimalsMask form = 1<<5 - 1
)

// spell writes v in the form f.
func (f form) spell(v float64, comma bool) string {
	var text string
	decimals := int(f & decimalsMask)
	switch {
	case f == plainForm:
		text = strconv.FormatFloat(v, 'f', -1, 64)
	case f&exponentForm != 0:
		text = f.spellExponent(v)
	case f&noZeroForm != 0:
		text = strings.Replace(padDecimals(strconv.FormatFloat(v, 'f', -1, 64), decimals), "0.", ".", 1)
	default:
		text = padDecimals(strconv.FormatFloat(v, 'f', -1, 64), decimals)
	}
	if comma {
		return strings.Replace(text, ".", ",", 1)
	}
	return text
}

func (f form) spellExponent(v float64) string {
	digits, exponent, _ := strings.Cut(strconv.FormatFloat(v, 'e', -1, 64), "e")
	if f&bareExponent != 0 {
		power, _ := strconv.Atoi(exponent)
		exponent = strconv.Itoa(power)
	}
	letter := "e"
	if f&upperCase != 0 {
		letter = "E"
	}
	return padDecimals(digits, int(f&decimalsMask)) + letter + exponent
}

func padDecimals(number string, decimals int) string {
	whole, fraction, _ := strings.Cut(number, ".")
	if len(fraction) >= decimals {
		return number
	}
	return whole + "." + fraction + strings.Repeat("0", decimals-len(fraction))
}

// ShowFloat gives a float32 the digits that were typed, 1.1 and not 1.10000002,
// but an integer all of its own.
func ShowFloat(value float64, bits int) string {
	if value == math.Trunc(value) {
		bits = 64
	}
	return strconv.FormatFloat(value, 'f', -1, bits)
}
