package datafile

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/csv"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

const clean = "market_ids,firm,shares,prices\n1971,Citroën,0.125,1234.5\n1971,Ford,0.0025,-12\n1972,Citroën,0.5,7.25\n"

func replaced(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }

func inUTF16(text string, bigEndian bool) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		if bigEndian {
			unit = unit<<8 | unit>>8
		}
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

func gzipped(text string) string {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func TestTextAsSaved(t *testing.T) {
	quoteAll := `"` + strings.TrimSuffix(replaced(",", `","`, "\n", "\"\r\n\""), `"`)
	for name, c := range map[string]struct {
		text     string
		lastLine int
		note     string
	}{
		"clean":            {clean, 4, ""},
		"byte-order mark":  {table.ByteOrderMark + quoteAll, 4, ""},
		"UTF-16 with tabs": {inUTF16(table.ByteOrderMark+replaced(",", "\t", "\n", "\r\n"), false), 4, ""},
		"UTF-16, no mark":  {inUTF16(clean, true), 4, ""},
		"Windows-1252":     {replaced("ë", "\xEB"), 4, "Windows-1252"},
		"two encodings":    {strings.Replace(clean, "ë", "\xEB", 1), 4, "Windows-1252"},
		"separate accents": {strings.Replace(clean, "ë", "e\u0308", 1), 4, ""},
		"gzip":             {gzipped(inUTF16(table.ByteOrderMark+clean, false)), 4, ""},
		"old Mac":          {replaced("\n", "\r"), 4, ""},
		"doubled returns":  {replaced("\n", "\r\r\n"), 7, ""},
		"no last line end": {strings.TrimSpace(clean), 4, ""},
		"DOS end of file":  {clean + "\x1A", 4, ""},
		"blank rows":       {"\n" + replaced("-12\n", "-12\n,,,\n  \n\n") + ",,,\n\n", 8, ""},
		"spaces":           {replaced(",", " , ", "Ford", "Ford\u00A0"), 4, ""},
		"decimal commas":   {replaced(",", ";", "1234.5", "1.234,5", ".", ","), 4, ""},
		"quoted commas": {replaced("0.125", `"0,125"`, "1234.5", `"1234,5"`, "0.0025", `"2,5E-03"`, "0.5", `"0,5"`,
			"7.25", `"7,25"`), 4, ""},
		"bars":          {replaced(",", "|"), 4, ""},
		"sep line":      {"sep=;\r\n" + replaced(",", ";"), 5, ""},
		"title":         {"Cars, by year; draft\n\n" + clean, 6, "line 1 above the header"},
		"padded titles": {"Year,2020,,\nWho,,What,\n" + clean, 6, "1 more"},
		"comments":      {"# a, b, c, d\n" + replaced("-12\n", "-12\n# checked\n"), 6, "line 5"},
		"NumPy header":  {"# " + clean, 4, ""},
		"code fence":    {"```csv\n" + clean + "```\n", 5, "line 6"},
		"footer":        {clean + "Total,,0.6275,\nSource: made up,,,\nAll rights reserved\n", 4, "line 5 of totals"},
		"pandas index":  {"," + replaced("\n1", "\n0,1"), 4, ""},
		"R row names": {"\"market_ids\",\"firm\",\"shares\",\"prices\"\n\"1\",1971,\"Citroën\",0.125,1234.5\n" +
			"\"2\",1971,\"Ford\",0.0025,-12\n\"3\",1972,\"Citroën\",0.5,7.25\n", 4, ""},
		"spare delimiters":    {replaced("\n", ",,\n"), 4, ""},
		"spare in the rows":   {replaced("5\n", "5,\n", "2\n", "2,\n"), 4, ""},
		"spare in the header": {replaced("prices", "prices,"), 4, ""},
		"header as words":     {replaced("market_ids", " Market IDs", "shares", "SHARES "), 4, ""},
		"money":               {replaced("1234.5", `"$1,234.50"`, "-12", "($12)"), 4, ""},
		"percentages":         {replaced("0.125", "12.5%", "0.0025", "0.25 %", "0.5", "50%"), 4, "percentage"},
		"Excel text":          {replaced("1972", `="1972"`), 4, ""},
		"junk": {replaced("prices\n", "prices,a,a,\n", "5\n", "5,12\" \xFF,\"x;\"\"y\",1e999\n", "2\n",
			"2,\"1,5\",NA,\x00\n"), 4, ""},
	} {
		t.Run(name, func(t *testing.T) {
			tab := mustRead(t, c.text, table.Options{})
			wantIDs(t, tab, "market_ids", "1971", "1971", "1972")
			wantIDs(t, tab, "firm", "Citroën", "Ford", "Citroën")
			wantNumbers(t, tab, "shares", 0.125, 0.0025, 0.5)
			wantNumbers(t, tab, "prices", 1234.5, -12, 7.25)
			equal(t, "Where", tab.Where(2), fmt.Sprint("data.csv line ", c.lastLine))
			equal(t, "SHA256", tab.SHA256(), fmt.Sprintf("%x", sha256.Sum256([]byte(c.text))))
			wantNote(t, tab, c.note)
		})
	}
}

func TestRefusedText(t *testing.T) {
	zipped := gzipped(clean)
	for name, c := range map[string]struct{ text, message string }{
		"empty":            {"", "data.csv: the file is empty"},
		"blank":            {"\n,,\n", "is empty"},
		"header only":      {"a,b\n", "no rows"},
		"no header":        {"1,0.5\n2,0.25\n", "line 1: there are numbers where the names"},
		"unquoted comma":   {replaced("Ford", "Ford, Inc."), "data.csv line 3: the header has 4 fields but this line has 5"},
		"shift to a blank": {replaced("Ford,0.0025,-12", "Ford,0,0025,"), "line 3"},
		"decimal commas":   {replaced(".", ",", "-12", "-12,5"), "line 2: the header has 4 fields but this line has 6"},
		"cut short":        {clean + "1972,Fo", "line 5: the header has 4 fields but this line has 2"},
		"cut shorter":      {clean + "19", "line 5"},
		"prose inside":     {replaced("-12\n", "-12\nNext year\n"), "line 4"},
		"open quote":       {replaced("Ford", `"Ford`), "line 3: a quote is never closed"},
		"after a quote":    {replaced("Ford", `"Ford" Motor`), "line 3: the field goes on"},
		"paired quotes": {replaced("Ford", `"Ford`, "1972,Citroën", `1972,Citroën"`),
			"line 3: a quote opens here and closes in line 4"},
		"gzip cut short": {zipped[:len(zipped)-6], "gzip file is damaged"},
		"gzip bomb": {gzipped("a,b\n" + strings.Repeat(strings.Repeat("x", 4000)+",0\n", 10_000)),
			"expand to more than"},
		"long line": {"a,b\n1," + strings.Repeat("x", lineLimit+1) + "\n",
			"line 2: the line is longer than the limit"},
		"long header":  {strings.Repeat("x", 2*lineLimit), "line 1: the line is longer than the limit"},
		"many columns": {strings.Repeat("a,", table.MaxColumns+1) + "\n", "the limit is"},
		"old Excel":    {"\xD0\xCF\x11\xE0\xA1\xB1", "old .xls"},
		"Git LFS":      {"version https://git-lfs.github.com/spec/v1\n", "pointer"},
		"binary":       {strings.Repeat("\x00\x00\x00\x07\x01", 40), "neither text"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := readText(c.text, table.Options{})
			mentions(t, err, c.message)
		})
	}
}

func TestAFirmCalledTotalIsNoRowOfTotals(t *testing.T) {
	tab := mustRead(t, "firm,diesel,share\nEsso,1,0.2\nShell,0,0.3\nTotal,1,0.1\n", table.Options{})
	wantIDs(t, tab, "firm", "Esso", "Shell", "Total")
}

func TestNamedEncoding(t *testing.T) {
	wantIDs(t, mustRead(t, oneColumn(",", "\xA3\xF3d\x9F"), table.Options{Encoding: "windows-1250"}), "x", "Łódź")
	_, err := Read("-", table.Options{Encoding: "klingon"})
	mentions(t, err, "encoding", "klingon")
}

// randomRecords has rows that shorten, so that the first guess at their number
// is too low, and fields that make it hard to find where a record ends.
func randomRecords(random *rand.Rand, rows int) [][]string {
	texts := []string{"plain", "a,b", "two\nlines", `say "hi"`, `"`, "1.10", "1.1", "007", "x\n\ny"}
	records := [][]string{{"number", "text", "filler"}}
	for row := range rows {
		number := strconv.FormatFloat(random.NormFloat64(), 'g', -1, 64)
		records = append(records, []string{number, texts[random.IntN(len(texts))], strings.Repeat("z", max(0, 300-row))})
	}
	return records
}

func TestBlocksAgreeWithEncodingCSV(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	records := randomRecords(random, 40_000)
	var text strings.Builder
	var numbers []float64
	var texts []string
	var lines []int32
	for row, line := 0, 1; row < len(records); row++ {
		start := text.Len()
		if err := csv.NewWriter(&text).WriteAll(records[row : row+1]); err != nil {
			t.Fatal(err)
		}
		if row > 0 {
			v, _ := strconv.ParseFloat(records[row][0], 64)
			numbers, texts, lines = append(numbers, v), append(texts, records[row][1]), append(lines, int32(line))
		}
		text.WriteString([]string{"", "", "", "\r\n", ",,\r"}[random.IntN(5)])
		line += strings.Count(strings.Replace(text.String()[start:], ",,\r", "\n", 1), "\n")
	}
	piped, err := Read("-", table.Options{Stdin: iotest.HalfReader(strings.NewReader(text.String()))})
	if err != nil {
		t.Fatal(err)
	}
	serial := mustRead(t, text.String(), table.Options{Threads: 1})
	for _, tab := range []*table.Table{piped, mustRead(t, text.String(), table.Options{}), serial} {
		wantNumbers(t, tab, "number", numbers...)
		wantIDs(t, tab, "text", texts...)
		for row, line := range lines {
			if want := fmt.Sprint(tab.Name(), " line ", line); tab.Where(row) != want {
				t.Fatalf("row %d is at %s, want %s", row, tab.Where(row), want)
			}
		}
	}
}

func TestTheFirstFaultIsReported(t *testing.T) {
	rows := strings.Repeat("1,2.5,3\n", 30_000)
	_, err := readText("a,b,c\n"+rows+"1,2\n"+rows[:17_000]+"1,2,3,4\n"+rows, table.Options{})
	mentions(t, err, "line 30002:")
}

func TestDecodeText(t *testing.T) {
	const want = "a = \"é\"\nb = 1\n"
	crlf := strings.ReplaceAll(want, "\n", "\r\n")
	for _, text := range []string{
		want, table.ByteOrderMark + crlf, inUTF16(crlf, false), inUTF16(table.ByteOrderMark+crlf, true),
		"a = \"\xE9\"\rb = 1\r",
	} {
		got, err := table.DecodeText([]byte(text))
		if err != nil || got != want {
			t.Errorf("%q decodes to %q, %v", text, got, err)
		}
	}
	_, err := table.DecodeText([]byte("PK\x03\x04\x00\x00"))
	mentions(t, err, "not a text file")
}

// BenchmarkRead reads 17-digit floats as pandas writes them.
func BenchmarkRead(b *testing.B) {
	for _, rows := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(rows, "x47"), func(b *testing.B) {
			random, tab := rand.New(rand.NewPCG(1, 1)), table.New("benchmark")
			for j := range 47 {
				values := make([]float64, rows)
				for i := range values {
					values[i] = random.NormFloat64()
				}
				if err := tab.AddNumbers(fmt.Sprint("x", j), values); err != nil {
					b.Fatal(err)
				}
			}
			var text strings.Builder
			if err := tab.WriteCSV(&text); err != nil {
				b.Fatal(err)
			}
			b.SetBytes(int64(text.Len()))
			for b.Loop() {
				if _, err := readText(text.String(), table.Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
