package parquet

// parquet-go allocates whatever a file's counts ask for, and running out of
// memory cannot be recovered from. These checks go over the counts first.

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

func checkFooter(data []byte) error {
	if len(data) < 12 || !bytes.HasSuffix(data, []byte("PAR1")) {
		return table.Damaged("Parquet", "its footer is missing")
	}
	end := len(data) - 8
	size := int64(binary.LittleEndian.Uint32(data[end:]))
	if size > int64(end) || thriftLength(data[end-int(size):end]) == 0 {
		return table.Damaged("Parquet", "its footer is malformed")
	}
	return nil
}

// A pageChecker adds up what the pages of a file expand to.
type pageChecker struct {
	file     []byte
	expanded int64
	buffer   []byte
	zstd     *zstd.Decoder
}

func checkPages(data []byte, rows int64, fields []*parquet.Column, metadata *format.FileMetaData) error {
	// Parquet stores a constant column in a few bytes, so a cell counts as one.
	if err := table.CheckExpansion(rows*int64(len(fields)), int64(len(data))); err != nil {
		return err
	}
	decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
	if err != nil {
		return err
	}
	defer decoder.Close()
	p := pageChecker{file: data, zstd: decoder}
	for _, group := range metadata.RowGroups {
		for _, field := range fields {
			if !isFlat(field) {
				continue
			}
			if err := p.checkChunk(&group.Columns[field.Index()].MetaData, field, rows); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *pageChecker) checkChunk(chunk *format.ColumnMetaData, field *parquet.Column, rows int64) error {
	start := chunk.DataPageOffset
	if chunk.DictionaryPageOffset != 0 {
		start = chunk.DictionaryPageOffset
	}
	if start < 0 || chunk.TotalCompressedSize < 0 || chunk.TotalCompressedSize > int64(len(p.file))-start {
		return table.Damaged("Parquet", "a column lies outside it")
	}
	for rest := p.file[start:][:chunk.TotalCompressedSize]; len(rest) > 0; {
		var header format.PageHeader
		n := thriftLength(rest)
		if n == 0 || thrift.Unmarshal(new(thrift.CompactProtocol), rest[:n], &header) != nil ||
			uint32(header.CompressedPageSize) > uint32(min(len(rest)-n, 1<<31-1)) || header.UncompressedPageSize < 0 {
			return table.Damaged("Parquet", "a page's header is malformed")
		}
		p.expanded += int64(header.UncompressedPageSize)
		if err := table.CheckExpansion(p.expanded, int64(len(p.file))); err != nil {
			return err
		}
		page := rest[n:][:header.CompressedPageSize]
		if err := p.checkPage(&header, page, chunk.Codec, field, rows); err != nil {
			return table.Damaged("Parquet", err)
		}
		rest = rest[n+len(page):]
	}
	return table.CheckExpansion(p.expanded, int64(len(p.file)))
}

func (p *pageChecker) checkPage(header *format.PageHeader, page []byte, codec format.CompressionCodec, field *parquet.Column, rows int64) error {
	var levels []byte
	size, count, encoding := int(header.UncompressedPageSize), header.DataPageHeader.V.NumValues, header.DataPageHeader.V.Encoding
	if v2 := header.DataPageHeaderV2.V; header.Type == format.DataPageV2 { // whose levels are not compressed
		prefix := int(v2.RepetitionLevelsByteLength) + int(v2.DefinitionLevelsByteLength)
		levels, page, size = page[v2.RepetitionLevelsByteLength:prefix], page[prefix:], size-prefix
		count, encoding = v2.NumValues, v2.Encoding
		if v2.IsCompressed.Valid && !v2.IsCompressed.V {
			codec = format.Uncompressed
		}
	}
	values, err := p.expand(page, codec, size)
	if err != nil {
		return err
	}
	if header.Type == format.DictionaryPage {
		count, encoding = 0, format.Plain
		if int64(header.DictionaryPageHeader.V.NumValues) > 8*int64(len(values)) {
			return errors.New("a dictionary has fewer values than it claims")
		}
	}
	if header.Type == format.DataPage && field.Optional() {
		length := binary.LittleEndian.Uint32(values)
		levels, values = values[4:][:length], values[4:][length:]
	}
	if count < 0 || int64(count) > rows {
		return errors.New("a page has more values than the file has rows")
	}
	text, fits := decodedText(values, encoding, uint64(count))
	if !fits || !runsFit(levels, 1, uint64(count)) {
		return errors.New("a page has more values than it claims")
	}
	if field.Type().Kind() == parquet.FixedLenByteArray {
		text = max(text, int64(count)*int64(field.Type().Length()))
	}
	p.expanded += max(text-int64(size), 0)
	return nil
}

// expand decompresses a page, but no further than the size that it claims.
func (p *pageChecker) expand(page []byte, codec format.CompressionCodec, size int) ([]byte, error) {
	if codec == format.Uncompressed || len(page) == 0 {
		return page, nil
	}
	if cap(p.buffer) <= size {
		p.buffer = make([]byte, size+1)
	}
	out := p.buffer[: size+1 : size+1]
	var n int
	var err error
	switch codec {
	case format.Snappy:
		if n, err = snappy.DecodedLen(page); n == size {
			_, err = snappy.Decode(out, page)
		}
	case format.Zstd:
		out, err = p.zstd.DecodeAll(page, out[:0])
		n = len(out)
	case format.Lz4Raw:
		n, err = lz4.UncompressBlock(page, out)
	case format.Brotli:
		n, err = readAtMost(brotli.NewReader(bytes.NewReader(page)), out)
	case format.Gzip:
		var r io.Reader
		if r, err = gzip.NewReader(bytes.NewReader(page)); err == nil {
			n, err = readAtMost(r, out)
		}
	default:
		return nil, fmt.Errorf("its compression, %v, is not supported; use Snappy, Zstandard or gzip", codec)
	}
	if err != nil || n != size {
		return nil, errors.New("a page does not expand to the size that it claims")
	}
	return out[:n], nil
}

func readAtMost(r io.Reader, out []byte) (int, error) {
	n, err := io.ReadFull(r, out)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil // the caller compares the size
	}
	return n, err
}
