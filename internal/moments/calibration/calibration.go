package calibration

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
)

// A calibration states that the model gives the known figures. Each moment is a figure less the
// model's, which is a mean over products or markets, and so a sum over markets.
type calibration struct {
	set     *moments.Set
	model   *Settings
	prices  []float64
	figures []figure // the margins, then the elasticity
	alone   bool     // no other moment bears on the parameters that are searched

	// Per arranged row, the figure that its margin counts in, and by how much: 0 if it is unknown.
	figureOf []int
	weights  []float64
	inMarket []bool // some margin is known there
}

type figure struct {
	name            string
	value, stdError float64
}

// AddTo implements moments.Feature.
func (c *Settings) AddTo(s *moments.Set) error {
	m := &calibration{set: s, model: c, alone: !hasOtherEvidence(s), inMarket: make([]bool, len(s.Markets))}
	for _, stage := range []func() error{
		m.readPrices, m.addMargins, m.addElasticity, m.standAlone, m.startPrice, m.checkStart,
	} {
		if err := stage(); err != nil {
			return fmt.Errorf("[calibration]: %w", err)
		}
	}
	s.Kinds = append(s.Kinds, m)
	return nil
}

// hasOtherEvidence reports whether the moments so far do more than fit the exogenous terms by least squares.
func hasOtherEvidence(s *moments.Set) bool {
	if slices.ContainsFunc(s.Kinds, func(kind moments.Kind) bool { return kind.Shape().Equations == nil }) {
		return true
	}
	_, demand := s.Demand()
	for _, piece := range s.PriceSlope {
		if piece.Linear >= 0 && demand != nil && slices.Contains(demand.Instruments, piece.Term.Name) {
			return true
		}
	}
	return slices.ContainsFunc(s.Equations(), func(eq *moments.Equation) bool { return eq.Included < eq.Z.Cols })
}

func (m *calibration) readPrices() (err error) {
	if len(m.set.PriceSlope) == 0 {
		return fmt.Errorf("the known figures set the response to price, but no term of [demand] uses %s; add one",
			m.set.Spec.Columns.Price)
	}
	m.prices, err = m.set.Prices()
	return err
}

func (m *calibration) addMargins() error {
	if m.model.Margins == "" {
		return nil
	}
	e := m.set.Economy
	known, err := readMargins(e, m.model.Margins, m.prices)
	if err != nil {
		return fmt.Errorf("margins: %w", err)
	}
	m.figureOf, m.weights = make([]int, e.Rows()), make([]float64, e.Rows())
	for g, group := range poolMargins(e, known) {
		size := float64(len(group))
		mean := figure{name: nameOf(e, group, g), stdError: errorOrAssumed(m.model.MarginError) / math.Sqrt(size)}
		for _, margin := range group {
			mean.value += margin.value / size
			m.figureOf[margin.row] = g
			m.weights[margin.row] = 1 / (size * m.prices[margin.row])
			m.inMarket[e.MarketIDs.Codes[e.Order[margin.row]]] = true
		}
		m.figures = append(m.figures, mean)
	}
	return nil
}

func (m *calibration) addElasticity() error {
	if known := m.model.MarketElasticity; known != nil {
		m.figures = append(m.figures, figure{"market elasticity", *known, errorOrAssumed(m.model.ElasticityError)})
	}
	return nil
}

// standAlone checks that the figures are enough, if they are all there is. Their weights
// depend on no estimate, so a second GMM step would then change nothing.
func (m *calibration) standAlone() error {
	if !m.alone {
		return nil
	}
	s := m.set
	if s.Spec.GMM.OptimalInstruments {
		return errors.New("[gmm] optimal_instruments improves on instruments, and the model has none; remove it")
	}
	var open []string
	for k, p := range s.Params {
		if !p.Fixed() && (!p.Kind.IsLinear() || slices.ContainsFunc(s.Spec.Demand.Endogenous, s.TermOf(k).Expr.Uses)) {
			open = append(open, p.Name)
		}
	}
	if len(open) > len(m.figures) {
		return fmt.Errorf("with no instruments, each of %s needs a known figure, and the model has %d; give more margins "+
			"or a market_elasticity, or fix some under [parameters], as in %q = { fixed = 0.5 }",
			moments.List(open), len(m.figures), open[0])
	}
	s.Spec.GMM.Steps, s.Spec.GMM.InitialWeights = "1", "2sls"
	return nil
}

func (m *calibration) Shape() moments.Shape {
	shape := moments.Shape{Sums: len(m.figures), Dense: !m.set.Factorable(), NoErrors: m.exact()}
	for _, f := range m.figures {
		shape.Statistics = append(shape.Statistics, f.name)
	}
	return shape
}

// exact reports whether nothing says how far off the estimates could be.
func (m *calibration) exact() bool {
	return m.alone && m.model.MarginError == nil && m.model.ElasticityError == nil
}

func (m *calibration) Sums(at *moments.Site) *autodiff.Matrix {
	count := len(m.figures)
	if m.model.MarketElasticity == nil {
		return m.marginSums(at, count)
	}
	elasticity := at.MarketElasticity(at.PriceSlope(), at.Data(m.prices))
	return autodiff.Stack(m.marginSums(at, count-1), elasticity.Scale(1/float64(len(m.set.Markets))))
}

func (m *calibration) marginSums(at *moments.Site, count int) *autodiff.Matrix {
	if !m.inMarket[at.Market] {
		return at.Tape().Zeros(count, 1)
	}
	figures := m.figureOf[m.set.Offsets[at.Market]:m.set.Offsets[at.Market+1]]
	return at.Margins().Mul(at.Data(m.weights)).SumGroups(figures, count)
}

func (m *calibration) Moments(_, sums *autodiff.Matrix) *autodiff.Matrix {
	known := sums.Tape().Zeros(len(m.figures), 1)
	for k, f := range m.figures {
		known.Value()[k] = f.value
	}
	return known.Sub(sums)
}

// Spread takes the figures' errors to be independent.
func (m *calibration) Spread(*moments.Point) (moments.Spread, error) {
	covariance := gmm.Zeros(len(m.figures), len(m.figures))
	for k, f := range m.figures {
		covariance.Row(k)[k] = float64(m.set.Rows()) * f.stdError * f.stdError
	}
	return moments.Spread{Covariance: covariance}, nil
}
