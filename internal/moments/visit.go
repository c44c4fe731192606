package moments

import (
	"fmt"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
)

// eachMarket moves an evaluator to every market, across threads.
func (s *Set) eachMarket(theta, delta []float64, visit func(e *evaluator, t int) error) error {
	evaluators := make([]*evaluator, parallel.Threads(s.Threads))
	return parallel.Each(len(evaluators), len(s.Markets), func(thread, t int) error {
		if evaluators[thread] == nil {
			evaluators[thread] = s.newEvaluator(kernel.Mat{})
			evaluators[thread].equations.Team.Threads = len(evaluators) / len(s.Markets)
		}
		evaluators[thread].moveTo(t, theta, s.Slice(delta, t))
		return visit(evaluators[thread], t)
	})
}

// Visit calls visit for every market, across threads, with a site that has no directions.
func (s *Set) Visit(theta, delta []float64, visit func(at *Site)) {
	_ = s.eachMarket(theta, delta, func(e *evaluator, t int) error { // it fails only if the function does
		thetaVector, deltaVector := e.tape.Along(theta, nil, s.Slice(delta, t), nil)
		e.site.reset(thetaVector, deltaVector, nil)
		visit(&e.site)
		return nil
	})
}

// Collect returns, arranged, the values of a function that gives one per product.
func (s *Set) Collect(theta, delta []float64, f func(at *Site) *autodiff.Matrix) []float64 {
	return s.CollectRows(theta, delta, 1, f)[0]
}

// CollectRows is Collect for a function that gives count rows.
func (s *Set) CollectRows(theta, delta []float64, count int, f func(at *Site) *autodiff.Matrix) [][]float64 {
	rows := make([][]float64, count)
	for k := range rows {
		rows[k] = make([]float64, s.Rows())
	}
	s.Visit(theta, delta, func(at *Site) {
		values := f(at).Value()
		for _, row := range rows {
			values = values[copy(s.Slice(row, at.Market), values):]
		}
	})
	return rows
}

// Derivatives differentiates a function that gives count rows, each with a value per
// product, in each parameter, while δ adjusts to keep the shares where they are at
// (theta, delta). The result is indexed by row, parameter and arranged product.
func (s *Set) Derivatives(theta, delta []float64, count int, f func(at *Site) *autodiff.Matrix) ([][][]float64, error) {
	derivatives := make([][][]float64, count)
	for row := range derivatives {
		for range theta {
			derivatives[row] = append(derivatives[row], make([]float64, s.Rows()))
		}
	}
	params := everyParam(len(theta))
	return derivatives, s.eachMarket(theta, delta, func(e *evaluator, t int) error {
		n := len(e.equations.Shares)
		e.equations.Observed = market.Observed{Shares: e.equations.Shares, Outside: e.equations.OutsideShare}
		tangents, results := make([]float64, len(theta)*n), make([]float64, (len(theta)+1)*count*n)
		solver, err := fused{e}.Factor(tangents)
		if err != nil {
			return fmt.Errorf("the shares of market %s do not respond to δ: %w", s.MarketIDs.Labels[t], err)
		}
		solver.Solve(tangents)
		kernel.Scale(tangents, -1, tangents)
		e.differentiate(results, params, tangents, f)
		for row := range derivatives {
			for p := range theta {
				copy(s.Slice(derivatives[row][p], t), results[((p+1)*count+row)*n:])
			}
		}
		return nil
	})
}
