package datafile

import (
	"io"
	"math"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// exercise uses every column of whatever reads, and checks what each use promises.
func exercise(t *testing.T, data string) {
	tab, err := readText(data, table.Options{})
	if err != nil {
		return
	}
	names := tab.Columns()
	for _, name := range names[:min(len(names), 20)] {
		if values, err := tab.Numbers(name); err == nil &&
			(len(values) != tab.Rows() || slices.ContainsFunc(values, notFinite)) {
			t.Errorf("column %q has the numbers %v in %d rows", name, values, tab.Rows())
		}
		if periods, err := tab.Times(name); err == nil && len(periods) != tab.Rows() {
			t.Errorf("column %q has %d periods in %d rows", name, len(periods), tab.Rows())
		}
		if ids, err := tab.IDs(name); err == nil {
			for want, label := range ids.Labels {
				if got, ok := ids.Find(label); !ok || got != want {
					t.Errorf("the label %q is found at %d, not %d", label, got, want)
				}
			}
		}
	}
	_ = tab.Keep([]int{tab.Rows() - 1}).WriteCSV(io.Discard) // a column of lists cannot be written
}

func notFinite(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }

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
	for _, name := range []string{
		"hyparquet.parquet", "arrow_snappy.parquet", "arrow_zstd.parquet", "arrow_lz4_raw.parquet",
	} {
		f.Add(fixture(f, name))
	}
	f.Fuzz(exercise)
}
