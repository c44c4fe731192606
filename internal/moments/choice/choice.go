// Package choice makes firms' first-order conditions for their products' characteristics the
// moments, after Petrin, Ponder and Seo.
package choice

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
)

// choice states that firms choose their products' characteristics well on average:
// each ν is orthogonal to what the firm knew. It stands in for demand and supply.
type choice struct {
	*designer
	previous  []int           // per market, the one a period before, or −1; nil if nothing needs it
	history   *history        // nil unless products are followed over time
	rows      []int           // those whose conditions count; nil means all
	sample    *moments.Sample // of those rows
	equations []*moments.Equation
	remarks   []string // on the present instruments

	unidentified []string
}

// AddTo implements moments.Feature.
func (model *Settings) AddTo(s *moments.Set) error {
	if err := model.checkTerms(s); err != nil {
		return fmt.Errorf("[choice]: %w", err)
	}
	d, err := newDesigner(s, model)
	if err != nil {
		return fmt.Errorf("[choice]: %w", err)
	}
	m := &choice{designer: d}
	if err := m.selectSample(); err != nil {
		return fmt.Errorf("[choice]: %w", err)
	}
	s.Supply = d.supply
	m.findUnidentified()
	start, err := m.startingPoint()
	if err != nil {
		return err
	}
	if model.Discount == nil {
		s.Kinds = append(s.Kinds, m)
		return m.Learn(start)
	}
	dynamic, err := newEuler(m)
	if err != nil {
		return fmt.Errorf("[choice]: %w", err)
	}
	s.Kinds = append(s.Kinds, dynamic)
	return dynamic.Learn(start)
}

func (model *Settings) checkTerms(s *moments.Set) error {
	if s.PairTerms != nil {
		return errors.New("the firms' conditions are derived for terms that are the products' alone; " +
			"remove those of random that vary by consumer")
	}
	if len(s.PriceSlope) == 0 {
		return fmt.Errorf("no term of [demand] uses %s; add one", s.Spec.Columns.Price)
	}
	for _, piece := range s.PriceSlope {
		if piece.Linear >= 0 && s.Params[s.Linear.Params[piece.Linear]].Automatic {
			return fmt.Errorf("%s needs a start under [parameters], such as its usual BLP estimate",
				s.Linear.Names[piece.Linear])
		}
	}
	for _, name := range model.Characteristics {
		slope, err := s.Slope(name)
		if err != nil {
			return err
		}
		if !isXi(name) && len(slope) == 0 || name == s.Spec.Columns.Price {
			return fmt.Errorf("characteristics lists %q, but a characteristic is xi, or a column besides price "+
				"that a term of [demand] uses", name)
		}
	}
	for k, term := range s.Cost.Terms {
		switch chosen := slices.ContainsFunc(model.Characteristics, term.Expr.Uses); {
		case slices.ContainsFunc(s.Spec.Supply.Endogenous, term.Expr.Uses):
			return fmt.Errorf("the cost term %s is endogenous, and costs must not depend on prices or shares here; "+
				"remove it", term.Name)
		case !chosen && !model.CostMoments && !s.Params[s.Cost.Params[k]].Fixed():
			return fmt.Errorf("the cost term %s uses no chosen characteristic, so ν cannot identify %s; "+
				"remove it, or set cost_moments = true", term.Name, s.Cost.Names[k])
		}
	}
	return nil
}

// startingPoint solves the shares at the starting values, and gives the linear
// coefficients that have no start those of least squares.
func (m *choice) startingPoint() (*moments.Point, error) {
	s := m.set
	automatic := slices.ContainsFunc(s.Params, func(p economy.Param) bool { return p.Kind.IsLinear() && p.Automatic })
	if !automatic && m.model.Instruments == "blp" {
		return nil, nil
	}
	delta, err := s.MatchShares(context.Background(), s.Start())
	if err != nil {
		return nil, err
	}
	if err := m.startLinear(&s.Linear, delta, func(k int) []float64 { return s.Linear.Columns[k] }); err != nil {
		return nil, err
	}
	theta := s.Start()
	explained := m.supply.Explained(theta, delta)
	if err := m.startLinear(&s.Cost, explained, func(k int) []float64 { return m.costTerm(k, theta, delta) }); err != nil {
		return nil, err
	}
	return s.PointAt(s.Start(), delta, nil), nil
}

// costTerm evaluates a cost term, which may use ξ.
func (d *designer) costTerm(k int, theta, delta []float64) []float64 {
	return d.set.Collect(theta, delta, func(at *moments.Site) *autodiff.Matrix { return d.costTerms[k].at(at, at.Xi()) })
}

func (m *choice) startLinear(design *economy.Design, y []float64, term func(k int) []float64) error {
	y = slices.Clone(y)
	var regressors []moments.Column
	for k, p := range design.Params {
		values := term(k)
		if param := m.set.Params[p]; param.Automatic {
			regressors = append(regressors, moments.Column{Name: param.Name, Values: values})
		} else {
			for n := range y {
				y[n] -= param.Start * values[n]
			}
		}
	}
	if regressors == nil {
		return nil
	}
	fit, err := m.set.LeastSquares("", y, regressors, len(regressors))
	if err != nil || !fit.RSquared.Defined() {
		return errors.Join(errors.New("[choice]: the linear coefficients cannot be started by least squares, "+
			"as happens when terms are collinear or costs are not positive at the start; "+
			"give them starts under [parameters]"), err)
	}
	starts := map[string]float64{}
	for _, coefficient := range fit.Coefficients {
		starts[coefficient.Name] = float64(coefficient.Estimate)
	}
	m.set.Economy = m.set.WithStarts(starts)
	return nil
}

func (m *choice) Shape() moments.Shape {
	shape := moments.Shape{
		Equations: m.equations, Dense: true, Remarks: m.remarks, Unidentified: m.unidentified, MayEcho: true,
	}
	for _, eq := range m.equations {
		shape.Sums += eq.Z.Cols
	}
	return shape
}

func (m *choice) Sums(at *moments.Site) *autodiff.Matrix {
	conditions, sums := m.conditions(at), at.Tape().Zeros(0, 1)
	for k, eq := range m.equations {
		sums = autodiff.Stack(sums, at.Project(conditions.Row(k), eq.Z))
	}
	return sums
}

func (m *choice) Moments(_, sums *autodiff.Matrix) *autodiff.Matrix {
	return sums.Scale(1 / float64(m.set.Rows()))
}

func (m *choice) Spread(p *moments.Point) (moments.Spread, error) {
	var spread moments.Spread
	for k, values := range m.set.CollectRows(p.Theta, p.Delta, len(m.equations), m.conditions) {
		inside, err := m.equations[k].Sample.Prepare(values)
		if err != nil {
			return spread, err
		}
		spread.Errors = append(spread.Errors, m.equations[k].Spread(inside).Errors...)
	}
	return spread, nil
}
