package moments

import (
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/mpec"
	"github.com/blpmpec/blpmpec/sparse"
)

// Problem returns the program of one GMM step. Its blocks are the markets, and its
// unknowns are δ = Xβ + ξ: a linear change of variables from ξ that takes β out of
// the constraints, so that it can be projected out of the objective.
func (s *Set) Problem(objective *gmm.Objective) mpec.Problem {
	p := mpec.Problem{Params: len(s.Params), Blocks: s.Sizes(), Residuals: objective.Residuals.Rows, Metric: s.Metric.Data}
	for _, param := range s.Params {
		p.Lower, p.Upper = append(p.Lower, param.Lower), append(p.Upper, param.Upper)
	}
	for _, kind := range s.Kinds {
		p.Sums += kind.Shape().Sums
	}
	for _, likelihood := range s.Likelihoods() {
		(*sweep.Problem)(&p).AddTerm(likelihood.NewTerm)
	}
	p.NewEvaluator = func() mpec.Evaluator {
		e := s.newEvaluator(objective.Residuals)
		if fitter := s.Fitter(); fitter != nil {
			return &conditioned{evaluator: e, conditions: fitter.NewConditions()}
		}
		if s.Plain {
			return e
		}
		return fused{e}
	}
	return p
}

// Moments returns the moments at the sums, with the coefficients that are
// concentrated out at zero, in row 0. Given the sums' derivative in each parameter,
// further rows hold the moments'.
func (s *Set) Moments(theta, sums, jacobian []float64) kernel.Mat {
	params := everyParam(len(jacobian) / len(sums))
	all := gmm.Zeros(len(params)+1, len(s.Names()))
	s.newEvaluator(kernel.Mat{}).moments(theta, sums, params, jacobian).CopyTo(all.Data)
	return all
}

func everyParam(n int) []int {
	params := make([]int, n)
	for k := range params {
		params[k] = k
	}
	return params
}

// An evaluator is one thread's mpec.Evaluator.
type evaluator struct {
	set       *Set
	residuals kernel.Mat
	sums      []int // per kind
	dense     bool
	equations market.Equations
	site      Site
	tape      autodiff.Tape
	parts     []*autodiff.Matrix
	batch     []float64
	observed  []float64
}

func (s *Set) usesDense() bool {
	return s.Plain || slices.ContainsFunc(s.Kinds, func(k Kind) bool { return k.Shape().Dense })
}

func (s *Set) newEvaluator(residuals kernel.Mat) *evaluator {
	e := &evaluator{set: s, residuals: residuals, dense: s.usesDense(), equations: market.Equations{State: s.NewState()}}
	e.site = Site{Dual: market.Dual{State: e.equations.State, Plain: s.Plain}, Set: s}
	for _, kind := range s.Kinds {
		e.sums = append(e.sums, kind.Shape().Sums)
	}
	return e
}

// Attach takes the threads that the markets leave over.
func (e *evaluator) Attach(w *sweep.Worker) { e.equations.Team.Threads = w.Threads }

func (e *evaluator) moveTo(t int, theta, delta []float64) {
	e.site.Market, e.equations.Observed = t, e.set.ObservedAt(t, theta, &e.observed)
	e.equations.Set(e.set.Markets[t], theta, delta)
}

func (e *evaluator) Constraints(c []float64, t int, theta, delta []float64) {
	e.moveTo(t, theta, delta)
	e.equations.Residual(c)
}

// Jacobian differentiates the share equations with autodiff alone.
func (e *evaluator) Jacobian(a, b []float64) {
	theta, delta := e.equations.Theta, e.equations.Delta
	residual := func(theta, delta *autodiff.Matrix) *autodiff.Matrix {
		e.site.reset(theta, delta, nil)
		return e.withSize(e.site.Residual(e.equations.Observed), theta)
	}
	inDelta := func(x *autodiff.Matrix) *autodiff.Matrix { return residual(e.tape.Const(len(theta), 1, theta), x) }
	inTheta := func(x *autodiff.Matrix) *autodiff.Matrix { return residual(x, e.tape.Const(len(delta), 1, delta)) }
	e.tape.Jacobian(a, inDelta, delta)
	e.tape.Jacobian(b, inTheta, theta)
}

// denseBudget is the number of probabilities, over all directions at once, that
// Site.Dense may differentiate. Beyond it, the directions go in batches.
const denseBudget = 1 << 18

func (e *evaluator) Sums(dst []float64, params []int, dy []float64) {
	e.differentiate(dst, params, dy, e.stackSums)
}

func (e *evaluator) stackSums(at *Site) *autodiff.Matrix {
	e.parts = e.parts[:0]
	for _, kind := range e.set.Kinds {
		e.parts = append(e.parts, kind.Sums(at))
	}
	return autodiff.Stack(e.parts...)
}

// differentiate writes f's value at the site, and its derivative along each direction.
func (e *evaluator) differentiate(dst []float64, params []int, dy []float64, f func(*Site) *autodiff.Matrix) {
	state, size, most := e.equations.State, len(dst)/(len(params)+1), len(params)
	if e.dense {
		most = min(most, max(1, denseBudget/state.Size()))
	}
	for first := 0; first == 0 || first < len(params); first += max(most, 1) {
		batch := params[first:min(len(params), first+most)]
		theta, delta := e.tape.Along(state.Theta, batch, state.Delta, dy[first*len(state.Delta):])
		e.site.reset(theta, delta, batch)
		// CopyTo leads with the value, which would land on the last derivative so far.
		e.batch = append(e.batch[:0], dst[first*size:(first+1)*size]...)
		f(&e.site).CopyTo(dst[first*size:])
		if first > 0 {
			copy(dst[first*size:], e.batch)
		}
	}
}

func (e *evaluator) moments(theta, sums []float64, params []int, dsums []float64) *autodiff.Matrix {
	thetaVector, all := e.tape.Along(theta, params, sums, dsums)
	e.parts = e.parts[:0]
	first := 0
	for k, kind := range e.set.Kinds {
		e.parts = append(e.parts, kind.Moments(thetaVector, all.Rows(first, first+e.sums[k])))
		first += e.sums[k]
	}
	return autodiff.Stack(e.parts...)
}

func (e *evaluator) Objective(dst, theta, sums []float64, params []int, dsums []float64) {
	moments := e.moments(theta, sums, params, dsums)
	e.tape.Const(e.residuals.Rows, e.residuals.Cols, e.residuals.Data).MatMul(moments).CopyTo(dst)
}

// fused adds the hand-written derivatives of the share equations, and the cheap
// iterations that the nested fixed point can use.
type fused struct{ *evaluator }

func (e fused) Jacobian(a, b []float64) {
	e.equations.ParamJacobian(b)
	e.addSizeJacobian(b)
	e.equations.DeltaJacobian(a)
}

// Factor takes a nil b to mean that Solve will serve a Newton step alone.
func (e fused) Factor(b []float64) (sparse.Solver, error) {
	if b == nil {
		return e.equations.FactorForStep()
	}
	e.equations.ParamJacobian(b)
	e.addSizeJacobian(b)
	return e.equations.Factor(1 + len(b)/len(e.equations.Delta))
}

func (e fused) Reevaluate(c, delta []float64)      { e.equations.Reevaluate(c, delta) }
func (e fused) Contract(residual, delta []float64) { e.equations.Contract(residual, delta) }
