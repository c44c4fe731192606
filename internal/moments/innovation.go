package moments

import (
	"errors"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// innovation states that ξ − φ·Lξ is orthogonal to instruments, where L lags a
// product by one period. That ties markets together, but Z′Lξ = (L′Z)′ξ is again a
// sum over markets, with each row taking the instruments of its successor. Fixed
// effects are those of the innovation.
type innovation struct {
	set      *Set
	equation *Equation
	previous []int     // arranged; −1 outside the sample
	leading  *gmm.Tall // L′Z
	phi      int
}

// AR1 is the feature ar1 of [demand].
type AR1 bool

// Declare implements spec.Feature.
func (*AR1) Declare() spec.Declaration {
	return spec.Declaration{Key: "demand.ar1", Title: "AR(1) errors", Conflicts: []spec.Conflict{
		{Key: "demand.minimum_distance", Reason: "its fixed effects are those of the innovation, not of utility"},
		{Key: "gmm.optimal_instruments", Reason: "it builds instruments of its own"},
	}}
}

// Check implements spec.Feature.
func (*AR1) Check(*spec.Model) error { return nil }

// Needs implements economy.Feature.
func (*AR1) Needs() economy.Needs {
	phi := economy.Param{Name: "phi", Kind: economy.Phi, Start: 0.5}
	return economy.Needs{Params: []economy.Param{phi}, Searched: []economy.Kind{economy.Beta}, ReplacesDemand: true}
}

// AddTo implements Feature.
func (*AR1) AddTo(s *Set) error {
	if s.Spec.Columns.Panel == nil {
		s.Remarks = append(s.Remarks, s.UnusedColumn(s.Tables.Products, "lag_indices", "each row's previous period",
			"time and panel under [columns] to say the same")...)
	}
	m := &innovation{set: s, phi: s.ParamNamed("phi")}
	rows, err := m.findPrevious()
	if err != nil {
		return fmt.Errorf("[demand] ar1: %w", err)
	}
	d := s.DemandSide()
	d.Sample = NewSample(rows, s.Linear.Groups)
	excluded, err := s.Excluded(d, s.Spec.Demand.Instruments)
	if err != nil {
		return err
	}
	if m.equation, err = s.linearEquation(d, append(excluded, m.laggedXi()...)); err != nil {
		return err
	}
	leading := gmm.Zeros(s.Rows(), m.equation.Z.Cols)
	for _, row := range rows {
		copy(leading.Row(m.previous[row]), m.equation.Z.Row(row))
	}
	m.leading = gmm.TallOf(leading)
	s.Kinds = append(s.Kinds, m)
	s.RemarkOnLostPast("ar1", "rows", s.Rows()-len(rows), s.Rows())
	return nil
}

// Describe implements Describer.
func (m *innovation) Describe(doc *result.Document) {
	doc.Sample.MomentProducts = len(m.equation.Sample.rows)
}

// findPrevious returns the rows that have a previous period.
func (m *innovation) findPrevious() (rows []int, err error) {
	previous, err := m.set.Previous()
	if err != nil {
		return nil, err
	}
	place := make([]int, len(previous))
	for n, row := range m.set.Order {
		place[row] = n
	}
	m.previous = slices.Clone(economy.Arranged(m.set.Economy, previous))
	for n, row := range m.previous {
		if row >= 0 {
			m.previous[n], rows = place[row], append(rows, n)
		}
	}
	if rows == nil {
		return nil, errors.New("no product is seen in two periods in a row; check time and panel under [columns]")
	}
	return rows, nil
}

// laggedXi returns the instruments that identify φ. Last period's log odds and linear
// terms nearly span last period's ξ, and they precede the innovation.
func (m *innovation) laggedXi() []Column {
	s := m.set
	odds := make([]float64, s.Rows())
	for t, observed := range s.Observed {
		observed.LogitDelta(s.Slice(odds, t), &market.Market{}, nil)
	}
	columns := []Column{m.lag("log odds", odds)}
	for _, term := range s.NestTerms() {
		columns = append(columns, m.lag("log "+term.Name, term.Values))
	}
	for k, term := range s.Linear.Terms {
		if term.Name != "1" {
			columns = append(columns, m.lag(term.Name, s.Linear.Columns[k]))
		}
	}
	return columns
}

func (m *innovation) lag(name string, values []float64) Column {
	lagged := make([]float64, len(values))
	for n, row := range m.previous {
		if row >= 0 {
			lagged[n] = values[row]
		}
	}
	return Column{"lag(" + name + ")", lagged, BuiltColumn}
}

func (m *innovation) Shape() Shape {
	return Shape{Sums: 2 * m.equation.Z.Cols, Equations: []*Equation{m.equation}}
}

func (m *innovation) Sums(at *Site) *autodiff.Matrix {
	xi := at.Xi()
	return autodiff.Stack(at.Project(xi, m.equation.Z), at.Project(xi, m.leading))
}

func (m *innovation) Moments(theta, sums *autodiff.Matrix) *autodiff.Matrix {
	n := m.equation.Z.Cols
	return sums.Rows(0, n).Sub(sums.Rows(n, 2*n).Mul(theta.Row(m.phi))).Scale(1 / float64(m.set.Rows()))
}

func (m *innovation) Spread(p *Point) (Spread, error) {
	xi := m.set.Linear.Unexplained(p.Delta, p.Beta)
	innovations := make([]float64, len(xi))
	for _, n := range m.equation.Sample.rows {
		innovations[n] = xi[n] - p.Theta[m.phi]*xi[m.previous[n]]
	}
	innovations, err := m.equation.Sample.Prepare(innovations)
	return m.equation.Spread(innovations), err
}
