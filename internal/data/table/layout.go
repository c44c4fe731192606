package table

import (
	"bytes"
	"errors"
	"slices"
	"strings"
)

// sampledRecords is how much of a file decides its layout.
const sampledRecords = 40

// A layout says how delimited text is arranged.
type layout struct {
	delimiter byte
	names     []string
	widths    [2]int // the numbers of fields that a row may have
	dataStart int    // the offset after the header
	dataLine  int
	titles    []record // those above the header
	sample    []record // those below it
}

// A record is a row that is not blank, from the start of a file or sheet.
type record struct {
	fields   []string
	line     int
	end      int // the offset after it
	nextLine int
	quoted   bool // its first field is
}

// detectLayout finds the delimiter and the header in the first lines of a file.
func detectLayout(head []byte) (*layout, error) {
	delimiters, start := []byte("\t;|,"), scanner{text: head, line: 1}
	first, _, _ := bytes.Cut(head, []byte{'\n'})
	if named, ok := bytes.CutPrefix(bytes.Trim(first, "\"\r"), []byte("sep=")); ok && len(named) == 1 &&
		bytes.IndexByte(delimiters, named[0]) >= 0 {
		delimiters, start.pos, start.line = named, len(first)+1, 2
	}
	// The delimiter is the one that gives most records one width. Commas come
	// last, as they are also what decimals and prose hold.
	var records []record
	var fault *lineError
	l, best := &layout{}, -1
	for i, delimiter := range delimiters {
		lastResort := i == len(delimiters)-1
		if !lastResort && bytes.IndexByte(head, delimiter) < 0 {
			continue
		}
		start.delimiter = delimiter
		found, err := sampleRecords(start)
		if _, count := commonWidth(found); count > max(best, 0) || lastResort && best < 0 {
			l.delimiter, records, fault, best = delimiter, found, err, count
		}
	}
	header, err := findHeader(records)
	if fault != nil && (err != nil || header == len(records)-1) {
		return nil, fault
	}
	if err != nil {
		return nil, err
	}
	l.titles, l.sample = records[:header], records[header+1:]
	l.useHeader(records[header])
	return l, checkShape(0, int64(len(l.names)))
}

// sampleRecords returns the first records, as far as a fault if there is one.
func sampleRecords(s scanner) ([]record, *lineError) {
	var records []record
	var joined []byte // one string serves all of a record's fields
	var ends []int
	for s.pos < len(s.text) && len(records) < sampledRecords {
		r := record{line: s.line, quoted: s.text[s.pos] == '"'}
		joined, ends = joined[:0], ends[:0]
		for last := false; !last; {
			var text []byte
			var err *lineError
			if text, last, err = s.field(); err != nil {
				return records, err
			}
			if len(ends) == maxColumns {
				return records, &lineError{r.line, checkShape(0, maxColumns+1).Error()}
			}
			joined = append(joined, text...)
			ends = append(ends, len(joined))
		}
		if len(joined) > 0 {
			r.fields, r.end, r.nextLine = splitAt(string(joined), ends), s.pos, s.line
			records = append(records, r)
		}
	}
	return records, nil
}

func splitAt(joined string, ends []int) []string {
	fields, start := make([]string, len(ends)), 0
	for i, end := range ends {
		fields[i], start = joined[start:end], end
	}
	return fields
}

// commonWidth returns the commonest number of fields above one, and how many
// records have it.
func commonWidth(records []record) (width, count int) {
	counts := map[int]int{}
	for _, r := range records {
		n := len(r.fields)
		if counts[n]++; n > 1 && counts[n] > count {
			width, count = n, counts[n]
		}
	}
	return width, count
}

// useHeader names the columns, and decides which widths their rows may have.
// Any other width is an error, because a delimiter too many or too few moves
// values into the wrong columns.
func (l *layout) useHeader(header record) {
	l.names, l.dataStart, l.dataLine = header.names(), header.end, header.nextLine
	named := len(l.names)
	for l.names[named-1] == "" && named > 1 {
		named--
	}
	l.widths = [2]int{len(l.names), len(l.names)}
	usual, count := commonWidth(l.sample)
	if usual == len(l.names)+1 && header.quoted && hasRowNames(l.sample) {
		l.names, l.widths = append([]string{""}, l.names...), [2]int{usual, usual}
	} else if usual >= named && 2*count > len(l.sample) {
		l.widths[1] = usual // the header or the rows end in spare delimiters
	}
}

// hasRowNames recognises R's write.table, which starts each row with a quoted
// name of its own, and leaves that column out of the header.
func hasRowNames(rows []record) bool {
	seen, spareDelimiter := map[string]bool{}, true
	for _, r := range rows {
		if !r.quoted || seen[r.fields[0]] || !allDigits(r.fields[0]) {
			return false
		}
		seen[r.fields[0]] = true
		spareDelimiter = spareDelimiter && r.fields[len(r.fields)-1] == ""
	}
	return !spareDelimiter
}

// findHeader picks the fullest record above the first that looks like data, and
// so passes over titles, comments and rows of group names.
func findHeader(records []record) (int, error) {
	if len(records) == 0 {
		return 0, errors.New("the file is empty")
	}
	fullest := 0
	for _, r := range records {
		fullest = max(fullest, r.filled())
	}
	header := 0
	for i, r := range records[1:] {
		best := records[header]
		if 2*r.filled() > fullest && best.filled() >= min(2, fullest) && slices.ContainsFunc(r.fields, looksNumeric) {
			break
		}
		if r.filled() > best.filled() || strings.HasPrefix(best.fields[0], "#") && r.filled() > 1 {
			header = i + 1
		}
	}
	if r := records[header]; !slices.ContainsFunc(r.fields, func(f string) bool { return f != "" && !looksNumeric(f) }) {
		return 0, &lineError{r.line, "there are numbers where the names of the columns belong; add a row of names above the data"}
	}
	return header, nil
}

func looksNumeric(field string) bool {
	_, ok := parseAmount(field)
	return ok
}

func (r record) filled() int {
	n := 0
	for _, field := range r.fields {
		if field != "" {
			n++
		}
	}
	return n
}

func (r record) names() []string {
	names := make([]string, len(r.fields))
	for j, field := range r.fields {
		names[j] = decodeBytes([]byte(field))
	}
	names[0] = strings.TrimPrefix(names[0], "# ") // as NumPy writes a header
	return names
}
