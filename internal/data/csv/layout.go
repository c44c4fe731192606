package csv

import (
	"bytes"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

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

// A record is one of the first rows, with its place in the text.
type record struct {
	table.Record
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
	var fault error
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
	header, err := table.FindHeader(plain(records))
	if fault != nil && (err != nil || header == len(records)-1) {
		return nil, fault
	}
	if err != nil {
		return nil, err
	}
	l.titles, l.sample = records[:header], records[header+1:]
	l.useHeader(records[header])
	return l, table.CheckShape(0, int64(len(l.names)))
}

// sampleRecords returns the first records, as far as a fault if there is one.
func sampleRecords(s scanner) ([]record, error) {
	var records []record
	var joined []byte // one string serves all of a record's fields
	var ends []int
	for s.pos < len(s.text) && len(records) < table.SampledRecords {
		r := record{Record: table.Record{Line: s.line}, quoted: s.text[s.pos] == '"'}
		joined, ends = joined[:0], ends[:0]
		for last := false; !last; {
			var text []byte
			var err error
			if text, last, err = s.field(); err != nil {
				return records, err
			}
			if len(ends) == table.MaxColumns {
				return records, table.LineErrorf(r.Line, "%v", table.CheckShape(0, table.MaxColumns+1))
			}
			joined = append(joined, text...)
			ends = append(ends, len(joined))
		}
		if len(joined) > 0 {
			r.Fields, r.end, r.nextLine = splitAt(string(joined), ends), s.pos, s.line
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
		n := len(r.Fields)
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
	l.names, l.dataStart, l.dataLine = header.Names(), header.end, header.nextLine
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
		if !r.quoted || seen[r.Fields[0]] || !table.AllDigits(r.Fields[0]) {
			return false
		}
		seen[r.Fields[0]] = true
		spareDelimiter = spareDelimiter && r.Fields[len(r.Fields)-1] == ""
	}
	return !spareDelimiter
}

func plain(records []record) []table.Record {
	rows := make([]table.Record, len(records))
	for i, r := range records {
		rows[i] = r.Record
	}
	return rows
}
