package datafile

import (
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

var lenient = table.Options{Lenient: true}

func TestALenientReadingOfText(t *testing.T) {
	tab := mustRead(t, "year,x\n1971,1\n# 1971,2\n# a remark\n#1971,3\n", lenient)
	wantNumbers(t, tab, "x", 1, 2, 3)
	wantNote(t, tab, "line 3 counts as data")

	tab = mustRead(t, "firm,code\nA B,2.00e+07\nA  B,2.10e+07\n", lenient)
	wantIDs(t, tab, "firm", "A B", "A  B")
	wantNote(t, tab, "look the same")
	wantIDs(t, tab, "code", "2.00e+07", "2.10e+07")
	wantNote(t, tab, "now refused")
	firms, err := tab.IDs("firm")
	must(t, err)
	first, _ := firms.Find("A B")
	equal(t, "the place of the first firm", first, 0)
}

func TestALenientReadingOfASheet(t *testing.T) {
	day := time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC)
	rows := [][]any{
		{"firm", "text", "day", "code", "formula"},
		{"A", "1.234", day, 4006381333931000, 1},
		{nil, "2.125", 45352, 4006381333932000},
	}
	tab := mustRead(t, workbookOf(t, rows, func(f *excelize.File) error {
		must(t, f.SetCellFormula("Sheet1", "E3", "E2*2"))
		return f.MergeCell("Sheet1", "A2", "A3")
	}), lenient)
	wantMissing(t, tab, "firm", false, true)
	wantNote(t, tab, "merged range")
	wantMissing(t, tab, "formula", false, true)
	wantNumbers(t, tab, "text", 1.234, 2.125)
	wantNote(t, tab, "for the decimal mark")
	wantIDs(t, tab, "day", "2024-03-01", "2024-03-01")
	wantNumbers(t, tab, "day", 45352, 45352)
	wantNote(t, tab, "now refused")
	wantIDs(t, tab, "code", "4006381333931000", "4006381333932000")
	wantNote(t, tab, "lost its last digits")
}
