package consumers

import (
	"fmt"
	"math"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A sample that was drawn by what people chose needs weights, and without them its rates of choice contradict
// the market shares. So do those of a sample drawn by demographics, which is sound. A rate is therefore at fault
// only if it also contradicts the estimate's chances at the sample's own demographics.
//
// Households are independent, and each one's rate lies between 0 and 1. So by Chernoff's bound, n of them have
// the rate a in place of b with a chance of at most exp(−n·KL(a‖b)), however alike a household's rows are.

const (
	falseAlarm = 1e-6 // the bound on that chance, over all the rates
	farOdds    = 1.25 // a smaller ratio of odds is taken for the ordinary gap between two sources of data
)

// A rate is how often some products are chosen: in the file, by the shares, and by the estimate.
type rate struct {
	name                     string
	chosen, shares, expected float64
}

// rateWarnings names the rate that is furthest from what it should be, if it is too far.
func (s *sample) rateWarnings(p *moments.Point) []string {
	if s.settings.Shares == fittedShares && s.Spec.Columns.MarketSize == "" || s.lacksOutside() {
		return nil // there are no shares, or a remark has said it
	}
	chosen, shares, size := s.countRates()
	rates := s.pooledRates(chosen, shares, shares)
	least := math.Log(2*float64(len(rates))/falseAlarm) / size
	if furthest(rates, least) == nil {
		return nil
	}
	worst := furthest(s.pooledRates(chosen, shares, s.expectedRates(p)), least)
	if worst == nil {
		return nil
	}
	weighted, remedy := "", "if the sample was drawn by what people chose, set weight under [consumers] to the "+
		"inverse of each one's chance of being sampled; otherwise check the market's size, and that the model has "+
		"the demographics by which it was drawn"
	if s.settings.Weight != "" {
		weighted, remedy = "weighted ", "check that weight is the inverse of each consumer's chance of being sampled, "+
			"and check the market's size"
	}
	return []string{fmt.Sprintf("%.3g%% of the %schoices in %s are of %s, but the market shares give %.3g%%; "+
		"neither sampling error nor the demographics explain that, so the estimates are biased: %s",
		100*worst.chosen, weighted, s.file.Name(), worst.name, 100*worst.shares, remedy)}
}

// furthest returns the rate with the greatest divergence above the least, or nil.
func furthest(rates []rate, least float64) (worst *rate) {
	for k, r := range rates {
		if gap := min(divergence(r.chosen, r.shares), divergence(r.chosen, r.expected)); gap > least {
			worst, least = &rates[k], gap
		}
	}
	return worst
}

// divergence is Kullback and Leibler's of one rate from another, or 0 if their odds are near.
func divergence(a, b float64) (sum float64) {
	const rounding = 1e-9 // a rate of all that could be sampled is 1 but for this
	a, b = min(max(a, rounding), 1-rounding), min(max(b, rounding), 1-rounding)
	if math.Abs(math.Log(a/(1-a))-math.Log(b/(1-b))) < math.Log(farOdds) {
		return 0
	}
	return a*math.Log(a/b) + (1-a)*math.Log((1-a)/(1-b))
}

// countRates returns each arranged product's part of the file's weighted choices, and the part that the shares
// give it. The size is Kish's: the number of equal households that would be as precise.
func (s *sample) countRates() (chosen, shares []float64, size float64) {
	chosen, shares = make([]float64, s.Rows()), make([]float64, s.Rows())
	byMarket, total, squares := make([]float64, len(s.Markets)), s.totalWeight(), 0.0
	for _, h := range s.households {
		part := h.weight / total
		squares += math.Pow(part*float64(len(h.rows)), 2)
		for _, row := range h.rows {
			byMarket[s.choices.Markets[row]] += part
			if n := s.choices.Firsts[row]; n != economy.Outside {
				chosen[n] += part
			}
		}
	}
	for t, part := range byMarket {
		own := s.Slice(shares, t)
		copy(own, s.Observed[t].Shares)
		if s.eligible != nil && part > 0 {
			kernel.Times(own, own, s.Slice(s.eligible, t))
			part /= kernel.Sum(own)
		}
		kernel.Scale(own, part, own)
	}
	return chosen, shares, 1 / squares
}

func (s *sample) totalWeight() (total float64) {
	for _, h := range s.households {
		total += h.weight * float64(len(h.rows))
	}
	return total
}

// pooledRates adds up the products' rates over the markets: for all of them, each product, each firm and each nest.
func (s *sample) pooledRates(chosen, shares, expected []float64) []rate {
	rates := []rate{{"some product, and not the outside good", kernel.Sum(chosen), kernel.Sum(shares),
		kernel.Sum(expected)}}
	names := []string{"product ", "the products of firm ", "the products of nest "}
	for k, ids := range []*table.IDs{s.ProductIDs, s.firms(), s.NestIDs} {
		if ids == nil {
			continue
		}
		first := len(rates)
		for _, label := range ids.Labels {
			rates = append(rates, rate{name: names[k] + label})
		}
		for n, row := range s.Order {
			r := &rates[first+int(ids.Codes[row])]
			r.chosen += chosen[n]
			r.shares += shares[n]
			r.expected += expected[n]
		}
	}
	return rates
}

// firms returns nil if the products have none that can be read. The model itself may not need them.
func (s *sample) firms() *table.IDs {
	if s.Spec.Columns.Firm == "" {
		return nil
	}
	ids, _ := s.Tables.Products.IDs(s.Spec.Columns.Firm)
	return ids
}

// expectedRates returns each arranged product's part of the file's weighted choices, as the estimate expects it.
func (s *sample) expectedRates(p *moments.Point) []float64 {
	rates, total := make([]float64, s.Rows()), s.totalWeight()
	h, deltaOf := history{sample: s}, func(t int) []float64 { return s.Slice(p.Delta, t) }
	var at setting
	var all tree
	for _, of := range s.households {
		if s.eligible != nil {
			// An event's weight is minus a node's part among those who could be sampled, over its chance of that.
			h.logLikelihood(&of, p.Theta, deltaOf)
			for _, e := range h.possible.events.inUse() {
				e.parts[0].tree.addChances(s.Slice(rates, e.setting.index), -of.weight/total, e.weight)
			}
			continue
		}
		for _, row := range of.rows {
			t := s.choices.Markets[row]
			at.setRow(s, row, of.nodes, p.Theta, deltaOf(t))
			all.set(&at, nobody)
			all.addChances(s.Slice(rates, t), of.weight/total, of.nodes.Weights)
		}
	}
	if s.eligible != nil {
		kernel.Times(rates, rates, s.eligible)
	}
	return rates
}

// addChances adds a multiple of each product's chance, summed over the nodes with some weights.
func (t *tree) addChances(dst []float64, scale float64, weights []float64) {
	reach := t.work.matrix(len(t.branches)) // the weights times each branch's chance
	copy(reach.Row(0), weights)
	for k, b := range t.branches {
		if b.parent >= 0 {
			kernel.Times(reach.Row(k), reach.Row(b.parent), t.branches[b.parent].q.Row(b.slot))
		}
		for c := 0; b.holdsProducts() && c < b.children; c++ {
			dst[b.first+c] += scale * kernel.Dot(reach.Row(k), b.q.Row(c))
		}
	}
}
