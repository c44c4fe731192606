package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"unicode"
)

// A large file may have many columns that no model uses. Options.Wanted names those that are likely to be
// asked for, and the others get a name but no cells. That is only a guess: should one be asked for after
// all, the file is read again. So a table behaves the same whatever is wanted.

// An unread column is one whose cells are still in the file.
type unread struct {
	read   func() (*column, error) // works once, and then repeats its answer
	result atomic.Pointer[column]
}

func newUnread(read func() (*column, error)) *unread {
	u := &unread{}
	u.read = sync.OnceValues(func() (*column, error) {
		c, err := read()
		u.result.Store(c)
		return c, err
	})
	return u
}

// withCells returns the column itself, or the one that was read for it.
func (c *column) withCells() (*column, error) {
	if c.unread == nil {
		return c, nil
	}
	return c.unread.read()
}

// lastNote returns what there is to tell of a column, or nil.
func (c *column) lastNote() *string {
	if c.unread != nil && c.unread.result.Load() != nil {
		c = c.unread.result.Load()
	}
	return c.note.Load()
}

func (c *column) keepUnread(rows []int) *column {
	if whole := c.unread.result.Load(); whole != nil {
		return whole.keep(rows)
	}
	rows = slices.Clone(rows)
	return &column{name: c.name, asked: c.asked, unread: newUnread(func() (*column, error) {
		whole, err := c.withCells()
		if err != nil {
			return nil, err
		}
		return whole.keep(rows), nil
	})}
}

// Skip leaves column j unread if it is not wanted, and reports whether it did. It must come before Grow.
func (b *Builder) Skip(j int) bool {
	c := b.t.columns[j]
	if b.Wanted == nil || b.ReadAgain == nil || b.Lenient || b.Wanted(c.name) {
		return false
	}
	c.unread = &unread{} // Table completes it
	return true
}

// stored lists the columns that have cells.
func (t *Table) stored() []*column {
	return slices.DeleteFunc(slices.Clone(t.columns), func(c *column) bool { return c.unread != nil })
}

// postpone has the unread columns read together, when the first of them is asked for.
func (t *Table) postpone(opt Options) {
	wanted := opt.Wanted
	opt.Wanted = func(name string) bool { return !wanted(name) }
	rest := sync.OnceValues(func() (*Table, error) { return opt.ReadAgain(opt) })
	for j, c := range t.columns {
		if c.unread == nil {
			continue
		}
		c.unread = newUnread(func() (*column, error) {
			again, err := rest()
			if err != nil {
				return nil, err
			}
			if again.sha256 != t.sha256 {
				return nil, fmt.Errorf("%s changed while it was in use; run again", t.name)
			}
			again.columns[j].asked = c.asked
			return again.columns[j], nil
		})
	}
}

// ErrReadWhole says that which rows are data cannot be told without the unread columns.
var ErrReadWhole = errors.New("every column must be read")

// MayBeTotal reports whether a record of delimited text has a word that could call it a row of totals.
func MayBeTotal(record []byte) bool {
	for word := range bytes.FieldsFuncSeq(record, func(r rune) bool { return !unicode.IsLetter(r) }) {
		if len(word) > 1 && isTotal(string(word)) {
			return true
		}
	}
	return false
}

// TrimRecords is TrimMargins for delimited text. endsInTotal is what MayBeTotal says of the last row.
func (b *Builder) TrimRecords(endsInTotal bool) error {
	t, rows := b.t, b.t.rows
	if len(t.stored()) == len(t.columns) {
		b.TrimMargins()
		return nil
	}
	b.skipComments()
	if t.rows < rows || rows > 0 && t.isRemark(rows-1) || endsInTotal {
		return ErrReadWhole
	}
	return nil
}

// Unread returns how many columns in a row are unread, from column j on.
func (w *Writer) Unread(j int) int {
	if j >= len(w.states) {
		return 0
	}
	return w.states[j].unreadRun
}
