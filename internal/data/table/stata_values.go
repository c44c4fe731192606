package table

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

func (t *Table) loadStata(data []byte, opt Options) error {
	f, err := parseStata(data, opt)
	if err != nil {
		return err
	}
	columns := make([]*column, len(f.variables))
	for j, v := range f.variables {
		columns[j] = &column{name: v.name, cells: make([]float64, f.rows), display: f.display(v)}
	}
	w, rest := newCellWriter(columns, 0), f.data
	strLCells := make([]map[[2]uint64]float64, len(columns)) // a long string is stored once
	for row := range f.rows {
		for j := range f.variables {
			v := &f.variables[j]
			field := rest[:v.width()]
			rest = rest[len(field):]
			switch {
			case v.kind == stataStrL:
				if err := f.storeStrL(w, j, row, field, &strLCells[j]); err != nil {
					return err
				}
			case v.kind <= stataLongestString:
				w.storeText(j, row, f.terminated(field))
			default:
				columns[j].cells[row] = f.value(v.kind, field)
			}
		}
	}
	t.rows = f.rows
	t.adopt([]*cellWriter{w})
	return nil
}

// value returns a number, or NaN for the codes . and .a to .z, which are the
// largest values of each type.
func (f *stataFile) value(kind int, field []byte) float64 {
	var v, missing float64
	switch kind {
	case stataByte:
		v, missing = float64(int8(field[0])), 101
	case stataInt:
		v, missing = float64(int16(f.order.Uint16(field))), 32741
	case stataLong:
		v, missing = float64(int32(f.order.Uint32(field))), 2147483621
	case stataFloat:
		v, missing = float64(math.Float32frombits(f.order.Uint32(field))), 0x1p127
	default:
		v, missing = math.Float64frombits(f.order.Uint64(field)), 0x1p1023
	}
	if v < missing {
		return v
	}
	return math.NaN()
}

// storeStrL stores the long string that a field names by its variable and row.
func (f *stataFile) storeStrL(w *cellWriter, j, row int, field []byte, stored *map[[2]uint64]float64) error {
	split := f.since(119, 3, f.since(118, 2, 4))
	key := [2]uint64{f.unsigned(field[:split]), f.unsigned(field[split:])}
	if cell, ok := (*stored)[key]; ok {
		w.columns[j].cells[row] = cell
		return nil
	}
	text, ok := f.strLs[key]
	if !ok && key != [2]uint64{} {
		return damaged("Stata", "a long string is missing")
	}
	w.storeText(j, row, f.terminated(text))
	if *stored == nil {
		*stored = map[[2]uint64]float64{}
	}
	(*stored)[key] = w.columns[j].cells[row]
	return nil
}

// stataDecoder converts the text of releases before 118, which is in the code
// page of the machine that saved it, if the user has named that.
func stataDecoder(release int, name string) func([]byte) []byte {
	from, _ := textEncoding(nil, name) // Read has checked the name
	return func(text []byte) []byte {
		if release < 118 && from != nil {
			if decoded, err := from.NewDecoder().Bytes(text); err == nil {
				return decoded
			}
		}
		return text
	}
}

// display shows a variable's numbers as Stata does, so that its ids agree with
// those of a CSV file that Stata exported.
func (f *stataFile) display(v stataVariable) func(float64) string {
	bits := 64
	if v.kind == stataFloat {
		bits = 32
	}
	labels, showTime := uniqueLabels(f.labels[v.labelSet]), stataTimeFormat(v.format)
	if len(labels) == 0 && showTime == nil && bits == 64 {
		return nil
	}
	return func(value float64) string {
		if label, ok := labels[value]; ok {
			return label
		}
		if showTime != nil && value == math.Trunc(value) && math.Abs(value) < 1e15 {
			return showTime(int64(value))
		}
		return showFloat(value, bits)
	}
}

// showFloat gives a float32 the digits that were typed, 1.1 and not 1.10000002,
// but an integer all of its own.
func showFloat(value float64, bits int) string {
	if value == math.Trunc(value) {
		bits = 64
	}
	return strconv.FormatFloat(value, 'f', -1, bits)
}

// uniqueLabels adds the value to a label that several values share, since they
// are different ids.
func uniqueLabels(labels map[float64]string) map[float64]string {
	uses := map[string]int{}
	for _, label := range labels {
		uses[label]++
	}
	unique := map[float64]string{}
	for value, label := range labels {
		if uses[label] > 1 {
			label = fmt.Sprintf("%s (%.0f)", label, value)
		}
		if label != "" {
			unique[value] = label
		}
	}
	return unique
}

// stataTimeFormat returns how to show the count since 1960 that a format such as
// %tq implies, or nil.
func stataTimeFormat(format string) func(int64) string {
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
		return func(n int64) string { return showDate(time.Unix(epoch+n*24*60*60, 0)) }
	case code == "tc":
		return func(n int64) string { return showDate(time.UnixMilli(epoch*1000 + n)) }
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
