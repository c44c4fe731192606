package table

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
	"strings"
)

const (
	// Padding is how many bytes may be loaded past the end of a number.
	Padding = 2 * usualBytes
	// noMark stands for the decimal mark where there can be none. Being a
	// digit, it never follows a run of digits.
	noMark = '0'
	// exactDigits is the length up to which a float holds every integer.
	exactDigits = 15
	// wordDigits is the length up to which a uint64 does.
	wordDigits = 19
)

// scanNumber reads the number at b[start:], correctly rounded, and returns where
// it ends. The end is 0 unless the value and its form give the text back. Some
// byte that is no part of a number must follow, and then padding.
func scanNumber(b []byte, start int, mark byte) (value float64, f form, end int) {
	var negative uint64
	if b[start] == '-' {
		negative = 1
	}
	first := start + int(negative)
	i, mantissa := first, uint64(0)
	for ; isDigit(b[i]); i++ {
		mantissa = mantissa*10 + uint64(b[i]-'0')
	}
	whole, decimals := i-first, 0
	if whole != 1 && (whole > exactDigits || b[first] == '0' || whole == 0 && b[i] != mark) {
		return 0, 0, 0
	}
	if b[i] == mark {
		point := i + 1
		mantissa, i = scanFraction(b, point, mantissa)
		decimals = i - point
		if decimals == 0 {
			return 0, 0, 0
		}
		if whole == 0 {
			f = noZeroForm | form(decimals)
		} else if b[i-1] == '0' {
			f = fixedForm | form(decimals)
		}
	}
	overflowed := whole+decimals > wordDigits && significantDigits(b[first:i]) > wordDigits
	power := -decimals
	if b[i]|0x20 == 'e' {
		var exponent int
		exponent, f, i = scanExponent(b, i)
		if i == 0 || whole != 1 || b[first] == '0' && (mantissa != 0 || overflowed || exponent != 0) {
			return 0, 0, 0
		}
		power, f = power+exponent, f|form(decimals)
	}
	if decimals > int(decimalsMask) {
		return 0, 0, 0
	}
	magnitude, sure := roundDecimal(mantissa, power)
	if !sure || overflowed {
		magnitude = roundSlowly(b[first:i])
	}
	return math.Float64frombits(magnitude | negative<<63), f, i
}

// scanFraction appends the digits at b[i:] to mantissa, eight at a time. The
// second and third words are taken together, because whether a float is printed
// with 15, 16 or 17 digits is a branch that no processor predicts.
func scanFraction(b []byte, i int, mantissa uint64) (uint64, int) {
	word, n := loadDigits(b, i)
	mantissa, i = mantissa*smallPowers[n&15]+wordValue(word, n), i+n
	for n == 8 {
		word, n = loadDigits(b, i)
		mantissa, i = mantissa*smallPowers[n&15]+wordValue(word, n), i+n
		word, n = loadDigits(b, i)
		mantissa, i = mantissa*smallPowers[n&15]+wordValue(word, n), i+n
	}
	return mantissa, i
}

// zeroDigits is a word of '0's. An exclusive or with it turns digits into their values.
const zeroDigits = 0x3030303030303030

// loadDigits returns eight bytes less '0' each, and how many of them, from the first, are digits.
func loadDigits(b []byte, i int) (word uint64, n int) {
	word = binary.LittleEndian.Uint64(b[i:i+8]) ^ zeroDigits
	return word, bits.TrailingZeros64(nonDigits(word)) >> 3
}

// nonDigits sets the top bit of each byte that exceeds 9, as adding 0x76 does. It may be wrong beyond a byte over 127.
func nonDigits(word uint64) uint64 { return (word | (word + 0x7676767676767676)) & 0x8080808080808080 }

// firstByte returns the place of the first byte that is not zero. There must be one.
func firstByte(word uint64) int { return bits.TrailingZeros64(word) >> 3 & 7 }

// wordValue is the number that the first n digits of word spell.
func wordValue(word uint64, n int) uint64 { return eightDigits(word << (64 - 8*uint(n))) }

// eightDigits joins neighbouring digits into pairs, fours and an eight.
func eightDigits(word uint64) uint64 {
	word = (word * (10<<8 + 1)) >> 8 & 0x00FF00FF00FF00FF
	word = (word * (100<<16 + 1)) >> 16 & 0x0000FFFF0000FFFF
	return (word * (10000<<32 + 1)) >> 32
}

func significantDigits(number []byte) int {
	n := 0
	for _, b := range number {
		if isDigit(b) && (n > 0 || b != '0') {
			n++
		}
	}
	return n
}

// scanExponent reads from the letter e at b[i]. Its end is 0 unless the exponent
// is written as e+05 or e5 are, and is far from overflow.
func scanExponent(b []byte, i int) (exponent int, f form, end int) {
	f = exponentForm
	if b[i] == 'E' {
		f |= upperCase
	}
	sign := b[i+1]
	signed := sign == '+' || sign == '-'
	i++
	if signed {
		i++
	}
	first := i
	for ; isDigit(b[i]) && i < first+4; i++ {
		exponent = exponent*10 + int(b[i]-'0')
	}
	digits := i - first
	switch {
	case digits == 0 || exponent > 300 || exponent == 0 && sign == '-':
		return 0, 0, 0
	case signed && (digits == 2 || digits == 3 && b[first] != '0'):
	case sign != '+' && (digits == 1 || b[first] != '0'):
		f |= bareExponent
	default:
		return 0, 0, 0
	}
	if sign == '-' {
		exponent = -exponent
	}
	return exponent, f, i
}

// roundDecimal returns the bits of the float nearest mantissa × 10^power, if it can be sure of them.
func roundDecimal(mantissa uint64, power int) (floatBits uint64, sure bool) {
	if mantissa == 0 || power < minPower || power > maxPower {
		return 0, mantissa == 0
	}
	return roundProduct(mantissa, power)
}

// roundProduct is roundDecimal for a mantissa above zero and a power in the table, after
// Eisel and Lemire. Both factors are scaled to fill 64 bits. The power is rounded
// down and the product's low word dropped, so the true product lies less than 2
// above the high word, or 4 once that is scaled to fill 64 bits too. Its top 53
// bits, rounded, are the answer, unless the other 11 are that close to a half.
func roundProduct(mantissa uint64, power int) (floatBits uint64, sure bool) {
	zeros := bits.LeadingZeros64(mantissa)
	high, _ := bits.Mul64(mantissa<<(zeros&63), powersOfTen[power-minPower])
	short := high>>63 ^ 1
	high <<= short
	const half, log2Of10 = 1 << 10, 217706 // the latter in units of 2^-16
	// The significand's leading bit will add one to the exponent, and so may a carry out of the rounding.
	exponent := uint64(power*log2Of10>>16+(64+1023-1)-zeros) - short
	return exponent<<52 + (high>>10+1)>>1, high&(2*half-1)-(half-3) > 3
}

func roundSlowly(number []byte) uint64 {
	// The caller has checked the syntax and the range.
	v, _ := strconv.ParseFloat(strings.Replace(string(number), ",", ".", 1), 64)
	return math.Float64bits(v)
}
