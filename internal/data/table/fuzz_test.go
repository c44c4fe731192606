package table

import (
	"io"
	"strings"
	"testing"
)

// exercise uses every column of whatever reads, and checks what each use promises.
func exercise(t *testing.T, data string) {
	table, err := readText(data, Options{})
	if err != nil {
		return
	}
	names := table.Columns()
	for _, name := range names[:min(len(names), 20)] {
		if values, err := table.Numbers(name); err == nil && (len(values) != table.Rows() || !allFinite(values)) {
			t.Errorf("column %q has the numbers %v in %d rows", name, values, table.Rows())
		}
		if periods, err := table.Times(name); err == nil && len(periods) != table.Rows() {
			t.Errorf("column %q has %d periods in %d rows", name, len(periods), table.Rows())
		}
		if ids, err := table.IDs(name); err == nil {
			for want, label := range ids.Labels {
				if got, ok := ids.Find(label); !ok || got != want {
					t.Errorf("the label %q is found at %d, not %d", label, got, want)
				}
			}
		}
	}
	_ = table.Keep([]int{table.Rows() - 1}).WriteCSV(io.Discard) // a column of lists cannot be written
}

func FuzzCSV(f *testing.F) {
	for _, seed := range []string{
		clean, fixture(f, "cars.csv"), inUTF16(clean, false), gzipped(clean),
		"Title\r\n\r\na;b;t\r\n1.234,5 €;\"x\"\"\ny\";1/2/2001 9:30\r\n(5%);NA;2001q3\r\nTotal;;\r\n",
		"sep=|\n\"a\"|\"b\"\n\"1\"|1e-5|=\"007\"\n# note\n",
	} {
		f.Add(seed)
	}
	f.Fuzz(exercise)
}

func FuzzStata(f *testing.F) {
	for _, name := range []string{"pandas114.dta", "pandas114_big_endian.dta", "pandas117.dta", "readstat_codes.dta"} {
		f.Add(fixture(f, name))
	}
	f.Fuzz(exercise)
}

func FuzzParquet(f *testing.F) {
	for _, name := range []string{"hyparquet.parquet", "arrow_snappy.parquet", "arrow_zstd.parquet", "arrow_lz4_raw.parquet"} {
		f.Add(fixture(f, name))
	}
	f.Fuzz(exercise)
}

func FuzzNumber(f *testing.F) {
	for _, seed := range []string{"-0.00012345678901234567", "1.7976931348623157e+300", ".50", "9007199254740993", "1E5"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) { checkScan(t, strings.TrimSpace(text)) })
}
