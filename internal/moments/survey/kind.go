package survey

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
)

// surveys states that the model predicts the statistics of samples of consumers.
// Each moment is the observed statistic less the model's.
type surveys struct {
	set      *moments.Set
	list     []*Survey
	shape    moments.Shape
	observed []float64
}

// AddTo implements moments.Feature.
func (all *Surveys) AddTo(s *moments.Set) error {
	m := &surveys{set: s}
	for index := range *all {
		one, err := New(s.Economy, index, s.Threads)
		if err != nil {
			return err
		}
		m.list, m.observed = append(m.list, one), append(m.observed, one.Observed...)
		m.shape.Sums, m.shape.Dense = m.shape.Sums+one.Parts(), m.shape.Dense || one.Dense()
		m.shape.SeesSets = m.shape.SeesSets || one.SeesSets()
		m.shape.Statistics = append(m.shape.Statistics, one.Names...)
		m.shape.Remarks = append(m.shape.Remarks, one.Remarks...)
	}
	s.Kinds = append(s.Kinds, m)
	return nil
}

func (m *surveys) Shape() moments.Shape { return m.shape }

func (m *surveys) Sums(at *moments.Site) *autodiff.Matrix {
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
func (m *surveys) Spread(p *moments.Point) (moments.Spread, error) {
	each := func(visit func(d *market.Dual, t int)) {
		m.set.Visit(p.Theta, p.Delta, func(at *moments.Site) { visit(&at.Dual, at.Market) })
	}
	var blocks []kernel.Mat
	for _, one := range m.list {
		block, err := one.Covariance(each)
		if err != nil {
			return moments.Spread{}, err
		}
		blocks = append(blocks, block)
	}
	covariance := gmm.BlockDiagonal(blocks...)
	kernel.Scale(covariance.Data, float64(m.set.Rows()), covariance.Data)
	return moments.Spread{Covariance: covariance}, nil
}

// Report sets each statistic's observed value beside the model's.
func (m *surveys) Report(at moments.Outcome, doc *result.Document) ([]string, error) {
	for k, gap := range at.Moments {
		observed := result.Number(m.observed[k])
		fit := result.SurveyMoment{Name: m.shape.Statistics[k], Observed: observed, Fitted: observed - result.Number(gap)}
		doc.SurveyMoments = append(doc.SurveyMoments, fit)
	}
	if doc.Evaluated {
		return nil, nil
	}
	return m.misfit(at, doc.SurveyMoments), nil
}

// misfitErrors is a gap between a survey and the model, in the survey's standard errors,
// that neither sampling nor the pull of other moments explains.
const misfitErrors = 20

// misfit warns of the moment that fits worst.
func (m *surveys) misfit(at moments.Outcome, fits []result.SurveyMoment) []string {
	gaps := make([]float64, len(fits))
	for k, gap := range at.Moments {
		gaps[k] = math.Abs(gap) / math.Sqrt(at.Covariance.Row(k)[k]/float64(m.set.Rows()))
	}
	if !(slices.Max(gaps) > misfitErrors) {
		return nil
	}
	worst := fits[slices.Index(gaps, slices.Max(gaps))]
	return []string{fmt.Sprintf("the model is far from the survey moment %s: %.4g against the observed %.4g, or %.0f "+
		"standard errors; check the value's units (a share is a fraction, not a percentage), or add a pi that bears on it",
		worst.Name, worst.Fitted, worst.Observed, slices.Max(gaps))}
}
