package table

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

const ByteOrderMark = "\uFEFF"

// DecodeText returns a text file as UTF-8 with \n line ends, whether it was saved
// so, as UTF-16 or UTF-32, or in Windows-1252.
func DecodeText(data []byte) (string, error) {
	if wide := WideEncoding(data); wide != nil {
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return "", fmt.Errorf("the text cannot be decoded (%w); save it as UTF-8", err)
		}
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("this is not a text file; save it as plain text in UTF-8")
	}
	text := strings.TrimLeft(repairUTF8(data), ByteOrderMark)
	return strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n"), nil
}

// WideEncoding recognises UTF-16 and UTF-32 by a byte-order mark, or UTF-16 by
// the zeros in every other byte. It returns nil for anything else.
func WideEncoding(head []byte) encoding.Encoding {
	head = head[:min(len(head), 512)]
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(i int) bool { return 4*zeros[i] > len(head) && 8*zeros[1-i] < zeros[i] }
	switch start := string(head); {
	case strings.HasPrefix(start, "\xFF\xFE\x00\x00"), strings.HasPrefix(start, "\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(start, "\xFF\xFE"), strings.HasPrefix(start, "\xFE\xFF"), mostly(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case mostly(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// TextEncoding returns the encoding to convert a file from, or nil if its bytes
// can be read as they are. What a file says of itself outranks the option, which
// may be meant for the model's other file.
func TextEncoding(head []byte, name string) (encoding.Encoding, error) {
	if wide := WideEncoding(head); wide != nil || name == "" || bytes.HasPrefix(head, []byte(ByteOrderMark)) {
		return wide, nil
	}
	named, err := namedEncoding(name)
	if err != nil || named == unicode.UTF8 || strings.HasPrefix(strings.ToLower(name), "utf") {
		return nil, err
	}
	return named, nil
}

func namedEncoding(name string) (encoding.Encoding, error) {
	for _, spelling := range []string{name, strings.ReplaceAll(name, "-", "")} {
		if named, err := htmlindex.Get(spelling); err == nil {
			return named, nil
		}
	}
	return nil, fmt.Errorf(`encoding = %q under [data] is unknown; `+
		`use a name such as "utf-8", "windows-1250" or "shift_jis"`, name)
}

// repairUTF8 reads each byte that is not UTF-8 as Windows-1252, which also suits
// a file edited in both. The five bytes that it lacks keep their own values, so
// that different texts stay different.
func repairUTF8(data []byte) string {
	if utf8.Valid(data) {
		return string(data)
	}
	var text strings.Builder
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
			if r == utf8.RuneError {
				r = rune(data[0])
			}
		}
		text.WriteRune(r)
		data = data[size:]
	}
	return text.String()
}

// DecodeBytes returns the text of a cell or a name, with accents composed, as
// macOS and Windows store them differently.
func DecodeBytes(data []byte) string {
	return norm.NFC.String(repairUTF8(data))
}
