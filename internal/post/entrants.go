package post

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
)

// The columns in which a new product names the one that it copies, and the market of that.
const (
	likeName       = "like"
	likeMarketName = "like_market"
)

// add appends the new products. Each starts as a copy of one that exists,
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
	if err := s.settleImports(); err != nil {
		return err
	}
	given, c := s.Add.Keep(entries), s.fit.Economy.Spec.Columns
	defer func() { s.out.note(given.Notes()...) }()
	for _, column := range given.Columns() {
		switch {
		case anyIs(slices.Concat([]string{likeName, likeMarketName, c.Market, c.Product}, c.MarketParts), column):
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

// warnOfEntryPrices says that a price in the file of new products binds only if it is held.
func (s *scenario) warnOfEntryPrices() error {
	e := s.fit.Economy
	if s.Add == nil || s.HoldPrices || s.held != nil && slices.Contains(s.held[e.Rows():], true) {
		return nil
	}
	if rows, err := present(s.Add, e.Spec.Columns.Price); err == nil && len(rows) > 0 {
		s.out.warn("the new products are sold at the prices that their firms choose, not at those given; "+
			"to impose those, name the products with %s", holdOption)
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

// An entry is a row of the new products. Its market, its own id and the market of its model may be "".
type entry struct{ market, label, like, likeMarket string }

func (s *scenario) readEntries() (entries []entry, err error) {
	c := s.fit.Economy.Spec.Columns
	if !s.Add.Has(likeName) || s.Add.Rows() == 0 {
		return nil, fmt.Errorf("%s needs a row for each new product, and a column %s: "+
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
	markets, labels, likes, homes := read(c.Market), read(c.Product), read(likeName), read(likeMarketName)
	for k := 0; err == nil && k < s.Add.Rows(); k++ {
		entries = append(entries, entry{markets[k], labels[k], known(s.fit.Economy.ProductIDs, likes[k]), homes[k]})
	}
	return entries, err
}

// placeEntrants appends their rows, and returns the row that each copies and the entry that describes it.
func (s *scenario) placeEntrants() (copied, described []int, err error) {
	entries, err := s.readEntries()
	if err != nil {
		return nil, nil, err
	}
	e, rows, homes := s.fit.Economy, map[productKey]int{}, map[string][]int{}
	for _, row := range e.Order {
		t, label := int(s.market[row]), s.labels[row]
		rows[productKey{t, label}], homes[label] = row, append(homes[label], t)
	}
	for k, entry := range entries {
		moves, err := s.routes(entry, homes[entry.like])
		if err != nil {
			return nil, nil, fmt.Errorf("%s: %w", s.Add.Where(k), err)
		}
		for _, move := range moves {
			label := entry.label
			if _, sold := rows[productKey{move.to, entry.like}]; label == "" && !sold {
				label = entry.like
			}
			label = cmp.Or(label, fmt.Sprint("new", k+1))
			key, row := productKey{move.to, known(e.ProductIDs, label)}, rows[productKey{move.from, entry.like}]
			if _, taken := rows[key]; taken {
				return nil, nil, fmt.Errorf("%s: market %s already has a product %s; give the new one an id of its own",
					s.Add.Where(k), e.MarketIDs.Labels[move.to], label)
			}
			rows[key], copied, described = len(s.labels), append(copied, row), append(described, k)
			s.labels, s.origin = append(s.labels, label), append(s.origin, s.origin[row])
			s.market, s.sold = append(s.market, int32(move.to)), append(s.sold, true)
		}
	}
	return copied, described, nil
}

// A route leads from the market of a new product's model to the one that it enters.
type route struct{ from, to int }

// routes lists where an entry goes, given the ascending markets that sell its model. With no market, it
// enters the chosen ones that have its model. If none has, or it names its model's market, it enters them all.
func (s *scenario) routes(entry entry, homes []int) (routes []route, err error) {
	ids := s.fit.Economy.MarketIDs
	targets, err := s.entryMarkets(entry.market)
	if err != nil {
		return nil, err
	}
	if homes == nil {
		return nil, fmt.Errorf("there is no product %q for it to be like; an analysis lists the ids", entry.like)
	}
	if entry.likeMarket != "" {
		named, _, err := findMarkets(s.fit.Economy, entry.likeMarket)
		if err != nil {
			return nil, err
		}
		named = slices.DeleteFunc(named, func(t int) bool { return !slices.Contains(homes, t) })
		if len(named) == 0 {
			return nil, fmt.Errorf("there is no product %q in market %s; it is sold in %s",
				entry.like, entry.likeMarket, someOf(labelsAt(ids.Labels, homes)))
		}
		for _, t := range targets {
			routes = append(routes, route{s.nearestHome(named, t), t})
		}
		return routes, nil
	}
	for _, t := range targets {
		if slices.Contains(homes, t) {
			routes = append(routes, route{t, t})
		}
	}
	if routes != nil {
		return routes, nil
	}
	for _, t := range targets {
		routes = append(routes, route{s.nearestHome(homes, t), t})
	}
	if len(homes) > 1 && !slices.Contains(s.homeless, entry.like) {
		s.homeless = append(s.homeless, entry.like)
		s.out.warn("product %s is sold in %d other markets, and enters %s as it is in %s; to choose, give a column %s",
			entry.like, len(homes), ids.Labels[routes[0].to], ids.Labels[routes[0].from], likeMarketName)
	}
	return routes, nil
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
	ids := append([]string{model.Columns.Firm}, model.Demand.Nest...)
	if old, err := s.table.Numbers(name); err == nil && !anyIs(ids, name) {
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
	old := &table.IDs{Labels: slices.Compact(slices.Sorted(slices.Values(cells)))}
	for k, label := range labels {
		cells[first+k] = cmp.Or(known(old, label), cells[first+k])
	}
	return s.table.AddText(name, cells)
}
