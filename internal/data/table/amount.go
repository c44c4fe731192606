package table

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// An amount is a number as people write it, before its decimal mark is known.
type amount struct {
	negative bool
	digits   string // with points and commas; other separators of thousands are gone
	exponent int
	spaced   bool   // it had such separators, so a point or comma is the decimal mark
	unit     string // a currency sign, "%" or ""
}

// parseAmount takes the signs, brackets and exponent off a number.
func parseAmount(text string) (a amount, ok bool) {
	text = Trim(text)
	if inner, open := strings.CutPrefix(text, "("); open && strings.HasSuffix(inner, ")") {
		text = "-" + inner[:len(inner)-1] // as accountants write a loss
	}
	sign, text := cutSign(text)
	text, a.unit = cutUnit(text)
	if sign == "" && a.unit != "" {
		sign, text = cutSign(text)
	}
	a.negative = sign != ""
	if i := strings.IndexAny(text, "eE"); i >= 0 {
		exponent, err := strconv.ParseInt(text[i+1:], 10, 16)
		if err != nil {
			return a, false
		}
		text, a.exponent = text[:i], int(exponent)
	}
	a.digits = text
	if strings.IndexFunc(text, isGroupSpace) >= 0 {
		whole, fraction := text, ""
		if i := strings.IndexAny(text, ".,"); i >= 0 {
			whole, fraction = text[:i], text[i:]
		}
		whole, ok = ungroup(strings.Map(spaceToComma, whole), ",")
		if !ok {
			return a, false
		}
		a.digits, a.spaced = whole+fraction, true
	}
	_, point := a.plain('.')
	if !point {
		_, ok = a.plain(',')
	}
	return a, point || ok
}

// cutUnit removes a currency sign from either end, or a percent sign.
func cutUnit(text string) (rest, unit string) {
	if rest, ok := strings.CutSuffix(text, "%"); ok {
		return Trim(rest), "%"
	}
	if r, size := utf8.DecodeRuneInString(text); unicode.Is(unicode.Sc, r) {
		return Trim(text[size:]), text[:size]
	}
	if r, size := utf8.DecodeLastRuneInString(text); unicode.Is(unicode.Sc, r) {
		return Trim(text[:len(text)-size]), string(r)
	}
	return text, ""
}

func isGroupSpace(r rune) bool {
	return r == ' ' || r == '\u00A0' || r == '\u2009' || r == '\u202F' || r == '\'' || r == '\u2019'
}

func spaceToComma(r rune) rune {
	if isGroupSpace(r) {
		return ','
	}
	return r
}

// ungroup removes the separators from 1,234,567 or, as in India, 12,34,567.
func ungroup(whole, separator string) (string, bool) {
	groups := strings.Split(whole, separator)
	first, last := groups[0], groups[len(groups)-1]
	if len(groups) < 2 || !AllDigits(first) || first[0] == '0' || len(first) > len(groups[1]) || len(last) != 3 {
		return "", false
	}
	for _, group := range groups[1 : len(groups)-1] {
		if len(group) != len(groups[1]) || len(group) != 3 && (len(group) != 2 || separator != ",") {
			return "", false
		}
	}
	joined := strings.Join(groups, "")
	return joined, AllDigits(joined)
}

// plain returns the digits as strconv reads them, if mark can be their decimal mark.
func (a amount) plain(mark byte) (string, bool) {
	whole, fraction, marked := strings.Cut(a.digits, string(mark))
	if separator := string(otherMark(mark)); strings.Contains(whole, separator) {
		var ok bool
		whole, ok = ungroup(whole, separator)
		if !ok || a.spaced || a.exponent != 0 {
			return "", false
		}
	}
	if leadingDigits(whole) < len(whole) || leadingDigits(fraction) < len(fraction) || whole == "" && fraction == "" {
		return "", false
	}
	if !marked {
		return whole, true
	}
	if mark == '.' && len(whole)+1+len(fraction) == len(a.digits) {
		return a.digits, true
	}
	return whole + "." + fraction, true
}

func otherMark(mark byte) byte { return '.' + ',' - mark }

// proves returns the one decimal mark that the amount can have, or 0 if it reads
// with either. It is then ambiguous if the two readings differ, as for 1,234.
func (a amount) proves() (mark byte, ambiguous bool) {
	if !strings.ContainsAny(a.digits, ".,") {
		return 0, false
	}
	_, point := a.plain('.')
	_, comma := a.plain(',')
	switch {
	case point && comma:
		return 0, true
	case point:
		return '.', false
	}
	return ',', false
}

// groups reports whether reading with mark takes the other one for thousands.
func (a amount) groups(mark byte) bool {
	return strings.IndexByte(a.digits, otherMark(mark)) >= 0
}

// value returns the amount if mark can be its decimal mark and a float can hold it.
func (a amount) value(mark byte) (float64, bool) {
	digits, ok := a.plain(mark)
	exponent := a.exponent
	if a.unit == "%" {
		exponent -= 2 // which, unlike a division, adds no rounding
	}
	if exponent != 0 {
		digits += "e" + strconv.Itoa(exponent)
	}
	v, err := strconv.ParseFloat(digits, 64)
	if a.negative {
		v = -v
	}
	return v, ok && err == nil
}
