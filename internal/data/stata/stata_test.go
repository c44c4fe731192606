package stata

import (
	"encoding/binary"
	"testing"
)

func TestStataMissingCodes(t *testing.T) {
	f := &file{release: 114, order: binary.BigEndian}
	for kind, fields := range map[int][3]string{ // the largest number, then . and .z
		byteKind:  {"\x64", "\x65", "\x7F"},
		intKind:   {"\x7F\xE4", "\x7F\xE5", "\x7F\xFF"},
		longKind:  {"\x7F\xFF\xFF\xE4", "\x7F\xFF\xFF\xE5", "\x7F\xFF\xFF\xFF"},
		floatKind: {"\x7E\xFF\xFF\xFF", "\x7F\x00\x00\x00", "\x7F\x00\xD0\x00"},
		doubleKind: {"\x7F\xDF\xFF\xFF\xFF\xFF\xFF\xFF", "\x7F\xE0\x00\x00\x00\x00\x00\x00",
			"\x7F\xE0\x1A\x00\x00\x00\x00\x00"},
	} {
		for i, field := range fields {
			if got := f.value(kind, []byte(field)); got > 0 != (i == 0) {
				t.Errorf("%q is read as %v", field, got)
			}
		}
	}
}
