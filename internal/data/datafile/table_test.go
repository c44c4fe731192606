package datafile

import (
	"math"
	"strings"
	"sync"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

func TestLookups(t *testing.T) {
	tab := mustRead(t, "price,Price,twice,twice,shares\n1,2,3,4,5\n", table.Options{})
	wantNumbers(t, tab, "Price", 2)
	equal(t, "Has", []bool{tab.Has("SHARES"), tab.Has("share"), tab.Has("")}, []bool{true, false, false})
	for name, message := range map[string]string{
		"PRICE":  "columns 1 and 2 are both called",
		"twice":  "columns 3 and 4",
		"shraes": `did you mean "shares"?`,
		"weight": `its columns are "price", "Price"`,
	} {
		_, err := tab.Numbers(name)
		mentions(t, err, "data.csv", message)
	}
}

func TestMatch(t *testing.T) {
	tab := mustRead(t, "z10,z2,Z3,z1,Z1,a/b,c[1]\n1,2,3,4,5,6,7\n", table.Options{})
	for pattern, want := range map[string]string{
		"z*": "z1 z2 Z3 z10", "z?": "z1 z2 Z3", "z[!13]": "z2", "a*": "a/b", "c[1]": "c[1]",
	} {
		got, err := tab.Match(pattern)
		if err != nil {
			t.Error(err)
		}
		equal(t, pattern, got, strings.Fields(want))
	}
	_, err := tab.Match("y*")
	mentions(t, err, `no column that matches "y*"`)
	_, err = tab.Match("z[")
	mentions(t, err, "malformed")
}

func TestKeepAndClone(t *testing.T) {
	tab := mustRead(t, "id,x\n1.10,1\n\nb,NA\n1.1,3\n", table.Options{})
	kept := tab.Keep([]int{2, 0, 2}).Keep([]int{0, 1, 2})
	wantIDs(t, kept, "id", "1.1", "1.10", "1.1")
	wantNumbers(t, kept, "x", 3, 1, 3)
	equal(t, "Where", kept.Where(2), "data.csv line 5")

	clone := tab.Clone()
	if err := clone.AddNumbers("x", []float64{7, 8, 9}); err != nil {
		t.Fatal(err)
	}
	wantNumbers(t, clone, "x", 7, 8, 9)
	wantMissing(t, tab, "x", false, true, false)
	mentions(t, clone.AddText("short", []string{"a"}), "has 1 values")
}

func TestWriteCSVRoundTrips(t *testing.T) {
	numbers, texts := []float64{0.1 + 0.2, 1e-300, -1e22, 1.0 / 3, 1971},
		[]string{"a;b", `"q"`, "two\nlines", "007", "1,5"}
	tab := table.New("memory")
	for _, err := range []error{
		tab.AddNumbers("x", numbers), tab.AddText("a, b", texts),
		tab.AddNumbers("gaps", []float64{math.NaN(), 1, 2, 3, math.Inf(1)}),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	_, err := tab.Numbers("gaps")
	mentions(t, err, `memory row 1, column "gaps"`)
	var text strings.Builder
	if err := tab.WriteCSV(&text); err != nil {
		t.Fatal(err)
	}
	back := mustRead(t, text.String(), table.Options{})
	wantNumbers(t, back, "x", numbers...)
	wantIDs(t, back, "a, b", texts...)
	wantMissing(t, back, "gaps", true, false, false, false, false)
}

func TestConcurrentUse(t *testing.T) {
	tab := mustRead(t, "x,y\n5%,1\n10%,2\n", table.Options{})
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			wantNumbers(t, tab, "x", 0.05, 0.1)
			wantNote(t, tab, "percentage")
		})
	}
	group.Wait()
}

func TestPaths(t *testing.T) {
	_, err := Read("testdata/car.csv", table.Options{})
	mentions(t, err, "cannot open testdata/car.csv", "did you mean cars.csv?")
	_, err = Read(t.TempDir(), table.Options{})
	mentions(t, err, "folder")
}
