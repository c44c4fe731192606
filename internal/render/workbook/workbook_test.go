package workbook

import (
	"bytes"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

func TestAnotherLibraryReadsIt(t *testing.T) {
	row := make([]Cell, 28)
	copy(row, []Cell{
		Text("=1+1 <b> & é\x00", Bold), Number(0.0042, SignedPercent), Number(0.25, Percent), Number(math.NaN(), Plain),
	})
	row[27] = Number(-1.5, Plain)
	var file bytes.Buffer
	sheets := []Sheet{{Name: "Empty"}, {Name: "Some", Widths: []int{30}, Rows: 2, Row: func(int) []Cell { return row }}}
	if err := Write(&file, sheets); err != nil {
		t.Fatal(err)
	}
	book, err := excelize.OpenReader(&file)
	if err != nil {
		t.Fatal(err)
	}
	for place, want := range map[string]string{
		"A2": "=1+1 <b> & é\uFFFD", "B2": "+0.42%", "C2": "25.00%", "D2": "", "AB1": "-1.5",
	} {
		if got, err := book.GetCellValue("Some", place); err != nil || got != want {
			t.Errorf("%s is %q (%v), want %q", place, got, err, want)
		}
	}
}

func TestTooManyRowsAreRefused(t *testing.T) {
	err := Write(io.Discard, []Sheet{{Name: "Products", Rows: MaxRows + 1}})
	if err == nil || !strings.Contains(err.Error(), "save CSV") {
		t.Errorf("got %v", err)
	}
}
