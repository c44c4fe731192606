package table

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding"
	"github.com/parquet-go/parquet-go/format"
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
			table, err := Read(filepath.Join("testdata", name), Options{})
			if err != nil {
				t.Fatal(err)
			}
			wantIDs(t, table, "market", "1971", "1971", "1972", "1972", "1959")
			wantIDs(t, table, "barcode", "9007199254740993", "9007199254740992", "17", "18", "17")
			wantIDs(t, table, "firm", "Citroën", "Ford, Inc.", "Citroën", "Mazda", "Mazda")
			wantIDs(t, table, "origin", "Europe", "America", "Europe", "Asia", "Asia")
			wantNumbers(t, table, "share", 0.012417212345678901, 0.25, 3.4e-6, 0.125, 0.5)
			wantNumbers(t, table, "price", 1234.5, 12.75, -23456.25, 9.5, 100)
			wantNumbers(t, table, "doors", 4, 2, 5, 100, -127)
			wantNumbers(t, table, "air", 1, 0, 1, 0, 1)
			wantMissing(t, table, "rating", false, true, false, false, true)
			wantTimes(t, table, "date", 1, 1, 2, 2, 0)
			if name != "readstat.dta" { // whose conversion drops the date formats
				wantIDs(t, table, "date", "1971-03-01", "1971-03-01", "1972-11-15", "1972-11-15", "1959-12-31")
			}
		})
	}
}

func TestStata(t *testing.T) {
	release115 := "\x73" + fixture(t, "pandas114.dta")[1:] // the layout is the same
	table := mustRead(t, gzipped(release115), Options{}).Keep([]int{2, 4})
	wantIDs(t, table, "quarter", "1972q4", "1959q4")
	wantIDs(t, table, "month", "1972m11", "1959m12")
	wantIDs(t, table, "stamp", "1972-11-15", "1959-12-31")
	wantNumbers(t, table, "origin", 2, 1)

	codes := mustRead(t, fixture(t, "readstat_codes.dta"), Options{})
	wantMissing(t, codes, "answer", false, true, false, true, false)
	wantIDs(t, codes.Keep([]int{0, 2, 4}), "answer", "yes", "no (2)", "no (3)")
	_, err := codes.Numbers("answer")
	mentions(t, err, `row 2, column "answer"`)

	_, err = readText("\x71"+release115[1:], Options{})
	mentions(t, err, "release 113")
}

func TestStataMissingCodes(t *testing.T) {
	f := &stataFile{order: binary.BigEndian}
	for kind, fields := range map[int][3]string{ // the largest number, then . and .z
		stataByte:   {"\x64", "\x65", "\x7F"},
		stataInt:    {"\x7F\xE4", "\x7F\xE5", "\x7F\xFF"},
		stataLong:   {"\x7F\xFF\xFF\xE4", "\x7F\xFF\xFF\xE5", "\x7F\xFF\xFF\xFF"},
		stataFloat:  {"\x7E\xFF\xFF\xFF", "\x7F\x00\x00\x00", "\x7F\x00\xD0\x00"},
		stataDouble: {"\x7F\xDF\xFF\xFF\xFF\xFF\xFF\xFF", "\x7F\xE0\x00\x00\x00\x00\x00\x00", "\x7F\xE0\x1A\x00\x00\x00\x00\x00"},
	} {
		for i, field := range fields {
			equal(t, quote(field), f.value(kind, []byte(field)) > 0, i == 0)
		}
	}
}

func TestSheets(t *testing.T) {
	book := fixture(t, "openpyxl.xlsx")
	table := mustRead(t, book, Options{})
	equal(t, "Where", table.Where(0), `data.csv sheet "Products" row 4`)
	wantNote(t, table, `read sheet "Products", not ["Cover" "Typed"]`)
	wantNote(t, table, "row 9 of totals")
	_, err := table.Numbers("weights")
	mentions(t, err, "agents_sheet")
	_, err = readText(book, Options{Sheet: "Prodcts"})
	mentions(t, err, `did you mean "Products"?`)

	typed := mustRead(t, book, Options{Sheet: "typed"})
	wantNumbers(t, typed, "comma", 1.5, 2.25)
	_, err = typed.Numbers("grouped")
	mentions(t, err, `"1.234" could be a number, or text`)
	_, err = typed.Numbers("padded")
	mentions(t, err, `"12.500" could have`)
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
		strings.Repeat(" ", freeExpansion):                         "expand to more than",
		strings.Repeat(`<row><c r="XFD9"><v>1</v></c></row>`, 300): "expand to more than",
		"<row>R&D</row>": "Excel file is damaged",
	} {
		_, err := readText(editedWorkbook(t, "</sheetData>", inserted+"</sheetData>"), Options{})
		mentions(t, err, message)
	}
}

func TestParquetTypes(t *testing.T) {
	table := mustRead(t, fixture(t, "arrow_snappy.parquet"), Options{})
	wantNumbers(t, table, "decimal9", 1234.5, 12.75, -23456.25, 9.5, 100)
	wantNumbers(t, table, "decimal30", 1234.5, 12.75, -23456.25, 9.5, 100)
	_, err := table.Numbers("list")
	mentions(t, err, "holds lists")
}

func TestParquetBombs(t *testing.T) {
	type row struct {
		Text []byte `parquet:",plain"`
	}
	var bomb bytes.Buffer
	if err := parquet.Write(&bomb, slices.Repeat([]row{{make([]byte, 256)}}, freeExpansion/256), parquet.Compression(&parquet.Zstd)); err != nil {
		t.Fatal(err)
	}
	_, err := readText(bomb.String(), Options{})
	mentions(t, err, "expand to more than")

	const hugeList = "\x15\x02\x19\xFC\xFF\xFF\xFF\xFF\x07\x00"
	_, err = readText("PAR1"+hugeList+"\x0A\x00\x00\x00PAR1", Options{})
	mentions(t, err, "footer is malformed")
	equal(t, "a run of 2^30 values fits in 5", runsFit([]byte("\x80\x80\x80\x80\x08\x01"), 1, 5), false)
	_, err = new(pageChecker).expand([]byte(gzipped(strings.Repeat("x", 1000))), format.Gzip, 10)
	mentions(t, err, "size that it claims")
}

func TestLengthsOfDeltaEncodedTexts(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	for _, count := range []int{1, 2, 33, 129, 1000} {
		offsets := []uint32{0}
		for i := range count {
			offsets = append(offsets, offsets[i]+random.Uint32N(300))
		}
		texts := make([]byte, offsets[count]) // which share prefixes
		for _, e := range []encoding.Encoding{&parquet.DeltaByteArray, &parquet.DeltaLengthByteArray} {
			encoded, err := e.EncodeByteArray(nil, texts, offsets)
			if size, fits := decodedText(encoded, e.Encoding(), uint64(count)); err != nil || !fits || size != int64(len(texts)) {
				t.Errorf("%d texts of %d bytes as %v: got %d, %v, %v", count, len(texts), e, size, fits, err)
			}
		}
	}
}

func TestFilesCutShortAreRefused(t *testing.T) {
	for _, name := range []string{"pandas117.dta", "pandas119.dta", "pandas.xlsx", "arrow_zstd.parquet"} {
		data := fixture(t, name)
		for length := 12; length < len(data); length += 23 {
			_, err := readText(data[:length], Options{})
			mentions(t, err, "damaged or cut short")
		}
	}
}

func TestADamagedSheetIsNotAShorterOne(t *testing.T) {
	data := []byte(fixture(t, "pandas.xlsx"))
	data[bytes.Index(data, []byte("sheet1.xml"))+400] ^= 0x10
	_, err := readText(string(data), Options{})
	mentions(t, err, "Excel file is damaged")
}

func TestTimesFollowValueLabelsThatArePeriods(t *testing.T) {
	for list, want := range map[string][]int32{"2001m10 2001m2": {1, 0}, "10 9": {1, 0}, "before after": {0, 1}} {
		table := New("encoded")
		display := func(code float64) string { return strings.Fields(list)[int(code)] }
		if err := table.add(&column{name: "x", cells: []float64{0, 1}, display: display}, 2); err != nil {
			t.Fatal(err)
		}
		wantTimes(t, table, "x", want...)
	}
}
