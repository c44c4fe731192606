package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// Options settles what a file leaves open. The zero value suits most files.
type Options struct {
	Sheet     string    // of a workbook; "" means the first visible one that holds a table
	Decimal   string    // "." or ","; "" infers it, and refuses numbers that stay ambiguous
	Encoding  string    // of text that does not declare one; "" means UTF-8 or else Windows-1252
	DateOrder string    // "dmy" or "mdy"; "" infers it, and refuses dates that stay ambiguous
	Threads   int       // 0 means every core
	Stdin     io.Reader // read when the path is "-"; nil means os.Stdin
	Lenient   bool      // keeps the rules of the first release, for a result that it saved

	// Wanted guesses whether a column will be asked for; nil means that all will. It counts
	// only for a file that can be read again, for which whoever opens it sets ReadAgain.
	Wanted    func(column string) bool
	ReadAgain func(Options) (*Table, error)
}

func (opt Options) check() error {
	if !slices.Contains([]string{"", ".", ","}, opt.Decimal) {
		return fmt.Errorf(`decimal = %q under [data] must be "." or ","`, opt.Decimal)
	}
	if !slices.Contains([]string{"", "dmy", "mdy"}, opt.DateOrder) {
		return fmt.Errorf(`date_order = %q under [data] must be "dmy" or "mdy"`, opt.DateOrder)
	}
	_, err := namedEncoding(cmp.Or(opt.Encoding, "utf-8"))
	return err
}

// A Builder is a table that the reader of some format is filling. The reader names the
// columns, makes room with Grow, stores cells through Writers, and calls Complete.
type Builder struct {
	Options
	t        *Table
	stored   []*column // those that Grow gave cells
	writers  []*Writer
	budget   memory.Budget
	capacity int
}

// NewBuilder starts the table that errors call by name.
func NewBuilder(name string, opt Options) (*Builder, error) {
	t := New(name)
	t.dateOrder, t.lenient, t.threads = opt.DateOrder, opt.Lenient, opt.Threads
	if opt.Decimal != "" {
		t.decimal = decimalMark{mark: opt.Decimal[0], chosen: true}
	}
	b := &Builder{Options: opt, t: t}
	b.budget.What, b.budget.Remedy = "reading it", "save only the rows and columns that the model uses"
	return b, opt.check()
}

// Workers returns the most Writers that may work at once.
func (b *Builder) Workers() int {
	return min(cmp.Or(max(b.Threads, 0), maxPools), runtime.GOMAXPROCS(0), maxPools)
}

// AddColumn adds a column, whose traits may be set until Complete.
func (b *Builder) AddColumn(name string) *Traits {
	c := &column{name: name, asked: new(atomic.Bool)}
	b.t.columns = append(b.t.columns, c)
	return &c.Traits
}

// AddTextColumns adds the columns of delimited text, whose first rows decide its decimal mark.
func (b *Builder) AddTextColumns(names []string, sample []Record, delimiter byte) {
	b.t.unit, b.t.decimal = "line", inferDecimal(sample, delimiter, b.t.decimal)
	for _, name := range names {
		c := &column{name: name, written: true, comma: b.t.decimal.mark == ',', asked: new(atomic.Bool)}
		b.t.columns = append(b.t.columns, c)
	}
}

// SetSheet names the sheet that is read. remark, if not empty, tells of the others.
func (b *Builder) SetSheet(name, remark string) {
	b.t.unit, b.t.otherSheets = fmt.Sprintf("sheet %q row", name), remark
	if remark != "" {
		b.Note(remark)
	}
}

// Note tells whoever uses the table of something that was skipped or guessed.
func (b *Builder) Note(text string) { b.t.notes = append(b.t.notes, b.t.name+": "+text) }

// AddPart says that the rows from first on come from one of a folder's files.
func (b *Builder) AddPart(name string, first int) { b.t.parts = append(b.t.parts, part{name, first}) }

// Grow makes room for capacity rows, and keeps the first rows. No Writer may be at work.
func (b *Builder) Grow(rows, capacity int) error {
	b.stored = b.t.stored()
	if err := CheckShape(0, int64(len(b.t.columns))); err != nil {
		return err
	}
	if err := CheckShape(int64(capacity), int64(len(b.stored))); err != nil {
		return err
	}
	// The old columns count until all are moved, since the collector may not have freed them.
	rowBytes := 9 * float64(len(b.stored))
	if err := b.budget.Take(rowBytes * float64(capacity)); err != nil {
		return err
	}
	parallel.NewLoop(b.t.threadsFor(capacity), func(_, j int) { // the runtime clears memory that has been in use
		c := b.stored[j]
		cells, forms := staggered(capacity, j), pages.Make[form](capacity)
		copy(cells, c.cells[:rows])
		copy(forms, c.forms[:rows])
		c.cells, c.forms = cells, forms
	}).Run(len(b.stored))
	old := b.capacity
	b.capacity = capacity
	return b.budget.Take(-rowBytes * float64(old))
}

// staggered returns the cells of column j. Long columns would all start at the start of a page, and
// a row's cells would then compete for the same few places in the cache, so each starts a line later.
func staggered(capacity, j int) []float64 {
	const line, page = 8, 512 // in cells
	if capacity < 8*page {
		return make([]float64, capacity)
	}
	skip := j * line % page
	return pages.Make[float64](skip + capacity)[skip:]
}

// ReadAll returns a file's content, whose length is size if that is known, unless memory would run out.
func (b *Builder) ReadAll(r io.Reader, size int64) ([]byte, error) {
	var data []byte
	for room := size + 512; ; room = int64(len(data)) {
		if err := b.budget.Take(float64(len(data)) + float64(room)); err != nil {
			return nil, err
		}
		data = append(pages.Make[byte](len(data) + int(room))[:0], data...)
		for len(data) < cap(data) {
			n, err := r.Read(data[len(data):cap(data)])
			data = data[:len(data)+n]
			if errors.Is(err, io.EOF) {
				return data, nil
			}
			if err != nil {
				return nil, err
			}
		}
	}
}

// Err is not nil once the table has outgrown the memory. Writers then store no more text.
func (b *Builder) Err() error { return b.budget.Take(0) }

// Move copies count rows, to close a gap. No Writer may be at work.
func (b *Builder) Move(to, from, count int) {
	for _, c := range b.stored {
		copy(c.cells[to:], c.cells[from:][:count])
		if c.forms != nil {
			copy(c.forms[to:], c.forms[from:][:count])
		}
	}
}

// NewWriter returns one goroutine's Writer, once all the columns are added or skipped.
func (b *Builder) NewWriter() *Writer {
	w := &Writer{columns: b.t.columns, states: make([]columnState, len(b.t.columns)), mark: '.'}
	var after columnState
	for j, c := range slices.Backward(w.columns) {
		if c.unread == nil {
			w.states[j].wantedRun = after.wantedRun + 1
		} else {
			w.states[j].unreadRun = after.unreadRun + 1
		}
		after = w.states[j]
		w.states[j].pool = pool{index: uint8(len(b.writers)), budget: &b.budget}
		if c.comma {
			w.mark = ','
		}
	}
	b.writers = append(b.writers, w)
	return w
}

// Complete ends the writing. lines has each row's line, or is nil if they follow on from first.
func (b *Builder) Complete(rows, first int, lines []int32) {
	b.t.first, b.t.lines = first, lines
	b.t.truncate(rows)
	for j, c := range b.t.columns {
		var all columnState
		for _, w := range b.writers {
			state := w.states[j]
			c.pools = append(c.pools, state.data)
			all.hasForms, all.notUTF8 = all.hasForms || state.hasForms, all.notUTF8 || state.notUTF8
			all.hasNA, all.hasCodes = all.hasNA || state.hasNA, all.hasCodes || state.hasCodes
			all.hasWords = all.hasWords || state.hasWords
		}
		c.finite = c.written && !all.hasWords
		if !all.hasForms {
			c.forms = nil
		}
		if !slices.ContainsFunc(c.pools, func(data []byte) bool { return data != nil }) {
			c.pools = nil
		}
		switch {
		case all.hasNA && all.hasCodes:
			c.caution = "NA counts as missing, though other values are two-letter codes; if it is one too, rename it"
		case all.notUTF8:
			c.caution = "the text is not UTF-8 and was read as Windows-1252; if names look wrong, set encoding under [data]"
		}
	}
}

// Table returns the completed table, less its unnamed columns. sha256 is the hash of its file.
func (b *Builder) Table(sha256 string) (*Table, error) {
	t := b.t
	if err := b.Err(); err != nil {
		return nil, fmt.Errorf("%s: %w", t.name, err)
	}
	if t.rows == 0 {
		return nil, fmt.Errorf("%s has column names but no rows of data", t.name)
	}
	t.columns = slices.DeleteFunc(t.columns, func(c *column) bool { return c.name == "" })
	t.sha256 = sha256
	t.postpone(b.Options)
	if len(t.columns) > 0 && !t.columns[0].written {
		t.decimal = inferDecimal(t.sampleTexts(), 0, t.decimal)
	}
	return t, nil
}
