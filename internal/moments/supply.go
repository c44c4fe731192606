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
	Prices   []float64
	smoothed func(costs *autodiff.Matrix) *autodiff.Matrix // if not nil, it stands in for explained
}

func (s *Set) SupplySide() Side {
	return Side{"supply", &s.Cost, s.Spec.Supply.Endogenous, WholeSample(&s.Cost)}
}

func addSupply(s *Set) error {
	excluded, err := s.Excluded(s.SupplySide(), s.Spec.Supply.Instruments)
	if err != nil {
		return err
	}
	return s.addSupplyWith(excluded)
}

// NewSupply returns what recovers a set's costs. It has no equation, so it is not yet a Kind.
func NewSupply(s *Set) (*Supply, error) {
	if len(s.PriceSlope) == 0 {
		return nil, fmt.Errorf("[supply] needs demand that responds to price, but no term of [demand] uses %s; add one",
			s.Spec.Columns.Price)
	}
	prices, err := s.Prices()
	return &Supply{set: s, Prices: prices}, err
}

func (s *Set) addSupplyWith(excluded []Column) error {
	m, err := NewSupply(s)
	if err != nil {
		return err
	}
	if m.equation, err = s.linearEquation(s.SupplySide(), excluded); err != nil {
		return err
	}
	s.Kinds, s.Supply = append(s.Kinds, m), m
	return nil
}

// Shape implements Kind.
func (m *Supply) Shape() Shape {
	return Shape{Sums: m.equation.Z.Cols, Equations: []*Equation{m.equation}, Dense: !m.set.Factorable()}
}

// CostsAt returns the column of marginal costs, before any clipping.
func (m *Supply) CostsAt(at *Site) *autodiff.Matrix { return at.Data(m.Prices).Sub(at.Margins()) }

// Clipped raises costs to min_cost.
func (m *Supply) Clipped(costs *autodiff.Matrix) *autodiff.Matrix {
	if floor := m.set.Spec.Supply.MinCost; floor != nil {
		return costs.AtLeast(*floor)
	}
	return costs
}

// Explain returns what the cost terms explain: the clipped cost, or its log.
func (m *Supply) Explain(costs *autodiff.Matrix) *autodiff.Matrix {
	if m.smoothed != nil {
		return m.smoothed(costs)
	}
	return m.inForm(m.Clipped(costs))
}

func (m *Supply) inForm(costs *autodiff.Matrix) *autodiff.Matrix {
	if m.set.Spec.LogCosts() {
		return costs.Log()
	}
	return costs
}

// Sums implements Kind.
func (m *Supply) Sums(at *Site) *autodiff.Matrix {
	return at.Project(at.Omega(), m.equation.Z)
}

// Moments implements Kind.
func (m *Supply) Moments(_, sums *autodiff.Matrix) *autodiff.Matrix {
	return sums.Scale(1 / float64(m.set.Rows()))
}

// Costs returns every product's marginal cost, before any clipping.
func (m *Supply) Costs(theta, delta []float64) []float64 {
	return m.set.Collect(theta, delta, m.CostsAt)
}

// Explained returns, for every product, what the cost terms explain.
func (m *Supply) Explained(theta, delta []float64) []float64 {
	return m.set.Collect(theta, delta, func(at *Site) *autodiff.Matrix { return m.Explain(m.CostsAt(at)) })
}

// Spread implements Kind.
func (m *Supply) Spread(p *Point) (Spread, error) {
	omega, err := m.set.Cost.Residual(m.Explained(p.Theta, p.Delta), p.Gamma)
	return m.equation.Spread(omega), err
}
