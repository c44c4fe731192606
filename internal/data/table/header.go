package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// SampledRecords is how much of a file decides its layout.
const SampledRecords = 40

// A Record is a row that is not blank, from the start of a file or sheet.
type Record struct {
	Fields []string
	Line   int
}

// A LineError is a fault in the layout of delimited text.
type LineError struct {
	line    int
	message string
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %s", e.line, e.message) }

// FindHeader picks the fullest record above the first that looks like data, and
// so passes over titles, comments and rows of group names.
func FindHeader(records []Record) (int, error) {
	if len(records) == 0 {
		return 0, errors.New("the file is empty")
	}
	fullest := 0
	for _, r := range records {
		fullest = max(fullest, r.Filled())
	}
	header := 0
	for i, r := range records[1:] {
		best := records[header]
		isData := 2*r.Filled() > fullest && slices.ContainsFunc(r.Fields, LooksNumeric)
		if isData && isComment(r.Fields[0]) && slices.ContainsFunc(records[i+1:], isUncommented) {
			continue
		}
		if isData && best.Filled() >= min(2, fullest) {
			break
		}
		bestIsComment := strings.HasPrefix(best.Fields[0], "#") || isComment(best.Fields[0])
		fuller := r.Filled() > best.Filled() && (isUncommented(r) || best.Filled() < 2)
		if fuller || bestIsComment && r.Filled() > 1 {
			header = i + 1
		}
	}
	isName := func(field string) bool { return field != "" && !LooksNumeric(field) }
	if r := records[header]; !slices.ContainsFunc(r.Fields, isName) {
		return 0, LineErrorf(r.Line,
			"there are numbers where the names of the columns belong; add a row of names above the data")
	}
	return header, nil
}

func isUncommented(r Record) bool { return !isComment(r.Fields[0]) }

// LooksNumeric reports whether a field is a number, with either decimal mark.
func LooksNumeric(field string) bool {
	_, ok := parseAmount(field)
	return ok
}

// Filled counts the fields that are not empty.
func (r Record) Filled() int {
	n := 0
	for _, field := range r.Fields {
		if field != "" {
			n++
		}
	}
	return n
}

// Names returns the fields as the names of columns.
func (r Record) Names() []string {
	names := make([]string, len(r.Fields))
	for j, field := range r.Fields {
		names[j] = DecodeBytes([]byte(field))
	}
	names[0] = strings.TrimPrefix(names[0], "# ") // as NumPy writes a header
	return names
}

// LineErrorf formats a LineError.
func LineErrorf(line int, format string, args ...any) error {
	return &LineError{line, fmt.Sprintf(format, args...)}
}
