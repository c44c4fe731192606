package calibration

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/result"
)

// Report sets each known figure beside the model's, and says what the standard errors mean.
func (m *calibration) Report(at moments.Outcome, doc *result.Document) ([]string, error) {
	doc.Calibration = &result.Calibration{Note: m.note()}
	gaps := make([]float64, len(m.figures))
	for k, f := range m.figures {
		gaps[k] = math.Abs(at.Moments[k]) / f.stdError
		doc.Calibration.Figures = append(doc.Calibration.Figures, result.KnownFigure{
			Name: f.name, Known: result.Number(f.value), Fitted: result.Number(f.value - at.Moments[k]),
		})
	}
	if doc.Evaluated {
		return nil, nil
	}
	return slices.Concat(misfit(doc.Calibration.Figures, gaps), m.negativeCosts(at.Point)), nil
}

func (m *calibration) note() string {
	if m.exact() {
		return "The parameters are calibrated to figures that are taken as exact, so they have no standard errors " +
			"and no intervals. They are as uncertain as those figures and the form of demand."
	}
	note := "The standard errors, and any intervals, combine sampling error with the errors of the known figures"
	if m.alone {
		note = "The standard errors of the calibrated parameters, and any intervals, only carry over the errors " +
			"of the known figures"
	}
	describe := func(what string, stated *float64) string {
		if stated == nil {
			return fmt.Sprintf("%g in %s, by default", assumedError, what)
		}
		return fmt.Sprintf("%g in %s", *stated, what)
	}
	margins := describe("each margin", m.model.MarginError)
	elasticity := describe("the elasticity", m.model.ElasticityError)
	switch {
	case m.model.Margins == "":
		note += " (" + elasticity
	case m.model.MarketElasticity == nil:
		note += " (" + margins
	default:
		note += " (" + margins + "; " + elasticity
	}
	return note + "). They leave out any error in the form of demand."
}

// misfitErrors is a gap, in a figure's standard errors, that chance does not explain even among a hundred.
const misfitErrors = 4

func misfit(figures []result.KnownFigure, gaps []float64) []string {
	if !(slices.Max(gaps) > misfitErrors) {
		return nil
	}
	worst := figures[slices.Index(gaps, slices.Max(gaps))]
	return []string{fmt.Sprintf("the model does not meet the known figures: the %s is %.3g in it, against %.3g, "+
		"and later figures use the model's; check the known ones, the firms and the market's size, try other nests, "+
		"or state their errors under [calibration]", worst.Name, worst.Fitted, worst.Known)}
}

// negativeCosts warns where the margins that follow for the other products exceed their prices.
// A supply side has its own warning of that.
func (m *calibration) negativeCosts(p *moments.Point) []string {
	if m.model.Margins == "" || m.set.Supply != nil {
		return nil
	}
	var rows []int
	for n, margin := range m.set.Collect(p.Theta, p.Delta, (*moments.Site).Margins) {
		if margin > m.prices[n]*(1+1e-6) {
			rows = append(rows, m.set.Order[n])
		}
	}
	if rows == nil {
		return nil
	}
	return []string{fmt.Sprintf("the calibrated demand implies a negative marginal cost for %d of the %d products, the "+
		"first at %s; a logit gives cheap and dear products much the same margin in money, so check the known margins, "+
		"or try log(%s)", len(rows), m.set.Rows(), m.set.Tables.Products.Where(slices.Min(rows)), m.set.Spec.Columns.Price)}
}
