package datafile

import (
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// Saved results hold digests, so one is pinned here: it is Python's CRCs of the same bytes.
func TestDigestsFollowValuesNotSpellings(t *testing.T) {
	digest := func(cells string) string {
		sum, err := mustRead(t, "x,y\n"+cells, table.Options{}).Digest("x")
		if err != nil {
			t.Fatal(err)
		}
		return sum
	}
	if digest("400638133393,a\n") == digest("400638133394,a\n") {
		t.Error("two long ids have one digest")
	}
	const want = "b2198bea1c8b7fa6"
	for cells, same := range map[string]bool{
		"1.5,a\n0,a\n,a\ncafé,a\n":                true,
		"1.50,b\n-0.0,b\nNA,b\ncaf\xe9,b\n":       true,
		"0,a\n1.5,a\n,a\ncafé,a\n":                false,
		"1.5,a\n0,a\n0,a\ncafé,a\n":               false,
		"1.5,a\n0,a\n,a\ncafe,a\n":                false,
		"1.5000000000000002,a\n0,a\n,a\ncafé,a\n": true,
		"1.499999999999999,a\n0,a\n,a\ncafé,a\n":  true,
		"1.50000001,a\n0,a\n,a\ncafé,a\n":         false,
	} {
		if got := digest(cells); (got == want) != same {
			t.Errorf("%q has the digest %s, and the original %s", cells, got, want)
		}
	}
}
