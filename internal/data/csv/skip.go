package csv

import "bytes"

// skipFields passes over as many as count fields, and returns how many. It leaves to field
// the last of the line, and any from the first quote on.
func (s *scanner) skipFields(count int) int {
	if count == 0 {
		return 0
	}
	if s.pos > s.plainEnd {
		s.plainEnd = s.pos + bytes.IndexByte(s.text[s.pos:], '\n')
		if quote := bytes.IndexByte(s.text[s.pos:s.plainEnd], '"'); quote >= 0 {
			s.plainEnd = s.pos + quote
		}
	}
	plain, passed, left := s.text[s.pos:s.plainEnd], 0, count
	// Counting delimiters in bulk is far quicker than finding each, so it takes the strides that fall short.
	const usualField = 16
	for stride := usualField * left; stride > 2*usualField && passed < len(plain); {
		end := min(passed+stride, len(plain))
		if found := bytes.Count(plain[passed:end], []byte{s.delimiter}); found < left {
			passed, left = end, left-found
			stride = min(stride, usualField*left)
		} else {
			stride = (end - passed) / 2
		}
	}
	for ; left > 0; left-- {
		next := bytes.IndexByte(plain[passed:], s.delimiter)
		if next < 0 {
			break
		}
		passed += next + 1
	}
	s.pos += bytes.LastIndexByte(plain[:passed], s.delimiter) + 1
	return count - left
}
