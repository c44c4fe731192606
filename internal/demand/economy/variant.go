package economy

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
)

// A Variant is a set of markets that might have been.
type Variant struct {
	Products *table.Table
	Origin   []int      // per row of Products, the arranged row that it is, or is like
	Nests    *table.IDs // of those rows, with the economy's codes; nil without nests
	Subnests *table.IDs // likewise
	Labels   *table.IDs // the products' ids; may be nil
	Pairs    []pairs.Change
	Lineups  []Lineup
}

// A Lineup is some products facing the agents of a market.
type Lineup struct {
	Market int
	Rows   []int // each nest's together, and each subnest's
	Owners *market.Ownership
}

// Vary returns the economy whose markets are the lineups. It has the same model, parameters
// and agents, and no shares or fixed effects. Rows that are in no lineup are arranged last.
func (e *Economy) Vary(variant Variant) (*Economy, error) {
	v := *e
	v.Tables.Products, v.ProductIDs, v.NestIDs = variant.Products, variant.Labels, variant.Nests
	v.SubnestIDs = variant.Subnests
	v.Kept, v.FirmIDs, v.Shares, v.Observed = nil, nil, nil, make([]market.Observed, len(variant.Lineups))
	v.Linear.Groups, v.Linear.Effects, v.Cost.Groups, v.Cost.Effects = nil, nil, nil, nil
	v.lineUp(e, variant)
	origin := make([]int, len(v.Order))
	for n, row := range v.Order {
		origin[n] = variant.Origin[row]
	}
	return &v, v.evalAgain(origin, variant.Pairs)
}

func (e *Economy) lineUp(from *Economy, variant Variant) {
	e.MarketIDs, e.Order, e.Offsets, e.Markets, e.Owners, e.AgentRows = &table.IDs{}, nil, []int{0}, nil, nil, nil
	listed := make([]bool, variant.Products.Rows())
	for _, lineup := range variant.Lineups {
		e.MarketIDs.Labels = append(e.MarketIDs.Labels, from.MarketIDs.Labels[lineup.Market])
		e.Order = append(e.Order, lineup.Rows...)
		e.Offsets = append(e.Offsets, len(e.Order))
		e.Markets = append(e.Markets, market.Market{Agents: from.Markets[lineup.Market].Agents})
		e.Owners = append(e.Owners, lineup.Owners)
		if from.AgentRows != nil {
			e.AgentRows = append(e.AgentRows, from.AgentRows[lineup.Market])
		}
		for _, row := range lineup.Rows {
			listed[row] = true
		}
	}
	e.Order = append(e.Order, slices.DeleteFunc(upTo(len(listed)), func(row int) bool { return listed[row] })...)
	e.inOrder = slices.IsSorted(e.Order)
	e.setNests()
}

// WithProducts returns the same economy on a table of the same rows, in which some columns differ.
func (e *Economy) WithProducts(products *table.Table) (*Economy, error) {
	v := *e
	v.Tables.Products, v.Markets = products, slices.Clone(e.Markets)
	return &v, v.evalAgain(upTo(e.Rows()), nil)
}

// evalAgain evaluates every term, as already expanded, on the economy's table. Each arranged
// row takes its pair columns from the one that origin gives.
func (e *Economy) evalAgain(origin []int, changes []pairs.Change) (err error) {
	for _, d := range []*Design{&e.Linear, &e.Cost} {
		old := *d
		usesXi := func(term formula.Term) bool { return old.Columns[indexOf(old.Terms, term.Name)] == nil }
		if d.Columns, err = e.evalTerms(d.Terms, usesXi); err != nil {
			return err
		}
	}
	if err := e.evalRandom(); err != nil {
		return err
	}
	if err := e.readOutlays(); err != nil {
		return err
	}
	e.Grid = e.Grid.Rearranged(e.Tables.Products, e.Order, e.Offsets, origin, e.AgentRows)
	for _, change := range changes {
		if e.Grid, err = e.Grid.With(change); err != nil {
			return err
		}
	}
	return e.evalPairs()
}

// Hypothetical is Vary for lineups of arranged rows from any markets, with each firm's together
// and no nests. It fills in their owners. If prices is not nil, it replaces the price of every row.
func (e *Economy) Hypothetical(lineups []Lineup, prices []float64) (*Economy, error) {
	var variant Variant
	var rows []int
	for _, lineup := range lineups {
		own, firms := Lineup{Market: lineup.Market}, make([]int32, len(lineup.Rows))
		for j, n := range lineup.Rows {
			own.Rows, firms[j] = append(own.Rows, len(rows)), e.FirmIDs.Codes[e.Order[n]]
			rows, variant.Origin = append(rows, e.Order[n]), append(variant.Origin, n)
		}
		own.Owners = market.NewOwnership(firms, nil)
		variant.Lineups = append(variant.Lineups, own)
	}
	variant.Products = e.Tables.Products.Keep(rows)
	if prices != nil {
		if err := variant.Products.AddNumbers(e.Spec.Columns.Price, prices); err != nil {
			return nil, fmt.Errorf("the foreseen prices: %w", err)
		}
	}
	return e.Vary(variant)
}
