package parquet

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/parquet-go/parquet-go/format"
)

// decode emits count values, each in the bytes of its plain encoding, but a boolean as one byte.
func (r *pageReader) decode(d *decoder, encoding format.Encoding, count int, emit func([]byte)) error {
	var word [8]byte
	emitNumber := func(n uint64) {
		binary.LittleEndian.PutUint64(word[:], n)
		emit(word[:r.field.width()])
	}
	switch encoding {
	case format.Plain:
		d.plain(r.field, count, emit)
	case format.PlainDictionary, format.RLEDictionary: //nolint:staticcheck // writers still use the deprecated one
		d.runs(int(d.byte()), count, func(index uint64) { emit(r.dictionary[index]) })
	case format.RLE:
		d.rest = d.takeCounted()
		d.runs(1, count, emitNumber)
	case format.DeltaBinaryPacked:
		d.deltas(count, emitNumber)
	case format.DeltaLengthByteArray:
		for _, length := range d.lengths(count) {
			emit(d.take(length))
		}
	case format.DeltaByteArray: // each value is a prefix of the one before, and a suffix
		var value []byte
		prefixes := d.lengths(count)
		for i, suffix := range d.lengths(count) {
			if err := r.count(prefixes[i]); err != nil {
				return err
			}
			value = append(slices.Clip(value)[:prefixes[i]], d.take(suffix)...)
			emit(value)
		}
	case format.ByteStreamSplit: // the first bytes of all the values, then their second, and so on
		streams := d.take(count * r.field.width())
		value := make([]byte, len(streams)/count)
		for i := 0; i < count && !d.failed; i++ {
			for k := range value {
				value[k] = streams[k*count+i]
			}
			emit(value)
		}
	default:
		return unsupported(fmt.Sprintf("has the unknown encoding %d; save it with the plain one", encoding))
	}
	return nil
}

// width returns the bytes of a value, unless it is a byte array of varying length.
func (f field) width() int {
	switch f.Type.V {
	case format.Boolean:
		return 1
	case format.Int32, format.Float:
		return 4
	case format.Int64, format.Double:
		return 8
	case format.Int96:
		return 12
	}
	return int(f.TypeLength.V)
}

// A decoder reads bytes and variable-length integers. Once it has failed, it yields zeros.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) fail() { d.rest, d.failed = nil, true }

func (d *decoder) take(n int) []byte {
	if n < 0 || n > len(d.rest) {
		d.fail()
		return nil
	}
	taken := d.rest[:n:n]
	d.rest = d.rest[n:]
	return taken
}

// takeCounted returns bytes that stand behind their length.
func (d *decoder) takeCounted() []byte { return d.take(int(unpack(d.take(4), 0, 32))) }

func (d *decoder) byte() byte { return byte(unpack(d.take(1), 0, 8)) }

func (d *decoder) varint() uint64 {
	value, n := binary.Uvarint(d.rest)
	if n <= 0 {
		d.fail()
		return 0
	}
	d.rest = d.rest[n:]
	return value
}

// zigzag reads a signed integer, in two's complement.
func (d *decoder) zigzag() uint64 {
	n := d.varint()
	return n>>1 ^ -(n & 1)
}

func (d *decoder) plain(f field, count int, emit func([]byte)) {
	if f.Type.V == format.Boolean {
		packed, booleans := d.take((count+7)/8), []byte{0, 1}
		for i := 0; i < count && !d.failed; i++ {
			emit(booleans[unpack(packed, i, 1):][:1])
		}
		return
	}
	width := f.width()
	for range count {
		var value []byte
		if f.Type.V == format.ByteArray {
			value = d.takeCounted()
		} else {
			value = d.take(width)
		}
		if d.failed {
			return
		}
		emit(value)
	}
}

// runs emits count integers of width bits. The last bit of a run's header tells whether
// it is one value repeated, or groups of eight packed values.
func (d *decoder) runs(width, count int, emit func(uint64)) {
	for count > 0 && !d.failed {
		header := d.varint()
		length := int(min(header>>1, math.MaxInt32/8))
		if header&1 == 0 {
			value := unpack(d.take((width+7)/8), 0, width)
			for length = min(length, count); length > 0 && !d.failed; length-- {
				emit(value)
				count--
			}
			continue
		}
		count -= d.packed(8*length, width, count, emit)
	}
}

// packed emits up to count values of a packed run, and returns how many. A last run may lack its padding.
func (d *decoder) packed(length, width, count int, emit func(uint64)) int {
	used := min(length, count)
	run := d.take((used*width + 7) / 8)
	d.take(min(length/8*width-len(run), len(d.rest)))
	for i := 0; i < used && !d.failed; i++ {
		emit(unpack(run, i*width, width))
	}
	return used
}

// deltas emits count integers. After the first come blocks: each a least step, a width
// for each of its miniblocks, and in those the packed excess of each step.
func (d *decoder) deltas(count int, emit func(uint64)) {
	blockSize, miniblocks, total, value := d.varint(), d.varint(), d.varint(), d.zigzag()
	if d.failed || blockSize > 1<<20 || miniblocks == 0 || miniblocks > blockSize/8 || total != uint64(count) {
		d.fail()
		return
	}
	emit(value)
	for count--; count > 0 && !d.failed; {
		least := d.zigzag()
		step := func(excess uint64) {
			value += least + excess
			emit(value)
		}
		for _, width := range d.take(int(miniblocks)) {
			if count > 0 {
				count -= d.packed(int(blockSize/miniblocks), int(width), count, step)
			}
		}
	}
}

func (d *decoder) lengths(count int) []int {
	var lengths []int
	d.deltas(count, func(length uint64) { lengths = append(lengths, int(int32(length))) })
	return lengths
}

// unpack returns width bits from an offset in bits, least significant first. Those past the end are 0.
func unpack(packed []byte, offset, width int) uint64 {
	var window [9]byte
	copy(window[:], packed[min(offset/8, len(packed)):])
	shift := offset % 8
	bits := binary.LittleEndian.Uint64(window[:])>>shift | uint64(window[8])<<(64-shift)
	return bits & (1<<width - 1)
}
