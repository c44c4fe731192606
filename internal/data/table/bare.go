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
	text, r := text[:len(text)+Padding], &w.run
	r.mark, r.delimiter = w.mark, delimiter
	if r.mark == delimiter {
		r.mark = noMark
	}
	for j < len(w.columns) && w.states[j].wantedRun > 0 {
		var count int
		count, pos = r.scan(text, pos, min(w.states[j].wantedRun, len(r.values)))
		if count == 0 {
			break
		}
		for k, value := range r.values[:count] {
			w.storeNumber(j+k, row, value, r.forms[k])
		}
		j += count
		if text[pos-1] == '\n' {
			return j, pos, true
		}
	}
	return j, pos, false
}

// A run is some neighbouring fields that are bare numbers. The assembly knows its layout.
type run struct {
	values          [64]float64
	forms           [64]form
	mark, delimiter byte
}

// scan reads at most so many fields from text[pos:], and none past the line's end. It returns
// their count, which is 0 only if the first is no bare number, and the position after them.
func (r *run) scan(text []byte, pos, most int) (count, next int) {
	if vectorized && pos >= usualBytes && r.forms[0]&exponentForm == 0 { // one exponent foretells another
		if count, next = scanVectors(r, text, pos, most, &powersOfTen[-minPower]); count > 0 {
			return count, next
		}
	}
	for count < most {
		value, f, length := scanUsual((*[usualBytes]byte)(text[pos:]), r.mark)
		end := pos + length
		if length == 0 {
			value, f, end = scanNumber(text, pos, r.mark)
		}
		if end > 0 && text[end] == '\r' {
			end++
		}
		if end == 0 || text[end] != r.delimiter && text[end] != '\n' {
			break
		}
		r.values[count], r.forms[count] = value, f
		count++
		pos = end + 1
		if text[end] == '\n' || vectorized && f&exponentForm == 0 {
			break
		}
	}
	return count, pos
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
