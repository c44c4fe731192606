package economy

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

func (t Tables) sources() pairs.Tables {
	return pairs.Tables{Products: t.Products, Agents: t.Agents, Pairs: t.Pairs}
}

// VariesByAgent reports whether a term reads a column of the agents or the pairs.
func (e *Economy) VariesByAgent(term formula.Term) bool {
	return e.Tables.sources().VariesByAgent(term.Expr)
}

// HasOwnMean reports whether a random term's taste includes its mean, which is otherwise in δ.
func (e *Economy) HasOwnMean(term int) bool {
	return e.Model.Lognormal[term] || e.VariesByAgent(e.Random[term])
}

// readPairs lays out the products and agents, and evaluates what varies with both.
func (e *Economy) readPairs() (err error) {
	e.Grid = &pairs.Grid{
		Tables: e.Tables.sources(), Price: e.Spec.Columns.Price, Order: e.Order, Offsets: e.Offsets, AgentRows: e.AgentRows,
	}
	if e.Tables.Agents != nil {
		var listed []int
		if e.Grid.Places, listed, err = e.places(); err != nil {
			return err
		}
		e.warnOfSpareColumns(listed)
	}
	if e.Tables.Agents != nil && e.Tables.Pairs != nil {
		c := e.Spec.Columns
		if e.Grid.Index, err = e.Grid.NewIndex(pairs.Keys{Market: c.Market, Product: c.Product, Agent: c.Agent}); err != nil {
			return fmt.Errorf("[data] pairs: %w", err)
		}
	}
	return e.evalPairs()
}

// places returns each arranged row's place among its market's rows in the file, dropped ones included,
// and each market's number of such rows.
func (e *Economy) places() (arranged, listed []int, err error) {
	ids, rows := e.MarketIDs, []int(nil)
	if e.Kept != nil {
		missing, err := e.File.Missing(e.Spec.Columns.Market)
		if err != nil {
			return nil, nil, err
		}
		rows = slices.DeleteFunc(upTo(len(missing)), func(row int) bool { return missing[row] })
		if ids, err = e.File.Keep(rows).IDs(e.Spec.Columns.Market); err != nil {
			return nil, nil, err
		}
	}
	places, counts := pages.Make[int](len(ids.Codes)), make([]int, len(ids.Labels))
	for k, t := range ids.Codes {
		places[k] = counts[t]
		counts[t]++
	}
	if e.Kept == nil {
		return Arranged(e, places), counts, nil
	}
	kept, listed := make([]int, len(e.Kept)), make([]int, len(e.MarketIDs.Labels))
	for row, inFile := range e.Kept {
		k, _ := slices.BinarySearch(rows, inFile)
		kept[row], listed[e.MarketIDs.Codes[row]] = places[k], counts[ids.Codes[k]]
	}
	return Arranged(e, kept), listed, nil
}

func upTo(n int) []int {
	all := make([]int, n)
	for k := range all {
		all[k] = k
	}
	return all
}

// available returns the model's expression for availability, or nil.
func (e *Economy) available() (*formula.Expr, error) {
	if e.Spec.Demand.Available == "" {
		return nil, nil
	}
	expr, err := formula.ParseExpr(e.Spec.Demand.Available)
	if err != nil {
		return nil, fmt.Errorf("[demand] available: %w", err)
	}
	return expr, nil
}

func (e *Economy) evalPairs() error {
	if err := e.evalUtilityByPair(); err != nil {
		return err
	}
	return e.evalAttention()
}

func (e *Economy) evalUtilityByPair() error {
	available, err := e.available()
	if err != nil {
		return err
	}
	if e.PairTerms, err = e.Grid.BindTerms(e.Random, available); e.PairTerms == nil {
		return err
	}
	if err := e.checkPairMemory(e.PairTerms.Count()); err != nil {
		return err
	}
	workspaces := make([]pairs.Workspace, parallel.Threads(e.options.Threads))
	return parallel.Each(len(workspaces), len(e.Markets), func(thread, t int) error {
		m := &e.Markets[t]
		e.PairTerms.Allocate(m)
		e.PairTerms.Fill(m, t, nil, &workspaces[thread])
		err := e.PairTerms.Check(m, t, &workspaces[thread])
		if kernel.MaxAbs(m.LogAvailable.Data) == 0 {
			m.LogAvailable = kernel.Mat{}
		}
		return err
	})
}

func (e *Economy) checkPairMemory(matrices int) error {
	count := 0.0
	for _, m := range e.Markets {
		count += float64(m.X.Rows) * float64(len(m.Agents.Weights))
	}
	return memory.Check(8*count*float64(matrices), "the terms by consumer and product", "use fewer agents or nodes")
}

// CheckReach refuses products that too few agents can buy to give them their shares, or any share.
func (e *Economy) CheckReach() error {
	var faults []string
	for t := range e.Markets {
		if e.Markets[t].LogAvailable.Rows > 0 {
			faults = append(faults, e.outOfReach(t)...)
		}
	}
	if faults == nil {
		return nil
	}
	const shown = 8
	if len(faults) > shown {
		faults = append(faults[:shown], fmt.Sprintf("and %d more such", len(faults)-shown))
	}
	return fmt.Errorf("%s. A consumer cannot buy a product where [demand] available is 0, or where a term is undefined "+
		"at its price; check those and their units, add agents who can buy, or drop the product", strings.Join(faults, "; "))
}

func (e *Economy) outOfReach(t int) (faults []string) {
	m, shares := &e.Markets[t], e.Observed[t].Shares
	if shares == nil {
		shares = make([]float64, m.X.Rows)
	}
	buyers := make([]float64, len(m.Agents.Weights)) // 1 for those who can buy something
	for j, share := range shares {
		reach := 0.0
		for i, weight := range m.Agents.Weights {
			if m.CanBuy(j, i) {
				reach, buyers[i] = reach+weight, 1
			}
		}
		if reach > share {
			continue
		}
		name := e.describeProduct(t, j)
		if reach == 0 {
			faults = append(faults, "nobody can buy "+name)
		} else {
			faults = append(faults, fmt.Sprintf("%s has the share %.4g, but only %.4g can buy it", name, share, reach))
		}
	}
	if reach, inside := kernel.Dot(buyers, m.Agents.Weights), kernel.Sum(shares); faults == nil && reach <= inside {
		faults = append(faults, fmt.Sprintf("the shares of market %s sum to %.4g, but only %.4g can buy any of its products",
			e.MarketIDs.Labels[t], inside, reach))
	}
	return faults
}

func (e *Economy) describeProduct(t, j int) string {
	row := e.Order[e.Offsets[t]+j]
	return fmt.Sprintf("product %s of market %s (%s)",
		e.ProductLabel(row), e.MarketIDs.Labels[t], e.Tables.Products.Where(row))
}

// warnOfPairColumns speaks of a file of pairs that nothing reads, and of an agents' column
// that a column of the products hides.
func (e *Economy) warnOfPairColumns() error {
	sources, read := e.Tables.sources(), e.ColumnsByPair()
	fromFile := func(column string) bool { return sources.Source(column) == pairs.OfPairs && sources.Pairs.Has(column) }
	if sources.Pairs != nil && !slices.ContainsFunc(slices.Concat(read, e.Needs.Columns), fromFile) {
		e.warn("%s is not used, because random, available and the surveys name none of its columns", sources.Pairs.Name())
	}
	for _, column := range slices.Compact(slices.Sorted(slices.Values(read))) {
		for _, other := range []*table.Table{sources.Agents, sources.Pairs} {
			if other != nil && sources.Products.Has(column) && e.variesWithinMarkets(other, column) {
				e.warn("%s is a column of both %s and %s, and [demand] reads the products'; if the other is meant, "+
					"rename one of them", column, sources.Products.Name(), other.Name())
			}
		}
	}
	return nil
}

// ColumnsByPair lists the columns in random, available and attention, which may be those of any table.
func (e *Economy) ColumnsByPair() []string {
	columns := columnsOf(e.Spec.Demand.Random, e.Needs.Attention)
	if available, _ := e.available(); available != nil { // evalPairs reports its fault
		columns = append(columns, available.Columns()...)
	}
	return columns
}

// variesWithinMarkets reports whether t has a column of numbers, not of ids, that differ among a market's agents.
func (e *Economy) variesWithinMarkets(t *table.Table, column string) bool {
	c := e.Spec.Columns
	if !t.Has(column) || c.IsMarket(column) || strings.EqualFold(column, c.Product) {
		return false
	}
	values, err := t.NumbersWithGaps(column)
	if err != nil || t == e.Tables.Pairs {
		return err == nil
	}
	return slices.ContainsFunc(e.AgentRows, func(rows []int) bool {
		return slices.ContainsFunc(rows, func(row int) bool { return values[row] != values[rows[0]] })
	})
}

// pairSize returns the root mean square of a random term that varies by agent, or 1 if that is 0.
func (e *Economy) pairSize(term int) float64 {
	sum := 0.0
	for _, m := range e.Markets {
		values := m.Pair(term)
		sum += kernel.Dot(values.Data, values.Data) / float64(values.Cols)
	}
	if sum == 0 {
		return 1
	}
	return math.Sqrt(sum / float64(e.Rows()))
}

// startingElasticity is the own-price elasticity that the automatic start gives a typical product.
const startingElasticity = 4

// startPairTastes finds the automatic starts that depend on the size of a term by pair.
// A mean starts at 0, unless nothing else in utility responds to price.
func (e *Economy) startPairTastes() (err error) {
	for p, taste := range e.Model.Tastes {
		param := &e.Params[p]
		if !e.VariesByAgent(e.Random[taste.Term]) {
			continue
		}
		switch {
		case p == e.MeanOf(taste.Term):
			if param.Default, err = e.startingMean(taste.Term); err != nil {
				return err
			}
		case param.Kind == Sigma && !e.IsLognormal(p):
			param.Default /= e.pairSize(taste.Term)
		}
		if param.Automatic {
			param.Start = param.Clamp(param.Default)
		}
	}
	return nil
}

func (e *Economy) startingMean(term int) (float64, error) {
	slope, err := e.Slope(e.Spec.Columns.Price)
	if err != nil {
		return 0, err
	}
	mean, lognormal := 0.0, e.Model.Lognormal[term]
	if len(slope) > 0 && slope[0].Random == term { // linear terms come first
		prices, err := e.Prices()
		if err != nil {
			return 0, err
		}
		responses := make([]float64, len(prices))
		kernel.Times(responses, prices, slope[0].Factor)
		slices.Sort(responses)
		if median := responses[len(responses)/2]; median != 0 {
			mean = -startingElasticity / median
		}
	}
	switch {
	case lognormal && mean > 0:
		return math.Log(mean), nil
	case lognormal:
		return -math.Log(e.pairSize(term)), nil
	}
	return mean, nil
}
