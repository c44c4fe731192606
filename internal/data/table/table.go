// Package table holds the cells of a data file, and hands out its columns as
// numbers, ids or periods. The reader of each format fills a Builder.
//
// Reading judges no column. A cell is interpreted when its column is asked for,
// so junk in unused columns does no harm, and whatever is ambiguous in a used
// one is an error that names the line, the value and the remedy.
package table

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// Table is a set of named columns of one length. Its methods are safe for
// concurrent use, except that columns must be added before it is shared.
type Table struct {
	origin
	rows int

	mu      sync.RWMutex // guards the elements of columns
	columns []*column
}

// origin is what a table shares with its clones and subsets.
type origin struct {
	name      string
	sha256    string
	notes     []string
	unit      string  // "line" or "row"
	first     int     // the number of the first row's line
	lines     []int32 // each row's line; nil if they follow on from first
	parts     []part  // the files of a folder
	decimal   decimalMark
	dateOrder string
	lenient   bool
	threads   int // that it was read with

	otherSheets string // says that a workbook has more, if the user chose none

	explain func(name string) string // see Explaining; may be nil
}

// A part is a file that holds a table's rows from first on.
type part struct {
	name  string
	first int
}

// New returns an empty table in memory. Errors call it by name.
func New(name string) *Table {
	return &Table{origin: origin{name: name, unit: "row", first: 1}}
}

// AddNumbers adds a column, or replaces the one of that name, without copying
// values. NaN is missing.
func (t *Table) AddNumbers(name string, values []float64) error {
	return t.add(&column{name: name, cells: values}, len(values))
}

// AddText adds a column, or replaces the one of that name, without copying
// values. The empty string is missing.
func (t *Table) AddText(name string, values []string) error {
	return t.add(&column{name: name, strings: values}, len(values))
}

func (t *Table) add(c *column, rows int) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.columns) == 0 {
		t.rows = rows
	}
	if rows != t.rows {
		return fmt.Errorf("%s: column %q has %d values, but the other columns have %d", t.name, c.name, rows, t.rows)
	}
	if i := slices.IndexFunc(t.columns, func(old *column) bool { return old.name == c.name }); i >= 0 {
		t.columns[i] = c
	} else {
		t.columns = append(t.columns, c)
	}
	return nil
}

// Clone returns a table that shares t's cells, in which columns can be added
// or replaced without affecting t.
func (t *Table) Clone() *Table {
	return &Table{origin: t.origin, rows: t.rows, columns: t.snapshot()}
}

// Explaining returns a clone whose refusal of an unknown column gives what explain says of it, unless that is "".
func (t *Table) Explaining(explain func(name string) string) *Table {
	clone := t.Clone()
	clone.explain = explain
	return clone
}

// Keep returns a table of the given rows, which may repeat. Its Where still
// names the original lines.
func (t *Table) Keep(rows []int) *Table {
	kept := t.Clone()
	kept.rows = len(rows)
	kept.lines = make([]int32, len(rows))
	for i, row := range rows {
		kept.lines[i] = int32(t.line(row))
	}
	for i, c := range kept.columns {
		kept.columns[i] = c.keep(rows)
	}
	return kept
}

// Name returns what errors call the table: the path of its file.
func (t *Table) Name() string { return t.name }

// Rows returns the number of rows.
func (t *Table) Rows() int { return t.rows }

// Threads returns how many threads are worth giving work on all rows: no more than the table was read with.
func (t *Table) Threads() int { return t.threadsFor(t.rows) }

func (t *Table) threadsFor(rows int) int {
	const leastRows = 1 << 13
	return min(parallel.Threads(t.threads), 1+rows/leastRows)
}

// Bytes returns about how much memory the cells take.
func (t *Table) Bytes() float64 {
	bytes := 0
	for _, c := range t.snapshot() {
		bytes += 8*len(c.cells) + len(c.forms) + 16*len(c.strings)
		for _, pool := range c.pools {
			bytes += cap(pool)
		}
	}
	return float64(bytes)
}

// Holds reports whether some numbers are a column's cells, and not a copy.
func (t *Table) Holds(numbers []float64) bool {
	return slices.ContainsFunc(t.snapshot(), func(c *column) bool {
		return len(c.cells) > 0 && len(numbers) > 0 && &c.cells[0] == &numbers[0]
	})
}

// SHA256 returns the hash of the file's bytes in hex, or "" for a table in memory.
func (t *Table) SHA256() string { return t.sha256 }

// Columns returns the names of the columns that have one, in the file's order.
func (t *Table) Columns() []string {
	var names []string
	for _, c := range t.snapshot() {
		if c.name != "" {
			names = append(names, c.name)
		}
	}
	return names
}

// Notes says what was skipped or reinterpreted. It covers the file and the
// columns asked for so far, so it is best called last.
func (t *Table) Notes() []string {
	notes := slices.Clone(t.notes)
	for _, c := range t.snapshot() {
		if note := c.lastNote(); note != nil {
			notes = append(notes, *note)
		}
	}
	return notes
}

// Where names a row for the user, as in "products.csv line 17".
func (t *Table) Where(row int) string {
	return t.name + " " + t.place(row)
}

// place names a row within the table.
func (t *Table) place(row int) string {
	line := t.line(row)
	for _, p := range slices.Backward(t.parts) {
		if line > p.first {
			return fmt.Sprintf("%s %s %d", p.name, t.unit, line-p.first)
		}
	}
	return fmt.Sprintf("%s %d", t.unit, line)
}

func (t *Table) line(row int) int {
	if t.lines != nil {
		return int(t.lines[row])
	}
	return t.first + row
}

// Labelled reports whether a column's numbers are codes that the file names, as by Stata's value labels.
func (t *Table) Labelled(name string) bool {
	c, err := t.column(name)
	if err != nil || c.Labelled == nil {
		return false
	}
	_, unnamed := t.count(func(row int) bool { return c.isNumber(row) && !c.Labelled(c.cells[row]) })
	return unnamed == 0
}

// Has reports whether a column has that name, ignoring case and stray spaces.
// If several do, asking for it is an error that says so.
func (t *Table) Has(name string) bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return len(t.find(name)) > 0
}

func (t *Table) snapshot() []*column {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.Clone(t.columns)
}

// find returns the positions of the columns with exactly that name or, if there
// are none, with that name in another case or spacing.
func (t *Table) find(name string) []int {
	var found []int
	for i, c := range t.columns {
		if c.name == name && name != "" {
			found = append(found, i)
		}
	}
	if found != nil {
		return found
	}
	folded := Fold(name)
	for i, c := range t.columns {
		if c.name != "" && Fold(c.name) == folded {
			found = append(found, i)
		}
	}
	return found
}

// Fold makes "Market IDs " the same as "market_ids".
func Fold(name string) string {
	if strings.IndexFunc(name, isBlank) >= 0 {
		name = strings.Join(strings.FieldsFunc(name, isBlank), "_")
	}
	return strings.ToLower(name)
}

// column returns the one column that name stands for.
func (t *Table) column(name string) (*column, error) {
	t.mu.RLock()
	found := t.find(name)
	var c *column
	if len(found) > 0 {
		c = t.columns[found[0]]
	}
	t.mu.RUnlock()
	switch {
	case c == nil:
		return nil, fmt.Errorf("%s has no column %q; %s", t.name, name, t.hint(name))
	case len(found) > 1:
		return nil, fmt.Errorf("%s: columns %d and %d are both called %q; rename or remove one of them",
			t.name, found[0]+1, found[1]+1, name)
	}
	c, err := c.withCells()
	switch {
	case err != nil:
		return nil, err
	case c.Unusable != "":
		return nil, fmt.Errorf("%s: column %q %s", t.name, name, c.Unusable)
	case c.caution != "":
		note := fmt.Sprintf("%s, column %q: %s", t.name, c.name, c.caution)
		c.note.CompareAndSwap(nil, &note)
	}
	if c.asked != nil {
		c.asked.Store(true)
	}
	return c, nil
}

// hint offers the name nearest to an unknown one, or else the first few.
func (t *Table) hint(name string) string {
	if t.explain != nil && t.explain(name) != "" {
		return t.explain(name)
	}
	names := t.Columns()
	if nearest := suggest.Nearest(name, names); nearest != "" {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	const shown = 12
	var quoted []string
	for _, name := range names[:min(len(names), shown)] {
		quoted = append(quoted, Quote(name))
	}
	list := "its columns are " + strings.Join(quoted, ", ")
	if len(names) > shown {
		list += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	if t.otherSheets != "" {
		list += " (" + t.otherSheets + ")"
	}
	return list
}
