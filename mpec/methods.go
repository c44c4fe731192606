package mpec

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/solver/interior"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
	"github.com/blpmpec/blpmpec/sparse"
)

// A job is one call of Solve. Both methods use the same evaluators.
type job struct {
	sweep.Problem
	ctx         context.Context
	opt         Options
	theta, y    []float64
	evaluators  []Evaluator   // one for each thread
	functions   []Functions   // behind them; nil if they are written by hand
	irreducible error         // why Reduced cannot take the problem, if it cannot
	spent       trust.Iterate // the steps and sweeps of a method that gave up
}

func newJob(ctx context.Context, p sweep.Problem, theta, y []float64, opt Options) (*job, error) {
	if err := p.CheckSizes(theta, y); err != nil {
		return nil, err
	}
	if opt.Method < Auto || opt.Method > FullSpace {
		return nil, sweep.Invalid("unknown %v; use Auto, Reduced or FullSpace", opt.Method)
	}
	if opt.Threads < 0 || opt.Anchor != nil && len(opt.Anchor) != p.Params {
		return nil, sweep.Invalid("Threads must not be negative, and Anchor must be nil or have %d entries", p.Params)
	}
	opt.Threads = parallel.Threads(opt.Threads)
	j := &job{Problem: p, ctx: ctx, opt: opt, theta: theta, y: y}
	for range max(1, min(opt.Threads, len(p.Blocks), sweep.MaxChunks)) {
		e := p.NewEvaluator()
		j.evaluators = append(j.evaluators, e)
		if f, ok := functionsOf(e); ok {
			j.functions = append(j.functions, f)
		}
	}
	if len(j.functions) < len(j.evaluators) {
		j.functions = nil
	}
	if feature := j.fullSpaceFeature(); feature != "" {
		j.irreducible = sweep.NeedsFullSpace(feature)
	}
	return j, nil
}

// fullSpaceFeature names something in the problem that Reduced cannot take, if there is any.
func (j *job) fullSpaceFeature() string {
	switch {
	case len(j.Blocks) == 0 || j.Sums == 0:
		return "no blocks, or no sums"
	case j.LowerY != nil || j.UpperY != nil:
		return "bounds on y"
	case j.functions == nil:
		return ""
	case j.functions[0].Sums == nil:
		return "no function Sums"
	case j.functions[0].fullSpaceFeature() != "":
		return j.functions[0].fullSpaceFeature()
	}
	return j.unevenBlock()
}

// newEngine returns a sweep engine on the job's evaluators.
func (j *job) newEngine(theta, y, anchor []float64) (*sweep.Engine, error) {
	p, next := j.Problem, 0
	p.NewEvaluator = func() Evaluator {
		next++
		return j.evaluators[next-1]
	}
	return sweep.NewEngine(j.ctx, &p, theta, y, anchor, j.opt.Threads)
}

func (j *job) progress() func(trust.Iterate) {
	if j.opt.Progress == nil {
		return nil
	}
	return func(it trust.Iterate) {
		it.Iterations += j.spent.Iterations
		it.Sweeps += j.spent.Sweeps
		j.opt.Progress(Iterate(it))
	}
}

func (j *job) reduced() (*trust.Result, error) {
	engine, err := j.newEngine(j.theta, j.y, j.opt.Anchor)
	if err != nil {
		return nil, err
	}
	result, err := trust.Minimize(engine, j.theta, j.y, trust.Settings{
		Start:   (*sweep.Worker).Approach,
		Restore: (*sweep.Worker).StayNear,
		Tol:     j.opt.Tol, ConstraintTol: j.opt.ConstraintTol, MaxIter: j.opt.MaxIter,
		Multipliers: !j.opt.SkipMultipliers, Progress: j.progress(),
	})
	if result != nil {
		result.Method = Reduced
	}
	return result, err
}

func (j *job) fullSpace(theta, y []float64) (*trust.Result, error) {
	if err := j.CheckNoTerms("FullSpace"); err != nil {
		return nil, err
	}
	program, err := j.program()
	if err != nil {
		return nil, err
	}
	if j.opt.Anchor != nil && j.irreducible == nil {
		y = j.approach(theta, y)
	}
	result, err := interior.Minimize(j.ctx, program, theta, y, interior.Settings{
		Tol: j.opt.Tol, ConstraintTol: j.opt.ConstraintTol, MaxIter: j.opt.MaxIter,
		Threads: len(j.evaluators), Progress: j.progress(),
	})
	if result == nil {
		return nil, err
	}
	result.Method = FullSpace
	result.Iterations += j.spent.Iterations
	result.Sweeps += j.spent.Sweeps
	if err == nil && j.irreducible == nil {
		result.SumsJacobian = j.sumsJacobian(result)
		err = j.ctx.Err()
	}
	return result, err
}

// approach follows the blocks' solutions from the anchor to theta. If that fails, y stays as it is.
func (j *job) approach(theta, y []float64) []float64 {
	engine, err := j.newEngine(theta, y, j.opt.Anchor)
	if err != nil {
		return y
	}
	pt := engine.NewPoint(theta, y)
	err = engine.Sweep(pt, nil, (*sweep.Worker).Approach, sweep.ValueOnly)
	j.spent.Sweeps += engine.Sweeps()
	if err != nil {
		return y
	}
	return pt.Y
}

// program checks the problem, and states it for the full-space method.
func (j *job) program() (interior.Program, error) {
	if err := j.checkFullSpace(); err != nil {
		return interior.Program{}, err
	}
	if j.functions == nil {
		return interior.Difference(j.ctx, &j.Problem, j.evaluators)
	}
	rows, err := j.countRows()
	source := interior.Record(j.part, len(rows), len(j.functions))
	return interior.Program{Problem: &j.Problem, Rows: rows, Source: source}, err
}

func (j *job) checkFullSpace() error {
	limits := trust.Settings{Tol: j.opt.Tol, ConstraintTol: j.opt.ConstraintTol, MaxIter: j.opt.MaxIter}
	metric := &j.Problem
	if j.Metric == nil { // with many parameters, not even the identity can be stored
		metric = &sweep.Problem{}
	}
	if err := limits.Check(metric); err != nil {
		return err
	}
	if j.Params+len(j.y) == 0 {
		return sweep.Invalid("there is nothing to solve for; set Params or Blocks")
	}
	for k := range j.Params + len(j.y) {
		name, index, start := "parameter", k, j.theta
		if k >= j.Params {
			name, index, start = "unknown", k-j.Params, j.y
		}
		lower, upper := j.Bounds(k)
		if !(lower <= upper) || math.IsInf(lower, 1) || math.IsInf(upper, -1) {
			return sweep.Invalid("no number lies within the bounds [%g, %g] of %s %d", lower, upper, name, index)
		}
		if !(math.Abs(start[index]) <= math.MaxFloat64) {
			return sweep.Invalid("%s %d starts at %g", name, index, start[index])
		}
	}
	return nil
}

// sumsJacobian eliminates the blocks at a solution. It returns nil if one is singular,
// or if the tangents would not fit in memory.
func (j *job) sumsJacobian(at *trust.Result) []float64 {
	const mostTangents = 1 << 27
	if len(at.Y)*j.Params > mostTangents {
		return nil
	}
	engine, err := j.newEngine(at.Theta, at.Y, nil)
	if err != nil {
		return nil
	}
	stay := func(w *sweep.Worker, theta, y []float64) error {
		w.Evaluate(theta, y)
		return nil
	}
	pt := engine.NewPoint(at.Theta, at.Y)
	if engine.Sweep(pt, nil, stay, sweep.Solved) != nil {
		return nil
	}
	return pt.Sums.Data[j.Sums:]
}

// blocked reports whether Reduced ended for a cause that FullSpace may get past.
func blocked(err error) bool {
	return errors.Is(err, ErrUnsolved) || errors.Is(err, sparse.ErrSingular) ||
		errors.Is(err, ErrUndefined) || errors.Is(err, ErrStalled)
}

// fallBack hands the problem to FullSpace. That starts where Reduced did, which may since
// have strayed onto another equilibrium; if it ends higher than Reduced got, it goes on from
// there too. If it fails, Reduced's result stands, and the error gives both causes.
func (j *job) fallBack(first *trust.Result, cause error) (*trust.Result, error) {
	limit := cmp.Or(j.opt.MaxIter, 1000)
	after := func(last *trust.Result, theta, y []float64) (*trust.Result, error) {
		if last != nil {
			j.spent = last.Iterate()
		}
		j.opt.MaxIter = limit - j.spent.Iterations
		if j.opt.MaxIter <= 0 {
			return nil, ErrIterLimit
		}
		return j.fullSpace(theta, y)
	}
	result, err := after(first, j.theta, j.y)
	switch {
	case errors.Is(err, ErrInfeasible) || errors.Is(err, ErrUnbounded) || err != nil && j.ctx.Err() != nil:
		return first, fmt.Errorf("%w; then under FullSpace: %w", cause, err)
	case err != nil:
		return first, fmt.Errorf("%w; FullSpace did no better", cause)
	case first == nil || result.Objective <= first.Objective+1e-6*max(1, math.Abs(first.Objective)):
		return result, nil
	}
	j.opt.Anchor = nil
	onward, err := after(result, first.Theta, first.Y)
	if err == nil && onward.Objective < result.Objective {
		return onward, nil
	}
	return result, j.ctx.Err()
}
