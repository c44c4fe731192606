package datafile

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
)

// workbookOf has excelize save rows, once edit has changed what it will.
func workbookOf(t *testing.T, rows [][]any, edit func(*excelize.File) error) string {
	t.Helper()
	book := excelize.NewFile()
	for i, row := range rows {
		must(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	if edit != nil {
		must(t, edit(book))
	}
	saved, err := book.WriteToBuffer()
	must(t, err)
	return saved.String()
}

func TestACellsStoredTypeIsBelieved(t *testing.T) {
	book := workbookOf(t, [][]any{{"x", "id"}, {"1.234", "007"}, {1.234, 7}, {"2.500", "7"}, {1e-7, "1.10"}}, nil)
	tab := mustRead(t, book, table.Options{Decimal: "."})
	wantNumbers(t, tab, "x", 1.234, 1.234, 2.5, 1e-7)
	wantIDs(t, tab, "id", "007", "7", "7", "1.10")

	book = workbookOf(t, [][]any{{"x", "y"}, {"1.234", 0.5}, {1.234, 0.25}}, nil)
	wantNumbers(t, mustRead(t, book, table.Options{Decimal: ","}), "x", 1234, 1.234)
	_, err := mustRead(t, book, table.Options{}).Numbers("x")
	mentions(t, err, `row 2, column "x"`, "set decimal")
}

func TestDatesAmongNumbers(t *testing.T) {
	day := time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC)
	rows := [][]any{{"price", "text", "when", "day"}}
	for range 2 * table.SampledRecords {
		rows = append(rows, []any{1.5, "1,5", day, day})
	}
	tab := mustRead(t, workbookOf(t, append(rows, []any{day, day, 45352, day}), nil), table.Options{})
	for _, name := range []string{"price", "text"} {
		_, err := tab.Numbers(name)
		mentions(t, err, "row 82", "2024-03-01", "is a date among numbers")
	}
	_, err := tab.IDs("when")
	mentions(t, err, "row 82", "is a number among dates")
	wantIDs(t, tab.Keep([]int{0}), "day", "2024-03-01")
}

func TestFormatsThatAreNoDates(t *testing.T) {
	for code, isDate := range map[string]bool{
		`0.0 "days"`: false, `[Red]0.0`: false, `#,##0\ \m`: false, `[$DM-407] 0.00`: false, `0.00E+00`: false,
		`General`: false, `CHF 0.00`: false, `mm:ss.0`: true, `d\.mmm`: true, `[$-409]mmm\-yy;@`: true, `h:mm`: true,
	} {
		book := workbookOf(t, [][]any{{"x", "y"}, {1, 1}, {2, 2}}, func(f *excelize.File) error {
			style, err := f.NewStyle(&excelize.Style{CustomNumFmt: &code})
			must(t, err)
			return f.SetCellStyle("Sheet1", "A3", "A3", style)
		})
		_, err := mustRead(t, book, table.Options{}).Numbers("x")
		equal(t, code, err != nil, isDate)
	}
}

func TestMergedCells(t *testing.T) {
	rows := [][]any{
		{"Cars sold"}, {"year", "firm", "Money"}, {nil, nil, "price", "cost"},
		{1971, "A", 3, 1}, {nil, nil, 4, 2}, {nil, "B", 5}, {1972, nil, 6, 3}, {"Source: made up"},
	}
	tab := mustRead(t, workbookOf(t, rows, func(f *excelize.File) error {
		for span := range strings.FieldsSeq("A1:D1 A2:A3 B2:B3 C2:D2 A4:A6 B4:B5 B6:B7 C6:D6 A8:D8") {
			must(t, f.MergeCell("Sheet1", span[:2], span[3:]))
		}
		return nil
	}), table.Options{})
	wantIDs(t, tab, "year", "1971", "1971", "1971", "1972")
	wantIDs(t, tab, "firm", "A", "A", "B", "B")
	wantNumbers(t, tab, "cost", 1, 2, 5, 3)
}

func TestFormulasWithoutResults(t *testing.T) {
	rows := [][]any{{"firm", "x", "y"}, {"A", 1, 1}, {"B", nil, 2}, {"Total"}}
	tab := mustRead(t, workbookOf(t, rows, func(f *excelize.File) error {
		must(t, f.SetCellFormula("Sheet1", "C4", "SUM(C2:C3)"))
		return f.SetCellFormula("Sheet1", "B3", "B2*2")
	}), table.Options{})
	wantNumbers(t, tab, "y", 1, 2)
	wantMissing(t, tab, "x", false, false) // lest drop_missing leave the row out
	_, err := tab.Numbers("x")
	mentions(t, err, `row 3, column "x": the formula has no saved result`)

	// openpyxl, like XlsxWriter, asks for the formulas to be calculated on opening.
	withResult := func(result string) *table.Table {
		return mustRead(t, editedWorkbook(t, "<v>12.75</v>", "<f>G2*2</f><v>"+result+"</v>"), table.Options{})
	}
	wantNumbers(t, withResult("0.5"), "price", 1234.5, 0.5, -23456.25, 9.5, 100)
	for _, result := range []string{"", "0"} {
		_, err = withResult(result).Numbers("price")
		mentions(t, err, "no saved result")
	}
}

func TestCommentsAndLongIDsInASheet(t *testing.T) {
	rows := [][]any{{"year", "code"}, {1971, 4006381333931}, {"# 1971", 5}, {1972, 4006381333931000}}
	tab := mustRead(t, workbookOf(t, rows, nil), table.Options{})
	wantIDs(t, tab, "year", "1971", "1972")
	wantIDs(t, tab.Keep([]int{0}), "code", "4006381333931")
	_, err := tab.IDs("code")
	mentions(t, err, "row 4", "lost its last digits")
}

func TestOnlyWordsAreTakenForCategories(t *testing.T) {
	tab := mustRead(t, workbookOf(t, [][]any{{"x", "region", "y"}, {"1.234", "EU", 1}, {"2.500", "US", 2}}, nil),
		table.Options{})
	for column, advised := range map[string]int{"x": 0, "region": 1} {
		_, err := formula.Terms(column, tab, false)
		equal(t, column, strings.Count(err.Error(), "holds categories"), advised)
	}
}
