package post

import (
	"cmp"
	"context"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/equilibrium"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// DefaultSSNIP is the usual small but significant and non-transitory increase in price.
const DefaultSSNIP = 0.05

// A monopolist owns the products of a candidate market, and no others. All other prices stay as they are.
type monopolist struct {
	*scope
	ssnip     float64
	game      *equilibrium.Game
	candidate []bool  // by arranged row
	rows      []int   // the candidates, arranged, in the file's order
	rowsIn    [][]int // the same, by market
	present   []int   // the markets that have any
}

func (f *Fit) screenCandidate(ctx context.Context, q Question, sc *scope, out *Output) error {
	m, err := f.newMonopolist(q, sc, out)
	if err != nil {
		return fault.Input(err)
	}
	costs, err := m.run(ctx, f, out)
	if err != nil {
		return err
	}
	f.caution(out, &scope{markets: m.present}, costs)
	if absent := len(sc.markets) - len(m.present); absent > 0 {
		out.warn("%d of the %d markets have no product of the candidate market, and are left out", absent, len(sc.markets))
	}
	return f.bootstrapSolved(ctx, out, func(draw *Fit, drawn *Output) error {
		_, err := m.run(ctx, draw, drawn)
		return err
	})
}

func (f *Fit) newMonopolist(q Question, sc *scope, out *Output) (*monopolist, error) {
	e := f.Economy
	m := &monopolist{scope: sc, ssnip: cmp.Or(q.SSNIP, DefaultSSNIP)}
	if !(m.ssnip > 0 && m.ssnip < 1) {
		return nil, fault.Errorf("%s is %g, but must be a fraction of the price, such as 0.05 for 5%%", SSNIPOption, m.ssnip)
	}
	s := f.unchanged(Changes{}, sc, out)
	rows, err := s.rowsWhere(q.Candidate)
	if err != nil {
		return nil, faultIn(candidateOption, q.Candidate, err)
	}
	m.candidate, m.rowsIn = make([]bool, e.Rows()), make([][]int, len(e.Markets))
	for _, row := range rows {
		n, t := s.origin[row], s.market[row]
		m.candidate[n], m.rows, m.rowsIn[t] = true, append(m.rows, n), append(m.rowsIn[t], n)
	}
	m.present = slices.DeleteFunc(slices.Clone(sc.markets), func(t int) bool { return m.rowsIn[t] == nil })
	m.game, err = equilibrium.New(e)
	return m, err
}

// A trial is what the monopolist finds at some parameters.
type trial struct {
	*monopolist
	at      *Fit
	costs   []float64 // by arranged row, as are the next two
	raised  []float64 // the shares after the SSNIP
	changes []float64 // relative, of the prices that it would choose
	failure []error   // by market
}

// run fills an output's sheets and failures, and returns the marginal costs.
func (m *monopolist) run(ctx context.Context, f *Fit, out *Output) ([]float64, error) {
	n := f.Economy.Rows()
	tr := &trial{m, f, undefined(n), undefined(n), undefined(n), make([]error, len(m.chosen))}
	err := f.eachMarket(m.present, func(t int, w *workspace) error {
		f.recoverCosts(tr.costs, t, w)
		tr.try(t)
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	out.fail(f, tr.failure)
	tr.tabulate(out)
	return tr.costs, nil
}

// try raises market t's candidates by the SSNIP, and then lets the monopolist choose each of their prices.
func (tr *trial) try(t int) {
	f, e := tr.at, tr.at.Economy
	today, delta := e.Slice(f.Prices, t), e.Slice(f.Delta, t)
	raised, held, owners := slices.Clone(today), make([]bool, len(today)), make([]int32, len(today))
	for j := range today {
		if tr.candidate[e.Offsets[t]+j] {
			raised[j] *= 1 + tr.ssnip
		} else {
			held[j], owners[j] = true, 1
		}
	}
	solver := tr.game.NewSolver(f.Theta, f.Beta)
	solver.Visit(t, delta, raised)
	copy(e.Slice(tr.raised, t), solver.State.Shares)
	rules := equilibrium.Rules{Costs: e.Slice(tr.costs, t), Held: held, Owners: market.NewOwnership(owners, nil)}
	best, err := solver.SolveUnder(t, delta, rules)
	tr.failure[t] = err
	if err == nil {
		copy(e.Slice(tr.changes, t), combine(kernel.Divide, combine(kernel.Sub, best, today), today))
	}
}

// A ledger sums the candidates' business today, and after the SSNIP.
type ledger struct{ units, revenue, profit, unitsAfter, profitAfter float64 }

func (tr *trial) ledger(rows []int) (l ledger) {
	f := tr.at
	for _, n := range rows {
		size, price := tr.sizeAt(f.Economy, n), f.Prices[n]
		raised := (1 + tr.ssnip) * price
		units, after := size*f.unitsAt(n), size*f.unitsSold(tr.raised[n], raised)
		l.units += units
		l.revenue += units * price
		l.profit += units * (price - tr.costs[n])
		l.unitsAfter += after
		l.profitAfter += after * (raised - tr.costs[n])
	}
	return l
}

// addTest adds a row for each group of candidates. With a markup m, a rise of x breaks even if every
// product loses the fraction x/(x + m) of its units.
func (tr *trial) addTest(s *Sheet, groups [][]int) {
	ledgers := make([]ledger, len(groups))
	for k, rows := range groups {
		ledgers[k] = tr.ledger(rows)
	}
	s.add("markup", each(ledgers, func(l ledger) float64 { return l.profit / l.revenue }))
	s.add("critical_loss", each(ledgers, func(l ledger) float64 { return tr.ssnip / (tr.ssnip + l.profit/l.revenue) }))
	s.add("actual_loss", each(ledgers, func(l ledger) float64 { return 1 - l.unitsAfter/l.units }))
	s.add("ssnip_gain", each(ledgers, func(l ledger) float64 { return l.profitAfter/l.profit - 1 }))
}

// addChoice adds the means of the rises that the monopolist would choose, over the markets where it has a choice.
func (tr *trial) addChoice(s *Sheet, prefix string, groups [][]int) {
	e := tr.at.Economy
	var plain, weighted []float64
	for _, rows := range groups {
		rows = slices.DeleteFunc(slices.Clone(rows), func(n int) bool {
			return tr.failure[e.MarketIDs.Codes[e.Order[n]]] != nil
		})
		sold := each(rows, func(n int) float64 { return tr.sizeAt(e, n) * e.Shares[n] })
		plain = append(plain, meanOver(tr.changes, rows)[0])
		weighted = append(weighted, kernel.Dot(sold, gather(tr.changes, rows))/kernel.Sum(sold))
	}
	s.add(prefix+"price_change", plain)
	s.add("weighted_price_change", weighted)
}

func (tr *trial) tabulate(out *Output) {
	tr.at.addRows(&out.Products, tr.rows, tr.costs)
	out.Products.add("actual_loss", each(tr.rows, func(n int) float64 {
		l := tr.ledger([]int{n})
		return 1 - l.unitsAfter/l.units
	}))
	out.Products.add("price_change", gather(tr.changes, tr.rows))

	var groups [][]int
	for _, t := range tr.present {
		groups = append(groups, tr.rowsIn[t])
	}
	out.Markets.Keys = marketKeys(tr.at, tr.present, tr.failure)
	out.Markets.addCertain("products", each(groups, func(rows []int) float64 { return float64(len(rows)) }))
	tr.addTest(&out.Markets, groups)
	tr.addChoice(&out.Markets, "", groups)

	out.Summary.addCertain("ssnip", []float64{tr.ssnip})
	tr.addTest(&out.Summary, [][]int{tr.rows})
	tr.addChoice(&out.Summary, "mean_", [][]int{tr.rows})
	pays := each(out.Markets.Find("ssnip_gain").Values, func(gain float64) float64 { return indicator(gain > 0) })
	out.Summary.add("markets_profitable", []float64{kernel.Sum(pays)})
}
