package moments

import (
	"fmt"
	"slices"
	"sync"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/sparse"
)

// CovarianceInstruments is the feature covariance_instruments of [supply]: the z in E[z·ξ·ω] = 0.
type CovarianceInstruments []string

const covarianceName = "covariance"

// Declare implements spec.Feature.
func (*CovarianceInstruments) Declare() spec.Declaration {
	return spec.Declaration{
		Key: "supply.covariance_instruments", Title: "covariance restrictions",
		Conflicts: []spec.Conflict{
			{Key: "demand.ar1", Reason: "that leaves the level of ξ open, and restricts only its innovation"},
			{Key: "choice", Reason: "firms that choose their products tie ξ to ω"},
		},
	}
}

// Check implements spec.Feature.
func (*CovarianceInstruments) Check(*spec.Model) error { return nil }

// Needs implements economy.Feature. The moments are products of two residuals, and so linear in no coefficient.
func (z *CovarianceInstruments) Needs() economy.Needs {
	return economy.Needs{Searched: []economy.Kind{economy.Beta, economy.Gamma}, Instruments: *z, PinsPrice: true}
}

// AddTo implements Feature.
func (z *CovarianceInstruments) AddTo(s *Set) error {
	side := Side{name: covarianceName, Endogenous: slices.Concat(s.Spec.Demand.Endogenous, s.Spec.Supply.Endogenous)}
	instruments, err := s.Excluded(side, *z)
	if err != nil {
		return err
	}
	m := &covariance{set: s}
	if m.equation, err = s.NewEquation(side.name, instruments, &Sample{}, ExactlyCollinear); err != nil {
		return err
	}
	m.z = m.equation.Z.Whole(s.Threads)
	if m.demand, err = newDummies(s.Linear.Groups); err != nil {
		return fmt.Errorf("[demand] absorb: %w", err)
	}
	if m.supply, err = newDummies(s.Cost.Groups); err != nil {
		return fmt.Errorf("[supply] absorb: %w", err)
	}
	s.Kinds = append(s.Kinds, m)
	// The restriction is quadratic in the price coefficient, and the root that is meant is the steeper.
	spare := 6 // doublings after the costs are positive, lest ξ′ω fall for ever
	return s.StartPriceSteep(func(margins []float64) bool {
		kernel.Divide(margins, margins, s.Supply.Prices)
		if !(slices.Min(margins) >= 0 && slices.Max(margins) < 1) {
			return false
		}
		spare--
		return spare < 0 || !m.startsFlat()
	})
}

// covariance states that ξ∘ω is orthogonal to instruments.
//
// Fixed effects must come out of ξ and ω themselves, which ties the markets together. With the
// dummies D and E of the two sides, and their coefficients a = (D′D)⁻D′ξ and b = (E′E)⁻E′ω,
//
//	z′((ξ − Da)∘(ω − Eb)) = z′(ξ∘ω) − a′D′(z∘ω) − b′E′(z∘ξ) + z′(Da∘Eb),
//
// where everything but a and b is again a sum over markets.
type covariance struct {
	set            *Set
	equation       *Equation
	z              kernel.Mat // its instruments, whole
	demand, supply *dummies
}

func (m *covariance) Shape() Shape {
	count := m.equation.Z.Cols
	sums := count + (1+count)*(m.demand.count+m.supply.count)
	return Shape{Sums: sums, Equations: []*Equation{m.equation}, Dense: !m.set.Factorable()}
}

func (m *covariance) Sums(at *Site) *autodiff.Matrix {
	first, last := m.set.Offsets[at.Market], m.set.Offsets[at.Market+1]
	xi, omega, z := at.Xi(), at.Omega(), m.instruments(at.Tape(), first, last)
	return autodiff.Stack(
		at.Project(xi.Mul(omega), m.equation.Z),
		m.demand.sums(xi, z, omega, first, last),
		m.supply.sums(omega, z, xi, first, last),
	)
}

func (m *covariance) instruments(tape *autodiff.Tape, first, last int) *autodiff.Matrix {
	z := m.z
	return tape.Const(last-first, z.Cols, z.Data[first*z.Cols:last*z.Cols])
}

func (m *covariance) Moments(_, sums *autodiff.Matrix) *autodiff.Matrix {
	count, rows := m.equation.Z.Cols, m.set.Rows()
	moments, rest := sums.Rows(0, count), count
	var fits []*autodiff.Matrix
	for _, d := range []*dummies{m.demand, m.supply} {
		if d.count == 0 {
			continue
		}
		own := sums.Rows(rest, rest+(1+count)*d.count).Reshape(1+count, d.count)
		coefficients := d.solve(own.Row(0))
		moments = moments.Sub(own.Rows(1, 1+count).MatMul(coefficients))
		fits, rest = append(fits, d.times(coefficients)), rest+(1+count)*d.count
	}
	if len(fits) == 2 {
		moments = moments.Add(fits[0].Mul(fits[1]).T().MatMul(m.instruments(sums.Tape(), 0, rows)).T())
	}
	return moments.Scale(1 / float64(rows))
}

func (m *covariance) Spread(p *Point) (Spread, error) {
	xi, omega, err := m.residuals(p)
	if err != nil {
		return Spread{}, err
	}
	kernel.Times(xi, xi, omega)
	return m.equation.Spread(xi), nil
}

func (m *covariance) residuals(p *Point) (xi, omega []float64, err error) {
	s := m.set
	if xi, err = s.Linear.Residual(p.Delta, p.Beta); err != nil {
		return nil, nil, err
	}
	omega, err = s.Cost.Residual(s.Supply.Explained(p.Theta, p.Delta), p.Gamma)
	return xi, omega, err
}

// dummies are the matrix D of one side's fixed effects.
type dummies struct {
	levels [][]int // per dimension and arranged row; they are numbered across the dimensions
	count  int
	ridge  []float64 // added to the diagonal of D′D, which two dimensions make singular

	mutex  sync.Mutex
	factor sparse.LDL
}

// relativeRidge is small beside the eigenvalues of D′D that are not 0, and large beside rounding.
const relativeRidge = 1e-10

func newDummies(groups [][]int32) (*dummies, error) {
	d := &dummies{}
	for _, codes := range groups {
		levels := make([]int, len(codes))
		for n, code := range codes {
			levels[n] = d.count + int(code)
		}
		d.levels, d.count = append(d.levels, levels), slices.Max(levels)+1
	}
	if d.count == 0 {
		return d, nil
	}
	gram := &sparse.Triplets{Rows: d.count, Cols: d.count}
	d.ridge = slices.Repeat([]float64{relativeRidge}, d.count)
	for k, levels := range d.levels {
		for n, level := range levels {
			d.ridge[level] += relativeRidge
			for _, others := range d.levels[:k+1] {
				gram.Add(level, others[n], 1)
			}
		}
	}
	for level, ridge := range d.ridge {
		gram.Add(level, level, ridge)
	}
	return d, d.factor.Factor(gram)
}

// sums returns some rows' part of D′own, and then of D′(z∘other) for each z, as one column.
func (d *dummies) sums(own, z, other *autodiff.Matrix, first, last int) *autodiff.Matrix {
	if d.count == 0 {
		return own.Rows(0, 0)
	}
	columns := autodiff.Stack(own.T(), z.Mul(other).T()).T()
	sums := columns.SumGroups(d.levels[0][first:last], d.count)
	for _, levels := range d.levels[1:] {
		sums = sums.Add(columns.SumGroups(levels[first:last], d.count))
	}
	return sums.T().Reshape(len(sums.Value()), 1)
}

// times returns D·coefficients.
func (d *dummies) times(coefficients *autodiff.Matrix) *autodiff.Matrix {
	fit := coefficients.Gather(d.levels[0])
	for _, levels := range d.levels[1:] {
		fit = fit.Add(coefficients.Gather(levels))
	}
	return fit
}

// solve returns (D′D)⁻·sums as a column. It is linear, and so its own derivative.
func (d *dummies) solve(sums *autodiff.Matrix) *autodiff.Matrix {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	coefficients := sums.Tape().Zeros(d.count, 1)
	d.solveTo(coefficients.Value(), sums.Value())
	for direction := range sums.Tape().Directions() {
		if tangent := sums.Tangent(direction); tangent != nil {
			d.solveTo(coefficients.Seed(direction), tangent)
		}
	}
	return coefficients
}

// solveTo iterates a ← (D′D + R)⁻¹(sums + R·a) from zero. Each pass shrinks the error by about the ridge R.
func (d *dummies) solveTo(a, sums []float64) {
	for range 3 {
		kernel.Times(a, a, d.ridge)
		kernel.Add(a, a, sums)
		d.factor.Solve(a)
	}
}
