package instruments

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A pairSum is a function of two products, summed for each row over the other
// rows of its group. Rivals are then the market less the firm.
type pairSum struct {
	args []string // the characteristics, for its name
	over func(grouping) []float64

	// A column that stays within this bound is rounding error. It must be exactly
	// 0, or scaling would turn it into an instrument of pure noise.
	noise float64
}

const relativeNoise = 1e-10

// differentiation builds Gandhi and Houde's instruments from the differences
// d = xⱼ − xₖ between product j and the others in its market: the own-firm
// columns, if there are firms, and then the rival ones.
func (r *resolver) differentiation(q request) ([]Column, error) {
	characteristics, err := r.arguments(q)
	if err != nil {
		return nil, err
	}
	markets, define := r.markets(q.by), localSums
	if q.name == "quadratic" {
		define = quadraticSums
	}
	spread, firms := spreads(characteristics, markets), markets.split(r.Firm)
	if i := slices.IndexFunc(spread, isNotFinite); i >= 0 {
		return nil, fmt.Errorf("the spread of %s overflows; rescale it", characteristics[i].Name)
	}
	var own, rival []Column
	for _, s := range define(characteristics, spread, q.interact) {
		others := s.over(markets)
		if r.Firm != nil {
			inFirm := s.over(firms)
			floats.Sub(others, inFirm)
			own = append(own, s.column(q, "_own", inFirm))
		}
		rival = append(rival, s.column(q, "_rival", others))
	}
	return append(own, rival...), nil
}

func (s pairSum) column(q request, side string, values []float64) Column {
	if !slices.ContainsFunc(values, func(v float64) bool { return !(math.Abs(v) <= s.noise) }) {
		clear(values)
	}
	return Column{Name: q.columnName(q.name+side, s.args...), Values: values}
}

// spreads returns each characteristic's standard deviation of d over all pairs
// that share a market. The mean of d is 0, as each pair counts in both orders.
func spreads(characteristics []Column, markets grouping) []float64 {
	pairs := 0.0
	for _, size := range markets.sizes {
		pairs += float64(size) * float64(size-1)
	}
	spreads := make([]float64, len(characteristics))
	for i, x := range characteristics {
		spreads[i] = math.Sqrt(floats.Sum(crossDifferences(x.Values, x.Values, markets)) / max(1, pairs))
	}
	return spreads
}

func quadraticSums(characteristics []Column, spread []float64, interact bool) []pairSum {
	var sums []pairSum
	for i, x := range characteristics {
		for j := i; j == i || interact && j < len(characteristics); j++ {
			y := characteristics[j]
			sums = append(sums, pairSum{
				args:  slices.Compact([]string{x.Name, y.Name}),
				over:  func(g grouping) []float64 { return crossDifferences(x.Values, y.Values, g) },
				noise: relativeNoise * spread[i] * spread[j],
			})
		}
	}
	return sums
}

// crossDifferences is Σₖ (xₖ − xⱼ)(yₖ − yⱼ) = Σxy − xⱼΣy − yⱼΣx + n·xⱼyⱼ.
func crossDifferences(x, y []float64, g grouping) []float64 {
	x, y = g.shifted(x), g.shifted(y)
	xy := floats.MulTo(make([]float64, len(x)), x, y)
	sums, sumX, sumY := g.totals(xy), g.totals(x), g.totals(y)
	for j := range sums {
		sums[j] += float64(g.size(j))*xy[j] - x[j]*sumY[j] - y[j]*sumX[j]
	}
	return sums
}

func localSums(characteristics []Column, spread []float64, interact bool) []pairSum {
	var sums []pairSum
	for i, x := range characteristics {
		near := neighbourhood{x.Values, spread[i]}
		if !interact {
			sums = append(sums, pairSum{args: []string{x.Name}, over: near.counts})
			continue
		}
		for j, y := range characteristics {
			sums = append(sums, pairSum{
				args:  []string{x.Name, y.Name},
				over:  func(g grouping) []float64 { return near.differences(y.Values, g) },
				noise: relativeNoise * spread[j],
			})
		}
	}
	return sums
}

// neighbourhood says that two products are close if their x differ by less than
// the radius. In order of x, those close to a product are a run, whose ends only
// move forward.
type neighbourhood struct {
	x      []float64
	radius float64
}

// scan gives each of the sorted rows its run rows[from:to], which includes itself.
func (n neighbourhood) scan(rows []int, visit func(row, from, to int)) {
	from, to := 0, 0
	for i, row := range rows {
		for from < i && n.x[row]-n.x[rows[from]] >= n.radius {
			from++
		}
		for to <= i || to < len(rows) && n.x[rows[to]]-n.x[row] < n.radius {
			to++
		}
		visit(row, from, to)
	}
}

func (n neighbourhood) sorted(g grouping) [][]int {
	members := g.members()
	for _, rows := range members {
		slices.SortFunc(rows, func(a, b int) int { return cmp.Or(cmp.Compare(n.x[a], n.x[b]), a-b) })
	}
	return members
}

func (n neighbourhood) counts(g grouping) []float64 {
	counts := make([]float64, len(n.x))
	for _, rows := range n.sorted(g) {
		n.scan(rows, func(row, from, to int) { counts[row] = float64(to - from - 1) })
	}
	return counts
}

// differences is Σ (yⱼ − yₖ) over the close products k.
func (n neighbourhood) differences(y []float64, g grouping) []float64 {
	y = g.shifted(y)
	sums, running := make([]float64, len(y)), []float64{0}
	for _, rows := range n.sorted(g) {
		running = running[:1]
		for i, row := range rows {
			running = append(running, running[i]+y[row])
		}
		n.scan(rows, func(row, from, to int) { sums[row] = float64(to-from)*y[row] - (running[to] - running[from]) })
	}
	return sums
}
