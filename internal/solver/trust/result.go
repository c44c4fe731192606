package trust

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// Iterate defines mpec.Iterate, which documents its fields.
type Iterate struct {
	Iterations   int
	Sweeps       int
	Objective    float64
	GradientNorm float64
	Violation    float64
}

// Result defines mpec.Result, which documents its fields.
type Result struct {
	Theta, Y     []float64
	Objective    float64
	Gradient     []float64
	Multipliers  []float64
	GradientNorm float64
	Violation    float64
	Sums         []float64
	SumsJacobian []float64
	Iterations   int
	Sweeps       int

	Method                      Method
	GradientY                   []float64
	InequalityMultipliers       []float64
	SharedMultipliers           []float64
	SharedInequalityMultipliers []float64
}

// Method is mpec.Method, which documents it.
type Method int

func (m Method) String() string {
	if names := []string{"Auto", "Reduced", "FullSpace"}; m >= 0 && int(m) < len(names) {
		return names[m]
	}
	return fmt.Sprintf("Method(%d)", int(m))
}

// ResultAt describes a swept point.
func ResultAt(engine *sweep.Engine, pt *sweep.Point, iterations int) *Result {
	return &Result{
		Theta: slices.Clone(pt.Theta), Y: pages.Clone(pt.Y), Objective: pt.F, Gradient: slices.Clone(pt.Gradient),
		GradientNorm: GradientNorm(engine.Problem, pt), Violation: pt.Violation,
		Sums: slices.Clone(pt.Sums.Row(0)), SumsJacobian: slices.Clone(pt.Sums.Data[pt.Sums.Cols:]),
		Iterations: iterations, Sweeps: engine.Sweeps(),
	}
}

func (s *search) result() *Result { return ResultAt(s.engine, s.current, s.iterations) }

// iterate is result().Iterate() without the copy of every unknown.
func (s *search) iterate() Iterate {
	pt := s.current
	return Iterate{s.iterations, s.engine.Sweeps(), pt.F, GradientNorm(s.engine.Problem, pt), pt.Violation}
}

// Iterate returns the figures that report progress.
func (r *Result) Iterate() Iterate {
	return Iterate{r.Iterations, r.Sweeps, r.Objective, r.GradientNorm, r.Violation}
}

// Failure sets the result's figures against the tolerance that they missed.
func (r *Result) Failure(cause error, tol float64) error {
	return fmt.Errorf("%w: after %d iterations the scaled gradient is %.1e (want at most %.1e) "+
		"and the constraint violation is %.1e", cause, r.Iterations, r.GradientNorm, tol, r.Violation)
}

// Complete adds the multipliers at the solution pt to its result, if they are wanted.
func (s Settings) Complete(result *Result, engine *sweep.Engine, pt *sweep.Point) (err error) {
	if s.Multipliers {
		result.Multipliers, err = engine.Multipliers(pt)
	}
	return err
}

// GradientNorm returns the steepest slope of f over steps of length 1 in the
// metric, among the parameters that are not pressed against a bound.
func GradientNorm(p *sweep.Problem, pt *sweep.Point) float64 {
	free := boundsAround(p, pt).free()
	if len(free) == 0 {
		return 0
	}
	// Scaling the metric to a unit diagonal keeps the parameters' units out of the solve.
	metric, gradient := mat.NewSymDense(len(free), nil), mat.NewVecDense(len(free), nil)
	for i, k := range free {
		gradient.SetVec(i, pt.Gradient[k]/math.Sqrt(p.MetricAt(k, k)))
		for j, l := range free[:i+1] {
			metric.SetSym(j, i, p.MetricAt(k, l)/math.Sqrt(p.MetricAt(k, k)*p.MetricAt(l, l)))
		}
	}
	var cholesky mat.Cholesky
	var solved mat.VecDense
	if !cholesky.Factorize(metric) || cholesky.SolveVecTo(&solved, gradient) != nil {
		return math.Inf(1)
	}
	return math.Sqrt(max(0, mat.Dot(gradient, &solved)))
}

// boundsAround returns a subproblem with the gradient at pt and the room to each bound.
func boundsAround(p *sweep.Problem, pt *sweep.Point) *subproblem {
	sub := &subproblem{gradient: pt.Gradient}
	for k, theta := range pt.Theta {
		lower, upper := p.Bounds(k)
		sub.lower, sub.upper = append(sub.lower, lower-theta), append(sub.upper, upper-theta)
	}
	return sub
}

func metricOf(p *sweep.Problem) (*mat.SymDense, error) {
	metric := mat.NewSymDense(p.Params, nil)
	for k := range p.Params {
		for l := k; l < p.Params; l++ {
			metric.SetSym(k, l, p.MetricAt(k, l))
		}
	}
	var cholesky mat.Cholesky
	if !cholesky.Factorize(metric) {
		return nil, sweep.Invalid("Metric is not positive definite")
	}
	return metric, nil
}
