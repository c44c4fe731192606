package post

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/datafile"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
)

func TestAResultOfTheFirstReleaseKeepsItsReading(t *testing.T) {
	path := filepath.Join(t.TempDir(), "products.csv")
	must(t, os.WriteFile(path, []byte("market_ids,shares,x\n1,0.1,1\n1,0.2,3\n# 1,0.3,2\n2,0.1,0\n"), 0o600))
	products, err := datafile.Read(path, table.Options{Lenient: true})
	must(t, err)
	tables := economy.Tables{Products: products}
	doc := solve(t, "[demand]\nlinear = '1 + x'\nendogenous = []", tables, estimate.Options{})
	doc.Data = result.DataOf(economy.Paths{Products: path}, tables)

	f, err := Open(t.Context(), doc, Source{})
	must(t, err)
	noted := slices.ContainsFunc(f.Economy.Notes(), func(note string) bool { return strings.Contains(note, "earlier") })
	if f.Economy.Rows() != 4 || !noted {
		t.Errorf("read %d rows, with the notes %q", f.Economy.Rows(), f.Economy.Notes())
	}
	doc.SetData(doc.Data, tables)
	if _, err := Open(t.Context(), doc, Source{}); err == nil {
		t.Error("a later release's result was read by the first's rules")
	}
}
