package table

import (
	"math"
	"slices"
	"unicode/utf8"
)

// A cellWriter is one goroutine's means of putting cells into shared columns.
type cellWriter struct {
	columns []*column
	states  []columnState
	mark    byte // the decimal mark of the numbers that it recognises
	scratch []byte
}

// columnState is what a cellWriter has put into one column.
type columnState struct {
	pool
	hasForms bool
	notUTF8  bool
	hasNA    bool
	hasCodes bool // two capitals, such as EU
}

func newCellWriter(columns []*column, index int) *cellWriter {
	w := &cellWriter{columns: columns, states: make([]columnState, len(columns)), mark: '.'}
	for j, c := range columns {
		w.states[j].index = uint8(index)
		if c.comma {
			w.mark = ','
		}
	}
	return w
}

func (w *cellWriter) storeNumber(j, row int, value float64, f form) {
	c := w.columns[j]
	c.cells[row] = value
	// Writing only the rare forms leaves most of their memory untouched.
	if f != plainForm {
		c.forms[row], w.states[j].hasForms = f, true
	}
}

// store puts a field of delimited text into a cell.
func (w *cellWriter) store(j, row int, text []byte) {
	if value, f, ok := w.number(text); ok {
		w.storeNumber(j, row, value, f)
	} else {
		w.storeWord(j, row, text)
	}
}

// number parses text if all of it is a number that a form describes.
func (w *cellWriter) number(text []byte) (value float64, f form, ok bool) {
	if len(text) == 0 || text[0] > '9' {
		return 0, 0, false
	}
	w.scratch = append(append(w.scratch[:0], text...), make([]byte, 1+padding)...)
	value, f, end := scanNumber(w.scratch, 0, w.mark)
	return value, f, end == len(text)
}

// storeWord stores text from a format in which markers stand for missing values.
func (w *cellWriter) storeWord(j, row int, text []byte) {
	if !isMissingMarker(text) {
		w.storeText(j, row, text)
		return
	}
	state := &w.states[j]
	state.hasNA = state.hasNA || string(text) == "NA"
	w.columns[j].cells[row] = state.box(missingTag, text)
}

// storeText stores text as it is. Only empty text is missing.
func (w *cellWriter) storeText(j, row int, text []byte) {
	if len(text) == 0 {
		w.columns[j].cells[row] = math.NaN()
		return
	}
	state := &w.states[j]
	stored := len(state.data)
	w.columns[j].cells[row] = state.box(textTag, text)
	if len(state.data) > stored {
		state.notUTF8 = state.notUTF8 || !utf8.Valid(text)
		state.hasCodes = state.hasCodes || len(text) == 2 && text[0]-'A' < 26 && text[1]-'A' < 26
	}
}

// forget readies a row for another record.
func (w *cellWriter) forget(row int) {
	for _, c := range w.columns {
		c.forms[row] = plainForm
	}
}

func isMissingMarker(text []byte) bool {
	switch string(text) {
	case "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NAN", "-nan", "NaT", "NULL", "null", `\N`, ".":
		return true
	}
	return len(text) == 2 && text[0] == '.' && text[1]-'a' < 26 // Stata's .a to .z
}

// adopt makes the writers' columns t's own.
func (t *Table) adopt(writers []*cellWriter) {
	t.columns = writers[0].columns
	for j, c := range t.columns {
		var all columnState
		for _, w := range writers {
			state := w.states[j]
			c.pools = append(c.pools, state.data)
			all.hasForms, all.notUTF8 = all.hasForms || state.hasForms, all.notUTF8 || state.notUTF8
			all.hasNA, all.hasCodes = all.hasNA || state.hasNA, all.hasCodes || state.hasCodes
		}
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
