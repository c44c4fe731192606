package csv

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A rowParser parses one block after another.
type rowParser struct {
	*layout
	*table.Writer
	scanner scanner
}

// parse fills the rows reserved for a block, and records in it what they were.
func (p *rowParser) parse(b *block) error {
	s := &p.scanner
	s.text, s.delimiter, s.pos, s.line = b.text, p.delimiter, 0, b.line
	s.plainEnd = -1
	var lastRecord []byte
	for expected := 0; s.pos < len(s.text); {
		start, line, row := s.pos, s.line, b.firstRow+b.rows
		if !p.keepsComments {
			if text, found := s.skipComment(); found {
				b.addStray(line, text)
				continue
			}
		}
		width, blank, err := p.record(row)
		text := s.text[start:s.pos]
		switch {
		case err != nil:
			return err
		case blank:
		case width != p.widths[0] && width != p.widths[1]:
			if !isProse(text, width) {
				return p.wrongWidth(line, width)
			}
			b.addStray(line, text)
			p.Forget(row)
		case s.line > line+1 && p.swallowedRows(text):
			return table.LineErrorf(line, "a quote opens here and closes in line %d, taking in whole rows; "+
				`put each field that holds a quote in quotes, and double the one inside ("")`, s.line-1)
		default:
			if line != expected {
				b.jumps = append(b.jumps, jump{b.rows, line})
			}
			b.rows, expected = b.rows+1, line+1
			lastRecord = text
		}
	}
	b.endsInTotal = table.MayBeTotal(lastRecord)
	return nil
}

func (b *block) addStray(line int, text []byte) {
	b.strays = append(b.strays, stray{line, table.DecodeBytes(table.TrimBytes(text[:min(len(text), 100)]))})
}

// record stores the next record in a row, and returns its number of fields.
func (p *rowParser) record(row int) (width int, blank bool, err error) {
	s := &p.scanner
	line := s.line
	blank = true
	for last := false; !last; width++ {
		plain := width
		if p.delimiter != ' ' {
			plain, last = p.plainFields(width, row, blank)
		}
		if plain > width {
			width, blank = plain, false
		}
		if last {
			s.line++
			break
		}
		var text []byte
		if text, last, err = s.field(); err != nil {
			return 0, false, err
		}
		blank = blank && len(text) == 0
		switch {
		case p.Unread(width) > 0:
		case width < len(p.names):
			p.Store(width, row, text)
		case len(text) > 0 && width < p.widths[1]:
			return 0, false, p.wrongWidth(line, max(width+1, p.widths[1]))
		}
	}
	return width, blank, nil
}

// plainFields stores bare numbers and passes over unread fields, from column first on. It returns the
// column at which it stopped, and whether the line ended. It passes over none while the row may be blank.
func (p *rowParser) plainFields(first, row int, blank bool) (stop int, last bool) {
	s := &p.scanner
	for stop = first; ; {
		stop, s.pos, last = p.StoreNumbers(stop, row, s.text, s.pos, p.delimiter)
		if last || blank && stop == first {
			return stop, last
		}
		skipped := s.skipFields(p.Unread(stop))
		if skipped == 0 {
			return stop, false
		}
		stop += skipped
	}
}

// isProse tells a comment or a remark from a row that was cut short.
func isProse(text []byte, width int) bool {
	if startsComment(string(text)) || bytes.HasPrefix(text, []byte("```")) {
		return true
	}
	return width == 1 && bytes.IndexByte(table.TrimBytes(text), ' ') > 0
}

func startsComment(line string) bool {
	line = table.Trim(line)
	return strings.HasPrefix(line, "#") && !strings.HasPrefix(line, "#N/A") || strings.HasPrefix(line, "//")
}

// swallowedRows reports whether a record of several lines starts and ends with
// lines that could be rows themselves, as when two stray quotes pair up.
func (l *layout) swallowedRows(text []byte) bool {
	text = text[:len(text)-1]
	isRow := func(line []byte) bool { return bytes.Count(line, []byte{l.delimiter})+1 >= l.widths[0] }
	return l.widths[0] > 2 && isRow(text[:bytes.IndexByte(text, '\n')]) && isRow(text[bytes.LastIndexByte(text, '\n'):])
}

func (l *layout) wrongWidth(line, width int) error {
	remedy := "complete or remove the line, and check that the file is not cut short"
	if width > l.widths[0] {
		remedy = fmt.Sprintf("put quotes around any value that holds a %q, or name every column, that of R's row names too",
			string(l.delimiter))
	}
	if len(l.names) == 1 && strings.Contains(l.names[0], " ") {
		remedy = "separate the columns with commas, semicolons or tabs"
	}
	return table.LineErrorf(line, "the header has %d fields but this line has %d; %s", l.widths[0], width, remedy)
}
