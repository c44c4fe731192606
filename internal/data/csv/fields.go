package csv

import (
	"bytes"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A scanner splits text into fields. The text ends with \n, and has no \r
// except before one.
type scanner struct {
	text      []byte
	delimiter byte
	pos       int
	line      int // of pos
	plainEnd  int // the line end or quote that skipFields last found
	unescaped []byte
}

// field returns the next field without its quotes and surrounding blanks, valid
// until the next call, and whether it is the last of its record.
func (s *scanner) field() (text []byte, last bool, err error) {
	start := s.skipSpaces(s.pos)
	end := start
	if s.text[start] == '=' && s.text[start+1] == '"' && isExcelText(s.text[start+2:], s.delimiter) {
		start++
	}
	if s.text[start] == '"' {
		if text, end, err = s.quoted(start); err != nil {
			return nil, true, err
		}
	} else {
		for s.text[end] != s.delimiter && s.text[end] != '\n' {
			end++
		}
		text = s.text[start:end]
	}
	if s.delimiter == ' ' { // a run of spaces is one delimiter, and none at the end of a line
		if next := s.skipSpaces(end); s.text[next] == '\n' {
			end = next
		}
	}
	s.pos, last = end+1, s.text[end] == '\n'
	if last {
		s.line++
	}
	return table.TrimBytes(text), last, nil
}

// isExcelText reports whether what follows =" completes ="007", the way to make
// Excel keep leading zeros.
func isExcelText(rest []byte, delimiter byte) bool {
	for _, b := range rest {
		if b == '"' || b == delimiter || b == '\n' {
			return b == '"'
		}
	}
	return false
}

func (s *scanner) skipSpaces(i int) int {
	for s.text[i] == ' ' || s.text[i] == '\r' {
		i++
	}
	return i
}

// quoted returns the field whose quote opens at start, and where its delimiter is.
func (s *scanner) quoted(start int) (text []byte, end int, err error) {
	const remedy = `; put the whole field in quotes, and double each quote inside it ("")`
	closing := closingQuote(s.text, start, s.delimiter)
	if closing < 0 {
		return nil, 0, table.LineErrorf(s.line, "a quote is never closed"+remedy)
	}
	text, end = s.text[start+1:closing], s.skipSpaces(closing+1)
	if s.delimiter == ' ' && s.text[closing+1] == ' ' {
		end = closing + 1
	}
	if s.text[end] != s.delimiter && s.text[end] != '\n' {
		return nil, 0, table.LineErrorf(s.line, "the field goes on after the quotes around %s"+remedy,
			table.Quote(string(text)))
	}
	s.line += bytes.Count(text, []byte{'\n'})
	if bytes.IndexByte(text, '"') < 0 {
		return text, end, nil
	}
	s.unescaped = s.unescaped[:0]
	for i := 0; i < len(text); i++ {
		if i+1 < len(text) && text[i+1] == '"' && (text[i] == '"' || text[i] == '\\' && s.delimiter == ' ') {
			i++
		}
		s.unescaped = append(s.unescaped, text[i])
	}
	return s.unescaped, end, nil
}

// closingQuote returns the position of the quote that closes the one at start, or -1.
// R's write.table, which separates with spaces, writes a quote inside a field as \".
func closingQuote(text []byte, start int, delimiter byte) int {
	for i := start + 1; ; i++ {
		n := bytes.IndexByte(text[i:], '"')
		if n < 0 {
			return -1
		}
		i += n
		switch {
		case delimiter == ' ' && text[i-1] == '\\':
		case i+1 < len(text) && text[i+1] == '"':
			i++
		default:
			return i
		}
	}
}

// skipComment passes over a line that starts with "# ", whatever quotes and delimiters it holds.
func (s *scanner) skipComment() (text []byte, found bool) {
	if s.text[s.pos] != '#' || s.text[s.pos+1] != ' ' {
		return nil, false
	}
	text, _, _ = bytes.Cut(s.text[s.pos:], []byte{'\n'})
	s.pos, s.line = s.pos+len(text)+1, s.line+1
	return text, true
}

// completeRecords returns the length of the whole records that text starts with.
// As in field, a quote opens only at the start of a field: 12" is ordinary text.
func completeRecords(text []byte, delimiter byte) int {
	complete := 0
	for i := 0; ; {
		next := len(text)
		if n := bytes.IndexByte(text[i:], '"'); n >= 0 {
			next = i + n
		}
		if n := bytes.LastIndexByte(text[i:next], '\n'); n >= 0 {
			complete = i + n + 1
		}
		if next == len(text) {
			return complete
		}
		before := next - 1
		for before >= 0 && text[before] == ' ' && delimiter != ' ' {
			before--
		}
		if before < 0 || text[before] == delimiter || text[before] == '\n' {
			next = closingQuote(text, next, delimiter)
			if next < 0 {
				return complete
			}
		}
		i = next + 1
	}
}

// replaceLoneReturns turns each \r that no \n follows into one. A last \r is
// left until more is known.
func replaceLoneReturns(text []byte) {
	for {
		i := bytes.IndexByte(text, '\r')
		if i < 0 || i+1 == len(text) {
			return
		}
		if text[i+1] != '\n' {
			text[i] = '\n'
		}
		text = text[i+1:]
	}
}
