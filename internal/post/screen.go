package post

import (
	"context"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// A Question is what a screen asks: about a change of owners, or about a candidate market.
type Question struct {
	Merge     [][]string // as in Changes
	Owner     []string
	Candidate string  // an expression that holds for the products of the candidate market
	SSNIP     float64 // the price rise to try on them; 0 means DefaultSSNIP
}

// The thresholds of the United States' Merger Guidelines of 2023. A merger is over them if it raises the
// HHI by more than HHIRise, and leaves it above ConcentratedHHI or the merged firm above LargeShare.
const (
	ConcentratedHHI = 1800
	HHIRise         = 100
	LargeShare      = 0.3
)

// Screen computes the agencies' first tests of a merger, or of a candidate market. If the hypothetical
// monopolist has no best prices in some market, the error is as in Counterfactual.
func (f *Fit) Screen(ctx context.Context, q Question, opt Options) (*Output, error) {
	return f.compute(opt, func(sc *scope, out *Output) error {
		deal := len(q.Merge)+len(q.Owner) > 0
		switch {
		case deal == (q.Candidate != ""):
			return fault.Inputf("a screen is of a merger or of a candidate market; give either %s or %s",
				screenMergeOption, candidateOption)
		case deal && q.SSNIP != 0:
			return fault.Inputf("%s is the price rise in a candidate market; leave it out, or give %s",
				SSNIPOption, candidateOption)
		case f.lacksCosts() != nil:
			return fault.Inputf("screens need margins, but %w", f.lacksCosts())
		case deal:
			return f.screenDeal(ctx, q, sc, out)
		}
		return f.screenCandidate(ctx, q, sc, out)
	})
}

// A deal is a change of owners at today's prices. It does not depend on the parameters.
type deal struct {
	*scenario
	owners  []*market.Ownership // afterwards, by market
	party   []bool              // by firm
	sellers []int32             // the parties that sell in the chosen markets today, in the order of their labels
	rows    []int               // their products, arranged, in the file's order
}

func (f *Fit) screenDeal(ctx context.Context, q Question, sc *scope, out *Output) error {
	d := &deal{scenario: f.unchanged(Changes{Merge: q.Merge, Owner: q.Owner}, sc, out)}
	if err := inTurn(d.readFirms, d.merge, d.reassign, d.findParties, d.findOwners); err != nil {
		return fault.Input(err)
	}
	d.describeDeal(out)
	p, err := d.run(ctx, f, out)
	if err != nil {
		return err
	}
	f.caution(out, sc, p.costs)
	if slices.ContainsFunc(d.rows, func(n int) bool { return p.costs[n] <= 0 }) {
		out.warn("some of the parties' marginal costs are not positive, so the cost reductions, " +
			"which are fractions of them, mean nothing there and distort their means")
	}
	return f.bootstrap(ctx, out, func(draw *Fit, drawn *Output) error {
		_, err := d.run(ctx, draw, drawn)
		return err
	})
}

func (d *deal) findParties() error {
	d.party = d.involved()
	selling := make([]bool, len(d.firms))
	for row, firm := range d.fit.Economy.FirmIDs.Codes {
		if d.sold[row] && d.party[firm] {
			d.rows, selling[firm] = append(d.rows, d.origin[row]), true
		}
	}
	for firm, sells := range selling {
		if sells {
			d.sellers = append(d.sellers, int32(firm))
		}
	}
	if d.rows == nil {
		return fault.Errorf("no product of these markets changes its owner; check the firms, and %s", MarketsOption)
	}
	slices.SortFunc(d.sellers, func(a, b int32) int { return compareLabels(d.firms[a], d.firms[b]) })
	return nil
}

func (d *deal) findOwners() error {
	e := d.fit.Economy
	weight, err := d.profitWeights()
	d.owners = make([]*market.Ownership, len(e.Markets))
	for _, t := range d.markets {
		d.owners[t] = d.ownership(t, e.Order[e.Offsets[t]:e.Offsets[t+1]], weight)
	}
	return err
}

func (d *deal) firmToday(n int) int32 { return d.fit.Economy.FirmIDs.Codes[d.fit.Economy.Order[n]] }

// pressures are a deal's figures at some parameters.
type pressures struct {
	costs, diversion, upp, cmcr []float64    // by arranged row
	flows                       []kernel.Mat // by market: sales.flows among the parties, and then all other firms
}

func (d *deal) run(ctx context.Context, f *Fit, out *Output) (*pressures, error) {
	n := f.Economy.Rows()
	p := &pressures{undefined(n), undefined(n), undefined(n), undefined(n), make([]kernel.Mat, len(d.chosen))}
	err := f.eachMarket(d.markets, func(t int, w *workspace) error {
		f.recoverCosts(p.costs, t, w)
		d.measure(p, t, f.salesIn(t, w))
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	d.tabulate(out, p)
	return p, nil
}

// measure fills in market t. With units q, margins η and profit weights O before and O′ after, the deal adds
//
//	Gⱼ = Σₖ (O′ⱼₖ − Oⱼₖ)·ηₖ·∂qₖ/∂pⱼ
//
// to j's first-order condition, and UPP is the rise in cost that would add as much: −Gⱼ/(∂qⱼ/∂pⱼ). The
// parties' conditions hold again at today's prices if their costs fall by x, where Σₖ O′ⱼₖ·xₖ·∂qₖ/∂pⱼ = −Gⱼ.
func (d *deal) measure(p *pressures, t int, s sales) {
	e := d.fit.Economy
	first, before, after := e.Offsets[t], e.Owners[t], d.owners[t]
	var own []int
	groups := make([]int, len(s.units))
	for j := range groups {
		groups[j] = len(d.sellers)
		if k := slices.Index(d.sellers, d.firmToday(first+j)); k >= 0 {
			groups[j], own = k, append(own, j)
		}
	}
	p.flows[t] = s.flows(groups, len(d.sellers)+1)
	system, cuts := kernel.Dense(len(own), len(own), make([]float64, len(own)*len(own))), make([]float64, len(own))
	for a, j := range own {
		responses, upp, diverted := s.responses.Row(j), 0.0, 0.0
		for b, k := range own {
			system.Row(a)[b] = after.Weight(j, k) * responses[k] / responses[j]
			if groups[k] != groups[j] && d.ownerAfter(first+k) == d.ownerAfter(first+j) {
				diverted -= responses[k] / responses[j]
			}
		}
		for k, response := range responses {
			upp -= (after.Weight(j, k) - before.Weight(j, k)) * (s.prices[k] - p.costs[first+k]) * response / responses[j]
		}
		p.upp[first+j], p.diversion[first+j], cuts[a] = upp, diverted, upp
	}
	pivots := make([]int, len(own))
	if len(own) == 0 || !kernel.LU(system, pivots) {
		return
	}
	kernel.LUSolve(system, pivots, kernel.Dense(1, len(own), cuts))
	for a, j := range own {
		p.cmcr[first+j] = cuts[a] / p.costs[first+j]
	}
}

func (d *deal) ownerAfter(n int) int32 { return d.owner[d.firm[d.fit.Economy.Order[n]]] }

func (d *deal) tabulate(out *Output, p *pressures) {
	f := d.fit
	f.addRows(&out.Products, d.rows, p.costs)
	out.Products.add("partner_diversion", gather(p.diversion, d.rows))
	byFirm, byMarket := make([][]int, len(d.sellers)), make([][]int, len(d.chosen))
	for _, n := range d.rows {
		k, t := slices.Index(d.sellers, d.firmToday(n)), d.market[f.Economy.Order[n]]
		byFirm[k], byMarket[t] = append(byFirm[k], n), append(byMarket[t], n)
	}
	out.Firms.Keys = []Key{{"firm", labelsAt(d.firms, d.sellers)}}
	out.Firms.addCertain("inside_share", each(byFirm, d.insideShare))
	d.addConcentration(out)
	guppi := combine(kernel.Divide, p.upp, f.Prices)
	for _, c := range []Column{
		{Name: "upp", Values: p.upp}, {Name: "guppi", Values: guppi}, {Name: "cmcr", Values: p.cmcr},
	} {
		mean := func(rows []int) float64 { return meanOver(c.Values, rows)[0] }
		out.Products.add(c.Name, gather(c.Values, d.rows))
		out.Firms.add(c.Name, each(byFirm, mean))
		out.Markets.add(c.Name, gather(each(byMarket, mean), d.markets))
		out.Summary.add("mean_"+c.Name, meanOver(c.Values, d.rows))
	}
	out.Summary.add("max_guppi", []float64{slices.Max(gather(guppi, d.rows))})
	overCosts := func(rows []int) float64 {
		spent := each(rows, func(n int) float64 { return d.sizeAt(f.Economy, n) * f.unitsAt(n) * p.costs[n] })
		return kernel.Dot(spent, gather(p.cmcr, rows)) / kernel.Sum(spent)
	}
	out.Firms.add("weighted_cmcr", each(byFirm, overCosts))
	out.Summary.add("weighted_cmcr", []float64{overCosts(d.rows)})
	d.addDiversion(out, p)
}

// addRows starts a sheet with some arranged rows: their ids, data and costs.
func (f *Fit) addRows(s *Sheet, rows []int, costs []float64) {
	e := f.Economy
	var markets, products, firms []string
	for _, n := range rows {
		row := e.Order[n]
		markets = append(markets, e.MarketIDs.Labels[e.MarketIDs.Codes[row]])
		products = append(products, e.ProductLabel(row))
		firms = append(firms, e.FirmIDs.Labels[e.FirmIDs.Codes[row]])
	}
	s.Keys = []Key{{"market", markets}, {"product", products}, {"firm", firms}}
	prices, costs := gather(f.Prices, rows), gather(costs, rows)
	s.addCertain("price", prices)
	s.addCertain("share", gather(e.Shares, rows))
	s.add("cost", costs)
	s.add("markup", combine(kernel.Divide, combine(kernel.Sub, prices, costs), prices))
}

// insideShare is some arranged rows' part of all that is sold in the chosen markets.
func (d *deal) insideShare(rows []int) float64 {
	e, own, all := d.fit.Economy, 0.0, 0.0
	for _, n := range rows {
		own += d.sizeAt(e, n) * e.Shares[n]
	}
	for _, t := range d.markets {
		all += d.size(t) * kernel.Sum(e.Slice(e.Shares, t))
	}
	return own / all
}

// largestShare is that, of market t's inside sales, of the largest owner that comes out of the deal.
func (d *deal) largestShare(t int) float64 {
	e, largest := d.fit.Economy, 0.0
	byOwner, total := map[int32]float64{}, kernel.Sum(e.Slice(e.Shares, t))
	for n := e.Offsets[t]; n < e.Offsets[t+1]; n++ {
		if d.party[d.firmToday(n)] {
			byOwner[d.ownerAfter(n)] += e.Shares[n] / total
			largest = max(largest, byOwner[d.ownerAfter(n)])
		}
	}
	return largest
}

func (d *deal) addConcentration(out *Output) {
	e := d.fit.Economy
	before := each(d.markets, func(t int) float64 { return e.Owners[t].Concentration(e.Slice(e.Shares, t)) })
	after := each(d.markets, func(t int) float64 { return d.owners[t].Concentration(e.Slice(e.Shares, t)) })
	change, shares, all := combine(kernel.Sub, after, before), each(d.markets, d.largestShare), upTo(len(d.markets))
	over := each(all, func(k int) float64 {
		return indicator(change[k] > HHIRise && (after[k] > ConcentratedHHI || shares[k] > LargeShare))
	})
	out.Markets.Keys = []Key{{"market", labelsAt(e.MarketIDs.Labels, d.markets)}}
	for _, c := range []Column{
		{Name: "merged_share", Values: shares}, {Name: "hhi_before", Values: before},
		{Name: "hhi_after", Values: after}, {Name: "hhi_change", Values: change},
	} {
		out.Markets.addCertain(c.Name, c.Values)
		out.Summary.addCertain(c.Name, meanOver(c.Values, all))
	}
	out.Markets.addCertain("over_thresholds", over)
	out.Summary.addCertain("markets_over_thresholds", sumOver(over, all, 1))
}

// addDiversion pools the markets: it divides all the units that go one way by all that are lost.
func (d *deal) addDiversion(out *Output, p *pressures) {
	count := len(d.sellers)
	pooled := kernel.Dense(count+1, count+1, make([]float64, (count+1)*(count+1)))
	for _, t := range d.markets {
		kernel.Axpy(pooled.Data, d.size(t), p.flows[t].Data)
	}
	var from, to []string
	var between, rivals, outside []float64
	for a, firm := range d.sellers {
		flows := pooled.Row(a)
		lost := -flows[a]
		rivals, outside = append(rivals, flows[count]/lost), append(outside, -kernel.Sum(flows)/lost)
		for b, other := range d.sellers {
			if a != b {
				from, to, between = append(from, d.firms[firm]), append(to, d.firms[other]), append(between, flows[b]/lost)
			}
		}
	}
	out.Firms.add("rival_diversion", rivals)
	out.Firms.add("outside_diversion", outside)
	out.Diversion.Keys = []Key{{"firm", from}, {"other", to}}
	out.Diversion.add("diversion", between)
}
