package mpec

import (
	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/sparse"
)

// largeBlock is the number of unknowns from which reverse mode and sparse algebra beat dense forward mode.
const largeBlock = 64

// factoring is the memory that a functionEvaluator needs to factor its blocks.
type factoring struct {
	worker            *sweep.Worker // nil outside a solve
	constraints, sums autodiff.Recording
	lu                sparse.LU
	entries           sparse.Triplets
	a, b, gradient    []float64
}

// Attach tells the evaluator whose context its long loops must watch.
func (e *functionEvaluator) Attach(w *sweep.Worker) { e.factoring.worker = w }

// Factor implements Factorer. The choice of method depends on the point alone, and
// not on what this thread has seen, so that every thread count gives the same bits.
func (e *functionEvaluator) Factor(b []float64) (sparse.Solver, error) {
	f, n, params := &e.factoring, len(e.y), len(e.theta)
	if b == nil {
		f.b = sweep.Resize(f.b, params*n)
		b = f.b
	}
	if n < largeBlock {
		f.a = sweep.Resize(f.a, n*n)
		e.Jacobian(f.a, b)
		return &f.lu, f.lu.Factor(n, f.a)
	}
	if e.looksDense() {
		return e.factorDense(b)
	}
	clear(b)
	f.entries.Reset(n, n)
	err := e.eachEntry(func(i, j int, value float64) {
		if j < params {
			b[j*n+i] = value
		} else {
			f.entries.Add(i, j-params, value)
		}
	})
	if err != nil {
		return nil, err
	}
	return &f.lu, f.lu.FactorSparse(&f.entries)
}

// looksDense samples two columns of ∂c/∂y, away from the ends, where a sparse model has its dense ones.
func (e *functionEvaluator) looksDense() bool {
	n := len(e.y)
	for _, j := range []int{3 * n / 7, 5 * n / 7} {
		entries := 0
		for _, value := range e.columns(len(e.theta)+j, 1).Tangent(0) {
			if value != 0 {
				entries++
			}
		}
		if entries < n/6 {
			return false
		}
	}
	return true
}

func (e *functionEvaluator) factorDense(b []float64) (sparse.Solver, error) {
	f, n := &e.factoring, len(e.y)
	f.a = sweep.Resize(f.a, len(e.point)*n)
	err := e.eachColumn(func(j int, column []float64) {
		dst := f.a[j*n : (j+1)*n]
		clear(dst[copy(dst, column):])
	})
	if err != nil {
		return nil, err
	}
	return &f.lu, f.lu.Factor(n, f.a[copy(b, f.a):])
}

// eachEntry visits the entries of the constraints' derivative in (θ, y) that may not be zero.
func (e *functionEvaluator) eachEntry(visit func(i, j int, value float64)) error {
	recording := &e.factoring.constraints
	recording.Record(e.constraints, e.point)
	if !recording.Traced() {
		return e.eachColumn(func(j int, column []float64) {
			for i, value := range column {
				if value != 0 {
					visit(i, j, value)
				}
			}
		})
	}
	jacobian := recording.Jacobian()
	for k, value := range jacobian.Value {
		visit(jacobian.Row[k], jacobian.Col[k], value)
	}
	return nil
}

// eachColumn finds the same derivative in forward mode. A nil column is zero.
func (e *functionEvaluator) eachColumn(visit func(j int, column []float64)) error {
	const batch = 8
	for first := 0; first < len(e.point); first += batch {
		if w := e.factoring.worker; w != nil && w.Interrupted() != nil {
			return w.Interrupted()
		}
		count := min(batch, len(e.point)-first)
		c := e.columns(first, count)
		for d := range count {
			visit(first+d, c.Tangent(d))
		}
	}
	return nil
}

// columns returns the constraints with their derivatives in count elements of (θ, y), from the first on.
func (e *functionEvaluator) columns(first, count int) *autodiff.Matrix {
	e.tape.Reset(count)
	x := e.tape.Const(len(e.point), 1, e.point)
	for d := range count {
		x.Seed(d)[first+d] = 1
	}
	return e.constraints(x)
}

// SumsGradient implements ReverseEvaluator.
func (e *functionEvaluator) SumsGradient(dst, weights []float64) bool {
	f, params := &e.factoring, len(e.theta)
	if len(dst) < largeBlock || len(dst) != len(e.y) || e.f.Sums == nil { // an embedding type may not use this one
		return false
	}
	sums := f.sums.Record(func(x *autodiff.Matrix) *autodiff.Matrix {
		return e.f.Sums(e.block, x.Rows(0, params), x.Rows(params, len(e.point)))
	}, e.point)
	if !f.sums.Traced() || len(sums) != len(weights) {
		return false
	}
	f.gradient = sweep.Resize(f.gradient, len(e.point))
	f.sums.Gradient(f.gradient, weights)
	copy(dst, f.gradient[params:])
	return true
}
