package moments

import (
	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/moments/survey"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
)

// surveys states that the model predicts the statistics of samples of consumers.
// Each moment is the observed statistic less the model's.
type surveys struct {
	set      *Set
	list     []*survey.Survey
	shape    Shape
	observed []float64
}

func addSurveys(s *Set) error {
	if len(s.Spec.Surveys) == 0 {
		return nil
	}
	m := &surveys{set: s}
	for index := range s.Spec.Surveys {
		one, err := survey.New(s.Economy, index, s.Threads)
		if err != nil {
			return err
		}
		m.list, m.observed = append(m.list, one), append(m.observed, one.Observed...)
		m.shape.Sums, m.shape.Dense = m.shape.Sums+one.Parts(), m.shape.Dense || one.Dense()
		m.shape.Statistics, m.shape.Remarks = append(m.shape.Statistics, one.Names...), append(m.shape.Remarks, one.Remarks...)
	}
	s.Kinds = append(s.Kinds, m)
	return s.checkMemory() // which now knows whether the probabilities are dense
}

func (m *surveys) Shape() Shape { return m.shape }

func (m *surveys) Sums(at *Site) *autodiff.Matrix {
	sums := at.Tape().Zeros(0, 1)
	for _, one := range m.list {
		sums = autodiff.Stack(sums, one.Sums(&at.Dual, at.Market))
	}
	return sums
}

func (m *surveys) Moments(_, sums *autodiff.Matrix) *autodiff.Matrix {
	fitted, first := sums.Tape().Zeros(0, 1), 0
	for _, one := range m.list {
		fitted = autodiff.Stack(fitted, one.Statistics(sums.Rows(first, first+one.Parts())))
		first += one.Parts()
	}
	return sums.Tape().Const(len(m.observed), 1, m.observed).Sub(fitted)
}

// Spread takes different surveys to be independent.
func (m *surveys) Spread(p *Point) (Spread, error) {
	each := func(visit func(d *market.Dual, t int)) {
		m.set.Visit(p.Theta, p.Delta, func(at *Site) { visit(&at.Dual, at.Market) })
	}
	var blocks []kernel.Mat
	for _, one := range m.list {
		block, err := one.Covariance(each)
		if err != nil {
			return Spread{}, err
		}
		blocks = append(blocks, block)
	}
	covariance := gmm.BlockDiagonal(blocks...)
	kernel.Scale(covariance.Data, float64(m.set.Rows()), covariance.Data)
	return Spread{Covariance: covariance}, nil
}

// SurveyFits sets each survey moment's observed value beside the model's, given all moments at an estimate.
func (s *Set) SurveyFits(moments []float64) (fits []result.SurveyMoment) {
	m, ok := s.Kinds[len(s.Kinds)-1].(*surveys)
	if !ok {
		return nil
	}
	for k, gap := range moments[len(moments)-len(m.observed):] {
		fits = append(fits, result.SurveyMoment{
			Name: m.shape.Statistics[k], Observed: result.Number(m.observed[k]), Fitted: result.Number(m.observed[k] - gap),
		})
	}
	return fits
}
