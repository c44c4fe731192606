package post

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// Options are what analyses and counterfactuals share. The zero value is the default.
type Options struct {
	Markets    []string // ids; none means all
	MarketSize string   // the column that scales surplus and profits; "" means the model's, if any
	Bootstrap  Bootstrap
	ByAgent    bool   // fill the sheet of agents
	Group      string // an expression of the agents' columns; fill the sheet of its values

	// Progress, if not nil, hears how many "bootstrap draws" or "markets" are done, from 0 on. Calls never overlap.
	Progress func(things string, done, total int)
}

// The options that messages name.
const (
	MarketsOption    fault.Option = "Scope.Markets"
	ProductsOption   fault.Option = "the products of Result.WithFiles"
	AgentsOption     fault.Option = "the agents of Result.WithFiles"
	PairsOption      fault.Option = "the Pairs of Result.WithData"
	TablesOption     fault.Option = "Result.WithData"
	evaluateOption   fault.Option = "Options.Evaluate"
	dropOption       fault.Option = "Scenario.Drop"
	setOption        fault.Option = "Scenario.Set"
	mergeOption      fault.Option = "Scenario.Merge"
	ownerOption      fault.Option = "Scenario.Owner"
	costOption       fault.Option = "Scenario.Cost"
	taxOption        fault.Option = "Scenario.Tax"
	taxRateOption    fault.Option = "Scenario.TaxRate"
	holdOption       fault.Option = "Scenario.Hold"
	groupOption      fault.Option = "Scope.Group"
	holdPricesOption fault.Option = "Scenario.HoldPrices"

	screenMergeOption fault.Option = "ScreenOptions.Merge"
	candidateOption   fault.Option = "ScreenOptions.Candidate"
	SSNIPOption       fault.Option = "ScreenOptions.SSNIP"
)

// faultIn says which value of an option an error is about. It keeps nil.
func faultIn(option fault.Option, value string, err error) error {
	if err == nil {
		return nil
	}
	return fault.Errorf("%s %s: %w", option, value, err)
}

// A scope is the markets that figures cover.
type scope struct {
	markets []int     // ascending
	chosen  []bool    // per market
	sizes   []float64 // per market, or nil
	factor  float64   // the estimated part of those, which a draw has its own value of
	census  *census   // nil unless figures by agent or by group are wanted
}

func (f *Fit) scope(opt Options) (*scope, error) {
	e := f.Economy
	sc := &scope{chosen: slices.Repeat([]bool{len(opt.Markets) == 0}, len(e.Markets))}
	if err := sc.choose(e, opt.Markets); err != nil {
		return nil, fault.Input(err)
	}
	sc.markets = slices.DeleteFunc(upTo(len(e.Markets)), func(t int) bool { return !sc.chosen[t] })
	if err := opt.Bootstrap.check(); err != nil {
		return nil, err
	}
	var err error
	if sc.census, err = newCensus(e, opt); err != nil {
		return nil, fault.Input(err)
	}
	if opt.MarketSize == "" {
		opt.MarketSize = e.Spec.Columns.MarketSize
	}
	err = sc.readSizes(e, opt.MarketSize)
	sc.factor = e.SizeFactor()
	kernel.Scale(sc.sizes, sc.factor, sc.sizes)
	return sc, fault.Input(err)
}

// choose refuses a place beside a period, which could mean both of them or either.
func (sc *scope) choose(e *economy.Economy, labels []string) error {
	var divider string
	for _, label := range labels {
		markets, column, err := findMarkets(e, label)
		if err != nil {
			return err
		}
		divider = cmp.Or(divider, column)
		if column != "" && column != divider {
			return faultIn(MarketsOption, strings.Join(labels, ","), fmt.Errorf("it has values of both %s and %s; "+
				"give those of one, or whole ids such as %s", divider, column, e.MarketIDs.Labels[markets[0]]))
		}
		for _, t := range markets {
			sc.chosen[t] = true
		}
	}
	return nil
}

// findMarkets takes a market's id, or else a value of one of the columns that make it up, which it then names.
func findMarkets(e *economy.Economy, label string) (markets []int, column string, err error) {
	t, err := findID(e.MarketIDs, "market", label)
	if err == nil {
		return []int{t}, "", nil
	}
	markets, column = e.MarketsWithPart(strings.TrimSpace(label))
	if markets == nil {
		return nil, "", err
	}
	return markets, column, nil
}

// sizesIn returns the markets' sizes in the economy of a draw.
func (sc *scope) sizesIn(e *economy.Economy) []float64 {
	sizes := slices.Clone(sc.sizes)
	kernel.Scale(sizes, e.SizeFactor()/sc.factor, sizes)
	return sizes
}

func (sc *scope) readSizes(e *economy.Economy, column string) error {
	if column == "" {
		return nil
	}
	sizes, err := e.Numbers(column)
	if err != nil {
		return fmt.Errorf("the market size: %w", err)
	}
	for t := range e.Markets {
		sc.sizes = append(sc.sizes, sizes[e.Order[e.Offsets[t]]])
	}
	var markets []string
	for row, t := range e.MarketIDs.Codes {
		size, label := sizes[row], e.MarketIDs.Labels[t]
		if !sc.chosen[t] || size == sc.sizes[t] && size > 0 || slices.Contains(markets, label) {
			continue
		}
		if markets == nil {
			err = fmt.Errorf("%s, column %s: %g cannot be the size of market %s",
				e.Tables.Products.Where(row), column, size, label)
		}
		markets = append(markets, label)
	}
	if err != nil {
		return fmt.Errorf("%w; a market's size must be positive, and the same in all its rows, which fails in %s",
			err, listMarkets(markets))
	}
	return nil
}

// size is the weight of market t in a figure that pools markets.
func (sc *scope) size(t int) float64 {
	if sc.sizes == nil {
		return 1
	}
	return sc.sizes[t]
}

// sizeAt is that of an arranged row's market.
func (sc *scope) sizeAt(e *economy.Economy, n int) float64 {
	return sc.size(int(e.MarketIDs.Codes[e.Order[n]]))
}

// arrangedRows lists the rows of the chosen markets.
func (sc *scope) arrangedRows(e *economy.Economy) []int {
	var rows []int
	for _, t := range sc.markets {
		for n := e.Offsets[t]; n < e.Offsets[t+1]; n++ {
			rows = append(rows, n)
		}
	}
	return rows
}

func findID(ids *table.IDs, kind, label string) (int, error) {
	if code, ok := ids.Find(strings.TrimSpace(label)); ok {
		return code, nil
	}
	for _, whole := range ids.Labels {
		if strings.HasPrefix(whole, label+",") {
			return 0, fmt.Errorf(`there is no %s %q in the data; a name with a comma needs quotes of its own, as in '%q,…'`,
				kind, label, whole)
		}
	}
	if nearest := suggest.Nearest(label, ids.Labels); len(nearest) > 2 {
		return 0, fmt.Errorf("there is no %s %q in the data; did you mean %q?", kind, label, nearest)
	}
	return 0, fmt.Errorf("there is no %s %q in the data; choose from %s", kind, label, someOf(ids.Labels))
}

// someOf lists the first few of many ids.
func someOf(labels []string) string {
	const shown = 12
	if len(labels) <= shown {
		return strings.Join(labels, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(labels[:shown], ", "), len(labels)-shown)
}

// listMarkets names them all, however many, since the reader must mend or leave out each.
func listMarkets(labels []string) string {
	if len(labels) == 1 {
		return "market " + labels[0]
	}
	return fmt.Sprintf("%d markets (%s)", len(labels), strings.Join(labels, ", "))
}

func labelsAt[T int | int32](labels []string, places []T) []string {
	picked := make([]string, len(places))
	for k, place := range places {
		picked[k] = labels[place]
	}
	return picked
}

// present lists the rows in which a column is not missing.
func present(t *table.Table, column string) ([]int, error) {
	missing, err := t.Missing(column)
	return slices.DeleteFunc(upTo(len(missing)), func(row int) bool { return missing[row] }), err
}

// cellsOf returns a column of ids as text, with "" where it is missing.
func cellsOf(t *table.Table, column string) ([]string, error) {
	rows, err := present(t, column)
	if err != nil {
		return nil, err
	}
	cells := make([]string, t.Rows())
	if len(rows) < t.Rows() {
		t = t.Keep(rows)
	}
	ids, err := t.IDs(column)
	for k := 0; err == nil && k < len(rows); k++ {
		cells[rows[k]] = ids.Labels[ids.Codes[k]]
	}
	return cells, err
}
