package csv

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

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

	guessedRowNames bool
	keepsComments   bool // a comment with as many fields as a row is one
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
	named, ok := bytes.CutPrefix(bytes.Trim(first, "\"\r"), []byte("sep="))
	if ok && len(named) == 1 && bytes.IndexByte(delimiters, named[0]) >= 0 {
		delimiters, start.pos, start.line = named, len(first)+1, 2
	}
	// The delimiter is the one that gives most records one width. Commas come
	// last, as they are also what decimals and prose hold.
	var chosen scanner
	best := -1
	for i, delimiter := range delimiters {
		lastResort := i == len(delimiters)-1
		if !lastResort && bytes.IndexByte(head, delimiter) < 0 {
			continue
		}
		start.delimiter = delimiter
		records, _ := sampleRecords(start)
		if _, count := commonWidth(records); count > max(best, 0) || lastResort && best < 0 {
			chosen, best = start, count
		}
	}
	start.delimiter = ' '
	if l, err := newLayout(start); err == nil && l.isSpaced() {
		return l, nil
	}
	return newLayout(chosen)
}

// isSpaced reports whether spaces are beyond doubt the delimiter: they split the header into names
// that hold no other, and most rows into as many fields with a number.
func (l *layout) isSpaced() bool {
	if len(l.names) < 2 || strings.ContainsAny(strings.Join(l.names, ""), ",;|\t") {
		return false
	}
	rows, fitting := uncommented(l.sample), 0
	for i, r := range rows {
		hasOther := slices.ContainsFunc(r.Fields, func(field string) bool {
			return strings.Count(field, ",") > 1 && !strings.Contains(field, " ") || strings.ContainsAny(field, ";|\t") ||
				strings.HasSuffix(field, ",")
		})
		isData := !hasOther && slices.ContainsFunc(r.Fields, table.LooksNumeric)
		if i == 0 && !isData { // perhaps the header, below a title
			return false
		}
		if isData && len(r.Fields) == len(l.names) {
			fitting++
		}
	}
	return 2*fitting > len(rows) && !slices.ContainsFunc(l.names, table.LooksNumeric)
}

func uncommented(records []record) []record {
	return slices.DeleteFunc(slices.Clone(records), func(r record) bool { return !r.quoted && startsComment(r.Fields[0]) })
}

// newLayout finds the header for the scanner's delimiter.
func newLayout(s scanner) (*layout, error) {
	records, fault := sampleRecords(s)
	header, err := table.FindHeader(plain(records))
	if fault != nil && (err != nil || header == len(records)-1) {
		return nil, fault
	}
	if err != nil {
		return nil, err
	}
	l := &layout{delimiter: s.delimiter, titles: records[:header], sample: records[header+1:]}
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
		line := s
		if s.delimiter == ' ' && bytes.HasPrefix(s.text[s.pos:], []byte("# ")) {
			joined, s.pos = append(joined, "# "...), s.pos+2 // the sign belongs to the first field
		}
		for last := false; !last; {
			var text []byte
			var err error
			text, last, err = s.field()
			if err != nil {
				comment, found := line.skipComment()
				if !found {
					return records, err
				}
				s, joined, ends, text, last = line, joined[:0], ends[:0], comment, true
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
		counts[n]++
		if n > 1 && counts[n] > count {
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
	rows := uncommented(l.sample)
	usual, count := commonWidth(rows)
	if usual == len(l.names)+1 && l.hasRowNames(header, rows) {
		l.guessedRowNames = !header.quoted
		l.names, l.widths = append([]string{""}, l.names...), [2]int{usual, usual}
	} else if usual >= named && 2*count > len(rows) {
		l.widths[1] = usual // the header or the rows end in spare delimiters
	}
}

// hasRowNames recognises R's write.table, which starts each row with a name of its own, and
// leaves that column out of the header. A stray delimiter in every row looks much the same. So the
// names must be quoted or else rising numbers, and between commas both quoted and numbers.
func (l *layout) hasRowNames(header record, rows []record) bool {
	seen, previous, spareDelimiter := map[string]bool{}, 0, true
	for _, r := range rows {
		name := r.Fields[0]
		number, err := strconv.Atoi(name)
		switch {
		case seen[name], r.quoted != header.quoted:
			return false
		case l.delimiter == ',' && (!r.quoted || err != nil):
			return false
		case !r.quoted && (err != nil || number <= previous):
			return false
		}
		seen[name], previous = true, number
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
