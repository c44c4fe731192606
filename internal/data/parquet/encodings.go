package parquet

import "github.com/parquet-go/parquet-go/format"

// decodedText checks the encodings that carry counts of their own against a page's
// count. For those that store the lengths of texts, it returns their sum.
func decodedText(values []byte, encoding format.Encoding, count uint64) (size int64, fits bool) {
	r := varints{rest: values}
	switch encoding {
	case format.PlainDictionary, format.RLEDictionary: //nolint:staticcheck // writers still use the deprecated one
		return 0, len(values) == 0 || runsFit(values[1:], uint64(values[0]), count)
	case format.RLE:
		return 0, len(values) < 4 || runsFit(values[4:], 1, count)
	case format.DeltaBinaryPacked:
		r.deltaHeader(count)
	case format.DeltaLengthByteArray:
		size = r.sumLengths(count)
	case format.DeltaByteArray: // of prefixes, then of suffixes
		size = r.sumLengths(count) + r.sumLengths(count)
	}
	return size, !r.failed || len(values) == 0
}

func (r *varints) deltaHeader(count uint64) (blockSize, miniblocks, total uint64) {
	blockSize, miniblocks, total = r.next(), r.next(), r.next()
	if blockSize > 1<<16 || miniblocks == 0 || miniblocks > blockSize || total > count {
		r.fail()
	}
	return blockSize, miniblocks, total
}

// sumLengths adds up delta-encoded lengths. After the first come blocks, each a
// least step, a bit width for each miniblock, and the packed excess of each step.
func (r *varints) sumLengths(count uint64) (sum int64) {
	blockSize, miniblocks, left := r.deltaHeader(count)
	signed := func() int32 {
		zigzag := r.next()
		return int32(zigzag>>1) ^ -int32(zigzag&1)
	}
	length := signed()
	add := func(step int32) {
		length, left = length+step, left-1
		sum += int64(uint32(length)) // a negative length counts as a huge one
	}
	if left > 0 {
		add(0)
	}
	for left > 0 && !r.failed {
		least, widths := signed(), r.rest
		r.skip(miniblocks)
		for m := uint64(0); m < miniblocks && left > 0 && !r.failed; m++ {
			packed, width, size := r.rest, uint64(widths[m]), blockSize/miniblocks
			r.skip(min(size*width/8, uint64(len(packed))))
			for i := range min(size, left) {
				add(least + unpack(packed, i*width, width))
			}
		}
	}
	return sum
}

// unpack returns width bits from an offset in bits, least significant first.
func unpack(packed []byte, offset, width uint64) (value int32) {
	for i := range min(width, 32) {
		if bit := offset + i; bit/8 < uint64(len(packed)) {
			value |= int32(packed[bit/8]>>(bit%8)&1) << i
		}
	}
	return value
}

// runsFit reports whether Parquet's runs of repeated or of packed values, each
// of bitWidth bits, come to no more than count and the padding of the last run.
func runsFit(runs []byte, bitWidth, count uint64) bool {
	const longestPadding = 1 << 12
	r := varints{rest: runs}
	for total := uint64(0); len(r.rest) > 0; {
		header := r.next()
		length, size := min(header>>1, 1<<40), (bitWidth+7)/8
		if header&1 == 1 {
			length, size = 8*length, length*bitWidth
		}
		if total += length; total > count+longestPadding {
			return false
		}
		r.skip(size)
	}
	return true
}
