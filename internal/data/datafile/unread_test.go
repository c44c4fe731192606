package datafile

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// readWanted reads data as it would a large file, and counts the readings.
func readWanted(data string, wanted func(string) bool, readings *int) (*table.Table, error) {
	again := func(opt table.Options) (*table.Table, error) {
		*readings++
		return readText(data, opt)
	}
	return again(table.Options{Wanted: wanted, ReadAgain: again})
}

// everything describes all that can be asked of a table.
func everything(tab *table.Table, err error) string {
	if err != nil {
		return err.Error()
	}
	var out strings.Builder
	for _, part := range []*table.Table{tab.Keep([]int{tab.Rows() - 1, 0}), tab} {
		for _, name := range part.Columns() {
			numbers, err := part.Numbers(name)
			digest, _ := part.Digest(name)
			fmt.Fprintln(&out, name, numbers, err, digest)
		}
		fmt.Fprintln(&out, part.Notes(), part.Asked(), part.Where(part.Rows()-1), part.WriteCSV(&out))
	}
	return out.String()
}

// messyText has now and then each of the things that decide which rows are data.
func messyText(random *rand.Rand) string {
	width := 2 + random.IntN(40)
	cells := []string{"", "NA", `"a,b"`, "\"two\nlines\"", `12"`, "Total", "some words", "1e5", " 3 ", "5%", `"1,234"`}
	line := func(cell func(j int) string) string {
		var fields []string
		for j := range width {
			fields = append(fields, cell(j))
		}
		return strings.Join(fields, ",") + []string{"\n", "\r\n"}[random.IntN(2)]
	}
	text, rows, odd := line(func(j int) string { return fmt.Sprint("c", j) }), 3+random.IntN(5), random.IntN(width)
	for range rows {
		text += line(func(j int) string {
			switch {
			case j == odd:
				return "2"
			case random.IntN(2*width) == 0:
				return cells[random.IntN(len(cells))]
			}
			return fmt.Sprint(random.NormFloat64())
		})
	}
	only := func(cells map[int]string) string { return line(func(j int) string { return cells[j] }) }
	endings := []string{
		"", "", only(nil), only(map[int]string{0: "a remark"}), only(map[int]string{0: "no remark", odd: "2"}),
		only(map[int]string{odd: "2"}), only(map[int]string{0: "#1", odd: "2"}), "1,2\n", "1," + only(nil),
		only(map[int]string{random.IntN(width): "Total", odd: fmt.Sprint(2 * rows)}), "some prose\n",
	}
	return text + endings[random.IntN(len(endings))] + endings[random.IntN(4)]
}

func TestATableIsTheSameWhateverIsWanted(t *testing.T) {
	random := rand.New(rand.NewPCG(11, 12))
	files, _ := filepath.Glob("testdata/*")
	for round := range 600 {
		data := messyText(random)
		if round < len(files) {
			data = fixture(t, filepath.Base(files[round]))
		}
		chosen, chance := map[string]bool{}, random.Float64()/2
		wanted := func(name string) bool {
			if _, known := chosen[name]; !known {
				chosen[name] = random.Float64() < chance
			}
			return chosen[name]
		}
		got, want := everything(readWanted(data, wanted, new(int))), everything(readText(data, table.Options{}))
		if got != want {
			t.Fatalf("with %v of\n%q\ngot\n%s\nwant\n%s", chosen, data, got, want)
		}
	}
}

func TestOnlyAnUnwantedColumnCostsASecondReading(t *testing.T) {
	type row struct{ A, B, C, D float64 }
	for _, data := range []string{"A,B,C,D\n1,2,3,4\n", parquetOf(t, []row{{1, 2, 3, 4}})} {
		readings := 0
		tab, err := readWanted(data, func(name string) bool { return name == "C" }, &readings)
		must(t, err)
		wantNumbers(t, tab.Keep([]int{0, 0}), "C", 3, 3)
		equal(t, "readings", readings, 1)
		wantNumbers(t, tab, "B", 2)
		wantNumbers(t, tab, "D", 4)
		equal(t, "readings", readings, 2)
	}
}

func TestAFileThatChangesBeforeItsSecondReading(t *testing.T) {
	path, text := filepath.Join(t.TempDir(), "data.csv"), []byte("a,b\n"+strings.Repeat("1,2\n", leastSkipped/4))
	must(t, os.WriteFile(path, text, 0o600))
	tab, err := Read(path, table.Options{Wanted: func(string) bool { return false }})
	must(t, err)
	must(t, os.WriteFile(path, slices.Concat(text, []byte("1,2\n")), 0o600))
	_, err = tab.Numbers("b")
	mentions(t, err, "data.csv changed while it was in use")
}
