// Package csv reads delimited text, as people and their programs save it.
package csv

import (
	"bufio"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A Source is the text of a file.
type Source struct {
	*bufio.Reader
	Size int64 // of the file; 0 if unknown
	// ExpectedSize guesses the length of the text from that read so far, and is 0 if there is no telling.
	ExpectedSize func(read int64) int64
}

// A loader streams delimited text into columns. Its workers take turns to
// read and hash a block, then parse theirs at once, straight into the rows that
// they reserved in the final columns. So a few blocks are all that is ever held
// of the file, and each is parsed while it is in the cache.
type loader struct {
	*layout
	builder *table.Builder
	stored  int // the columns that are read
	failed  atomic.Bool

	reading  sync.Mutex // guards the rest
	splitter *splitter
	blocks   []*block
	reserved int
	capacity int
	err      error

	writing sync.RWMutex // shared while parsing; exclusive to move the columns
}

// Read fills b from text in UTF-8 or Windows-1252.
func Read(b *table.Builder, src Source) error {
	split := newSplitter(src)
	head, err := split.head()
	if err != nil {
		return err
	}
	l := &loader{builder: b, splitter: split}
	if l.layout, err = detectLayout(head); err != nil {
		return err
	}
	l.keepsComments = b.Lenient
	split.pending, split.line = split.pending[l.dataStart:], l.dataLine
	b.AddTextColumns(l.names, plain(l.sample), l.delimiter)
	l.stored = len(l.names)
	for j := 1; j < len(l.names); j++ { // the first column shows which rows are comments
		if b.Skip(j) {
			l.stored--
		}
	}
	b.NoteTitles(plain(l.titles))
	if l.guessedRowNames {
		b.Note("the header has one name too few, so the first field of each row was taken for R's row name")
	}
	workers := b.Workers()
	if expected := src.ExpectedSize(split.read); expected > 0 {
		workers = int(min(int64(workers), 1+expected/(128<<10)))
	}
	writers := make([]*table.Writer, workers)
	for i := range writers {
		writers[i] = b.NewWriter()
	}
	var group sync.WaitGroup
	for _, w := range writers[1:] {
		group.Go(func() { l.work(w) })
	}
	l.work(writers[0])
	group.Wait()
	return l.finish()
}

func (l *loader) work(w *table.Writer) {
	p := rowParser{layout: l.layout, Writer: w}
	var buffer []byte
	for b := l.take(buffer); b != nil; b = l.take(buffer) {
		b.err = p.parse(b)
		if b.err != nil {
			l.failed.Store(true)
		}
		l.writing.RUnlock()
		buffer, b.text = b.text, nil
	}
}

// take returns the next block with l.writing held, or nil when there is none.
func (l *loader) take(buffer []byte) *block {
	l.reading.Lock()
	defer l.reading.Unlock()
	if l.err != nil || l.failed.Load() || l.splitter.done() {
		return nil
	}
	b, err := l.splitter.next(buffer, l.delimiter)
	if err == nil {
		err = l.reserve(b)
	}
	if err != nil {
		l.err = err
		return nil
	}
	l.blocks = append(l.blocks, b)
	l.writing.RLock()
	return b
}

// reserve sets aside the most rows that a block can hold: one a line, but no more
// than it has delimiters for, and one in which to find that a line is blank.
func (l *loader) reserve(b *block) error {
	b.firstRow = l.reserved
	l.reserved += min(b.lineCount, len(b.text)/min(l.widths[0], l.widths[1])+1)
	if l.reserved <= l.capacity {
		return nil
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	l.capacity = max(l.reserved, min(l.expectedRows(), table.MaxCells/l.stored))
	return l.builder.Grow(b.firstRow, l.capacity)
}

// expectedRows extrapolates from the text so far, with room to spare, since rows
// that are never written take up no memory.
func (l *loader) expectedRows() int {
	s := l.splitter
	if s.done() {
		return l.reserved
	}
	expected := float64(s.src.ExpectedSize(s.read))
	if expected == 0 {
		return 2 * l.reserved
	}
	parsed := float64(s.read - int64(len(s.pending)+l.dataStart))
	return int(float64(l.reserved) * min(max(1.1*expected/parsed, 1.25), table.MaxCells))
}

// finish reports the first fault in the file or else completes the table.
func (l *loader) finish() error {
	var strays []stray
	endsInTotal := false
	for _, b := range l.blocks {
		if b.err != nil {
			return b.err
		}
		strays = append(strays, b.strays...)
		if b.rows > 0 {
			endsInTotal = b.endsInTotal
		}
	}
	if l.err != nil {
		return l.err
	}
	rows, jumps := l.closeGaps()
	for _, s := range strays { // comments may stand anywhere, and other prose below the data
		if rows > 0 && s.line < jumps[len(jumps)-1].line && !startsComment(s.text) {
			return l.wrongWidth(s.line, 1)
		}
	}
	if len(strays) > 0 {
		l.builder.NoteSkipped(len(strays), "of text", strays[0].line, strays[0].text)
	}
	l.builder.Complete(rows, l.dataLine, l.lines(rows, jumps))
	return l.builder.TrimRecords(endsInTotal)
}

// closeGaps moves the blocks' rows together, and joins their jumps.
func (l *loader) closeGaps() (rows int, jumps []jump) {
	for _, b := range l.blocks {
		if b.firstRow != rows {
			l.builder.Move(rows, b.firstRow, b.rows)
		}
		for _, j := range b.jumps {
			jumps = append(jumps, jump{rows + j.row, j.line})
		}
		rows += b.rows
	}
	return rows, jumps
}

// lines returns each row's line, or nil if they follow on from the header.
func (l *loader) lines(rows int, jumps []jump) []int32 {
	if !slices.ContainsFunc(jumps, func(j jump) bool { return j.line != l.dataLine+j.row }) {
		return nil
	}
	lines := make([]int32, rows)
	for _, j := range slices.Backward(jumps) {
		for row := j.row; row < rows; row++ {
			lines[row] = int32(j.line + row - j.row)
		}
		rows = j.row
	}
	return lines
}
