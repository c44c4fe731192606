package table

import (
	"math"
	"unicode/utf8"
)

// A Writer is one goroutine's means of putting cells into shared columns.
type Writer struct {
	columns []*column
	states  []columnState
	mark    byte // the decimal mark of the numbers that it recognises
	scratch []byte
	run     run
}

// columnState is what a cellWriter has put into one column.
type columnState struct {
	pool
	// How many columns in a row, from this one on, are unread and how many are not. One of them is 0.
	unreadRun, wantedRun int

	hasForms bool
	hasWords bool // text, or a missing value
	notUTF8  bool
	hasNA    bool
	hasCodes bool // two capitals, such as EU
}

func (w *Writer) storeNumber(j, row int, value float64, f form) {
	c := w.columns[j]
	c.cells[row] = value
	// Writing only the rare forms leaves most of their memory untouched.
	if f != plainForm {
		c.forms[row], w.states[j].hasForms = f, true
	}
}

// Store puts a field of delimited text into a cell.
func (w *Writer) Store(j, row int, text []byte) {
	if value, f, ok := w.number(text); ok {
		w.storeNumber(j, row, value, f)
	} else {
		w.StoreWord(j, row, text)
	}
}

// number parses text if all of it is a number that a form describes.
func (w *Writer) number(text []byte) (value float64, f form, ok bool) {
	if len(text) == 0 || text[0] > '9' {
		return 0, 0, false
	}
	w.scratch = append(append(w.scratch[:0], text...), make([]byte, 1+Padding)...)
	value, f, end := scanNumber(w.scratch, 0, w.mark)
	return value, f, end == len(text)
}

// StoreWord stores text from a format in which markers stand for missing values.
func (w *Writer) StoreWord(j, row int, text []byte) {
	w.states[j].hasWords = true
	if !isMissingMarker(text) {
		w.StoreText(j, row, text)
		return
	}
	state := &w.states[j]
	state.hasNA = state.hasNA || string(text) == "NA"
	w.columns[j].cells[row] = state.box(missingTag, text)
}

// StoreText stores text as it is. Only empty text is missing.
func (w *Writer) StoreText(j, row int, text []byte) {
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

// Forget readies a row for another record.
func (w *Writer) Forget(row int) {
	for _, c := range w.columns {
		if c.unread == nil {
			c.forms[row] = plainForm
		}
	}
}

func isMissingMarker(text []byte) bool {
	switch string(text) {
	case "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NAN", "-nan", "NaT", "NULL", "null", `\N`, ".":
		return true
	}
	return len(text) == 2 && text[0] == '.' && text[1]-'a' < 26 // Stata's .a to .z
}

// StoreFloat stores a number that the file holds as one. NaN is missing.
func (w *Writer) StoreFloat(j, row int, value float64) {
	if math.IsNaN(value) {
		value = math.NaN() // whose payload points to no text
	}
	w.columns[j].cells[row] = value
}

// StoreDate stores a number that the column's Date shows.
func (w *Writer) StoreDate(j, row int, value float64) { w.storeNumber(j, row, value, dateForm) }

// StoreUnsaved stores a formula that has no result. It is an error to use the cell, but it is not missing.
func (w *Writer) StoreUnsaved(j, row int, formula []byte) {
	w.columns[j].cells[row] = w.states[j].box(unsavedTag, formula)
}

// StoreAgain gives a row the cell of an earlier row.
func (w *Writer) StoreAgain(j, row, earlier int) {
	w.storeNumber(j, row, w.columns[j].cells[earlier], w.columns[j].forms[earlier])
}
