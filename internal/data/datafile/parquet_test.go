package datafile

import (
	"archive/zip"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

func parquetOf[T any](t *testing.T, rows []T, options ...parquet.WriterOption) string {
	t.Helper()
	var out strings.Builder
	must(t, parquet.Write(&out, rows, options...))
	return out.String()
}

// columnOf has parquet-go save one optional column x, in small pages and two groups of rows.
func columnOf(t *testing.T, node parquet.Node, values []any, options ...parquet.WriterOption) *table.Table {
	t.Helper()
	var out strings.Builder
	options = append(options, parquet.NewSchema("", parquet.Group{"x": parquet.Optional(node)}),
		parquet.PageBufferSize(2048), parquet.MaxRowsPerRowGroup(700))
	w := parquet.NewWriter(&out, options...)
	for _, v := range values {
		value := parquet.NullValue()
		if v != nil {
			value = parquet.ValueOf(v).Level(0, 1, 0)
		}
		_, err := w.WriteRows([]parquet.Row{{value}})
		must(t, err)
	}
	must(t, w.Close())
	return mustRead(t, out.String(), table.Options{})
}

func TestEveryParquetEncoding(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	plain, dictionary, split := &parquet.Plain, &parquet.RLEDictionary, &parquet.ByteStreamSplit
	integers := []encoding.Encoding{plain, dictionary, split, &parquet.DeltaBinaryPacked}
	codecs := []compress.Codec{&parquet.Uncompressed, &parquet.Snappy, &parquet.Zstd, &parquet.Gzip, &parquet.Lz4Raw}
	for _, c := range []struct {
		typ       parquet.Type
		draw      func() any
		encodings []encoding.Encoding
	}{
		{parquet.BooleanType, func() any { return random.IntN(9) > 0 }, []encoding.Encoding{plain, &parquet.RLE}},
		{parquet.Int32Type, func() any { return int32(random.Uint32()) }, integers},
		{parquet.Int64Type, func() any { return int64(random.Uint64()) >> random.IntN(64) }, integers},
		{parquet.FloatType, func() any { return float32(random.IntN(4000)) / 8 }, integers[:3]},
		{parquet.DoubleType, func() any { return float64(random.IntN(4000)) / 1000 }, integers[:3]},
		{parquet.ByteArrayType, func() any { return fmt.Sprint("firm ", random.IntN(300)) },
			[]encoding.Encoding{plain, dictionary, &parquet.DeltaByteArray, &parquet.DeltaLengthByteArray}},
		{parquet.FixedLenByteArrayType(2), func() any { return [2]byte{'a', byte('a' + random.IntN(26))} },
			[]encoding.Encoding{plain, dictionary, split, &parquet.DeltaByteArray}},
	} {
		values := make([]any, 1000)
		var filled []int
		var want []string
		for row := range values {
			if row%100 < 80 && random.IntN(8) > 0 {
				values[row], filled = c.draw(), append(filled, row)
				text := fmt.Sprint(values[row])
				if letters, ok := values[row].([2]byte); ok {
					text = string(letters[:])
				}
				want = append(want, text)
			}
		}
		for i := range 2 * len(c.encodings) {
			e, version := c.encodings[i/2], 1+i%2
			t.Run(fmt.Sprint(c.typ, e, version), func(t *testing.T) {
				tab := columnOf(t, parquet.Encoded(parquet.Leaf(c.typ), e), values,
					parquet.DataPageVersion(version), parquet.Compression(codecs[i%len(codecs)]))
				wantIDs(t, tab.Keep(filled), "x", want...)
				_, err := tab.IDs("x")
				mentions(t, err, fmt.Sprintf("as in %d more rows", len(values)-len(filled)-1))
			})
		}
	}
}

func TestValidButUnusualParquet(t *testing.T) {
	empty := columnOf(t, parquet.String(), []any{nil, nil}, parquet.Compression(&parquet.Snappy))
	wantMissing(t, empty, "x", true, true)

	// A key with a value becomes one without, and a field that no reader knows.
	data := parquetOf(t, []struct{ X int32 }{{7}}, parquet.KeyValueMetadata("key", "v"))
	edited := strings.Replace(data, "key\x18\x01v", "key\x88\x01v", 1)
	equal(t, "edited", edited != data, true)
	wantNumbers(t, mustRead(t, edited, table.Options{}), "X", 7)

	_, err := columnOf(t, parquet.Leaf(parquet.FloatType), []any{float32(20010101)}).IDs("x")
	mentions(t, err, "lost its last digits")
	keys := columnOf(t, parquet.Leaf(parquet.FixedLenByteArrayType(2)), []any{[2]byte{1, 9}, [2]byte{2, 9}})
	wantIDs(t, keys, "x", "0109", "0209")
}

type sale struct {
	Firm  string  `parquet:"firm"`
	Price float64 `parquet:"price"`
}

func folderOf(t *testing.T, files map[string]string) string {
	t.Helper()
	contents, folder := fstest.MapFS{}, t.TempDir()
	for name, data := range files {
		contents[name] = &fstest.MapFile{Data: []byte(data)}
	}
	must(t, os.CopyFS(folder, contents))
	return folder
}

func zipOf(files map[string]string) string {
	var out strings.Builder
	archive := zip.NewWriter(&out)
	for name, data := range files {
		w, _ := archive.Create(name)
		_, _ = io.WriteString(w, data)
	}
	_ = archive.Close()
	return out.String()
}

func TestAFolderOfParquetParts(t *testing.T) {
	type reordered struct {
		Price int32  `parquet:"price"`
		Extra int32  `parquet:"extra"`
		Firm  string `parquet:"firm"`
	}
	files := map[string]string{
		"_SUCCESS":                          "",
		"city=New%20York/.part-2.crc":       "junk",
		"city=New%20York/part-2.parquet":    parquetOf(t, []sale{{"A", 1.5}}),
		"city=New%20York/part-3.parquet":    parquetOf(t, []sale{}),
		"city=New%20York/part-10.parquet":   parquetOf(t, []reordered{{2, 0, "B"}, {3, 0, ""}}),
		"city=Oslo/part-0.snappy.parquet":   parquetOf(t, []sale{{"C", 4}}),
		"_temporary/city=Oslo/part.parquet": "junk",
	}
	folder, err := Read(folderOf(t, files), table.Options{})
	must(t, err)
	for _, tab := range []*table.Table{folder, mustRead(t, zipOf(files), table.Options{})} {
		wantNumbers(t, tab, "price", 1.5, 2, 3, 4)
		wantIDs(t, tab, "city", "New York", "New York", "New York", "Oslo")
		_, err = tab.IDs("firm")
		mentions(t, err, "part-10.parquet row 2")
		_, err = tab.Numbers("extra")
		mentions(t, err, "is not in city=")
	}

	files["README"], files["city=Oslo/000001_0"] = "Sales by city", parquetOf(t, []sale{{"D", 5}})
	grown, err := Read(folderOf(t, files), table.Options{})
	must(t, err)
	wantNumbers(t, grown, "price", 1.5, 2, 3, 5, 4)
	equal(t, "the hash is the same", grown.SHA256() == folder.SHA256(), false)

	files["city=Oslo/part-1.parquet"] = ""
	_, err = Read(folderOf(t, files), table.Options{})
	mentions(t, err, "part-1.parquet: the Parquet file is damaged")
	files["_delta_log/0.json"] = "{}"
	_, err = Read(folderOf(t, files), table.Options{})
	mentions(t, err, "deleted rows")
}

func TestAZipOfOneFile(t *testing.T) {
	for _, name := range []string{"cars.csv", "pandas118.dta", "pandas.xlsx", "arrow_zstd.parquet"} {
		for _, data := range []string{fixture(t, name), gzipped(fixture(t, name))} {
			zipped := zipOf(map[string]string{"data/": "", "data/" + name: data, "__MACOSX/._x": "junk", ".DS_Store": ""})
			wantNumbers(t, mustRead(t, zipped, table.Options{}), "price", 1234.5, 12.75, -23456.25, 9.5, 100)
		}
	}
	one := zipOf(map[string]string{"a.csv": clean})
	for message, data := range map[string]string{
		"holds 2 files (such as a.csv, b.csv)": zipOf(map[string]string{"a.csv": clean, "b.csv": clean}),
		"holds 0 files":                        zipOf(nil),
		"unpack it":                            zipOf(map[string]string{"inner.zip": one}),
		"not an .xlsx workbook":                zipOf(map[string]string{"mimetype": "", "content.xml": ""}),
		"zip file is damaged":                  one[:60] + string([]byte{one[60] ^ 4}) + one[61:],
	} {
		_, err := readText(data, table.Options{})
		mentions(t, err, message)
	}
}
