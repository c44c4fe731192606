// Package economy turns a model and its tables into checked arrays: the markets,
// their agents, the terms of utility and cost, and the parameters.
//
// Rows are arranged by market, then nest and subnest, then firm. Every array here is
// in that order, except those of the tables and their ids.
package economy

import (
	"fmt"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
	"github.com/blpmpec/blpmpec/internal/num/absorb"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// Tables are a model's data. Agents and Pairs may be nil.
type Tables struct {
	Products, Agents, Pairs *table.Table
	Respondents             map[string]*table.Table // by the path that a survey gives
}

// Options say what a caller needs besides what the model does.
type Options struct {
	Threads int
	Firms   bool // read the firm column, if there is one, even without a supply side

	Starts map[string]float64 // earlier estimates by name, which replace the model's starts
}

// An Economy is read-only once built.
type Economy struct {
	Spec   *spec.Model  // with the columns' names resolved
	Tables Tables       // less the dropped rows
	File   *table.Table // the products, with any dropped rows
	Needs  Needs        // of the model's features
	Kept   []int        // per row of Tables.Products, its row in the file; nil if none was dropped

	// The ids, in the table's order. Market t has code t. Only MarketIDs is never nil.
	MarketIDs, ProductIDs, FirmIDs, NestIDs, SubnestIDs *table.IDs

	Order    []int // per arranged row, its row in Tables.Products
	Offsets  []int // market t has the arranged rows from Offsets[t] up to Offsets[t+1]
	Shares   []float64
	Markets  []market.Market
	Observed []market.Observed
	Owners   []*market.Ownership // nil without FirmIDs

	// AgentRows holds, per market and agent, its row in Tables.Agents; nil without that table.
	AgentRows [][]int
	Nodes     string // where the nodes came from, in words

	Linear, Cost Design // Cost is empty without a supply side
	Random       []formula.Term
	Attention    []formula.Term // of the chance that a product is looked at; nil if all are
	Demographics []formula.Term // with an intercept, whether or not the formula has one
	X            kernel.Mat     // the random terms, a row per product; 0 for those that vary by agent

	Grid      *pairs.Grid
	PairTerms *pairs.Terms // nil if utility has no term by pair, and no availability

	Model  market.Model
	Params []Param // the entries of θ

	Warnings []string

	options    Options
	parts      marketParts
	rhos       []int // per nest, the place of its ρ in θ
	innerRhos  []int // the same for the ρ₂ of its subnests
	firstKappa int
	nodeTerms  []int   // the columns of Σ in use, which are the first rows of draws
	size       *sizing // nil unless the markets' size is a parameter
	inOrder    bool    // Order is 0, 1, 2, …
}

// A Design is the linear part of utility or of cost.
type Design struct {
	Terms   []formula.Term
	Columns [][]float64 // nil for a term that uses ξ
	Params  []int       // per term, its coefficient's place in θ, or −1 if it is concentrated out
	Names   []string    // of the coefficients
	Groups  [][]int32   // the absorbed fixed effects
	Effects *absorb.Effects
}

// Xi is the name by which cost terms refer to ξ, where a feature allows that.
const Xi = "xi"

// New checks the data against the model and arranges them.
func New(model *spec.Model, tables Tables, options Options) (*Economy, error) {
	resolved := *model
	if tables.Agents != nil {
		tables.Products = tables.Products.Explaining(tables.explainByAgent)
	}
	e := &Economy{Spec: &resolved, Tables: tables, Needs: NeedsOf(model), options: options, File: tables.Products}
	for _, stage := range []func() error{
		e.resolveColumns, e.joinMarkets, e.dropRows, e.matchMarkets, e.computeColumns,
		e.readIDs, e.arrange, e.readOutlays, e.readShares,
		e.warnOfUnusedColumns, e.readTerms, e.declareParams, e.adoptStarts, e.readAgents,
		e.readPairs, e.warnOfPairColumns, e.boundSize, e.observe, e.CheckReach, e.startPairTastes,
		e.sampleByImportance, e.readOwnership, e.warnOfEndogeneity, e.warnOfMisstatedTastes,
	} {
		if err := stage(); err != nil {
			return nil, Refusal(err, e.Notes())
		}
	}
	return e, nil
}

// Refusal marks err as the user's to mend, and adds the notes made on the way to it. What was
// dropped or reinterpreted is often the cause, and no result will be there to show it.
func Refusal[T any](err error, notes []T) error {
	lead := "Noted before that"
	for _, note := range notes {
		stop := "."
		if strings.HasSuffix(err.Error(), "?") {
			stop = ""
		}
		err, lead = fault.Errorf("%w%s %s: %v", err, stop, lead, note), "Also"
	}
	return fault.Input(err)
}

// Rows returns the number of products over all markets.
func (e *Economy) Rows() int { return len(e.Order) }

// Arranged returns a table's column in the economy's order. It may share memory.
func Arranged[T any](e *Economy, column []T) []T {
	if e.inOrder {
		return column
	}
	arranged := pages.Make[T](len(column))
	for n, row := range e.Order {
		arranged[n] = column[row]
	}
	return arranged
}

// InTableOrder undoes Arranged. It may share memory.
func InTableOrder[T any](e *Economy, arranged []T) []T {
	if e.inOrder {
		return arranged
	}
	column := pages.Make[T](len(arranged))
	for n, row := range e.Order {
		column[row] = arranged[n]
	}
	return column
}

// Eval returns an expression of the product columns, arranged.
func (e *Economy) Eval(expr *formula.Expr) ([]float64, error) {
	values, err := expr.Eval(e.Tables.Products)
	if err != nil {
		return nil, err
	}
	return Arranged(e, values), nil
}

// Notes returns what reading the data skipped, changed or found odd.
func (e *Economy) Notes() []string {
	var notes []string
	for _, t := range []*table.Table{e.Tables.Products, e.Tables.Agents, e.Tables.Pairs} {
		if t != nil {
			notes = append(notes, t.Notes()...)
		}
	}
	return append(notes, e.Warnings...)
}

func (e *Economy) warn(format string, args ...any) {
	e.Warnings = append(e.Warnings, fmt.Sprintf(format, args...))
}

// NewState returns a workspace for the economy's markets.
func (e *Economy) NewState() *market.State { return &market.State{Model: &e.Model} }

// Factorable reports whether sums over the choice probabilities have cheap derivatives.
func (e *Economy) Factorable() bool { return e.Markets[0].Factorable() }

// Sizes returns the number of products in each market.
func (e *Economy) Sizes() []int {
	sizes := make([]int, len(e.Markets))
	for t := range sizes {
		sizes[t] = e.Offsets[t+1] - e.Offsets[t]
	}
	return sizes
}

// Slice returns market t's part of an arranged array.
func (e *Economy) Slice(arranged []float64, t int) []float64 {
	return arranged[e.Offsets[t]:e.Offsets[t+1]]
}
