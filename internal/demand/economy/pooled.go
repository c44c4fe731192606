package economy

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// Every price in a market responds to every ξ there. So a column that sums up some of those prices, as
// the mean of the rivals' does, is endogenous. This file finds one by computing the usual summaries at a
// few rows, and comparing. It allows another unit, but no shift or curve: the mean over the other markets
// is a line in this market's mean, and a trend is often a curve in it.

const (
	probedRows    = 60   // spread over the data, since a market's mean shows only across markets
	largestProbed = 5000 // products in a market
	giveUp        = 15   // rows without evidence, as where firms have no other products
	leastValues   = 5    // of the column, for a match to be no accident
)

// A summary is a statistic of some prices. Its name takes the price column's.
type summary struct {
	name string
	log  bool
}

// summaries are in the order of summarize's results. The first is the mean.
var summaries = []summary{
	{"the mean of %s", false}, {"the share-weighted mean of %s", false},
	{"the mean of log(%s)", true}, {"the log of the mean of %s", true},
	{"the sum of %s", false}, {"the least of %s", false}, {"the greatest of %s", false}, {"the median of %s", false},
}

func summarize(prices, shares []float64) []float64 {
	var sum, logs, revenue, sold float64
	for j, price := range prices {
		sum += price
		logs += math.Log(price)
		revenue += price * shares[j]
		sold += shares[j]
	}
	slices.Sort(prices)
	n := len(prices)
	mean, median := sum/float64(n), (prices[(n-1)/2]+prices[n/2])/2
	return []float64{mean, revenue / sold, logs / float64(n), math.Log(mean), sum, prices[0], prices[n-1], median}
}

// A pool is, for each product, some products of its market.
type pool struct {
	name     string
	includes func(row, other int) bool // of the table's rows
	known    map[int][]float64         // the summaries, by arranged row; nil where the pool is empty
}

func newPool(name string, includes func(row, other int) bool) *pool {
	return &pool{name, includes, map[int][]float64{}}
}

// A pooling compares columns with the summaries of the pools' prices. It computes those as they are
// needed, and an unrelated column fails by the second row.
type pooling struct {
	*Economy
	prices []float64 // in the table's order
	probed []int     // arranged rows
	pools  []*pool
	firms  map[int]int32 // by the table's row, a code within its market
}

// newPooling returns nil if there are no prices.
func newPooling(e *Economy) *pooling {
	if e.Spec.Columns.Price == "" {
		return nil
	}
	prices, err := e.Tables.Products.Numbers(e.Spec.Columns.Price)
	if err != nil {
		return nil // what needs the prices reports it
	}
	p, count := &pooling{Economy: e, prices: prices, firms: map[int]int32{}}, min(probedRows, e.Rows())
	for k := range count {
		n := k * e.Rows() / count
		if first, end := p.marketOf(n); end-first <= largestProbed {
			p.probed = append(p.probed, n)
		}
	}
	p.addPools("market", e.MarketIDs)
	if e.NestIDs != nil {
		p.addPools("nest", e.NestIDs)
	}
	return p
}

func (p *pooling) marketOf(n int) (first, end int) {
	t := p.MarketIDs.Codes[p.Order[n]]
	return p.Offsets[t], p.Offsets[t+1]
}

func (p *pooling) addPools(scope string, ids *table.IDs) {
	add := func(who string, includes func(row, other int) bool) {
		p.pools = append(p.pools, newPool(who+" in the same "+scope, func(row, other int) bool {
			return ids.Codes[row] == ids.Codes[other] && includes(row, other)
		}))
	}
	add("the products", func(_, _ int) bool { return true })
	add("the other products", func(row, other int) bool { return other != row })
	if p.Spec.Columns.Firm == "" {
		return
	}
	add("the rivals' products", func(row, other int) bool { return !p.sameFirm(row, other) })
	add("the firm's products", p.sameFirm)
	add("the firm's other products", func(row, other int) bool { return other != row && p.sameFirm(row, other) })
}

// sameFirm compares two rows of one market. A model without costs has not read the firms, and to read
// the whole column would take longer than all else here, and might add notes on it. So this reads a
// market's at a time. Where they cannot be read, they are all one.
func (p *pooling) sameFirm(row, other int) bool {
	if _, known := p.firms[row]; !known {
		t := p.MarketIDs.Codes[row]
		rows := p.Order[p.Offsets[t]:p.Offsets[t+1]]
		codes := make([]int32, len(rows))
		if ids, err := p.Tables.Products.Keep(rows).IDs(p.Spec.Columns.Firm); err == nil {
			codes = ids.Codes
		}
		for j, code := range codes {
			p.firms[rows[j]] = code
		}
	}
	return p.firms[row] == p.firms[other]
}

// summariesAt returns those of an arranged row's pool, or nil if it is empty.
func (p *pooling) summariesAt(of *pool, n int) []float64 {
	if values, known := of.known[n]; known {
		return values
	}
	var prices, shares, values []float64
	first, end := p.marketOf(n)
	for other := first; other < end; other++ {
		if of.includes(p.Order[n], p.Order[other]) {
			prices, shares = append(prices, p.prices[p.Order[other]]), append(shares, p.Shares[other])
		}
	}
	if prices != nil {
		values = summarize(prices, shares)
	}
	of.known[n] = values
	return values
}

// trace returns the summary of prices that a column is, if it is one.
func (p *pooling) trace(column string) origin {
	if p == nil {
		return origin{}
	}
	y, err := p.Tables.Products.Numbers(column)
	if err != nil {
		return origin{}
	}
	// A mean within a group that the model does not name shows the group, by being equal there. A list price
	// would pass for the greatest price in such a group, so only the means are tried.
	alike := newPool("a group of products in the same market", func(row, other int) bool { return y[other] == y[row] })
	const means = 4
	for _, of := range append(slices.Clip(p.pools), alike) {
		for k, s := range summaries {
			if (of != alike || k < means) && p.matches(y, of, k) {
				name := fmt.Sprintf(s.name, p.Spec.Columns.Price) + " over " + of.name
				return origin{driver: &driver{name: name}, hidden: true}
			}
		}
	}
	return origin{}
}

// matches reports whether y is a pool's summary k, or a multiple of one that is no log. Any value may
// stand for an empty pool. A row whose own price is near its pool's mean is no evidence: where prices are
// uniform, those of other markets are near it too.
func (p *pooling) matches(y []float64, of *pool, k int) bool {
	var evidence []float64
	var factor, floor, widest float64
	if summaries[k].log {
		factor, floor = 1, 1
	}
	for seen, n := range p.probed {
		if seen == giveUp && evidence == nil {
			return false
		}
		values, row := p.summariesAt(of, n), p.Order[n]
		if values == nil || values[k] == 0 && y[row] == 0 {
			continue
		}
		if factor == 0 {
			factor = y[row] / values[k]
		}
		gap := math.Abs(y[row] - factor*values[k])
		if !(factor > 0 && gap <= 2*rounding*max(floor, math.Abs(y[row]))) {
			return false
		}
		widest = max(widest, gap)
		if math.Abs(p.prices[row]-values[0]) > 10*rounding*math.Abs(values[0]) {
			evidence = append(evidence, y[row])
		}
	}
	if len(evidence) < leastEvidence {
		return false
	}
	slices.Sort(evidence)
	// Any two columns that hardly vary are multiples to four digits, so the gaps must be small beside the range too.
	return widest <= 0.01*(evidence[len(evidence)-1]-evidence[0]) && len(slices.Compact(evidence)) >= leastValues
}
