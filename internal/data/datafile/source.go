package datafile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"io"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A source yields a file's content, decompressed and decoded, while it hashes
// the file's own bytes.
type source struct {
	*bufio.Reader
	file      *hashingReader
	size      int64 // of the file; 0 if unknown
	converted bool  // the content is not the file's own bytes
	zipped    bool  // the file is in a zip archive
}

func newSource(file io.Reader, size int64) (*source, error) {
	s := &source{file: newHashingReader(file), size: size}
	s.Reader = bufio.NewReader(s.file)
	head, err := s.head()
	if err != nil || !bytes.HasPrefix(head, []byte("\x1F\x8B")) {
		return s, err
	}
	expanded, err := gzip.NewReader(s.Reader)
	if err != nil {
		return nil, table.Damaged("gzip", err)
	}
	s.convert(&gzipReader{expanded: expanded, file: s.file})
	return s, nil
}

// isWorthThreads reports whether the hash should be taken beside the parsing. Expanding a
// file takes so much longer than hashing it that there is no point then.
func (s *source) isWorthThreads(b *table.Builder) bool {
	return b.Workers() > 1 && s.size >= 8<<20 && !s.converted && !s.zipped
}

// readAll returns all the content, of which none may have been consumed.
func (s *source) readAll(b *table.Builder) ([]byte, error) {
	read := func() ([]byte, error) { return b.ReadAll(s, s.size) }
	if s.isWorthThreads(b) {
		return s.file.hashWhole(read)
	}
	return read()
}

// convert makes r, which reads from the present content, the new content.
func (s *source) convert(r io.Reader) {
	s.Reader, s.converted = bufio.NewReader(r), true
}

// head returns the first bytes of the content without consuming them.
func (s *source) head() ([]byte, error) {
	head, err := s.Peek(512)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, err
}

// expectedSize guesses the length of the content from that read so far, and is 0
// if there is no telling. It trusts no high rate of compression to last.
func (s *source) expectedSize(read int64) int64 {
	if !s.converted {
		return s.size
	}
	return int64(float64(s.size) * min(float64(read)/float64(s.file.count), 8))
}

// A gzipReader stops at the limit on expansion.
type gzipReader struct {
	expanded *gzip.Reader
	file     *hashingReader
	count    int64
}

func (r *gzipReader) Read(p []byte) (int, error) {
	n, err := r.expanded.Read(p)
	r.count += int64(n)
	if err != nil && !errors.Is(err, io.EOF) {
		return n, table.Damaged("gzip", err)
	}
	if tooLarge := table.CheckExpansion(r.count, r.file.count); tooLarge != nil {
		return n, tooLarge
	}
	return n, err
}
