// Package stata reads Stata's .dta files.
package stata

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
)

// Read fills b from a file that Detect recognises.
func Read(b *table.Builder, data []byte) error {
	f, err := parse(data, b.Encoding)
	if err != nil {
		return err
	}
	for j, v := range f.variables {
		*b.AddColumn(v.name) = f.traits(v)
		if v.kind != strLKind && v.kind > longestString { // text has a say in the file's decimal mark
			b.Skip(j)
		}
	}
	if err := b.Grow(0, f.rows); err != nil {
		return err
	}
	const leastRows = 1 << 13 // that are worth a thread
	writers := make([]*table.Writer, min(b.Workers(), 1+f.rows/leastRows))
	for k := range writers {
		writers[k] = b.NewWriter()
	}
	err = parallel.Each(len(writers), len(writers), func(_, k int) error {
		return f.store(writers[k], k*f.rows/len(writers), (k+1)*f.rows/len(writers))
	})
	if err != nil {
		return err
	}
	b.Complete(f.rows, 1, nil)
	return nil
}

// store writes the rows from first up to last.
func (f *file) store(w *table.Writer, first, last int) error {
	var wanted []int
	starts := make([]int, len(f.variables)+1) // of the fields in a row
	for j := range f.variables {
		starts[j+1] = starts[j] + f.variables[j].width()
		if w.Unread(j) == 0 {
			wanted = append(wanted, j)
		}
	}
	strLRows := map[[3]uint64]int{} // a writer stores a long string once a column
	for row := first; row < last; row++ {
		record := f.data[row*starts[len(f.variables)]:]
		for _, j := range wanted {
			switch kind, field := f.variables[j].kind, record[starts[j]:starts[j+1]]; {
			case kind == strLKind:
				if err := f.storeStrL(w, j, row, field, strLRows); err != nil {
					return err
				}
			case kind <= longestString:
				w.StoreText(j, row, f.terminated(field))
			default:
				w.StoreFloat(j, row, f.value(kind, field))
			}
		}
	}
	return nil
}

// value returns a number, or NaN for the codes . and .a to .z, which are the
// largest values of each type. Before release 113, an integer type has only its last.
func (f *file) value(kind int, field []byte) float64 {
	var v, missing float64
	switch kind {
	case byteKind:
		v, missing = float64(int8(field[0])), 101
	case intKind:
		v, missing = float64(int16(f.order.Uint16(field))), 32741
	case longKind:
		v, missing = float64(int32(f.order.Uint32(field))), 2147483621
	case floatKind:
		v, missing = float64(math.Float32frombits(f.order.Uint32(field))), 0x1p127
	default:
		v, missing = math.Float64frombits(f.order.Uint64(field)), 0x1p1023
	}
	if f.release < 113 && kind >= longKind {
		missing += 26
	}
	if v < missing {
		return v
	}
	return math.NaN()
}

// storeStrL stores the long string that a field names by its variable and row.
func (f *file) storeStrL(w *table.Writer, j, row int, field []byte, firstRows map[[3]uint64]int) error {
	split := f.since(119, 3, f.since(118, 2, 4))
	key := [2]uint64{f.unsigned(field[:split]), f.unsigned(field[split:])}
	use := [3]uint64{key[0], key[1], uint64(j)}
	if first, ok := firstRows[use]; ok {
		w.StoreAgain(j, row, first)
		return nil
	}
	text, ok := f.strLs[key]
	if !ok && key != [2]uint64{} {
		return table.Damaged("Stata", "a long string is missing")
	}
	w.StoreText(j, row, f.terminated(text))
	firstRows[use] = row
	return nil
}

// traits shows a variable's numbers as Stata does, so that its ids agree with
// those of a CSV file that Stata exported.
func (f *file) traits(v variable) table.Traits {
	var traits table.Traits
	bits := 64
	if v.kind == floatKind {
		bits, traits.Exact = 32, 1<<24
	}
	labels, showTime := uniqueLabels(f.labels[v.labelSet]), timeFormat(v.format)
	if len(labels) == 0 && showTime == nil && bits == 64 {
		return traits
	}
	traits.Labelled = func(value float64) bool { return labels[value] != "" }
	traits.Display = func(value float64) string {
		if label, ok := labels[value]; ok {
			return label
		}
		if showTime != nil && value == math.Trunc(value) && math.Abs(value) < 1e15 {
			return showTime(int64(value))
		}
		return table.ShowFloat(value, bits)
	}
	return traits
}

// uniqueLabels adds the value to a label that several values share, since they
// are different ids.
func uniqueLabels(labels map[float64]string) map[float64]string {
	uses := map[string]int{}
	for _, label := range labels {
		uses[table.Appearance(label)]++
	}
	unique := map[float64]string{}
	for value, label := range labels {
		if uses[table.Appearance(label)] > 1 {
			label = fmt.Sprintf("%s (%.0f)", label, value)
		}
		if label != "" {
			unique[value] = label
		}
	}
	return unique
}

// timeFormat returns how to show the count since 1960 that a format such as
// %tq implies, or nil.
func timeFormat(format string) func(int64) string {
	const epoch = -315619200 // 1960 in Unix time
	part := func(letter string, perYear int64) func(int64) string {
		return func(n int64) string {
			within := (n%perYear + perYear) % perYear
			return fmt.Sprintf("%d%s%d", 1960+(n-within)/perYear, letter, within+1)
		}
	}
	format = strings.TrimLeft(format, "%-")
	switch code := format[:min(len(format), 2)]; {
	case code == "td" || strings.HasPrefix(code, "d"):
		return func(n int64) string { return table.ShowDate(time.Unix(epoch+n*24*60*60, 0)) }
	case code == "tc":
		return func(n int64) string { return table.ShowDate(time.UnixMilli(epoch*1000 + n)) }
	case code == "tw":
		return part("w", 52)
	case code == "tm":
		return part("m", 12)
	case code == "tq":
		return part("q", 4)
	case code == "th":
		return part("h", 2)
	}
	return nil
}

// decoder converts the text of releases before 118, which is in the code
// page of the machine that saved it, if the user has named that.
func decoder(release int, name string) func([]byte) []byte {
	from, _ := table.TextEncoding(nil, name) // the Builder has checked the name
	return func(text []byte) []byte {
		if release < 118 && from != nil {
			if decoded, err := from.NewDecoder().Bytes(text); err == nil {
				return decoded
			}
		}
		return text
	}
}
