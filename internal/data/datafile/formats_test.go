package datafile

import (
	"archive/zip"
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

func fixture(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestFilesFromOtherPrograms(t *testing.T) {
	for _, name := range strings.Fields(`cars.csv pandas114.dta pandas117.dta pandas118.dta pandas119.dta
		pandas114_big_endian.dta pandas118_big_endian.dta readstat.dta pandas.xlsx openpyxl.xlsx hyparquet.parquet
		arrow_snappy.parquet arrow_zstd.parquet arrow_gzip.parquet arrow_brotli.parquet arrow_lz4_raw.parquet`) {
		t.Run(name, func(t *testing.T) {
			tab, err := Read(filepath.Join("testdata", name), table.Options{})
			if err != nil {
				t.Fatal(err)
			}
			wantIDs(t, tab, "market", "1971", "1971", "1972", "1972", "1959")
			wantIDs(t, tab, "barcode", "9007199254740993", "9007199254740992", "17", "18", "17")
			wantIDs(t, tab, "firm", "Citroën", "Ford, Inc.", "Citroën", "Mazda", "Mazda")
			wantIDs(t, tab, "origin", "Europe", "America", "Europe", "Asia", "Asia")
			wantNumbers(t, tab, "share", 0.012417212345678901, 0.25, 3.4e-6, 0.125, 0.5)
			wantNumbers(t, tab, "price", 1234.5, 12.75, -23456.25, 9.5, 100)
			wantNumbers(t, tab, "doors", 4, 2, 5, 100, -127)
			wantNumbers(t, tab, "air", 1, 0, 1, 0, 1)
			wantMissing(t, tab, "rating", false, true, false, false, true)
			wantTimes(t, tab, "date", 1, 1, 2, 2, 0)
			if name != "readstat.dta" { // whose conversion drops the date formats
				wantIDs(t, tab, "date", "1971-03-01", "1971-03-01", "1972-11-15", "1972-11-15", "1959-12-31")
			}
		})
	}
}

func TestStata(t *testing.T) {
	release115 := "\x73" + fixture(t, "pandas114.dta")[1:] // the layout is the same
	tab := mustRead(t, gzipped(release115), table.Options{}).Keep([]int{2, 4})
	wantIDs(t, tab, "quarter", "1972q4", "1959q4")
	wantIDs(t, tab, "month", "1972m11", "1959m12")
	wantIDs(t, tab, "stamp", "1972-11-15", "1959-12-31")
	wantNumbers(t, tab, "origin", 2, 1)

	codes := mustRead(t, fixture(t, "readstat_codes.dta"), table.Options{})
	wantMissing(t, codes, "answer", false, true, false, true, false)
	wantIDs(t, codes.Keep([]int{0, 2, 4}), "answer", "yes", "no (2)", "no (3)")
	_, err := codes.Numbers("answer")
	mentions(t, err, `row 2, column "answer"`)

	_, err = readText("\x69"+release115[1:], table.Options{})
	mentions(t, err, "release 105")
}

func TestSheets(t *testing.T) {
	book := fixture(t, "openpyxl.xlsx")
	tab := mustRead(t, book, table.Options{})
	equal(t, "Where", tab.Where(0), `data.csv sheet "Products" row 4`)
	wantNote(t, tab, `read sheet "Products", not ["Cover" "Typed"]`)
	wantNote(t, tab, "row 9 of totals")
	_, err := tab.Numbers("weights")
	mentions(t, err, "agents_sheet")
	_, err = readText(book, table.Options{Sheet: "Prodcts"})
	mentions(t, err, `did you mean "Products"?`)

	typed := mustRead(t, book, table.Options{Sheet: "typed"})
	wantNumbers(t, typed, "comma", 1.5, 2.25)
	wantNumbers(t, typed, "grouped", 1234.5, 1234)
	wantNumbers(t, typed, "padded", 12500, 1234)
}

// editedWorkbook returns pandas.xlsx with some of its sheet's XML replaced.
func editedWorkbook(t *testing.T, old, replacement string) string {
	original, err := zip.OpenReader("testdata/pandas.xlsx")
	if err != nil {
		t.Fatal(err)
	}
	defer original.Close()
	var edited strings.Builder
	archive := zip.NewWriter(&edited)
	for _, part := range original.File {
		content, _ := fs.ReadFile(original, part.Name)
		w, _ := archive.Create(part.Name)
		_, _ = io.WriteString(w, strings.Replace(string(content), old, replacement, 1))
	}
	_ = archive.Close()
	return edited.String()
}

func TestRefusedWorkbooks(t *testing.T) {
	for inserted, message := range map[string]string{
		strings.Repeat(" ", expansionLimit):                        "expand to more than",
		strings.Repeat(`<row><c r="XFD9"><v>1</v></c></row>`, 300): "expand to more than",
		"<row>R&D</row>": "Excel file is damaged",
	} {
		_, err := readText(editedWorkbook(t, "</sheetData>", inserted+"</sheetData>"), table.Options{})
		mentions(t, err, message)
	}
}

func TestParquetTypes(t *testing.T) {
	tab := mustRead(t, fixture(t, "arrow_snappy.parquet"), table.Options{})
	wantNumbers(t, tab, "decimal9", 1234.5, 12.75, -23456.25, 9.5, 100)
	wantNumbers(t, tab, "decimal30", 1234.5, 12.75, -23456.25, 9.5, 100)
	_, err := tab.Numbers("list")
	mentions(t, err, "holds lists")
}

func TestParquetBombs(t *testing.T) {
	type row struct {
		Text []byte `parquet:",plain"`
	}
	rows := slices.Repeat([]row{{make([]byte, 256)}}, expansionLimit/256)
	_, err := readText(parquetOf(t, rows, parquet.Compression(&parquet.Zstd)), table.Options{})
	mentions(t, err, "expand to more than")

	const hugeList = "\x15\x02\x19\xFC\xFF\xFF\xFF\xFF\x07\x00"
	_, err = readText("PAR1"+hugeList+"\x0A\x00\x00\x00PAR1", table.Options{})
	mentions(t, err, "footer is malformed")
}

func TestFilesCutShortAreRefused(t *testing.T) {
	for _, name := range []string{"pandas117.dta", "pandas119.dta", "pandas.xlsx", "arrow_zstd.parquet"} {
		data := fixture(t, name)
		for length := 12; length < len(data); length += 23 {
			_, err := readText(data[:length], table.Options{})
			mentions(t, err, "damaged or cut short")
		}
	}
}

func TestADamagedSheetIsNotAShorterOne(t *testing.T) {
	data := []byte(fixture(t, "pandas.xlsx"))
	data[bytes.Index(data, []byte("sheet1.xml"))+400] ^= 0x10
	_, err := readText(string(data), table.Options{})
	mentions(t, err, "Excel file is damaged")
}
