package table

import (
	"slices"
	"strings"
	"testing"
)

func TestTimesFollowValueLabelsThatArePeriods(t *testing.T) {
	for list, want := range map[string][]int32{"2001m10 2001m2": {1, 0}, "10 9": {1, 0}, "before after": {0, 1}} {
		table := New("encoded")
		traits := Traits{Display: func(code float64) string { return strings.Fields(list)[int(code)] }}
		if err := table.add(&column{Traits: traits, name: "x", cells: []float64{0, 1}}, 2); err != nil {
			t.Fatal(err)
		}
		if got, err := table.Times("x"); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v, want %v", list, got, err, want)
		}
	}
}
