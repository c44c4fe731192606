package datafile

import (
	"encoding/binary"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// oldStata lays out a dataset of a release before 114, as Stata's manual has it: a float
// id, a byte with a value label, and a string of two bytes.
func oldStata(release byte, ids []float32, codes []byte) string {
	var out []byte
	number := func(v any) { out, _ = binary.Append(out, binary.LittleEndian, v) }
	texts := func(width int, values ...string) {
		for _, v := range values {
			out = append(append(out, v...), make([]byte, width-len(v))...)
		}
	}
	nameWidth, lastExpansion, types := 33, 5, "\xFE\xFB\x02"
	if release < 111 {
		types = "fb\x81"
	}
	if release < 110 {
		nameWidth, lastExpansion = 9, 3
	}
	number([]byte{release, 2, 1, 0, 3, 0, byte(len(ids)), 0, 0, 0})
	texts(81+18, "")
	texts(3, types)
	texts(nameWidth, "id", "code", "text")
	texts(8, "") // the sort order
	texts(12, "%9.0g", "%9.0g", "%2s")
	texts(nameWidth, "", "sizes", "")
	texts(3*81+lastExpansion, "")
	for row, id := range ids {
		number(id)
		number([]byte{codes[row], 'a', 0})
	}
	number(int32(22))
	texts(nameWidth+3, "sizes")
	number([]int32{1, 6, 0, 7}) // one label, in six bytes, at 0, for the value 7
	texts(6, "large")
	return string(out)
}

func TestOldStataReleases(t *testing.T) {
	for _, release := range []byte{108, 110, 111, 113} {
		tab := mustRead(t, oldStata(release, []float32{1.5, 2, 3}, []byte{7, 110, 127}), table.Options{})
		wantNumbers(t, tab, "id", 1.5, 2, 3)
		wantIDs(t, tab, "text", "a", "a", "a")
		wantMissing(t, tab, "code", false, release == 113, true) // 110 became the code .i
		wantIDs(t, tab.Keep([]int{0}), "code", "large")
		equal(t, "all labelled", tab.Labelled("code"), release == 113)
	}
}

func TestStataFloatsThatLostDigits(t *testing.T) {
	tab := mustRead(t, oldStata(113, []float32{16777215, 20010101}, []byte{1, 2}), table.Options{})
	wantNumbers(t, tab, "id", 16777215, 20010100)
	wantIDs(t, tab.Keep([]int{0}), "id", "16777215")
	_, err := tab.IDs("id")
	mentions(t, err, `row 2, column "id"`, "lost its last digits")
	_, err = tab.Times("id")
	mentions(t, err, "lost its last digits")
}
