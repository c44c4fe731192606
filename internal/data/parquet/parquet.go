// Package parquet reads Apache Parquet files. It decodes their pages itself, since parquet-go
// refuses some valid files, and allocates whatever the counts in a damaged one ask for.
package parquet

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/parquet-go/parquet-go/format"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
)

// A Part is one of the files that hold a table's rows.
type Part struct {
	Name string // "" for a file that stands alone
	Data []byte
	Keys [][2]string // the names and values of columns that its path gives, as in year=2001
}

// Detect reports whether a file that starts with head is Parquet.
func Detect(head string) bool { return strings.HasPrefix(head, "PAR1\x15") }

// Read fills b with the rows of the parts, one after another. Their columns are matched by name.
func Read(b *table.Builder, parts []Part) (err error) {
	defer recoverDamage(&err)
	l := loader{builder: b, positions: map[columnKey]int{}}
	for _, part := range parts {
		f, err := open(part)
		if err != nil {
			return part.blame(err)
		}
		l.add(f)
	}
	for j, c := range l.columns {
		c.skipped = !c.mayBeText && b.Skip(j) // text has a say in the file's decimal mark
	}
	if err := b.Grow(0, l.rows); err != nil {
		return err
	}
	for range b.Workers() {
		l.writers = append(l.writers, b.NewWriter())
	}
	first := 0
	for _, f := range l.files {
		if err := l.load(f, first); err != nil {
			return f.blame(err)
		}
		first += f.rows
	}
	b.Complete(l.rows, 1, nil)
	return nil
}

// recoverDamage turns into an error a length or an index that points outside its page.
func recoverDamage(err *error) {
	if cause := recover(); cause != nil {
		*err = damaged(cause)
	}
}

func (p Part) blame(err error) error {
	if p.Name == "" {
		return err
	}
	return fmt.Errorf("%s: %w", p.Name, err)
}

// A loader joins files into one table.
type loader struct {
	builder   *table.Builder
	writers   []*table.Writer // one for each thread
	files     []*file         // those with rows
	rows      int
	columns   []*column
	positions map[columnKey]int
}

type columnKey struct {
	name   string
	repeat int
}

type column struct {
	*table.Traits
	meaning meaning // in the first part that has values

	mayBeText, skipped bool
}

func (l *loader) add(f *file) {
	if f.rows == 0 {
		return
	}
	if f.Name != "" {
		l.builder.AddPart(f.Name, l.rows)
	}
	l.files, l.rows = append(l.files, f), l.rows+f.rows
	for _, field := range f.fields {
		j := l.position(field.name, field.repeat)
		if field.Type.V == format.ByteArray || field.Type.V == format.FixedLenByteArray {
			l.columns[j].mayBeText = true
		}
	}
	for _, key := range f.Keys {
		j := l.position(key[0], 0)
		l.columns[j].mayBeText = true
	}
}

// position returns the place of a column, which it adds if it is new.
func (l *loader) position(name string, repeat int) int {
	key := columnKey{name, repeat}
	if _, known := l.positions[key]; !known {
		l.positions[key] = len(l.columns)
		l.columns = append(l.columns, &column{Traits: l.builder.AddColumn(name)})
	}
	return l.positions[key]
}

// load stores a file's rows from the table's row first on.
func (l *loader) load(f *file, first int) error {
	stored, w := make([]bool, len(l.columns)), l.writers[0]
	err := parallel.Each(len(l.writers), len(f.fields), func(thread, k int) (err error) {
		defer recoverDamage(&err)
		j := l.positions[columnKey{f.fields[k].name, f.fields[k].repeat}]
		stored[j] = true
		if l.columns[j].skipped {
			return nil
		}
		err = l.columns[j].load(f, f.fields[k], &cursor{l.writers[thread], j, first})
		if unknown := unsupported(""); errors.As(err, &unknown) {
			l.columns[j].Unusable = string(unknown)
			return nil
		}
		return err
	})
	if err != nil {
		return err
	}
	for _, key := range f.Keys {
		j := l.position(key[0], 0)
		for row := first; row < first+f.rows && !stored[j]; row++ {
			w.StoreText(j, row, []byte(key[1]))
		}
		stored[j] = true
	}
	for j, c := range l.columns {
		if !stored[j] {
			c.Unusable = "is not in " + f.Name + "; give every part the columns that the model uses"
		}
	}
	return nil
}

// An unsupported column cannot be used, but does not keep the others from being read.
type unsupported string

func (u unsupported) Error() string { return string(u) }

func (c *column) load(f *file, field field, at *cursor) error {
	if field.leaf < 0 {
		return unsupported("holds lists or records; flatten it into columns of numbers or text")
	}
	m := meaningOf(field.SchemaElement)
	r := pageReader{file: f, field: field, at: at, store: m.store}
	for _, group := range f.Groups {
		if group.Rows == 0 {
			continue
		}
		if err := r.readChunk(group.Columns[field.leaf].Chunk, int(group.Rows)); err != nil {
			return err
		}
	}
	switch {
	case !r.anyValue:
	case c.meaning.store == nil:
		c.meaning, c.Display, c.Exact = m, m.display, m.exact
	case m.isDate != c.meaning.isDate:
		return unsupported("holds dates in only some of the parts; give it one type in all")
	case m.exact != c.meaning.exact: // floats of two widths
		c.Display, c.Exact = nil, cmp.Or(c.Exact, m.exact)
	}
	return nil
}
