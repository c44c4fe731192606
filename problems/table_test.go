package problems_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/problems"
)

func TestAWrittenTableReadsBackExactly(t *testing.T) {
	sample, err := problems.Simulate("brands", problems.Settings{Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	var text bytes.Buffer
	if err := sample.Products.WriteCSV(&text); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "products.csv")
	if err := os.WriteFile(path, text.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	read, err := problems.ReadTable(path)
	if err != nil {
		t.Fatal(err)
	}
	want, _ := sample.Products.Numbers("shares")
	if got, err := read.Numbers("shares"); err != nil || len(got) == 0 || !slices.Equal(got, want) {
		t.Errorf("the shares came back as %v, %v", got, err)
	}
}
