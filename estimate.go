// Package blpmpec estimates demand for differentiated products from market shares:
// the random-coefficients logit of Berry, Levinsohn and Pakes and its relatives.
//
// A model is the text of a model file, the same that the command reads. [Estimate]
// takes it with tables in memory, and [EstimateFile] reads it and its data from
// disk. A [Result] can be saved, loaded, analyzed, and used for counterfactuals.
// The package holds no state, so calls may run side by side.
package blpmpec

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/problems"
)

// Errors to test for with errors.Is.
var (
	// ErrInput marks a fault in the options, the model or the data.
	ErrInput = fault.ErrInput
	// ErrNotConverged comes with a result that is the best point found, not a solution.
	ErrNotConverged = estimate.ErrNotConverged
)

// A Table is named columns of one length. Package problems can also read one from a file.
type Table = problems.Table

// NewTable returns a table with the given numeric columns, which it does not copy.
// NaN is a missing value. Errors call the table by name.
func NewTable(name string, numbers map[string][]float64) (*Table, error) {
	return problems.NewTable(name, numbers)
}

// Data are the tables of a model. Only Products is required.
type Data struct {
	Products, Agents *Table
	Respondents      map[string]*Table // by the value of a survey's respondents, or of [consumers] file
	Pairs            *Table            // a row for each market, agent and product
}

func (d Data) tables() economy.Tables {
	tables := economy.Tables{Products: (*table.Table)(d.Products), Agents: (*table.Table)(d.Agents)}
	tables.Pairs, tables.Respondents = (*table.Table)(d.Pairs), map[string]*table.Table{}
	for name, respondents := range d.Respondents {
		tables.Respondents[name] = (*table.Table)(respondents)
	}
	return tables
}

// Options are the flags of the command's solve. The zero value is the default.
type Options struct {
	Solver           string // "mpec", "nfp", "fullspace" or "nlopt"
	Derivatives      string // "fused" or "autodiff"
	Evaluate         bool   // report the first step's objective at the starting values
	Starts           int    // the model's own start, then random ones
	Seed             uint64 // of the random starts; the command's default is 1
	Threads          int    // 0 means every core; the result does not depend on it
	MaxIterations    int    // per GMM step; 0 means 500, or 2,000 for nlopt
	CheckIntegration bool   // estimate again on a finer rule

	Progress progressSink // a [ProgressFunc], or nil

	StartFrom *Result // its estimates replace the model's starts, by name
}

// Estimate estimates a model, given as the text of a model file, on tables in
// memory. The model's own paths are not read.
//
// If the search fails or the context ends, the error wraps [ErrNotConverged] and
// the result is the best point so far. With any other error the result is nil.
func Estimate(ctx context.Context, modelText string, data Data, opt Options) (*Result, error) {
	model, err := spec.Parse("the model", modelText)
	if err != nil {
		return nil, err
	}
	return run(ctx, model, data.tables(), result.Data{}, opt)
}

// EstimateFile is Estimate for a model file and the data files that it names.
func EstimateFile(ctx context.Context, path string, opt Options) (*Result, error) {
	model, err := spec.Read(path)
	if err != nil {
		return nil, err
	}
	paths := economy.PathsOf(model, filepath.Dir(path))
	tables, err := economy.Load(model, paths, max(0, opt.Threads), os.Stdin)
	if err != nil {
		return nil, inGoTerms(err)
	}
	return run(ctx, model, tables, result.DataOf(paths, tables), opt)
}

func run(ctx context.Context, model *spec.Model, tables economy.Tables, source result.Data,
	opt Options) (*Result, error) {
	var starts map[string]float64
	if opt.StartFrom != nil {
		starts = map[string]float64{}
		for _, p := range opt.StartFrom.Parameters {
			starts[p.Name] = p.Estimate
		}
	}
	estimator, err := estimate.New(model, tables, estimate.Options{
		Solver: opt.Solver, Derivatives: opt.Derivatives, Evaluate: opt.Evaluate, Starts: opt.Starts, Seed: opt.Seed,
		Threads: opt.Threads, MaxIterations: opt.MaxIterations, CheckIntegration: opt.CheckIntegration,
		Progress: estimateProgress(opt.Progress), StartFrom: starts,
	})
	if err != nil {
		return nil, inGoTerms(err)
	}
	doc, err := estimator.Run(ctx)
	if doc == nil {
		return nil, inGoTerms(err)
	}
	doc.SetData(source, tables)
	return newResult(doc, tables), inGoTerms(err)
}

// The estimator words its advice for the result document, which the command reads too.
var fieldsForFlags = strings.NewReplacer(
	"--solver", "Options.Solver", "--derivatives", "Options.Derivatives", "--evaluate", "Options.Evaluate",
	"--starts", "Options.Starts", "--seed", "Options.Seed", "--threads", "Options.Threads",
	"--max-iterations", "Options.MaxIterations", "--check-integration", "Options.CheckIntegration",
	"pass --products FILE", "call Estimate with a table",
)

// inGoTerms makes an error of the estimator name fields, and still match what it matched.
func inGoTerms(err error) error {
	if err == nil || fieldsForFlags.Replace(err.Error()) == err.Error() {
		return err
	}
	return fmt.Errorf("%s%.0w", fieldsForFlags.Replace(err.Error()), err)
}
