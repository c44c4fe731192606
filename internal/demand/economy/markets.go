package economy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A market of several columns gets a column of its own in every table, so that all
// else knows it by one id. That id joins the parts' values with joint.
const joint = "_"

// marketParts are the columns that make up the market, with a row for each market.
type marketParts struct {
	columns []*table.IDs
	labels  []string       // the joined ids
	places  map[string]int // the row of each
}

// joinMarkets adds the market's column to the products, before any row is dropped.
func (e *Economy) joinMarkets() error {
	c, products := e.Spec.Columns, e.Tables.Products
	if c.MarketParts == nil {
		return nil
	}
	read := idsWithGaps
	if !e.Spec.Data.DropMissing {
		read = (*table.Table).IDs
	}
	columns, err := readEach(products, c.MarketParts, read)
	if err != nil {
		return err
	}
	codes, firstRows := combine(columns)
	e.parts = marketParts{places: map[string]int{}}
	for _, ids := range columns {
		e.parts.columns = append(e.parts.columns, &table.IDs{Codes: at(ids.Codes, firstRows), Labels: ids.Labels})
	}
	for place, row := range firstRows {
		label := joinedLabel(columns, row)
		if other, taken := e.parts.places[label]; taken {
			return fmt.Errorf("%s and %s are different markets, but %s join into the id %s in both; "+
				"list the columns in another order",
				products.Where(firstRows[other]), products.Where(row), c.MarketColumns(), label)
		}
		e.parts.places[label] = place
		e.parts.labels = append(e.parts.labels, label)
	}
	labels := make([]string, len(codes))
	for row, code := range codes {
		if code != gap {
			labels[row] = e.parts.labels[code]
		}
	}
	e.Tables.Products = products.Clone()
	e.File = e.Tables.Products
	return e.File.AddText(c.Market, labels)
}

func at[T any](values []T, places []int) []T {
	picked := make([]T, len(places))
	for k, place := range places {
		picked[k] = values[place]
	}
	return picked
}

func joinedLabel(columns []*table.IDs, row int) string {
	var labels []string
	for _, ids := range columns {
		if code := ids.Codes[row]; code != gap {
			labels = append(labels, ids.Labels[code])
		}
	}
	return strings.Join(labels, joint)
}

// matchMarkets gives the other tables the market's column.
func (e *Economy) matchMarkets() (err error) {
	if e.Spec.Columns.MarketParts == nil {
		return nil
	}
	for _, t := range []**table.Table{&e.Tables.Agents, &e.Tables.Pairs} {
		if *t, err = e.WithMarkets(*t, func(string) bool { return true }); err != nil {
			return err
		}
	}
	given := e.Tables.Respondents
	e.Tables.Respondents = map[string]*table.Table{}
	for _, name := range e.Needs.Respondents {
		if e.Tables.Respondents[name], err = e.WithMarkets(given[name], nil); err != nil {
			return err
		}
	}
	return nil
}

// WithMarkets returns a table other than the products' with the column of a market that has
// several parts. The table may give every part, or the joined id as market_ids. If it gives only
// some parts, as census figures by city do, a row is repeated for each market that agrees with it
// and that serves accepts by its id. With a nil serves, a row must name one market.
func (e *Economy) WithMarkets(t *table.Table, serves func(market string) bool) (*table.Table, error) {
	c := e.Spec.Columns
	if t == nil || c.MarketParts == nil || t.Has(c.Market) {
		return t, nil
	}
	given := slices.DeleteFunc(slices.Clone(c.MarketParts), func(name string) bool { return !t.Has(name) })
	switch {
	case len(given) == len(c.MarketParts):
		return e.withParts(t, given, func(string) bool { return true })
	case t.Has(StandardMarket) && !c.IsMarket(StandardMarket):
		return e.withParts(t, []string{StandardMarket}, nil)
	case serves == nil:
		return nil, fmt.Errorf("%s does not say which market each row is in; give it the columns %s",
			t.Name(), c.MarketColumns())
	case len(given) == 0:
		return t, nil
	}
	return e.withParts(t, given, serves)
}

// withParts matches rows with markets by the given columns. A row that matches none, as all do
// if serves is nil, keeps the id that its own cells spell, for its reader to judge.
func (e *Economy) withParts(t *table.Table, given []string, serves func(string) bool) (*table.Table, error) {
	columns, err := readEach(t, given, idsWithGaps)
	if err != nil {
		return nil, err
	}
	codes, firstRows := combine(columns)
	markets := e.marketsOf(given, columns, firstRows, serves)
	var rows []int
	var labels []string
	for row, code := range codes {
		own := []string{""}
		if code != gap {
			own = markets[code]
		} else if joinedLabel(columns, row) != "" {
			return nil, fmt.Errorf("%s names only a part of its market; fill in %s", t.Where(row), strings.Join(given, " and "))
		}
		for _, label := range own {
			rows = append(rows, row)
			labels = append(labels, label)
		}
	}
	if len(rows) > t.Rows() {
		t = t.Keep(rows)
	}
	t = t.Clone()
	return t, t.AddText(e.Spec.Columns.Market, labels)
}

// marketsOf returns, for each of some rows, the ids of the markets that agree with it in the given columns.
func (e *Economy) marketsOf(given []string, columns []*table.IDs, rows []int, serves func(string) bool) [][]string {
	var own []*table.IDs
	for k, name := range e.Spec.Columns.MarketParts {
		if slices.Contains(given, name) {
			own = append(own, e.parts.columns[k])
		}
	}
	byCodes, codes := map[string][]string{}, make([]int, len(own))
	for t, label := range e.parts.labels {
		for k, ids := range own {
			codes[k] = int(ids.Codes[t])
		}
		if key := fmt.Sprint(codes); serves != nil && serves(label) {
			byCodes[key] = append(byCodes[key], label)
		}
	}
	markets := make([][]string, len(rows))
	for n, row := range rows {
		for k, ids := range own {
			codes[k] = gap
			if code, found := ids.Find(columns[k].Labels[columns[k].Codes[row]]); found {
				codes[k] = code
			}
		}
		markets[n] = byCodes[fmt.Sprint(codes)]
		if markets[n] == nil {
			markets[n] = []string{joinedLabel(columns, row)}
		}
	}
	return markets
}

// MarketsWithPart lists the markets in which one of the market's several columns has a value, as a city's
// quarters, and names that column. It finds none if the value could be of two columns.
func (e *Economy) MarketsWithPart(value string) (markets []int, column string) {
	for k, ids := range e.parts.columns {
		code, found := ids.Find(value)
		if !found {
			continue
		}
		if column != "" {
			return nil, ""
		}
		column = e.Spec.Columns.MarketParts[k]
		for t, label := range e.MarketIDs.Labels {
			if int(ids.Codes[e.parts.places[label]]) == code {
				markets = append(markets, t)
			}
		}
	}
	return markets, column
}

// MostAlike keeps those of some markets that agree with market t in the most of the market's columns.
func (e *Economy) MostAlike(markets []int, t int) (alike []int) {
	if e.parts.columns == nil {
		return markets
	}
	own, most := e.parts.places[e.MarketIDs.Labels[t]], 0
	for _, other := range markets {
		place, agreed := e.parts.places[e.MarketIDs.Labels[other]], 0
		for _, ids := range e.parts.columns {
			if ids.Codes[place] == ids.Codes[own] {
				agreed++
			}
		}
		if agreed > most {
			alike, most = nil, agreed
		}
		if agreed == most {
			alike = append(alike, other)
		}
	}
	return alike
}
