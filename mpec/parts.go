package mpec

import (
	"fmt"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/solver/interior"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// This file states Functions as the parts of an interior.Program.

// fullSpaceFeature names something in f that an Evaluator cannot express, if there is any.
func (f Functions) fullSpaceFeature() string {
	switch {
	case f.Inequalities != nil || f.SharedInequalities != nil:
		return "inequalities"
	case f.SharedConstraints != nil:
		return "shared constraints"
	}
	return ""
}

// fullSpaceOnly carries Functions to Solve. To answer as an Evaluator would be to drop
// some of their constraints in silence.
type fullSpaceOnly struct{ f Functions }

// FullSpaceFeature lets the other solvers refuse it with an error.
func (e fullSpaceOnly) FullSpaceFeature() string { return e.f.fullSpaceFeature() }

func (e fullSpaceOnly) Constraints([]float64, int, []float64, []float64)  { e.refuse() }
func (e fullSpaceOnly) Jacobian(_, _ []float64)                           { e.refuse() }
func (e fullSpaceOnly) Sums([]float64, []int, []float64)                  { e.refuse() }
func (e fullSpaceOnly) Objective(_, _, _ []float64, _ []int, _ []float64) { e.refuse() }

func (e fullSpaceOnly) refuse() {
	panic("mpec: Functions with " + e.FullSpaceFeature() + " cannot act as an Evaluator; " +
		"give their NewEvaluator to the Problem as it is")
}

// functionsOf returns the Functions that an evaluator was made from, if it was.
func functionsOf(e Evaluator) (Functions, bool) {
	switch e := e.(type) {
	case *functionEvaluator:
		return e.f, true
	case fullSpaceOnly:
		return e.f, true
	}
	return Functions{}, false
}

// outputs are the results of one part's functions. Any may be nil.
type outputs struct {
	equalities, inequalities *autodiff.Matrix
	last                     *autodiff.Matrix // a block's sums, or Objective's result
}

func (f *Functions) blockOutputs(block int, theta, y *autodiff.Matrix) (o outputs) {
	if f.Constraints != nil {
		o.equalities = f.Constraints(block, theta, y)
	}
	if f.Inequalities != nil {
		o.inequalities = f.Inequalities(block, theta, y)
	}
	if f.Sums != nil {
		o.last = f.Sums(block, theta, y)
	}
	return o
}

func (f *Functions) sharedOutputs(theta, sums *autodiff.Matrix) outputs {
	o := outputs{last: sums}
	if f.SharedConstraints != nil {
		o.equalities = f.SharedConstraints(theta, sums)
	}
	if f.SharedInequalities != nil {
		o.inequalities = f.SharedInequalities(theta, sums)
	}
	if f.Objective != nil {
		o.last = f.Objective(theta, sums)
	}
	return o
}

func elements(m *autodiff.Matrix) int {
	if m == nil {
		return 0
	}
	return len(m.Value())
}

// part is the job's interior.PartFunction.
func (j *job) part(thread, part int, x *autodiff.Matrix) *autodiff.Matrix {
	theta, rest := x.Rows(0, j.Params), x.Rows(j.Params, elements(x))
	if part < len(j.Blocks) {
		return stack(x.Tape(), j.functions[thread].blockOutputs(part, theta, rest))
	}
	o := j.functions[thread].sharedOutputs(theta, rest)
	switch {
	case elements(o.last) == 0:
		o.last = x.Tape().Zeros(1, 1)
	case j.Residuals > 0:
		o.last = o.last.Square().Sum()
	}
	return stack(x.Tape(), o)
}

func stack(tape *autodiff.Tape, o outputs) *autodiff.Matrix {
	columns := make([]*autodiff.Matrix, 0, 3)
	for _, m := range [...]*autodiff.Matrix{o.equalities, o.inequalities, o.last} {
		if elements(m) == 0 {
			continue
		}
		if _, cols := m.Dims(); cols != 1 {
			m = m.Reshape(elements(m), 1)
		}
		columns = append(columns, m)
	}
	if len(columns) == 0 {
		return tape.Zeros(0, 1)
	}
	return autodiff.Stack(columns...)
}

// A blockVisitor is given one block's start, on a fresh tape.
type blockVisitor func(f *Functions, block int, theta, y *autodiff.Matrix) error

// visitBlocks returns the first error of any block, or the context's.
func (j *job) visitBlocks(visit blockVisitor) error {
	firsts := make([]int, len(j.Blocks)+1)
	for t, n := range j.Blocks {
		firsts[t+1] = firsts[t] + n
	}
	tapes := make([]autodiff.Tape, len(j.functions))
	return parallel.Each(len(tapes), len(j.Blocks), func(thread, block int) error {
		if err := j.ctx.Err(); err != nil {
			return err
		}
		tape, y := &tapes[thread], j.y[firsts[block]:firsts[block+1]]
		tape.Reset(0)
		return visit(&j.functions[thread], block, tape.Const(j.Params, 1, j.theta), tape.Const(len(y), 1, y))
	})
}

// unevenBlock describes the first block that has not as many constraints as unknowns.
func (j *job) unevenBlock() string {
	err := j.visitBlocks(func(f *Functions, block int, theta, y *autodiff.Matrix) error {
		count := 0
		if f.Constraints != nil {
			count = elements(f.Constraints(block, theta, y))
		}
		if count != j.Blocks[block] {
			return fmt.Errorf("%d constraints on the %d unknowns of block %d", count, j.Blocks[block], block)
		}
		return nil
	})
	if err == nil || j.ctx.Err() != nil {
		return ""
	}
	return err.Error()
}

// countRows counts each part's constraints at the start, and holds the other results
// against the sizes that the Problem gives.
func (j *job) countRows() ([]interior.Rows, error) {
	f := &j.functions[0]
	if len(j.Blocks) == 0 && (f.Constraints != nil || f.Inequalities != nil || f.Sums != nil || j.Sums > 0) {
		return nil, sweep.Invalid("Constraints, Inequalities and Sums belong to blocks, but there are none; " +
			"set Problem.Blocks, or use SharedConstraints and SharedInequalities")
	}
	rows := make([]interior.Rows, len(j.Blocks)+1)
	err := j.visitBlocks(func(f *Functions, block int, theta, y *autodiff.Matrix) error {
		o := f.blockOutputs(block, theta, y)
		rows[block] = o.rows()
		if elements(o.last) != j.Sums {
			return sweep.Invalid("Functions.Sums gave %d elements for block %d, but Problem.Sums is %d",
				elements(o.last), block, j.Sums)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	var tape autodiff.Tape
	o := f.sharedOutputs(tape.Const(j.Params, 1, j.theta), tape.Zeros(j.Sums, 1))
	rows[len(j.Blocks)] = o.rows()
	noObjective := f.Objective == nil && j.Sums == 0 && j.Residuals == 0
	if elements(o.last) != j.Outputs() && !noObjective {
		return nil, sweep.Invalid("the objective has %d elements, but Problem.Residuals is %d; "+
			"give f itself with Residuals 0, or as many residuals as that says", elements(o.last), j.Residuals)
	}
	return rows, nil
}

func (o outputs) rows() interior.Rows {
	return interior.Rows{Equalities: elements(o.equalities), Inequalities: elements(o.inequalities)}
}
