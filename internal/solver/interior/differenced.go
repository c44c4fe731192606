package interior

import (
	"context"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/sparse"
)

// differenced is the Source of a hand-written Evaluator, which has first derivatives
// only. They are dense and exact, and the Hessians come from their differences.
type differenced struct {
	threads   []differencer
	jacobians []sparse.Triplets // of each part; every entry, column after column
	hessians  []sparse.Triplets
}

// A differencer is one thread's evaluator and memory.
type differencer struct {
	*sweep.Problem
	sweep.Evaluator
	ctx           context.Context
	lu            sparse.LU
	columns       []float64 // a Jacobian
	c, a, b       []float64
	params        []int
	moves, values []float64
	moved         []float64
}

// MostEntries bounds the dense Jacobians. An entry takes about 150 bytes by the time it is factored.
const MostEntries = 20e6

// DenseEntries counts the entries in the Jacobians of the blocks' constraints and sums.
func DenseEntries(p *sweep.Problem) (entries float64) {
	for _, n := range p.Blocks {
		entries += float64(n+p.Params) * float64(n+p.Sums)
	}
	return entries
}

// Difference returns the Program of a problem's own evaluators, one for each thread.
func Difference(ctx context.Context, p *sweep.Problem, evaluators []sweep.Evaluator) (Program, error) {
	if len(p.Blocks) == 0 || p.Sums == 0 {
		return Program{}, sweep.Invalid("a hand-written Evaluator needs blocks and sums; write this problem with Functions")
	}
	if entries := DenseEntries(p); entries > MostEntries {
		return Program{}, sweep.Invalid("a hand-written Evaluator's Jacobians are dense, and FullSpace holds at most "+
			"%.0g entries, not %.2g; write the problem with Functions, which finds their sparsity", MostEntries, entries)
	}
	parts := len(p.Blocks) + 1
	d := &differenced{jacobians: make([]sparse.Triplets, parts), hessians: make([]sparse.Triplets, parts)}
	for _, e := range evaluators {
		d.threads = append(d.threads, differencer{Problem: p, Evaluator: e, ctx: ctx})
	}
	rows := make([]Rows, parts)
	for t, n := range p.Blocks {
		rows[t].Equalities = n
	}
	return Program{p, rows, d}, nil
}

func (d *differenced) Values(thread, part int, dst, x []float64) {
	w := &d.threads[thread]
	theta, rest := x[:w.Params], x[w.Params:]
	if part < len(w.Blocks) {
		w.Constraints(dst[:len(rest)], part, theta, rest)
		w.Evaluator.Sums(dst[len(rest):], nil, nil)
		return
	}
	w.values = sweep.Resize(w.values, w.Outputs())
	w.Objective(w.values, theta, rest, nil, nil)
	dst[0] = w.values[0]
	if w.Residuals > 0 {
		dst[0] = kernel.Dot(w.values, w.values)
	}
}

func (d *differenced) Jacobian(thread, part int, x []float64) *sparse.Triplets {
	w, jacobian := &d.threads[thread], &d.jacobians[part]
	columns := w.jacobian(part, x)
	if part == len(w.Blocks) && w.Residuals > 0 {
		gradient := make([]float64, len(x))
		kernel.MulVec(gradient, columns, w.twiceResiduals())
		columns = kernel.Dense(len(x), 1, gradient)
	}
	jacobian.Reset(columns.Cols, len(x))
	for j := range x {
		for i, value := range columns.Row(j) {
			jacobian.Add(i, j, value)
		}
	}
	return jacobian
}

func (d *differenced) Hessian(thread, part int, x, weights []float64) *sparse.Triplets {
	w, hessian := &d.threads[thread], &d.hessians[part]
	hessian.Reset(len(x), len(x))
	if part < len(w.Blocks) {
		w.blockHessian(hessian, part, x, weights, kernel.Dense(len(x), len(weights), d.jacobians[part].Value))
	} else {
		w.objectiveHessian(hessian, x, weights[0])
	}
	return hessian
}

// jacobian returns a row for each input, with the derivatives of a block's constraints
// and sums, or of the Evaluator's Objective. It holds until the next call.
func (w *differencer) jacobian(part int, x []float64) kernel.Mat {
	theta, rest := x[:w.Params], x[w.Params:]
	if part == len(w.Blocks) {
		w.columns = sweep.Resize(w.columns, len(x)*w.Outputs())
		columns := kernel.Dense(len(x), w.Outputs(), w.columns)
		w.alongEachInput(columns, 0, func(dst []float64, params []int, dsums []float64) {
			w.Objective(dst, theta, rest, params, dsums)
		})
		return columns
	}
	n, outputs := len(rest), len(rest)+w.Problem.Sums
	w.c, w.a, w.b = sweep.Resize(w.c, n), sweep.Resize(w.a, n*n), sweep.Resize(w.b, w.Params*n)
	w.Constraints(w.c, part, theta, rest)
	w.Jacobian(w.a, w.b)
	w.columns = sweep.Resize(w.columns, len(x)*outputs)
	columns := kernel.Dense(len(x), outputs, w.columns)
	for k := range theta {
		copy(columns.Row(k), w.b[k*n:(k+1)*n])
	}
	for j := range rest {
		copy(columns.Row(w.Params+j), w.a[j*n:(j+1)*n])
	}
	w.alongEachInput(columns, n, w.Evaluator.Sums)
	return columns
}

// alongEachInput fills each row of columns, from an offset on, with the derivative of f in
// one input. It leaves f's value at the start of w.values.
func (w *differencer) alongEachInput(columns kernel.Mat, offset int, f func([]float64, []int, []float64)) {
	const batch = 32
	rest, size := columns.Rows-w.Params, columns.Cols-offset
	for first := 0; first < columns.Rows && w.ctx.Err() == nil; first += batch {
		count := min(batch, columns.Rows-first)
		w.params, w.moves = w.params[:0], sweep.Resize(w.moves, count*rest)
		clear(w.moves)
		for d := range count {
			if j := first + d; j < w.Params {
				w.params = append(w.params, j)
			} else {
				w.params = append(w.params, -1)
				w.moves[d*rest+j-w.Params] = 1
			}
		}
		w.values = sweep.Resize(w.values, (count+1)*size)
		f(w.values, w.params, w.moves)
		for d := range count {
			copy(columns.Row(first + d)[offset:], w.values[(d+1)*size:])
		}
	}
}

// twiceResiduals returns the gradient of f in the residuals, after their jacobian.
func (w *differencer) twiceResiduals() []float64 {
	twice := make([]float64, w.Residuals)
	if w.ctx.Err() == nil {
		kernel.Scale(twice, 2, w.values[:w.Residuals])
	}
	return twice
}

// product writes W·v to dst, where W is the Hessian of a part's weighted outputs and
// gradient is their gradient at x. It leaves zeros if the bounds forbid a move along v.
func (w *differencer) product(dst []float64, part int, x, weights, gradient, v []float64) {
	speed := 0.0
	for j, value := range x {
		unit := 1.0
		if j < w.Params {
			unit = 1 / math.Sqrt(w.MetricAt(j, j))
		}
		speed = max(speed, math.Abs(v[j])/max(unit, math.Abs(value)))
	}
	clear(dst)
	for _, step := range []float64{1e-7 / speed, -1e-7 / speed} {
		w.moved = append(w.moved[:0], x...)
		kernel.Axpy(w.moved, step, v)
		if w.ctx.Err() == nil && w.withinBounds(w.moved[:w.Params]) {
			kernel.MulVec(dst, w.jacobian(part, w.moved), weights)
			kernel.Sub(dst, dst, gradient)
			kernel.Scale(dst, 1/step, dst)
			return
		}
	}
}

func (w *differencer) withinBounds(theta []float64) bool {
	for k, value := range theta {
		if lower, upper := w.Bounds(k); value < lower || value > upper {
			return false
		}
	}
	return true
}

func identity(rows, cols int) kernel.Mat {
	m := kernel.Dense(rows, cols, make([]float64, rows*cols))
	for j := range rows {
		m.Row(j)[j] = 1
	}
	return m
}

// products returns W·v for each row v of directions; zeros if every weight is zero.
func (w *differencer) products(part int, x, weights []float64, columns, directions kernel.Mat) kernel.Mat {
	products := kernel.Dense(directions.Rows, len(x), make([]float64, len(directions.Data)))
	if kernel.MaxAbs(weights) == 0 {
		return products
	}
	gradient := make([]float64, len(x))
	kernel.MulVec(gradient, columns, weights)
	for d := range directions.Rows {
		w.product(products.Row(d), part, x, weights, gradient, directions.Row(d))
	}
	return products
}

// addSymmetric lists the lower triangle of a square matrix that is symmetric but for errors.
func addSymmetric(dst *sparse.Triplets, m kernel.Mat) {
	for i := range m.Rows {
		for j := range i + 1 {
			dst.Add(i, j, (m.Row(i)[j]+m.Row(j)[i])/2)
		}
	}
}

// blockHessian needs a difference for each parameter, and none for the unknowns. Newton's
// step in (θ, y) depends on W only through W·Z, where Z = [I; D] holds the tangents to the
// block's constraints. With W·Z = [U; V], the matrix
//
//	[ U − V′D   V′ ]
//	[    V      0  ]
//
// has the same product with Z, so it gives the same step and the same inertia. Only the
// multipliers differ, by a term that vanishes with the violation. A block that has no
// tangents takes a difference for each input.
func (w *differencer) blockHessian(dst *sparse.Triplets, part int, x, weights []float64, columns kernel.Mat) {
	tangents, ok := w.tangents(columns)
	if !ok {
		addSymmetric(dst, w.products(part, x, weights, columns, identity(len(x), len(x))))
		return
	}
	p, products := w.Params, w.products(part, x, weights, columns, tangents)
	corner := kernel.Dense(p, p, make([]float64, p*p))
	for k := range p {
		for l := range p {
			corner.Row(k)[l] = products.Row(l)[k] - kernel.Dot(products.Row(k)[p:], tangents.Row(l)[p:])
		}
		for j := p; j < len(x); j++ {
			dst.Add(j, k, products.Row(k)[j])
		}
	}
	addSymmetric(dst, corner)
}

// tangents returns Z′, a row for each parameter, unless ∂c/∂y is all but singular.
func (w *differencer) tangents(columns kernel.Mat) (kernel.Mat, bool) {
	p, n := w.Params, columns.Rows-w.Params
	w.a = w.a[:0]
	for j := range n {
		w.a = append(w.a, columns.Row(p + j)[:n]...)
	}
	tangents := identity(p, p+n)
	if w.lu.Factor(n, w.a) != nil {
		return tangents, false
	}
	for k := range p {
		d := tangents.Row(k)[p:]
		kernel.Scale(d, -1, columns.Row(k)[:n])
		w.lu.Solve(d)
		if !(kernel.MaxAbs(d) <= 1e4*math.Sqrt(w.MetricAt(k, k))) {
			return tangents, false
		}
	}
	return tangents, true
}

// objectiveHessian takes a difference for each parameter and sum. For squares, only the
// part Σ 2r·∇²r needs them, and one difference shows when that is zero, as in most GMM.
func (w *differencer) objectiveHessian(dst *sparse.Triplets, x []float64, sigma float64) {
	part, n := len(w.Blocks), len(x)
	columns := w.jacobian(part, x)
	columns.Data = slices.Clone(columns.Data)
	if w.Residuals == 0 {
		addSymmetric(dst, w.products(part, x, []float64{sigma}, columns, identity(n, n)))
		return
	}
	weights := w.twiceResiduals()
	kernel.Scale(weights, sigma, weights)
	hessian := kernel.Dense(n, n, make([]float64, n*n))
	kernel.MulT(hessian, columns, columns, nil)
	kernel.Scale(hessian.Data, 2*sigma, hessian.Data)
	if !w.affine(x, columns) {
		kernel.Axpy(hessian.Data, 1, w.products(part, x, weights, columns, identity(n, n)).Data)
	}
	addSymmetric(dst, hessian)
}

// affine reports whether the residuals have the same Jacobian after an uneven move of every input.
func (w *differencer) affine(x []float64, columns kernel.Mat) bool {
	w.moved = append(w.moved[:0], x...)
	for j, value := range x {
		w.moved[j] += 1e-6 * max(1, math.Abs(value)) * math.Sin(float64(j+1))
		if j < w.Params {
			lower, upper := w.Bounds(j)
			w.moved[j] = min(max(w.moved[j], lower), upper)
		}
	}
	return slices.Equal(columns.Data, w.jacobian(len(w.Blocks), w.moved).Data)
}
