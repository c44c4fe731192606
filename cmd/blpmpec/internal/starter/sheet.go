package starter

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A column is what guessing needs to know of one.
type column struct {
	name    string
	term    string    // the name as a formula writes it
	missing []bool    // nil if every row has a value
	numbers []float64 // NaN where missing; nil if err is not
	err     error     // why it is not numbers
	taken   bool      // it has a role

	formula string    // for a column that the model computes
	parts   []*column // of a market that no one column identifies

	table  *table.Table
	groups grouping // made on demand
}

// A sheet is a table's columns.
type sheet struct {
	columns  []*column
	unusable []string // names that are repeated, or that no formula can spell
}

func newSheet(t *table.Table) *sheet {
	s := &sheet{}
	for _, written := range t.Columns() {
		name := strings.Join(strings.Fields(written), " ") // a spreadsheet's header may have line breaks
		missing, err := t.Missing(name)
		c := &column{name: name, term: termOf(name), table: t}
		if err != nil || c.term == "" {
			s.unusable = append(s.unusable, name)
			continue
		}
		if slices.Contains(missing, true) {
			c.missing = missing
		}
		c.numbers, c.err = c.readNumbers()
		if t.Labelled(name) && slices.ContainsFunc(c.numbers, func(code float64) bool { return code < 0 || code > 1 }) {
			// The codes of a category mean nothing as numbers, unless they are a dummy's.
			c.numbers, c.err = nil, fmt.Errorf("%s, column %q: its values are the codes of labelled categories; "+
				"in Stata, decode it and then destring it", t.Name(), name)
		}
		s.columns = append(s.columns, c)
	}
	return s
}

// termOf asks the formula parser how to spell a name, and returns "" if it cannot be done.
func termOf(name string) string {
	for _, term := range []string{name, "`" + name + "`"} {
		if read, err := formula.ColumnsOf(term); err == nil && slices.Equal(read, []string{name}) {
			return term
		}
	}
	return ""
}

func (c *column) readNumbers() ([]float64, error) {
	if c.missing == nil {
		return c.table.Numbers(c.name)
	}
	rows := rowsWhere(len(c.missing), func(row int) bool { return !c.missing[row] })
	if rows == nil {
		return nil, errors.New(c.table.Name() + ", column " + c.name + ": every cell is empty; fill it or remove it")
	}
	present, err := c.table.Keep(rows).Numbers(c.name)
	if err != nil {
		return nil, err
	}
	numbers := slices.Repeat([]float64{math.NaN()}, len(c.missing))
	for i, row := range rows {
		numbers[row] = present[i]
	}
	return numbers, nil
}

func rowsWhere(count int, wanted func(row int) bool) []int {
	var rows []int
	for row := range count {
		if wanted(row) {
			rows = append(rows, row)
		}
	}
	return rows
}

// where returns the columns without a role that pass a test, in the file's order.
func (s *sheet) where(test func(*column) bool) []*column {
	return only(s.columns, func(c *column) bool { return !c.taken && test(c) })
}

// find returns the column of that name, or nil.
func (s *sheet) find(name string) *column {
	return first(only(s.columns, func(c *column) bool { return c.name == name }))
}

func only(columns []*column, test func(*column) bool) []*column {
	return slices.DeleteFunc(slices.Clone(columns), func(c *column) bool { return !test(c) })
}

func first(columns []*column) *column {
	if len(columns) == 0 {
		return nil
	}
	return columns[0]
}

// take marks the first of the columns as having a role, and returns it, or nil.
func take(columns []*column) *column {
	c := first(columns)
	if c != nil {
		c.taken = true
	}
	return c
}

func namesOf(columns []*column) (names []string) {
	for _, c := range columns {
		names = append(names, c.name)
	}
	return names
}

func termsOf(columns []*column) (terms []string) {
	for _, c := range columns {
		terms = append(terms, c.term)
	}
	return terms
}

func (c *column) complete() bool { return c.missing == nil }

func (c *column) lacks(row int) bool { return c.missing[row] }

func (c *column) numeric() bool { return c.numbers != nil }

// discrete reports whether the column could hold ids: text, or whole numbers.
func (c *column) discrete() bool {
	return c.complete() && !slices.ContainsFunc(c.numbers, func(x float64) bool { return x != math.Trunc(x) })
}

// marks reports whether the column only sorts rows into kinds, as a dummy or words without digits do.
func (c *column) marks() bool {
	if c.numeric() {
		return !slices.ContainsFunc(c.numbers, func(x float64) bool { return x != 0 && x != 1 && !math.IsNaN(x) })
	}
	ids, err := c.table.IDs(c.name)
	return err == nil && !strings.ContainsAny(strings.Join(ids.Labels, ""), "0123456789")
}

// fractions reports whether the column could hold shares.
func (c *column) fractions() bool {
	outside := func(x float64) bool { return x < 0 || x >= 1 }
	positive := func(x float64) bool { return x > 0 }
	return slices.ContainsFunc(c.numbers, positive) && !slices.ContainsFunc(c.numbers, outside)
}

// countsRows reports whether the column rises by one from each row to the next.
func (c *column) countsRows() bool {
	for row, x := range c.numbers {
		if x != c.numbers[0]+float64(row) {
			return false
		}
	}
	return c.numeric()
}

// A grouping gives each row a code, from 0 in order of first appearance.
type grouping struct {
	codes []int32
	count int
}

// grouping groups the rows by a column. It is empty if a cell is.
func (c *column) grouping() grouping {
	if c.groups.codes == nil {
		if ids, err := c.table.IDs(c.name); err == nil {
			c.groups = grouping{ids.Codes, len(ids.Labels)}
		}
	}
	return c.groups
}

// cross groups the rows by both g and h. It is empty if either is.
func (g grouping) cross(h grouping) grouping {
	codes, known := make([]int32, min(len(g.codes), len(h.codes))), map[[2]int32]int32{}
	for row := range codes {
		pair := [2]int32{g.codes[row], h.codes[row]}
		code, seen := known[pair]
		if !seen {
			code = int32(len(known))
			known[pair] = code
		}
		codes[row] = code
	}
	return grouping{codes, len(known)}
}

// separatedBy reports whether no two rows of a group share a value of c.
func (g grouping) separatedBy(c *column) bool { return g.cross(c.grouping()).count == len(g.codes) }

// leavesOutside reports whether the shares of every group sum to less than 1.
func (g grouping) leavesOutside(shares []float64) bool {
	return g.count > 0 && slices.Max(g.sums(shares)) < 1
}

func (g grouping) sums(x []float64) []float64 {
	sums := make([]float64, g.count)
	for row, code := range g.codes {
		sums[code] += x[row]
	}
	return sums
}

// ranksAlike reports whether x and y put the rows of each group in the same order,
// as a column does with its logarithm. It compares each row with the group's last.
func (g grouping) ranksAlike(x, y []float64) bool {
	const enough = 30 // comparisons that do not all agree by chance
	last, agreed := slices.Repeat([]int{-1}, g.count), 0
	for row, code := range g.codes {
		if other := last[code]; other >= 0 && y[row] != y[other] {
			if (x[row]-x[other])*(y[row]-y[other]) <= 0 {
				return false
			}
			agreed++
		}
		last[code] = row
	}
	return agreed >= enough
}
