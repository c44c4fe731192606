package economy

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

func (e *Economy) readIDs() error {
	c, nests := e.Spec.Columns, e.Spec.Demand.Nest
	firm := neededIf(e.Spec.Supply != nil || e.Needs.Firms || e.options.Firms, c.Firm)
	names := []string{c.Market, c.Product, nests.Level(0), nests.Level(1), firm}
	all := []**table.IDs{&e.MarketIDs, &e.ProductIDs, &e.NestIDs, &e.SubnestIDs, &e.FirmIDs}
	threads := min(parallel.Threads(e.options.Threads), e.Tables.Products.Threads())
	return parallel.Each(threads, len(all), func(_, k int) (err error) {
		if names[k] != "" {
			*all[k], err = e.Tables.Products.IDs(names[k])
		}
		return err
	})
}

// ProductLabel returns the id of a row of the table: with no product column, its row number.
func (e *Economy) ProductLabel(row int) string {
	switch {
	case e.ProductIDs != nil:
		return e.ProductIDs.Labels[e.ProductIDs.Codes[row]]
	case e.Kept != nil:
		row = e.Kept[row]
	}
	return strconv.Itoa(row + 1)
}

// groupRows sorts row numbers by code, stably, and returns where each code's begin.
func groupRows(ids *table.IDs) (rows, offsets []int) {
	offsets = make([]int, len(ids.Labels)+1)
	for _, code := range ids.Codes {
		offsets[code+1]++
	}
	for k := range ids.Labels {
		offsets[k+1] += offsets[k]
	}
	rows, next := pages.Make[int](len(ids.Codes)), slices.Clone(offsets)
	for row, code := range ids.Codes {
		rows[next[code]] = row
		next[code]++
	}
	return rows, offsets
}

func (e *Economy) arrange() error {
	e.Order, e.Offsets = groupRows(e.MarketIDs)
	e.Markets = pages.Make[market.Market](len(e.MarketIDs.Labels))
	for _, ids := range []*table.IDs{e.FirmIDs, e.SubnestIDs, e.NestIDs} {
		byCode := func(a, b int) int { return cmp.Compare(ids.Codes[a], ids.Codes[b]) }
		for t := 0; ids != nil && t < len(e.Markets); t++ {
			slices.SortStableFunc(e.Order[e.Offsets[t]:e.Offsets[t+1]], byCode)
		}
	}
	e.inOrder = slices.IsSorted(e.Order)
	return e.checkDuplicates()
}

func (e *Economy) checkDuplicates() error {
	if e.ProductIDs == nil {
		return nil
	}
	products := e.Tables.Products
	seen := slices.Repeat([]int{-1}, len(e.ProductIDs.Labels)) // the product's last row
	for _, row := range e.Order {
		product, t := e.ProductIDs.Codes[row], e.MarketIDs.Codes[row]
		if other := seen[product]; other >= 0 && e.MarketIDs.Codes[other] == t {
			return fmt.Errorf("%s: duplicate product %s in market %s, which is also at %s; remove one row, or name under "+
				`[columns] a market that includes the place and the period, as in market = ["city", "quarter"]`,
				products.Where(max(row, other)), e.ProductLabel(row), e.MarketIDs.Labels[t], products.Where(min(row, other)))
		}
		seen[product] = row
	}
	return nil
}

func (e *Economy) readShares() error {
	if !e.readsSales() {
		return e.guessShares()
	}
	c, products := e.Spec.Columns, e.Tables.Products
	column := cmp.Or(c.Quantity, c.Share)
	shares, err := e.positiveColumn(column, "every share must be positive: correct it, "+
		"or set drop_zero_shares = true under [data] to drop the zeros")
	if err != nil || c.Quantity == "" {
		e.Shares = shares
		return err
	}
	sizes, err := e.MarketSizes()
	if err != nil {
		return err
	}
	e.Shares = pages.Make[float64](len(shares))
	for t, size := range sizes {
		for n := e.Offsets[t]; n < e.Offsets[t+1]; n++ {
			e.Shares[n] = shares[n] / size
		}
	}
	for t := 0; e.Needs.Spending && t < len(e.Markets); t++ {
		kernel.Times(e.Slice(e.Shares, t), e.Slice(e.Shares, t), e.Markets[t].Outlays)
	}
	if !products.Has(derivedShares) { // so that expressions can use them
		e.Tables.Products = products.Clone()
		return e.Tables.Products.AddNumbers(derivedShares, InTableOrder(e, e.Shares))
	}
	return nil
}

// MarketSizes returns the size of each market, or nil if the model gives none.
func (e *Economy) MarketSizes() (sizes []float64, err error) {
	name := e.Spec.Columns.MarketSize
	if name == "" {
		return nil, nil
	}
	column, err := e.positiveColumn(name, "a market's size must be positive")
	if err != nil {
		return nil, err
	}
	for t := range e.Markets {
		own := e.Slice(column, t)
		if j := slices.IndexFunc(own, func(size float64) bool { return size != own[0] }); j >= 0 {
			return nil, fmt.Errorf("%s, column %s: market %s has the size %g here and %g elsewhere; give each market one size",
				e.Tables.Products.Where(e.Order[e.Offsets[t]+j]), name, e.MarketIDs.Labels[t], own[j], own[0])
		}
		sizes = append(sizes, own[0])
	}
	return sizes, nil
}

func (e *Economy) positiveColumn(name, remedy string) ([]float64, error) {
	values, err := e.Tables.Products.Numbers(name)
	if err != nil {
		return nil, err
	}
	notPositive := func(x float64) bool { return x <= 0 }
	if row := slices.IndexFunc(values, notPositive); row >= 0 {
		count := len(values) - len(slices.DeleteFunc(slices.Clone(values), notPositive))
		return nil, fmt.Errorf("%s, column %s: %g is not positive (%d such in all); %s",
			e.Tables.Products.Where(row), name, values[row], count, remedy)
	}
	return Arranged(e, values), nil
}

// observe derives the outside shares, which need the agents' weights.
func (e *Economy) observe() error {
	e.Observed = pages.Make[market.Observed](len(e.Markets))
	for t, m := range e.Markets {
		e.Observed[t] = market.Observe(e.Slice(e.Shares, t), m.Agents)
		if inside := kernel.Sum(e.Observed[t].Shares); !(e.Observed[t].Outside > 1e-14*inside) {
			return fmt.Errorf("%s: the shares of market %s sum to %.10g, which leaves no outside good; %s",
				e.Tables.Products.Where(e.Order[e.Offsets[t]]), e.MarketIDs.Labels[t], inside, e.outsideHint(inside, m.Agents.Mass))
		}
	}
	return nil
}

func (e *Economy) outsideHint(inside, mass float64) string {
	largest := 0.0
	for t := range e.Markets {
		largest = max(largest, kernel.Sum(e.Slice(e.Shares, t)))
	}
	switch {
	case inside < 1-1e-9:
		return fmt.Sprintf("the weights of its agents sum to only %.10g, and must sum to more than the shares", mass)
	case e.Spec.Columns.Quantity != "" && e.Needs.Spending:
		return "with spending the market size is a budget, in the price's money, and must exceed the total revenue"
	case e.Spec.Columns.Quantity != "":
		return "the market size must exceed the total quantity"
	case largest > 100.5:
		return "they look like quantities: name them as quantity, with a market_size, under [columns]"
	case largest > 2:
		return "they look like percentages: divide them by 100"
	case e.Needs.PinsPrice:
		return "a share is of all potential buyers, so divide by a larger market size, or let the model find the " +
			"outside good with estimate_market_size = true under [demand]"
	}
	return "a share is of all potential buyers, those who buy nothing included, so divide by a larger market size"
}
