package moments

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
)

// A Regression is a least-squares fit.
type Regression struct {
	result.Regression
	Fitted []float64
}

// LeastSquares regresses y on columns, of which built ones give way to a
// collinearity. It reports the first few, with the usual errors of OLS.
func (s *Set) LeastSquares(name string, y []float64, regressors []Column, shown int) (*Regression, error) {
	return s.leastSquaresIn(&Sample{}, name, y, regressors, shown)
}

// leastSquaresIn is leastSquares with fixed effects, which the fitted values include.
func (s *Set) leastSquaresIn(
	rows *Sample, name string, y []float64, regressors []Column, shown int,
) (*Regression, error) {
	quiet := &Set{Economy: s.Economy, Options: s.Options} // what gives way here needs no remark
	eq, err := quiet.NewEquation("demand", regressors, rows, ExactlyCollinear)
	if err != nil {
		return nil, err
	}
	residuals, explained, weights, err := eq.regress(y)
	if err != nil {
		return nil, err
	}
	coefficients := make([]float64, len(explained))
	kernel.TMulVec(coefficients, weights.Root, explained)
	fit := &Regression{Fitted: eq.Z.Times(coefficients)}
	residuals = slices.Clone(residuals)
	kernel.Sub(residuals, residuals, fit.Fitted)
	kernel.Sub(fit.Fitted, y, residuals)
	n, squares := float64(len(y)), kernel.Dot(residuals, residuals)
	fit.Name, fit.RSquared = name, result.Number(1-squares/(kernel.Dot(y, y)-kernel.Sum(y)*kernel.Sum(y)/n))
	variances := weights.Matrix()
	for k, regressor := range eq.Instruments {
		if slices.ContainsFunc(regressors[:shown], func(c Column) bool { return c.Name == regressor }) {
			fit.Coefficients = append(fit.Coefficients, result.Parameter{
				Name: regressor, Estimate: result.Number(coefficients[k]),
				StdError: result.Number(math.Sqrt(variances.Row(k)[k] / n * squares / (n - float64(eq.Z.Cols)))),
			})
		}
	}
	return fit, nil
}

// Absorbs reports whether the fixed effects and the estimated terms of utility can undo an arranged change in δ.
func (s *Set) Absorbs(change []float64) (bool, error) {
	var terms []Column
	for k, values := range s.Linear.Columns {
		if p := s.Linear.Params[k]; p < 0 || !s.Params[p].Fixed() {
			terms = append(terms, Built(s.Linear.Names[k], values))
		}
	}
	fit, err := s.leastSquaresIn(WholeSample(&s.Linear), "", change, terms, 0)
	if err != nil {
		return false, err
	}
	kernel.Sub(fit.Fitted, change, fit.Fitted)
	return kernel.Dot(fit.Fitted, fit.Fitted) <= 1e-14*kernel.Dot(change, change), nil
}

// FirstStage returns the F statistic of the excluded instruments in the regression
// of an arranged column on all of them, with its degrees of freedom.
func (eq *Equation) FirstStage(values []float64) (f float64, excluded, residual int, err error) {
	x, explained, _, err := eq.regress(values)
	if err != nil {
		return 0, 0, 0, err
	}
	excluded, residual = eq.Z.Cols-eq.Included, eq.Sample.count(len(x))-eq.Z.Cols
	for k, codes := range eq.Sample.groups { // as if the dimensions shared only the constant
		residual -= len(slices.Compact(slices.Sorted(slices.Values(codes)))) - min(k, 1)
	}
	gain := kernel.Dot(explained[eq.Included:], explained[eq.Included:])
	rest := kernel.Dot(x, x)/float64(len(x)) - kernel.Dot(explained, explained)
	return gain / float64(excluded) / (max(rest, 0) / float64(residual)), excluded, residual, nil
}

// regress returns a prepared column, its coefficients on the instruments made
// orthonormal from left to right, and the weights that do that.
func (eq *Equation) regress(values []float64) (x, explained []float64, weights gmm.Weights, err error) {
	if x, err = eq.Sample.Prepare(values); err != nil {
		return nil, nil, weights, err
	}
	if weights, err = gmm.Invert(eq.MeanSquare); err != nil {
		return nil, nil, weights, err
	}
	return x, gmm.Apply(weights.Root, eq.meanProducts(x).Data), weights, nil
}
