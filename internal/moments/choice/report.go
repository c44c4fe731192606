package choice

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
)

// Report adds the paper's diagnostics, which ask whether BLP's instruments are
// related to ξ and ω after all, and warns of the degenerate roots.
func (m *choice) Report(at moments.Outcome, doc *result.Document) ([]string, error) {
	s, p := m.set, at.Point
	blp, err := m.blpInstruments(false)
	if err != nil {
		return nil, err
	}
	own, xi := len(blp)/3, s.Linear.Unexplained(p.Delta, p.Beta)
	costs := slices.Concat(blp[:1], m.observedCostTerms())
	omega := s.Collect(p.Theta, p.Delta, m.omega)
	price, err := s.LeastSquares("", m.supply.Prices, blp, 0)
	if err != nil {
		return nil, err
	}
	for _, r := range []struct {
		name       string
		y          []float64
		regressors []moments.Column
		shown      int
	}{
		{"xi on the characteristics", xi, blp[:own], own},
		{"xi on all BLP instruments", xi, blp, own},
		{"instrumented price on xi", price.Fitted, []moments.Column{blp[0], moments.Built("xi", xi)}, 2},
		{"omega on the cost terms", omega, costs, len(costs)},
		{"omega on the cost terms and BLP's sums", omega, slices.Concat(costs, blp[own:]), len(costs)},
	} {
		fit, err := s.LeastSquares(r.name, r.y, r.regressors, r.shown)
		if err != nil {
			return nil, err
		}
		doc.Regressions = append(doc.Regressions, fit.Regression)
	}
	return slices.Concat(m.degenerate(p), m.dominated(p), m.notConcave(p)), nil
}

// A mean markup, or a characteristic's spread in utility, below which an estimate
// is taken to be on its way to a degenerate root.
const (
	vanishingMarkup = 0.02
	vanishingTaste  = 0.01
)

// degenerate warns where ν is small for no economic reason: it vanishes with the
// margins as α grows, and a characteristic's vanishes if nobody cares for it and it is free.
func (m *choice) degenerate(p *moments.Point) (warnings []string) {
	s := m.set
	markups := s.Collect(p.Theta, p.Delta, func(at *moments.Site) *autodiff.Matrix {
		return at.Margins().Div(at.Data(m.supply.Prices))
	})
	steep := false
	for k, param := range s.Params {
		outermost := math.Abs(p.Theta[k]) == max(math.Abs(param.Lower), math.Abs(param.Upper))
		steep = steep || !param.Fixed() && outermost && s.TermOf(k).Expr.Uses(s.Spec.Columns.Price)
	}
	if mean := kernel.Sum(markups) / float64(len(markups)); steep || math.Abs(mean) < vanishingMarkup {
		warnings = append(warnings, fmt.Sprintf("the estimate heads for the degenerate root of an infinite price "+
			"coefficient, where every ν is zero (the mean markup is %.2g); keep rescale on under [choice], "+
			"bound the coefficient, and try other starts", mean))
	}
	for _, c := range m.characteristics {
		if len(c.utility) > 0 && m.effect(c, p) < vanishingTaste {
			warnings = append(warnings, fmt.Sprintf("the estimate heads for the degenerate root at which nobody "+
				"values %s and it costs nothing, where only the ratios of its parameters are identified; "+
				"fix its sigma or bound it away from zero, or make its cost convex", c.name))
		}
	}
	return warnings
}

// dominated warns where one product accounts for much of a residual's sum of squares.
func (m *choice) dominated(p *moments.Point) []string {
	for k, nu := range m.set.CollectRows(p.Theta, p.Delta, len(m.characteristics), m.used) {
		largest := kernel.MaxAbs(nu)
		if share := largest * largest / kernel.Dot(nu, nu); share > 0.25 && len(nu) > 100 {
			n := slices.IndexFunc(nu, func(x float64) bool { return math.Abs(x) == largest })
			return []string{fmt.Sprintf("one product (%s) has %.0f%% of the sum of squares of %s: its market's "+
				"pricing conditions may be nearly singular, which makes the objective rough and the errors too small; "+
				"use more agents, or raise damping under [choice]",
				m.set.Tables.Products.Where(m.set.Order[n]), 100*share, m.characteristics[k].equation())}
		}
	}
	return nil
}

// effect returns the size of the utility that a characteristic's terms give.
func (m *choice) effect(c characteristic, p *moments.Point) float64 {
	sizes := m.set.Collect(p.Theta, p.Delta, func(at *moments.Site) *autodiff.Matrix {
		return m.size(at, c.utility).Mul(at.Data(c.utility[0].Factor))
	})
	values, _ := m.set.Tables.Products.Numbers(c.name) // its terms have read it
	return rootMeanSquare(sizes) * rootMeanSquare(values)
}
