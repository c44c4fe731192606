package result

import (
	"fmt"
	"maps"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// DataOf records the files that tables were read from.
func DataOf(paths economy.Paths, tables economy.Tables) Data {
	fileOf := func(path string, t *table.Table) *File {
		if t == nil {
			return nil
		}
		return &File{Path: path, SHA256: t.SHA256()}
	}
	data := Data{
		Products: fileOf(paths.Products, tables.Products),
		Agents:   fileOf(paths.Agents, tables.Agents),
		Pairs:    fileOf(paths.Pairs, tables.Pairs),
	}
	for name, respondents := range tables.Respondents {
		if data.Respondents == nil {
			data.Respondents = map[string]File{}
		}
		data.Respondents[name] = *fileOf(paths.Respondents[name], respondents)
	}
	return data
}

// SetData records the files of a finished estimate, with a checksum of each column that it read.
// The firms, prices and market sizes count as read, since later commands rest on them.
func (d *Document) SetData(data Data, tables economy.Tables) {
	d.Data = data.mapped(func(path string) string { return path })
	if tables.Products != nil {
		d.threads = tables.Products.Threads()
	}
	var roles []string
	if d.Model != nil {
		c := d.Model.Columns
		roles = []string{c.Firm, c.MarketSize}
		if c.PriceFormula == "" {
			roles = append(roles, c.Price)
		}
	}
	d.Data.Products.recordColumns(tables.Products, roles...)
	d.Data.Agents.recordColumns(tables.Agents)
	d.Data.Pairs.recordColumns(tables.Pairs)
}

func (f *File) recordColumns(t *table.Table, roles ...string) {
	if f == nil {
		return
	}
	for _, name := range roles {
		t.Ask(name)
	}
	names := t.Asked()
	digests := make([]string, len(names))
	parallel.NewLoop(t.Threads(), func(_, k int) {
		digests[k], _ = t.Digest(names[k]) // a name that several columns share has none
	}).Run(len(names))
	f.Columns = map[string]string{}
	for k, digest := range digests {
		if digest != "" {
			f.Columns[names[k]] = digest
		}
	}
}

// Change says how a table differs from the file in what the estimate read, or returns "".
// A table in memory has no hash, and passes.
func (f *File) Change(t *table.Table) string {
	if f.isSame(t) {
		return ""
	}
	if f.Columns == nil {
		return fmt.Sprintf("its SHA-256 begins %.12s, and began %.12s", t.SHA256(), f.SHA256)
	}
	for _, name := range slices.Sorted(maps.Keys(f.Columns)) {
		switch digest, err := t.Digest(name); {
		case err != nil:
			return "it no longer has one column " + name
		case digest != f.Columns[name]:
			return "its column " + name + " has other values or rows"
		}
	}
	return ""
}

func (f *File) isSame(t *table.Table) bool {
	return f == nil || t == nil || t.SHA256() == "" || t.SHA256() == f.SHA256
}

// Intrusion says which new column the model has read, as one that matches a pattern, or returns "".
// It is for use after Change, once the model is built. A role that had no column may gain one.
func (f *File) Intrusion(t *table.Table, roles spec.Columns) string {
	if f.isSame(t) {
		return ""
	}
	known := slices.AppendSeq([]string{roles.Firm, roles.Product, roles.Price}, maps.Keys(f.Columns))
	for _, name := range t.Asked() {
		if !slices.ContainsFunc(known, func(other string) bool { return table.Fold(other) == table.Fold(name) }) {
			return "it has a new column " + name + ", which the model would read"
		}
	}
	return ""
}
