package csv

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// maxLineBytes lies far above real use.
const maxLineBytes = 16 << 20

// A splitter cuts text into blocks of whole records, which can be parsed apart.
type splitter struct {
	src       Source
	blockSize int
	pending   []byte // read, but in no block yet
	read      int64
	line      int // of the start of pending
	ended     bool
}

// A block is some whole records, and the rows of the table reserved for them.
type block struct {
	text      []byte // with table.Padding beyond its length
	line      int
	lineCount int
	firstRow  int

	// What parsing found:
	rows        int
	endsInTotal bool // its last row may be one of totals
	jumps       []jump
	strays      []stray
	err         error
}

// A jump gives the line of a block's row that does not follow the one before.
type jump struct{ row, line int }

// A stray is a line of prose among the records.
type stray struct {
	line int
	text string
}

func newSplitter(src Source) *splitter {
	// Small files get small blocks, since fresh memory costs more than reading.
	size := 256 << 10
	if 0 < src.Size && src.Size < 4<<20 {
		size = int(min(src.Size+1, 16<<10))
	}
	return &splitter{src: src, blockSize: size, line: 1}
}

// fill appends up to n bytes to buffer. At the end of the text it adds a line end.
func (s *splitter) fill(buffer []byte, n int) ([]byte, error) {
	old := len(buffer)
	buffer = slices.Grow(buffer, n+1+table.Padding)
	got, err := io.ReadFull(s.src, buffer[old:old+n])
	buffer, s.read = buffer[:old+got], s.read+int64(got)
	s.ended = errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
	if s.ended {
		err = nil
		if len(buffer) > 0 && buffer[len(buffer)-1] != '\n' {
			buffer = append(buffer, '\n')
		}
	}
	replaceLoneReturns(buffer[max(old-1, 0):])
	return buffer, err
}

// head returns enough whole lines to detect the layout from, and leaves them pending.
func (s *splitter) head() ([]byte, error) {
	lines := 0
	for !s.ended && lines < table.SampledRecords && len(s.pending) <= maxLineBytes {
		var err error
		more := min(max(s.blockSize, len(s.pending)/2), maxLineBytes+1-len(s.pending))
		if s.pending, err = s.fill(s.pending, more); err != nil {
			return nil, err
		}
		lines = bytes.Count(s.pending, []byte{'\n'})
	}
	if lines == 0 && !s.ended {
		return nil, s.tooLong()
	}
	for bytes.HasPrefix(s.pending, []byte(table.ByteOrderMark)) {
		s.pending = s.pending[len(table.ByteOrderMark):]
	}
	return s.pending[:bytes.LastIndexByte(s.pending, '\n')+1], nil
}

func (s *splitter) tooLong() error {
	return table.LineErrorf(s.line, "the line is longer than the limit of %d MB; "+
		"look for a quote that is never closed, or for missing line ends", maxLineBytes>>20)
}

func (s *splitter) done() bool { return s.ended && len(s.pending) == 0 }

// next returns the next block, which it reads into buffer if that is large enough.
func (s *splitter) next(buffer []byte, delimiter byte) (*block, error) {
	text := append(slices.Grow(buffer[:0], max(s.blockSize, len(s.pending))+1+table.Padding), s.pending...)
	end := 0
	for size := max(s.blockSize, len(text)); end == 0; size = min(2*size, maxLineBytes+1) {
		if !s.ended && size > len(text) {
			var err error
			if text, err = s.fill(text, size-len(text)); err != nil {
				return nil, err
			}
		}
		if s.ended {
			end = len(text)
			break
		}
		end = completeRecords(text, delimiter)
		if end == 0 && len(text) > maxLineBytes {
			return nil, s.tooLong()
		}
	}
	s.pending = append(s.pending[:0], text[end:]...)
	b := &block{text: text[:end], line: s.line, lineCount: bytes.Count(text[:end], []byte{'\n'})}
	if b.lineCount >= math.MaxInt32-s.line {
		return nil, fmt.Errorf("there are more lines than the limit of %d", math.MaxInt32)
	}
	s.line += b.lineCount
	return b, nil
}
