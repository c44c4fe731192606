package pairs

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Terms are the parts of utility that vary by pair. They are read-only.
//
// A term that is undefined at a product's price, as log(income − price) is from the income
// on, makes the product unavailable to that agent.
type Terms struct {
	terms     []term
	available *Function // nil if the model has none
}

type term struct {
	*Function
	name  string
	place int // among the random terms
}

// BindTerms picks the random terms that vary by agent. available may be nil. It returns nil
// if there is nothing to evaluate by pair.
func (g *Grid) BindTerms(random []formula.Term, available *formula.Expr) (*Terms, error) {
	u := &Terms{}
	for k, t := range random {
		if !g.VariesByAgent(t.Expr) {
			continue
		}
		f, err := g.Bind(t.Expr)
		if err != nil {
			return nil, fmt.Errorf("[demand] random: %w", err)
		}
		u.terms = append(u.terms, term{f, t.Name, k})
	}
	if available == nil && u.terms == nil {
		return nil, nil
	}
	if available == nil {
		return u, nil
	}
	var err error
	if u.available, err = g.Bind(available); err != nil {
		return nil, fmt.Errorf("[demand] available: %w", err)
	}
	if g.Price != "" && !available.Derivative(g.Price).IsZero() {
		return nil, fmt.Errorf("[demand] available changes smoothly with %s, which markups and elasticities would miss; "+
			"compare the price with a limit, or make it a term of random", g.Price)
	}
	return u, nil
}

// Count returns the number of products × agents matrices that Fill makes.
func (u *Terms) Count() int { return len(u.terms) + 1 }

// UsePrice reports whether any term, or availability, changes with the price.
func (u *Terms) UsePrice() bool {
	return u.available != nil && u.available.UsesPrice() || slices.ContainsFunc(u.terms, term.UsesPrice)
}

// A Workspace is one thread's. The zero value is ready.
type Workspace struct {
	formula.Stack
	prices []float64
}

// Paying returns a price once for each of some agents, in memory that the next call reuses.
func (w *Workspace) Paying(price float64, agents int) []float64 {
	w.prices = slices.Grow(w.prices[:0], agents)[:agents]
	fill(w.prices, price)
	return w.prices
}

// Allocate gives a market matrices of its own for Fill to write.
func (u *Terms) Allocate(m *market.Market) {
	matrix := func() kernel.Mat {
		return kernel.Dense(m.X.Rows, len(m.Agents.Weights), make([]float64, m.X.Rows*len(m.Agents.Weights)))
	}
	m.Pairs, m.LogAvailable = nil, matrix()
	for _, t := range u.terms {
		m.Pairs = append(m.Pairs, market.PairTerm{Term: t.place, Values: matrix()})
	}
}

// Fill evaluates the terms and availability in market t. Nil prices are the table's.
func (u *Terms) Fill(m *market.Market, t int, prices []float64, w *Workspace) {
	for j := range m.X.Rows {
		var paid []float64
		if prices != nil {
			paid = w.Paying(prices[j], len(m.Agents.Weights))
		}
		logs := m.LogAvailable.Row(j)
		u.LogAvailable(logs, t, j, paid, w)
		for k, term := range u.terms {
			values := m.Pairs[k].Values.Row(j)
			term.Agents(values, t, j, paid, &w.Stack)
			for i, x := range values {
				if !finite(x) {
					values[i], logs[i] = 0, market.Unavailable
				}
			}
		}
	}
}

// LogAvailable writes the log of the model's available for one product, as Function.Agents would.
func (u *Terms) LogAvailable(dst []float64, t, j int, prices []float64, w *Workspace) {
	if u.available == nil {
		clear(dst)
		return
	}
	u.available.Agents(dst, t, j, prices, &w.Stack)
	kernel.Log(dst, dst)
	for i, x := range dst {
		if !finite(x) {
			dst[i] = market.Unavailable
		}
	}
}

// Check refuses an availability outside [0, 1], and a term that is undefined for an
// available product through no fault of its price.
func (u *Terms) Check(m *market.Market, t int, w *Workspace) error {
	agents := len(m.Agents.Weights)
	available, values, free := make([]float64, agents), make([]float64, agents), make([]float64, agents)
	for j := range m.X.Rows {
		if err := u.checkAvailable(available, t, j, w); err != nil {
			return fmt.Errorf("[demand] available: %w", err)
		}
		if slices.Min(m.LogAvailable.Row(j)) > market.Unavailable {
			continue
		}
		for _, term := range u.terms {
			term.Agents(values, t, j, nil, &w.Stack)
			term.Agents(free, t, j, w.Paying(0, agents), &w.Stack)
			for i := range values {
				if available[i] > 0 && !finite(values[i]) && !finite(free[i]) {
					const remedy = "give it one, or make available 0 there under [demand]"
					return fmt.Errorf("[demand] random: %w", term.undefined(term.name, t, j, i, remedy))
				}
			}
		}
	}
	return nil
}

func (u *Terms) checkAvailable(dst []float64, t, j int, w *Workspace) error {
	if u.available == nil {
		fill(dst, 1)
		return nil
	}
	u.available.Agents(dst, t, j, nil, &w.Stack)
	switch i := slices.IndexFunc(dst, func(x float64) bool { return !(0 <= x && x <= 1) }); {
	case i < 0:
		return nil
	case math.IsNaN(dst[i]):
		return u.available.undefined("it", t, j, i, "every pair needs one, even if it is out of reach")
	default:
		return fmt.Errorf("it is %g for %s, but must be from 0 to 1; give a fraction, or a condition such as distance < 30",
			dst[i], u.available.grid.where(t, j, i))
	}
}

// Matrix writes a function for every pair of market t, and 0 where the product is
// unavailable. Nil prices are the table's.
func (f *Function) Matrix(dst kernel.Mat, m *market.Market, t int, prices []float64, w *Workspace) {
	for j := range dst.Rows {
		var paid []float64
		if prices != nil {
			paid = w.Paying(prices[j], dst.Cols)
		}
		row := dst.Row(j)
		f.Agents(row, t, j, paid, &w.Stack)
		for i := range row {
			if !m.CanBuy(j, i) {
				row[i] = 0
			}
		}
	}
}

// CheckedMatrix is Matrix at the table's prices, and refuses a value that is not finite.
func (f *Function) CheckedMatrix(dst kernel.Mat, m *market.Market, t int, w *Workspace) error {
	f.Matrix(dst, m, t, nil, w)
	if n := slices.IndexFunc(dst.Data, func(x float64) bool { return !finite(x) }); n >= 0 {
		return f.undefined("it", t, n/dst.Cols, n%dst.Cols, "give it one")
	}
	return nil
}
