// Package post computes what an estimate implies: elasticities, costs, surplus and
// counterfactual equilibria, with bootstrap intervals.
package post

import (
	"cmp"
	"fmt"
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
	Products, Agents string         // the files' new places; "-" is standard input
	Tables           economy.Tables // used in place of any file, if Products is set
	Threads          int            // 0 means every core
	Stdin            io.Reader
}

// Open joins a result with its data, and checks that they belong together.
func Open(doc *result.Document, src Source) (*Fit, error) {
	if src.Threads < 0 {
		return nil, fault.Inputf("the number of threads is %d, but must be positive, or 0 for every core", src.Threads)
	}
	tables, err := src.load(doc)
	if err == nil {
		err = cmp.Or(unchanged("product", doc.Data.Products, tables.Products), unchanged("agent", doc.Data.Agents, tables.Agents))
	}
	if err != nil {
		return nil, fault.Input(err)
	}
	f, err := restore(doc, tables, src.Threads)
	return f, fault.Input(err)
}

func (src Source) load(doc *result.Document) (economy.Tables, error) {
	switch data := doc.Data; {
	case src.Tables.Products != nil:
		return src.Tables, nil
	case data.Design != nil && src.Products == "":
		if src.Agents != "" {
			return economy.Tables{}, fmt.Errorf("this result is of the built-in design %s, which brings its own agents; leave out --agents", data.Design.Name)
		}
		sample, err := designs.Simulate(*data.Design)
		if err != nil {
			return economy.Tables{}, err
		}
		return sample.Tables, nil
	case data.Products == nil && src.Products == "":
		return economy.Tables{}, fmt.Errorf("this result was estimated on tables in memory; give them again, " +
			"with --products and --agents or the library's WithData")
	case data.Products != nil && data.Agents == nil && src.Agents != "":
		return economy.Tables{}, fmt.Errorf("this result was estimated without an agent file; leave out --agents")
	}
	products, productsErr := locate("product", doc.Data.Products, src.Products)
	agents, agentsErr := locate("agent", doc.Data.Agents, src.Agents)
	if err := cmp.Or(productsErr, agentsErr); err != nil {
		return economy.Tables{}, err
	}
	return economy.Load(doc.Model, economy.Paths{Products: products, Agents: agents}, src.Threads, src.Stdin)
}

// locate returns the path to read: the one given, or else the one recorded.
func locate(kind string, recorded *result.File, given string) (string, error) {
	if given != "" || recorded == nil {
		return given, nil
	}
	if recorded.Path == "-" {
		return "", fmt.Errorf("the %s data came from standard input; give them again with --%[1]ss FILE, or --%[1]ss -", kind)
	}
	if _, err := os.Stat(recorded.Path); err != nil {
		return "", fmt.Errorf("the %s file %s is not where it was at the estimate (%w); if it has moved, give its new place with --%[1]ss FILE",
			kind, recorded.Path, files.Cause(err))
	}
	return recorded.Path, nil
}

// unchanged compares hashes. A table in memory has none.
func unchanged(kind string, recorded *result.File, read *table.Table) error {
	if recorded == nil || read == nil || read.SHA256() == "" || read.SHA256() == recorded.SHA256 {
		return nil
	}
	return fmt.Errorf("the %s file %s has changed since the estimate (its SHA-256 begins %.12s, and began %.12s); "+
		"give the original with --%[1]ss FILE, or estimate again", kind, read.Name(), read.SHA256(), recorded.SHA256)
}
