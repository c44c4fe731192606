package table

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// StoreNumbers is the inner loop of reading delimited text. It stores the fields at text[pos:],
// from column j on, for as long as they are bare numbers that are wanted. It returns the column and the
// position at which it stopped, and whether the line ended. Padding must follow text, within its capacity.
func (w *Writer) StoreNumbers(j, row int, text []byte, pos int, delimiter byte) (stop, next int, last bool) {
	text, mark := text[:len(text)+Padding], w.mark
	if mark == delimiter {
		mark = noMark
	}
	for ; j < len(w.columns) && w.columns[j].unread == nil; j++ {
		value, f, length := scanUsual((*[usualBytes]byte)(text[pos:]), mark)
		end := pos + length
		if length == 0 {
			value, f, end = scanNumber(text, pos, mark)
			if end == 0 {
				break
			}
		}
		if text[end] != delimiter {
			if text[end] == '\r' {
				end++
			}
			if text[end] != '\n' {
				break
			}
			w.storeNumber(j, row, value, f)
			return j + 1, end + 1, true
		}
		w.storeNumber(j, row, value, f)
		pos = end + 1
	}
	return j, pos, false
}

// usualBytes is how many bytes scanUsual looks at.
const usualBytes = 32

// scanUsual is scanNumber for the numbers that most files are made of: under 24 characters, with no
// exponent, and with a whole part that ends within the first eight. Of any other it returns the length 0.
//
// It loads three words at once, and turns the sign and the decimal mark into leading zeros. So the
// next number's place is known early, and neither the sign nor the last digits cost a branch.
func scanUsual(b *[usualBytes]byte, mark byte) (value float64, f form, length int) {
	first := binary.LittleEndian.Uint64(b[:]) ^ zeroDigits
	var negative uint64
	if byte(first) == '-'^'0' {
		negative = 1
	}
	if start := uint16(first >> (8 * negative & 63)); byte(start) > 9 || bits.ReverseBytes16(start) <= 9 {
		return 0, 0, 0 // no digit, or a zero before another
	}
	first ^= -negative & ('-' ^ '0')
	stops := nonDigits(first)
	if stops == 0 {
		return 0, 0, 0
	}
	point := firstByte(stops)
	if b[point] != mark {
		if b[point]|0x20 == 'e' {
			return 0, 0, 0
		}
		whole := float64(int64(wordValue(first, point)))
		return math.Float64frombits(math.Float64bits(whole) | negative<<63), plainForm, point
	}
	throughPoint := stops ^ (stops - 1)
	first = first&^throughPoint | first<<8&throughPoint
	second := binary.LittleEndian.Uint64(b[8:]) ^ zeroDigits
	third := binary.LittleEndian.Uint64(b[16:]) ^ zeroDigits
	var mantissa uint64
	switch stops &= stops - 1; {
	case stops != 0:
		length = firstByte(stops)
		mantissa = wordValue(first, length)
	case nonDigits(second) != 0:
		n := firstByte(nonDigits(second))
		length = 8 + n
		mantissa = eightDigits(first)*smallPowers[n] + wordValue(second, n)
	case nonDigits(third) != 0:
		n := firstByte(nonDigits(third))
		length = 16 + n
		high, low := bits.Mul64(eightDigits(first)*1e8+eightDigits(second), smallPowers[n])
		if high != 0 || low >= 1e19 {
			return 0, 0, 0
		}
		mantissa = low + wordValue(third, n)
	default:
		return 0, 0, 0
	}
	decimals := length - point - 1
	if decimals == 0 || b[length&31]|0x20 == 'e' {
		return 0, 0, 0
	}
	if b[(length-1)&31] == '0' {
		f = fixedForm | form(decimals)
	}
	if mantissa == 0 {
		return math.Float64frombits(negative << 63), f, length
	}
	magnitude, sure := roundProduct(mantissa, -decimals)
	if !sure {
		return 0, 0, 0
	}
	return math.Float64frombits(magnitude | negative<<63), f, length
}
