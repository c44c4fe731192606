package datafile

import (
	"reflect"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

func readText(text string, opt table.Options) (*table.Table, error) {
	return read("data.csv", strings.NewReader(text), int64(len(text)), opt)
}

func mustRead(t *testing.T, text string, opt table.Options) *table.Table {
	t.Helper()
	tab, err := readText(text, opt)
	if err != nil {
		t.Fatal(err)
	}
	return tab
}

// oneColumn makes a file whose column x has these cells, beside a column of ones.
func oneColumn(delimiter string, cells ...string) string {
	return "one" + delimiter + "x\n1" + delimiter + strings.Join(cells, "\n1"+delimiter) + "\n"
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func mentions(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Errorf("no error, want one with %q", parts)
		return
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("the error %q lacks %q", err, part)
		}
	}
}

func wantColumn[T any](t *testing.T, get func(string) ([]T, error), name string, want []T) {
	t.Helper()
	got, err := get(name)
	if err != nil {
		t.Error(err)
	}
	equal(t, name, got, want)
}

func wantNumbers(t *testing.T, tab *table.Table, name string, want ...float64) {
	t.Helper()
	wantColumn(t, tab.Numbers, name, want)
}

func wantTimes(t *testing.T, tab *table.Table, name string, want ...int32) {
	t.Helper()
	wantColumn(t, tab.Times, name, want)
}

func wantMissing(t *testing.T, tab *table.Table, name string, want ...bool) {
	t.Helper()
	wantColumn(t, tab.Missing, name, want)
}

// wantIDs compares each row's label.
func wantIDs(t *testing.T, tab *table.Table, name string, want ...string) {
	t.Helper()
	ids, err := tab.IDs(name)
	if err != nil {
		t.Error(err)
		return
	}
	var got []string
	for _, code := range ids.Codes {
		got = append(got, ids.Labels[code])
	}
	equal(t, name, got, want)
}

// wantNote checks that a note has part in it or, for "", that there is no note.
func wantNote(t *testing.T, tab *table.Table, part string) {
	t.Helper()
	if notes := strings.Join(tab.Notes(), "\n"); !strings.Contains(notes, part) || part == "" && notes != "" {
		t.Errorf("the notes are %q, want %q", notes, part)
	}
}

// The limits that the manual states.
const lineLimit, expansionLimit = 16 << 20, 32 << 20

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
