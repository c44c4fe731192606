// Package post computes what an estimate implies: elasticities, costs, surplus and
// counterfactual equilibria, with bootstrap intervals.
package post

import (
	"cmp"
	"context"
	"io"
	"os"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

// A Source says where a result's data are. The zero value means where the result says.
type Source struct {
	Products, Agents, Pairs string         // the files' new places; "-" is standard input
	Tables                  economy.Tables // used in place of any file, if Products is set
	Threads                 int            // 0 means every core
	Stdin                   io.Reader
}

// Open joins a result with its data, and checks that they belong together.
func Open(ctx context.Context, doc *result.Document, src Source) (*Fit, error) {
	if src.Threads < 0 {
		return nil, fault.Inputf("the number of threads is %d, but must be positive, or 0 for every core", src.Threads)
	}
	tables, err := src.load(doc)
	if err != nil {
		return nil, fault.Input(err)
	}
	if err := checkFiles(doc.Data, tables, (*result.File).Change); err != nil {
		return nil, err
	}
	f := &Fit{doc: doc, file: tables.Products, threads: src.Threads}
	switch err := f.restore(ctx, tables); {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil && f.Economy != nil:
		return nil, economy.Refusal(err, f.Economy.Notes())
	case err != nil:
		return nil, fault.Input(err)
	}
	return f, nil
}

func (src Source) load(doc *result.Document) (none economy.Tables, err error) {
	switch data := doc.Data; {
	case src.Tables.Products != nil:
		return src.Tables, nil
	case data.Design != nil && src.Products == "":
		if src.Agents != "" {
			return none, fault.Errorf("this result is of the built-in design %s, which brings its own agents; leave out %s",
				data.Design.Name, AgentsOption)
		}
		sample, err := designs.Simulate(*data.Design)
		if err != nil {
			return none, err
		}
		return sample.Tables, nil
	case data.Products == nil && src.Products == "":
		return none, fault.Errorf("this result was estimated on tables in memory; give them again with %s", TablesOption)
	case data.Products != nil && data.Agents == nil && src.Agents != "":
		return none, fault.Errorf("this result was estimated without an agent file; leave out %s", AgentsOption)
	}
	var paths economy.Paths
	if paths.Products, err = productFile.locate(doc.Data.Products, src.Products); err != nil {
		return none, err
	}
	if paths.Agents, err = agentFile.locate(doc.Data.Agents, src.Agents); err != nil {
		return none, err
	}
	if doc.Data.Pairs != nil || doc.Data.Products == nil {
		if paths.Pairs, err = pairFile.locate(doc.Data.Pairs, src.Pairs); err != nil {
			return none, err
		}
	}
	if name := economy.RowsDependOn(doc.Model); name != "" {
		return src.loadWithChoices(doc, paths, name)
	}
	// Only the first release saved no checksums by column.
	lenient := doc.Data.Products != nil && doc.Data.Products.Columns == nil
	return economy.LoadWith(doc.Model, paths, table.Options{Threads: src.Threads, Stdin: src.Stdin, Lenient: lenient})
}

// loadWithChoices also reads the file of choices that tells which products the estimate dropped.
func (src Source) loadWithChoices(doc *result.Document, paths economy.Paths, name string) (economy.Tables, error) {
	const use = "it tells which products were dropped, so"
	recorded := doc.Data.Respondents[name]
	if _, err := os.Stat(recorded.Path); err != nil {
		return economy.Tables{}, fault.Errorf("the consumers' file %s is not where it was at the estimate (%w); "+
			"%s put it back", cmp.Or(recorded.Path, name), files.Cause(err), use)
	}
	paths.Respondents = map[string]string{name: recorded.Path}
	tables, err := economy.Load(doc.Model, paths, src.Threads, src.Stdin)
	if err == nil && tables.Respondents[name].SHA256() != recorded.SHA256 {
		err = fault.Errorf("the consumers' file %s has changed since the estimate; %s restore it, or estimate again",
			recorded.Path, use)
	}
	return tables, err
}

// A dataFile is a kind of file that an option can give a new place.
type dataFile struct {
	kind   string
	option fault.Option
}

var (
	productFile = dataFile{"product", ProductsOption}
	agentFile   = dataFile{"agent", AgentsOption}
	pairFile    = dataFile{"pair", PairsOption}
)

// locate returns the path to read: the one given, or else the one recorded.
func (d dataFile) locate(recorded *result.File, given string) (string, error) {
	if given != "" || recorded == nil {
		return given, nil
	}
	if recorded.Path == "-" {
		return "", fault.Errorf("the %s data came from standard input; give them again with %s", d.kind, d.option)
	}
	if _, err := os.Stat(recorded.Path); err != nil {
		return "", fault.Errorf("the %s file %s is not where it was at the estimate (%w); "+
			"if it has moved, give its new place with %s", d.kind, recorded.Path, files.Cause(err), d.option)
	}
	return recorded.Path, nil
}

// checkFiles refuses the first file of which change has something to say.
func checkFiles(data result.Data, tables economy.Tables, change func(*result.File, *table.Table) string) error {
	for _, file := range []struct {
		dataFile
		recorded *result.File
		read     *table.Table
	}{
		{productFile, data.Products, tables.Products},
		{pairFile, data.Pairs, tables.Pairs},
		{agentFile, data.Agents, tables.Agents},
	} {
		if how := change(file.recorded, file.read); how != "" {
			return fault.Inputf("the %s file %s has changed since the estimate (%s); "+
				"give the original with %s, or estimate again", file.kind, file.read.Name(), how, file.option)
		}
	}
	return nil
}
