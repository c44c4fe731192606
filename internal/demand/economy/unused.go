package economy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// warnOfUnusedColumns names the columns that change PyBLP's model by being there. Here
// nothing does until a key names it, so the same files would give another answer in silence.
func (e *Economy) warnOfUnusedColumns() error {
	model, products := e.Spec, e.Tables.Products
	for _, c := range []struct {
		table        *table.Table
		stem, suffix string
		applies      bool
		use, key     string
	}{
		{products, "nesting_ids", "", model.Demand.Nest == nil, "nests", `nest = "nesting_ids" under [demand]`},
		{products, "ownership", "0", true, "the ownership matrix", `matrix = "ownership*" under [ownership]`},
		{products, "covariance_instruments", "*", model.Supply != nil, "covariance restrictions",
			`covariance_instruments = ["covariance_instruments*"] under [supply]`},
		{e.Tables.Agents, "availability", "0", true, "the products' availability",
			`available = "availability" under [demand]`},
	} {
		if c.applies && c.table != nil {
			e.Warnings = append(e.Warnings, e.UnusedColumn(c.table, c.stem+c.suffix, c.use, c.key)...)
		}
	}
	return nil
}

// UnusedColumn returns a warning if the pattern matches a column whose name the model does not mention.
func (e *Economy) UnusedColumn(t *table.Table, pattern, use, key string) []string {
	found, err := t.Match(pattern)
	if err != nil || e.mentions(strings.TrimRight(pattern, "0*")) {
		return nil
	}
	return []string{fmt.Sprintf("%s has the column %s, from which PyBLP would take %s, but here it is not used; "+
		"set %s, or rename the column if that is not meant", t.Name(), found[0], use, key)}
}

// mentions reports whether any value in the model, besides its files' names, has the text.
func (e *Economy) mentions(text string) bool {
	has := func(value string) bool { return strings.Contains(strings.ToLower(value), text) }
	return slices.ContainsFunc(textsOf(e.Spec), has)
}
