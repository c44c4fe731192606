package parquet

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"slices"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A pageReader stores the values in the pages of one column.
type pageReader struct {
	*file
	field      field
	at         *cursor
	store      func(at *cursor, value []byte)
	anyValue   bool
	dictionary [][]byte
}

// readChunk reads pages until they have given so many rows.
func (r *pageReader) readChunk(c chunk, rows int) error {
	start := c.DataOffset
	if c.DictionaryOffset > 0 && c.DictionaryOffset < start {
		start = c.DictionaryOffset
	}
	if start < 0 || start > int64(len(r.Data)) {
		return damaged("a column lies outside it")
	}
	r.dictionary = nil
	for rest, end := r.Data[start:], r.at.row+rows; r.at.row < end; {
		var header format.PageHeader
		body, ok := unmarshal(rest, &header)
		size := int(header.CompressedPageSize)
		if !ok || size < 0 || size > len(body) || header.UncompressedPageSize < 0 {
			return damaged("a page's header is malformed")
		}
		page := body[:size:size]
		if header.CRC != 0 && uint32(header.CRC) != crc32.ChecksumIEEE(page) {
			return damaged("a page fails its checksum")
		}
		if err := r.count(int(header.UncompressedPageSize)); err != nil {
			return err
		}
		if err := r.readPage(&header, page, c.Codec, end-r.at.row); err != nil {
			return err
		}
		rest = body[size:]
	}
	return nil
}

// count adds to what the file has expanded to.
func (f *file) count(size int) error {
	return table.CheckExpansion(f.expanded.Add(int64(size)), int64(len(f.Data)))
}

func (r *pageReader) readPage(header *format.PageHeader, page []byte, codec format.CompressionCodec, room int) error {
	var levels []byte
	size, v1, v2 := int(header.UncompressedPageSize), header.DataPageHeader.V, header.DataPageHeaderV2.V
	count, encoding := int(v1.NumValues), v1.Encoding
	if header.Type == format.DataPageV2 { // whose levels come first, and are not compressed
		prefix := int(v2.RepetitionLevelsByteLength) + int(v2.DefinitionLevelsByteLength)
		levels, page, size = page[v2.RepetitionLevelsByteLength:prefix], page[prefix:], size-prefix
		count, encoding = int(v2.NumValues), v2.Encoding
		if v2.IsCompressed.Valid && !v2.IsCompressed.V {
			codec = format.Uncompressed
		}
	}
	data, err := expand(page, codec, size)
	switch {
	case err != nil:
		return err
	case header.Type == format.DictionaryPage:
		return r.readDictionary(data, int(header.DictionaryPageHeader.V.NumValues))
	case count < 0 || count > room:
		return damaged("a page has more values than its group has rows")
	}
	values := &decoder{rest: data}
	present := slices.Repeat([]bool{true}, count)
	if r.field.RepetitionType.V == format.Optional && count > 0 {
		if header.Type == format.DataPage && v1.DefinitionLevelEncoding == format.BitPacked { //nolint:staticcheck // old
			for i, packed := 0, values.take((count+7)/8); i < count; i++ {
				present[i] = packed[i/8]>>(7-i%8)&1 == 1
			}
		} else {
			if header.Type == format.DataPage {
				levels = values.takeCounted()
			}
			values.failed = !readPresence(present, levels)
		}
	}
	return r.readValues(values, encoding, present)
}

// readPresence decodes the definition levels, which in a flat column are 0 for a null and otherwise 1.
func readPresence(present []bool, levels []byte) bool {
	d, i := decoder{rest: levels}, 0
	d.runs(1, len(present), func(level uint64) {
		present[i] = level == 1
		i++
	})
	return !d.failed
}

func (r *pageReader) readDictionary(data []byte, count int) error {
	d := decoder{rest: data}
	r.dictionary = nil
	if count > 8*len(data)+1 {
		d.fail()
	}
	d.plain(r.field, count, func(value []byte) { r.dictionary = append(r.dictionary, value) })
	if d.failed {
		return damaged("a dictionary has fewer values than it claims")
	}
	return nil
}

// readValues stores a page's values in the rows where one is present.
func (r *pageReader) readValues(d *decoder, encoding format.Encoding, present []bool) (err error) {
	first, count := r.at.row, 0
	for i, isPresent := range present {
		if isPresent {
			count++
		} else {
			r.at.w.StoreFloat(r.at.column, first+i, math.NaN())
		}
	}
	emit := func(value []byte) {
		for !present[r.at.row-first] {
			r.at.row++
		}
		r.store(r.at, value)
		r.at.row++
	}
	if count > 0 && !d.failed {
		r.anyValue = true
		err = r.decode(d, encoding, count, emit)
	}
	r.at.row = first + len(present)
	if err == nil && d.failed {
		return damaged("a page has fewer values than it claims")
	}
	return err
}

// expand decompresses a page, but no further than the size that it claims.
func expand(page []byte, codec format.CompressionCodec, size int) ([]byte, error) {
	if codec == format.Uncompressed || len(page) == 0 {
		return page, nil
	}
	out := make([]byte, size+1)
	var n int
	var err error
	switch codec {
	case format.Snappy:
		n, err = snappy.DecodedLen(page)
		if n == size {
			_, err = snappy.Decode(out, page)
		}
	case format.Zstd:
		out, err = zstdDecoder().DecodeAll(page, out[:0])
		n = len(out)
	case format.Lz4Raw:
		n, err = lz4.UncompressBlock(page, out)
	case format.Lz4:
		n, err = expandOldLZ4(page, out)
	case format.Brotli:
		n, err = readAtMost(brotli.NewReader(bytes.NewReader(page)), out)
	case format.Gzip:
		var r io.Reader
		if r, err = gzip.NewReader(bytes.NewReader(page)); err == nil {
			n, err = readAtMost(r, out)
		}
	default:
		return nil, unsupported(fmt.Sprintf("is compressed with %v; save it with Snappy, Zstandard or gzip", codec))
	}
	if err != nil || n != size {
		return nil, damaged("a page does not expand to the size that it claims")
	}
	return out[:n:n], nil
}

var zstdDecoder = sync.OnceValue(func() *zstd.Decoder {
	decoder, _ := zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true)) // only a bad option fails
	return decoder
})

// expandOldLZ4 reads Hadoop's frames, each an expanded size, a compressed size and a block.
// Other programs gave the same name to a bare block.
func expandOldLZ4(page, out []byte) (int, error) {
	d, total := decoder{rest: page}, 0
	for len(d.rest) > 8 {
		sizes := d.take(8)
		n, err := lz4.UncompressBlock(d.take(int(binary.BigEndian.Uint32(sizes[4:]))), out[total:])
		if err != nil || n != int(binary.BigEndian.Uint32(sizes)) {
			d.fail()
			break
		}
		total += n
	}
	if d.failed || len(d.rest) > 0 {
		return lz4.UncompressBlock(page, out)
	}
	return total, nil
}

func readAtMost(r io.Reader, out []byte) (int, error) {
	n, err := io.ReadFull(r, out)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil // the caller compares the size
	}
	return n, err
}
