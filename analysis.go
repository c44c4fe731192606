package blpmpec

import (
	"context"
	"os"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// WithData returns a copy of the result that computes from these tables. A loaded
// result needs that if it was estimated on tables in memory. They must be the data of
// the estimate, and may have more columns.
func (r *Result) WithData(data Data) *Result {
	joined := *r
	joined.tables = data.tables()
	return &joined
}

// WithFiles returns a copy of the result whose data files have moved to these paths.
// "" keeps a path as it is. Later calls refuse a file in which what the estimate read has changed.
func (r *Result) WithFiles(products, agents string) *Result {
	moved, doc := *r, *r.doc
	relocate := func(file **result.File, path string) {
		if path != "" && *file != nil {
			*file = &result.File{Path: path, SHA256: (*file).SHA256, Columns: (*file).Columns}
		}
	}
	relocate(&doc.Data.Products, products)
	relocate(&doc.Data.Agents, agents)
	moved.doc = &doc
	if doc.Data.Products != nil {
		moved.tables = economy.Tables{}
	}
	return &moved
}

// Scope says what figures cover, and how they are computed. The zero value is the default.
type Scope struct {
	Markets    []string // ids; none means all
	MarketSize string   // a column that scales surplus and profits into totals; "" means the model's, if any
	Bootstrap  int      // draws of the parameters for intervals; 0 means no intervals
	Level      float64  // of the intervals; 0 means 0.95
	Seed       uint64   // of the draws; the command's default is 1
	Threads    int      // 0 means every core; the figures do not depend on it

	// For Analyze and Counterfactual:
	ByAgent bool   // give figures for each agent
	Group   string // give figures for each value of this expression of the agents' columns

	Progress progressSink // a [ProgressFunc], or nil
}

func (r *Result) open(ctx context.Context, s Scope) (*post.Fit, post.Options, error) {
	fit, err := post.Open(ctx, r.doc, post.Source{Tables: r.tables, Threads: s.Threads, Stdin: os.Stdin})
	return fit, post.Options{
		Markets: s.Markets, MarketSize: s.MarketSize, Progress: postProgress(s.Progress), ByAgent: s.ByAgent, Group: s.Group,
		Bootstrap: post.Bootstrap{Draws: s.Bootstrap, Seed: s.Seed, Level: s.Level},
	}, err
}

// Figures are a table, under the column names of the command's CSV. A figure that
// the model lacks is absent, and one that is undefined in a row is NaN.
type Figures struct {
	IDs          map[string][]string  // such as "market" and "product"
	Values       map[string][]float64 // such as "markup"
	Lower, Upper map[string][]float64 // bootstrap intervals
}

func figuresOf(sheet post.Sheet) Figures {
	f := Figures{map[string][]string{}, map[string][]float64{}, map[string][]float64{}, map[string][]float64{}}
	for _, key := range sheet.Keys {
		f.IDs[key.Name] = key.Labels
	}
	for _, c := range sheet.Columns {
		f.Values[c.Name] = c.Values
		if c.Lower != nil {
			f.Lower[c.Name], f.Upper[c.Name] = c.Lower, c.Upper
		}
	}
	return f
}

// A Summary holds figures over all markets, under the names of the command's JSON.
type Summary struct {
	Values      map[string]float64    // such as "mean_markup"
	Intervals   map[string][2]float64 // from the bootstrap
	FailedDraws int                   // of the bootstrap, which every interval leaves out
	Warnings    []string              // the estimate's, and then those of these figures
}

func summaryOf(out *post.Output) Summary {
	s := Summary{map[string]float64{}, map[string][2]float64{}, out.FailedDraws, fault.WordAll(out.Warnings, fault.InGo)}
	for _, c := range out.Summary.Columns {
		s.Values[c.Name] = c.Values[0]
		if c.Lower != nil {
			s.Intervals[c.Name] = [2]float64{c.Lower[0], c.Upper[0]}
		}
	}
	return s
}

// AnalyzeOptions are the flags of the command's analyze.
type AnalyzeOptions struct {
	Scope
	Characteristics []string // columns to give own elasticities to, besides price
	Passthrough     bool
}

// An Analysis is what an estimate implies at the observed prices.
type Analysis struct {
	Products Figures // a row for each row of the product data, in its order
	Markets  Figures
	Summary  Summary

	Agents, Groups Figures // if the Scope asks for them
}

// Analyze computes elasticities, diversion to the outside good and consumer surplus,
// and, given firms, marginal costs, markups, profits and concentration.
func (r *Result) Analyze(ctx context.Context, opt AnalyzeOptions) (*Analysis, error) {
	fit, options, err := r.open(ctx, opt.Scope)
	if err != nil {
		return nil, err
	}
	out, err := fit.Analyze(ctx, post.Extras{Characteristics: opt.Characteristics, Passthrough: opt.Passthrough}, options)
	if err != nil {
		return nil, err
	}
	return &Analysis{
		Products: figuresOf(out.Products), Markets: figuresOf(out.Markets), Summary: summaryOf(out),
		Agents: figuresOf(out.Agents), Groups: figuresOf(out.Groups),
	}, nil
}

// MatrixOptions choose a matrix. Its entry (j, k) is, by Kind:
//
//   - "elasticities": the elasticity of j's share to k's price;
//   - "diversion": the part of j's lost sales that goes to k, or to the outside good if k is j;
//   - "firm-diversion": the same between firms, whose ids are then the matrix's Products;
//   - "passthrough": the derivative of j's price in k's marginal cost.
type MatrixOptions struct {
	Scope
	Kind           string
	Characteristic string // a column in place of price
}

// A Matrix belongs to one market. Its rows and columns are in the order of Products.
type Matrix struct {
	Market       string
	Products     []string
	Values       [][]float64
	Lower, Upper [][]float64 // bootstrap intervals, or nil
}

// Matrices calls visit with each market's matrix in turn, so that only one need be in
// memory, and stops at its first error. The summary has no values.
func (r *Result) Matrices(ctx context.Context, opt MatrixOptions, visit func(Matrix) error) (Summary, error) {
	fit, options, err := r.open(ctx, opt.Scope)
	if err != nil {
		return Summary{}, err
	}
	out, err := fit.Matrices(ctx, opt.Kind, opt.Characteristic, options, func(m post.MarketMatrix) error {
		rows := func(values []float64) [][]float64 { return slices.Collect(slices.Chunk(values, len(m.Products))) }
		return visit(Matrix{m.Market, m.Products, rows(m.Values), rows(m.Lower), rows(m.Upper)})
	})
	if err != nil {
		return Summary{}, err
	}
	return summaryOf(out), nil
}
