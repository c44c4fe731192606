package moments

import (
	"fmt"

	"github.com/blpmpec/blpmpec/autodiff"
)

// Supply states that ω, the part of marginal cost (or of its log) that the cost
// terms leave unexplained, is orthogonal to instruments. Costs are those at which
// the observed prices are a Bertrand equilibrium.
type Supply struct {
	set      *Set
	equation *Equation
	prices   []float64
	smoothed func(costs *autodiff.Matrix) *autodiff.Matrix // if not nil, it stands in for explained
}

func (s *Set) supplySide() side {
	return side{"supply", &s.Cost, s.Spec.Supply.Endogenous, wholeSample(&s.Cost)}
}

func addSupply(s *Set) error {
	if s.Spec.Supply == nil {
		return nil
	}
	excluded, err := s.excluded(s.supplySide(), s.Spec.Supply.Instruments)
	if err != nil {
		return err
	}
	return s.addSupplyWith(excluded)
}

func (s *Set) addSupplyWith(excluded []column) (err error) {
	if len(s.PriceSlope) == 0 {
		return fmt.Errorf("[supply] needs demand that responds to price, but no term of [demand] uses %s; add one",
			s.Spec.Columns.Price)
	}
	m := &Supply{set: s}
	if m.prices, err = s.Prices(); err != nil {
		return err
	}
	if m.equation, err = s.linearEquation(s.supplySide(), excluded); err != nil {
		return err
	}
	s.Kinds, s.Supply = append(s.Kinds, m), m
	return nil
}

// Shape implements Kind.
func (m *Supply) Shape() Shape {
	return Shape{Sums: m.equation.Z.Cols, Equations: []*Equation{m.equation}, Dense: !m.set.Factorable()}
}

// costs returns the column of marginal costs, before any clipping.
func (m *Supply) costs(at *Site) *autodiff.Matrix { return at.Data(m.prices).Sub(at.Margins()) }

// clipped raises costs to min_cost.
func (m *Supply) clipped(costs *autodiff.Matrix) *autodiff.Matrix {
	if floor := m.set.Spec.Supply.MinCost; floor != nil {
		return costs.AtLeast(*floor)
	}
	return costs
}

// explained returns what the cost terms explain: the clipped cost, or its log.
func (m *Supply) explained(costs *autodiff.Matrix) *autodiff.Matrix {
	if m.smoothed != nil {
		return m.smoothed(costs)
	}
	return m.inForm(m.clipped(costs))
}

func (m *Supply) inForm(costs *autodiff.Matrix) *autodiff.Matrix {
	if m.set.Spec.Supply.Form == "log" {
		return costs.Log()
	}
	return costs
}

// Sums implements Kind.
func (m *Supply) Sums(at *Site) *autodiff.Matrix {
	return at.Project(at.Less(m.explained(m.costs(at)), &m.set.Cost), m.equation.Z)
}

// Moments implements Kind.
func (m *Supply) Moments(_, sums *autodiff.Matrix) *autodiff.Matrix {
	return sums.Scale(1 / float64(m.set.Rows()))
}

// Costs returns every product's marginal cost, before any clipping.
func (m *Supply) Costs(theta, delta []float64) []float64 { return m.set.Collect(theta, delta, m.costs) }

// Explained returns, for every product, what the cost terms explain.
func (m *Supply) Explained(theta, delta []float64) []float64 {
	return m.set.Collect(theta, delta, func(at *Site) *autodiff.Matrix { return m.explained(m.costs(at)) })
}

// Spread implements Kind.
func (m *Supply) Spread(p *Point) (Spread, error) {
	omega, err := m.set.Cost.Residual(m.Explained(p.Theta, p.Delta), p.Gamma)
	return m.equation.spread(omega), err
}
