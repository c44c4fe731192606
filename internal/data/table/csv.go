package table

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/text/transform"
)

// A textLoader streams delimited text into columns. Its workers take turns to
// read and hash a block, then parse theirs at once, straight into the rows that
// they reserved in the final columns. So a few blocks are all that is ever held
// of the file, and each is parsed while it is in the cache.
type textLoader struct {
	*layout
	columns []*column
	failed  atomic.Bool

	turn     sync.Mutex // guards the rest
	splitter *splitter
	blocks   []*block
	reserved int
	capacity int
	err      error

	writing sync.RWMutex // shared while parsing; exclusive to move the columns
}

func (t *Table) loadText(src *source, opt Options) error {
	if err := decodeSource(src, opt.Encoding); err != nil {
		return err
	}
	split := newSplitter(src)
	head, err := split.head()
	if err != nil {
		return err
	}
	l := &textLoader{splitter: split}
	if l.layout, err = detectLayout(head); err != nil {
		return err
	}
	split.pending, split.line = split.pending[l.dataStart:], l.dataLine
	t.unit, t.first = "line", l.dataLine
	t.noteTitles(l.titles)
	t.decimal = inferDecimal(l.sample, l.delimiter, t.decimal)
	for _, name := range l.names {
		l.columns = append(l.columns, &column{name: name, written: true, comma: t.decimal.mark == ','})
	}
	workers := opt.workers()
	if expected := src.expectedSize(split.read); expected > 0 {
		workers = int(min(int64(workers), 1+expected/(128<<10)))
	}
	return l.finish(t, l.run(workers))
}

func decodeSource(src *source, name string) error {
	head, err := src.head()
	if err != nil {
		return err
	}
	from, err := textEncoding(head, name)
	if from != nil {
		src.convert(transform.NewReader(src.Reader, from.NewDecoder()))
	}
	return err
}

func (l *textLoader) run(workers int) []*cellWriter {
	writers := make([]*cellWriter, workers)
	var group sync.WaitGroup
	for i := range writers {
		writers[i] = newCellWriter(l.columns, i)
		if i > 0 {
			group.Go(func() { l.work(writers[i]) })
		}
	}
	l.work(writers[0])
	group.Wait()
	return writers
}

func (l *textLoader) work(w *cellWriter) {
	p := rowParser{layout: l.layout, cellWriter: w}
	var buffer []byte
	for b := l.take(buffer); b != nil; b = l.take(buffer) {
		if b.err = p.parse(b); b.err != nil {
			l.failed.Store(true)
		}
		l.writing.RUnlock()
		buffer, b.text = b.text, nil
	}
}

// take returns the next block with l.writing held, or nil when there is none.
func (l *textLoader) take(buffer []byte) *block {
	l.turn.Lock()
	defer l.turn.Unlock()
	if l.err != nil || l.failed.Load() || l.splitter.done() {
		return nil
	}
	b, err := l.splitter.next(buffer, l.delimiter)
	if err == nil {
		err = l.reserve(b)
	}
	if l.err = err; err != nil {
		return nil
	}
	l.blocks = append(l.blocks, b)
	l.writing.RLock()
	return b
}

// reserve sets aside the most rows that a block can hold: one a line, but no more
// than it has delimiters for, and one in which to find that a line is blank.
func (l *textLoader) reserve(b *block) error {
	b.firstRow = l.reserved
	l.reserved += min(b.lineCount, len(b.text)/min(l.widths[0], l.widths[1])+1)
	if l.reserved <= l.capacity {
		return nil
	}
	if err := checkShape(int64(l.reserved), int64(len(l.columns))); err != nil {
		return err
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	capacity := min(l.expectedRows(), maxCells/len(l.columns))
	l.capacity = growColumns(l.columns, b.firstRow, capacity, l.splitter.src.size > 0)
	return nil
}

// expectedRows extrapolates from the text so far, with room to spare, since rows
// that are never written take up no memory.
func (l *textLoader) expectedRows() int {
	s := l.splitter
	if s.done() {
		return l.reserved
	}
	expected := float64(s.src.expectedSize(s.read))
	if expected == 0 {
		return 2 * l.reserved
	}
	parsed := float64(s.read - int64(len(s.pending)+l.dataStart))
	return int(float64(l.reserved) * min(max(1.1*expected/parsed, 1.25), maxCells))
}

// finish reports the first fault in the file or else completes t.
func (l *textLoader) finish(t *Table, writers []*cellWriter) error {
	var strays []stray
	for _, b := range l.blocks {
		if b.err != nil {
			return b.err
		}
		strays = append(strays, b.strays...)
	}
	if l.err != nil {
		return l.err
	}
	t.adopt(writers)
	l.closeGaps(t)
	if len(strays) > 0 {
		if err := l.skipStrays(t, strays); err != nil {
			return err
		}
	}
	t.trimFooter()
	return nil
}

// closeGaps moves the blocks' rows together, and numbers their lines.
func (l *textLoader) closeGaps(t *Table) {
	var jumps []jump
	for _, b := range l.blocks {
		if b.firstRow != t.rows {
			for _, c := range t.columns {
				copy(c.cells[t.rows:], c.cells[b.firstRow:][:b.rows])
				if c.forms != nil {
					copy(c.forms[t.rows:], c.forms[b.firstRow:][:b.rows])
				}
			}
		}
		for _, j := range b.jumps {
			jumps = append(jumps, jump{t.rows + j.row, j.line})
		}
		t.rows += b.rows
	}
	t.truncate(t.rows)
	if !slices.ContainsFunc(jumps, func(j jump) bool { return j.line != t.first+j.row }) {
		return
	}
	t.lines = make([]int32, t.rows)
	end := t.rows
	for _, j := range slices.Backward(jumps) {
		for row := j.row; row < end; row++ {
			t.lines[row] = int32(j.line + row - j.row)
		}
		end = j.row
	}
}

// skipStrays lets comments stand anywhere, and other prose below the data.
func (l *textLoader) skipStrays(t *Table, strays []stray) error {
	for _, s := range strays {
		if t.rows > 0 && s.line < t.line(t.rows-1) && !strings.HasPrefix(s.text, "#") {
			return l.wrongWidth(s.line, 1)
		}
	}
	t.noteSkipped(len(strays), "of text", strays[0].line, strays[0].text)
	return nil
}
