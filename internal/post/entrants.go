package post

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
)

// likeName is the column in which a new product names the one that it copies.
const likeName = "like"

// add appends the new products. Each starts as a copy of one that exists in its market,
// with its fixed effects, ξ and cost, and takes whatever its own row gives.
func (s *scenario) add() error {
	if s.Add == nil {
		return nil
	}
	if err := s.locateEntrants(); err != nil {
		return err
	}
	first := len(s.labels)
	copied, entries, err := s.placeEntrants()
	if err != nil {
		return err
	}
	s.table = s.table.Keep(append(upTo(first), copied...))
	given, c := s.Add.Keep(entries), s.fit.Economy.Spec.Columns
	defer func() { s.out.note(given.Notes()...) }()
	for _, column := range given.Columns() {
		switch {
		case anyIs(slices.Concat([]string{likeName, c.Market, c.Product}, c.MarketParts), column):
		case c.MarketParts != nil && sameColumn(column, economy.StandardMarket):
		case sameColumn(column, xiName):
			s.givenXi, err = s.overridden(undefined(len(s.labels)), first, given, column)
		case sameColumn(column, costName):
			s.givenCost, err = s.overridden(undefined(len(s.labels)), first, given, column)
		default:
			err = s.override(first, given, column)
		}
		if err != nil {
			return fmt.Errorf("the new products: %w", err)
		}
	}
	return nil
}

// locateEntrants gives the new products the id of a market that has several columns.
func (s *scenario) locateEntrants() (err error) {
	e := s.fit.Economy
	s.Add, err = e.WithMarkets(s.Add, func(market string) bool {
		t, known := e.MarketIDs.Find(market)
		return known && s.chosen[t]
	})
	return err
}

// entrantIDs returns, for each row of the new products, its market (or ""), its model and its own id.
func (s *scenario) entrantIDs() (markets, likes, labels []string, err error) {
	c := s.fit.Economy.Spec.Columns
	if !s.Add.Has(likeName) || s.Add.Rows() == 0 {
		return nil, nil, nil, fmt.Errorf("%s needs a row for each new product, and a column %s: "+
			"the id of a product whose fixed effects, xi, cost and other columns it starts from",
			s.Add.Name(), likeName)
	}
	read := func(column string) []string {
		cells := make([]string, s.Add.Rows())
		if s.Add.Has(column) && err == nil {
			cells, err = cellsOf(s.Add, column)
		}
		return cells
	}
	markets, likes, labels = read(c.Market), read(likeName), read(c.Product)
	for k := range labels {
		labels[k] = cmp.Or(labels[k], fmt.Sprint("new", k+1))
	}
	return markets, likes, labels, err
}

// placeEntrants appends their rows, and returns the row that each copies and the entry that
// describes it. An entry with no market enters every chosen one that has its model.
func (s *scenario) placeEntrants() (copied, entries []int, err error) {
	markets, likes, labels, err := s.entrantIDs()
	if err != nil {
		return nil, nil, err
	}
	e, rows := s.fit.Economy, map[productKey]int{}
	for row, label := range s.labels {
		rows[productKey{int(s.market[row]), label}] = row
	}
	for k, like := range likes {
		targets, err := s.entryMarkets(markets[k])
		if err != nil {
			return nil, nil, fmt.Errorf("%s: %w", s.Add.Where(k), err)
		}
		for _, t := range targets {
			row, ok := rows[productKey{t, known(e.ProductIDs, like)}]
			if !ok || row >= e.Rows() {
				continue
			}
			key := productKey{t, known(e.ProductIDs, labels[k])}
			if _, taken := rows[key]; taken {
				return nil, nil, fmt.Errorf("%s: market %s already has a product %s; give the new one an id of its own",
					s.Add.Where(k), e.MarketIDs.Labels[t], labels[k])
			}
			rows[key], copied, entries = len(s.labels), append(copied, row), append(entries, k)
			s.labels, s.origin = append(s.labels, labels[k]), append(s.origin, s.origin[row])
			s.market, s.sold = append(s.market, int32(t)), append(s.sold, true)
		}
		if !slices.Contains(entries, k) {
			return nil, nil, fmt.Errorf("%s: there is no product %q in %s for it to be like; an analysis lists the ids",
				s.Add.Where(k), like, strings.TrimSpace("market "+someOf(labelsAt(e.MarketIDs.Labels, targets))))
		}
	}
	return copied, entries, nil
}

type productKey struct {
	market int
	label  string
}

func (s *scenario) entryMarkets(label string) ([]int, error) {
	if label == "" {
		return s.markets, nil
	}
	t, err := findID(s.fit.Economy.MarketIDs, "market", label)
	if err == nil && !s.chosen[t] {
		err = fmt.Errorf("market %s is not among those chosen; choose it, or remove the row", label)
	}
	return []int{t}, err
}

// known returns a label as ids spells it, if ids has it.
func known(ids *table.IDs, label string) string {
	if ids != nil {
		if code, ok := ids.Find(label); ok {
			return ids.Labels[code]
		}
	}
	return label
}

// overridden writes the cells of a column that are not empty into values, from first on.
func (s *scenario) overridden(values []float64, first int, given *table.Table, column string) ([]float64, error) {
	rows, err := present(given, column)
	if err != nil || len(rows) == 0 {
		return values, err
	}
	filled := given.Keep(rows)
	numbers, err := filled.Numbers(column)
	s.out.note(filled.Notes()...)
	for k, number := range numbers {
		values[first+rows[k]] = number
	}
	return values, err
}

// override does the same for a column of the products, of numbers or of ids.
func (s *scenario) override(first int, given *table.Table, column string) error {
	if _, err := s.table.Missing(column); err != nil {
		return err
	}
	if err := s.checkChangeable(column); err != nil {
		return err
	}
	name, model := spelling(s.table, column), s.fit.Economy.Spec
	if old, err := s.table.Numbers(name); err == nil && !anyIs([]string{model.Columns.Firm, model.Demand.Nest}, name) {
		values, err := s.overridden(slices.Clone(old), first, given, column)
		if err != nil {
			return err
		}
		return s.table.AddNumbers(name, values)
	}
	cells, err := cellsOf(s.table, name)
	if err != nil {
		return err
	}
	labels, err := cellsOf(given, column)
	if err != nil {
		return err
	}
	ids := &table.IDs{Labels: slices.Compact(slices.Sorted(slices.Values(cells)))}
	for k, label := range labels {
		cells[first+k] = cmp.Or(known(ids, label), cells[first+k])
	}
	return s.table.AddText(name, cells)
}
