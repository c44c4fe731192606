package mpec

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/sparse"
)

// Jacobian returns the derivative of all of p's constraints in (θ, y).
func Jacobian(p Problem, theta, y []float64) (*sparse.Arrow, error) {
	if err := (*sweep.Problem)(&p).Check(theta, y); err != nil {
		return nil, fmt.Errorf("mpec: %w", err)
	}
	jacobian, e := sparse.NewArrow(sparse.NewPattern(p.Params, p.Blocks)), p.NewEvaluator()
	if err := sweep.CheckEvaluator(e); err != nil {
		return nil, fmt.Errorf("mpec: %w", err)
	}
	for block, n := range p.Blocks {
		first, last := jacobian.Range(block)
		e.Constraints(make([]float64, n), block, theta, y[first:last])
		b, a := jacobian.Block(block)
		e.Jacobian(a, b)
	}
	return jacobian, nil
}

// CheckDerivatives holds every derivative that p's Evaluator computes at (theta, y)
// against central differences, as [autodiff.Check] does with the same tol. The error
// wraps [autodiff.ErrMismatch]; its inputs are numbered through θ and then the
// block's y, or the sums.
func CheckDerivatives(p Problem, theta, y []float64, tol float64) error {
	j, err := newJob(context.Background(), sweep.Problem(p), theta, y, Options{Threads: 1})
	if err != nil {
		return fmt.Errorf("mpec: %w", err)
	}
	if j.functions != nil && j.irreducible != nil {
		return j.checkFunctions(tol)
	}
	c := checker{Problem: p, evaluator: j.evaluators[0]}
	total := make([]float64, p.Sums)
	for block, n := range p.Blocks {
		c.block = block
		point := slices.Concat(theta, y[:n])
		y = y[n:]
		if err := autodiff.Check(c.constraints, point, tol); err != nil {
			return fmt.Errorf("mpec: block %d: Jacobian: %w", block, err)
		}
		if err := autodiff.Check(c.sums, point, tol); err != nil {
			return fmt.Errorf("mpec: block %d: Sums: %w", block, err)
		}
		if err := c.checkSumsGradient(point, tol); err != nil {
			return fmt.Errorf("mpec: block %d: SumsGradient: %w", block, err)
		}
		for k, sum := range c.sums(new(autodiff.Tape).Const(len(point), 1, point)).Value() {
			total[k] += sum
		}
	}
	if err := autodiff.Check(c.objective, slices.Concat(theta, total), tol); err != nil {
		return fmt.Errorf("mpec: Objective: %w", err)
	}
	return nil
}

// checkFunctions checks each part of a problem that only FullSpace can take. The outputs
// are numbered through the equalities, the inequalities, and then the sums or f.
func (j *job) checkFunctions(tol float64) error {
	if _, err := j.countRows(); err != nil {
		return fmt.Errorf("mpec: %w", err)
	}
	total, y := make([]float64, j.Sums), j.y
	for block, n := range j.Blocks {
		point := slices.Concat(j.theta, y[:n])
		y = y[n:]
		f := func(x *autodiff.Matrix) *autodiff.Matrix { return j.part(0, block, x) }
		if err := autodiff.Check(f, point, tol); err != nil {
			return fmt.Errorf("mpec: block %d: %w", block, err)
		}
		values := f(new(autodiff.Tape).Const(len(point), 1, point)).Value()
		for k, sum := range values[len(values)-j.Sums:] {
			total[k] += sum
		}
	}
	shared := func(x *autodiff.Matrix) *autodiff.Matrix { return j.part(0, len(j.Blocks), x) }
	if err := autodiff.Check(shared, slices.Concat(j.theta, total), tol); err != nil {
		return fmt.Errorf("mpec: the shared constraints or Objective: %w", err)
	}
	return nil
}

// A checker presents an Evaluator's methods as autodiff primitives of one vector,
// θ followed by the rest, whose directions each move one element.
type checker struct {
	Problem
	evaluator Evaluator
	block     int
}

func (c *checker) constraints(x *autodiff.Matrix) *autodiff.Matrix {
	theta, y := x.Value()[:c.Params], x.Value()[c.Params:]
	n := len(y)
	z, columns := x.Tape().Zeros(n, 1), make([]float64, (c.Params+n)*n)
	c.evaluator.Constraints(z.Value(), c.block, theta, y)
	if x.Tape().Directions() > 0 {
		c.evaluator.Jacobian(columns[c.Params*n:], columns[:c.Params*n])
	}
	for d := range x.Tape().Directions() {
		copy(z.Seed(d), columns[slices.Index(x.Tangent(d), 1)*n:])
	}
	return z
}

func (c *checker) sums(x *autodiff.Matrix) *autodiff.Matrix {
	y := x.Value()[c.Params:]
	c.evaluator.Constraints(make([]float64, len(y)), c.block, x.Value()[:c.Params], y)
	return c.directional(x, c.Sums, c.evaluator.Sums)
}

// checkSumsGradient holds a ReverseEvaluator against the directions of its Sums, which have been checked.
func (c *checker) checkSumsGradient(point []float64, tol float64) error {
	reverse, ok := c.evaluator.(ReverseEvaluator)
	if !ok {
		return nil
	}
	weights, gradient := make([]float64, c.Sums), make([]float64, len(point)-c.Params)
	for k := range weights {
		weights[k] = math.Cos(float64(k))
	}
	jacobian := make([]float64, len(point)*c.Sums)
	new(autodiff.Tape).Jacobian(jacobian, c.sums, point) // which leaves the evaluator at the point
	if !reverse.SumsGradient(gradient, weights) {
		return nil
	}
	for j, got := range gradient {
		want := floats.Dot(weights, jacobian[(c.Params+j)*c.Sums:][:c.Sums])
		if !(math.Abs(got-want) <= tol*max(1, math.Abs(want))) {
			return fmt.Errorf("%w: in input %d it is %g against %g", autodiff.ErrMismatch, c.Params+j, got, want)
		}
	}
	return nil
}

func (c *checker) objective(x *autodiff.Matrix) *autodiff.Matrix {
	return c.directional(x, max(1, c.Residuals), func(dst []float64, params []int, moves []float64) {
		c.evaluator.Objective(dst, x.Value()[:c.Params], x.Value()[c.Params:], params, moves)
	})
}

// A directionalFunc is an Evaluator's Sums or Objective at one point.
type directionalFunc func(dst []float64, params []int, moves []float64)

func (c *checker) directional(x *autodiff.Matrix, n int, f directionalFunc) *autodiff.Matrix {
	var params []int
	var moves []float64
	for d := range x.Tape().Directions() {
		params = append(params, slices.Index(x.Tangent(d)[:c.Params], 1))
		moves = append(moves, x.Tangent(d)[c.Params:]...)
	}
	dst := make([]float64, (len(params)+1)*n)
	f(dst, params, moves)
	z := x.Tape().Const(n, 1, dst[:n])
	for d := range params {
		copy(z.Seed(d), dst[(d+1)*n:])
	}
	return z
}
