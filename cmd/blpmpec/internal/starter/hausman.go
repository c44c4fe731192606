package starter

import (
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// findPeriods finds the columns that date a market, and groups the rows by them.
func (g *guess) findPeriods(candidates []*column) {
	markets := g.market.grouping()
	g.periods = grouping{make([]int32, len(markets.codes)), 1}
	for _, c := range candidates {
		finer := g.periods.cross(c.grouping())
		if finer.count > g.periods.count && markets.cross(c.grouping()).count == markets.count {
			g.periods, g.dates = finer, append(g.dates, c)
		}
	}
}

// hausman returns the entry for a product's price in the other markets of its period, or "" if the data
// allow none. It takes several periods: within one, a product's fixed effect leaves of the others'
// mean price only the negative of its own, and the estimate would be least squares in disguise.
func (g *guess) hausman() string {
	if g.price == nil || !g.recurs() || g.dates == nil {
		return ""
	}
	if series := g.periods.cross(g.product.grouping()); 2*series.count > len(series.codes) {
		return ""
	}
	by := strings.Join(termsOf(g.dates), ", ")
	if len(g.dates) > 1 {
		by = "[" + by + "]"
	}
	return "hausman(" + g.price.term + ", by=" + by + ")"
}

// pricesMoveTogether reports whether, net of the fixed effects, a price rises with the product's prices
// elsewhere, as common costs would make it, with a t statistic above 3.
func (p *plan) pricesMoveTogether() (bool, error) {
	series, own := p.periods.cross(p.product.grouping()), slices.Clone(p.price.numbers)
	sums, counts := series.sums(own), series.sums(slices.Repeat([]float64{1}, len(own)))
	mean, elsewhere := kernel.Sum(own)/float64(len(own)), make([]float64, len(own))
	for row, code := range series.codes {
		elsewhere[row] = mean
		if counts[code] > 1 {
			elsewhere[row] = (sums[code] - own[row]) / (counts[code] - 1)
		}
	}
	effects := p.effects()
	for _, x := range [][]float64{own, elsewhere} {
		if err := effects.Remove(x); err != nil {
			return false, err
		}
	}
	r := kernel.Dot(own, elsewhere) / math.Sqrt(kernel.Dot(own, own)*kernel.Dot(elsewhere, elsewhere))
	return r*math.Sqrt(float64(len(own))) > 3*math.Sqrt(max(0, 1-r*r)), nil
}
