package covariance

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
	"github.com/blpmpec/blpmpec/sparse"
)

// A system is the matrix K. Its rows and columns are numbered
//
//	θ, y | the sums | the links | the constraints
//
// A variable that a bound holds has only a 1, on the diagonal.
type system struct {
	problem     *sweep.Problem
	result      *trust.Result
	held        []bool // of θ and y
	constraints int
	matrix      sparse.Triplets
}

func newSystem(p *sweep.Problem, result *trust.Result) *system {
	k := &system{problem: p, result: result}
	gradient := slices.Concat(result.Gradient, result.GradientY)
	for j, x := range slices.Concat(result.Theta, result.Y) {
		lower, upper := p.Bounds(j)
		room := min(x-lower, upper-x)
		k.held = append(k.held, room <= 0 || result.GradientY != nil && binds(room/k.unit(j), gradient[j]*k.unit(j)))
		if k.held[j] {
			k.matrix.Add(j, j, 1)
		}
	}
	for i := range p.Sums {
		k.add(k.link(i), k.sum(i), -1)
	}
	return k
}

// binds judges an inequality after an interior-point method, which leaves a little room in
// all of them. The product of room and multiplier is tiny, and the smaller factor counts as zero.
func binds(room, multiplier float64) bool { return room <= min(1e-4, math.Abs(multiplier)) }

// unit returns the scale of entry j of (θ, y).
func (k *system) unit(j int) float64 {
	if j >= k.problem.Params {
		return max(1, math.Abs(k.result.Y[j-k.problem.Params]))
	}
	return max(1/math.Sqrt(k.problem.MetricAt(j, j)), math.Abs(k.result.Theta[j]))
}

func (k *system) sum(i int) int { return k.problem.Params + len(k.result.Y) + i }

func (k *system) link(i int) int { return k.sum(k.problem.Sums + i) }

func (k *system) newConstraint() int {
	k.constraints++
	return k.link(k.problem.Sums + k.constraints - 1)
}

func (k *system) free(j int) bool { return j >= len(k.held) || !k.held[j] }

// add gives K an entry and its mirror image.
func (k *system) add(i, j int, value float64) {
	if k.free(i) && k.free(j) {
		k.matrix.Add(i, j, value)
	}
}

// addShared adds a Hessian in θ, or in θ and the sums, that is symmetric but for errors.
func (k *system) addShared(hessian *mat.Dense) {
	number := func(j int) int {
		if j < k.problem.Params {
			return j
		}
		return k.sum(j - k.problem.Params)
	}
	n, _ := hessian.Dims()
	for i := range n {
		for j := range i + 1 {
			k.add(number(i), number(j), (hessian.At(i, j)+hessian.At(j, i))/2)
		}
	}
}

// invert returns the rows of K⁻¹ for θ, in the columns for θ and in those for the links.
func (k *system) invert(ctx context.Context) (inverse, response *mat.Dense, err error) {
	params, sums := k.problem.Params, k.problem.Sums
	size := k.link(sums + k.constraints)
	k.matrix.Rows, k.matrix.Cols = size, size
	if !(kernel.MaxAbs(k.matrix.Value) <= math.MaxFloat64) {
		return nil, nil, fmt.Errorf("%w, or a second derivative is not", sweep.ErrUndefined)
	}
	var ldl sparse.LDL
	err = ldl.Factor(&k.matrix)
	if _, negative, _ := ldl.Inertia(); err != nil || negative != sums+k.constraints {
		return nil, nil, fmt.Errorf("%w: along some direction the objective does not curve up, or the constraints "+
			"repeat each other; fix or drop the parameters that the data do not identify", ErrUnidentified)
	}
	inverse, response = mat.NewDense(params, params, nil), new(mat.Dense)
	if sums > 0 {
		response.ReuseAs(params, sums)
	}
	for i := range params {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		if k.held[i] {
			continue
		}
		row := k.solveFor(i, &ldl)
		inverse.SetRow(i, row[:params])
		if sums > 0 {
			response.SetRow(i, row[k.link(0):k.link(sums)])
		}
	}
	return inverse, response, nil
}

// solveFor returns column i of K⁻¹, after a step of iterative refinement.
func (k *system) solveFor(i int, ldl *sparse.LDL) []float64 {
	x, residual := make([]float64, k.matrix.Rows), make([]float64, k.matrix.Rows)
	x[i], residual[i] = 1, 1
	ldl.Solve(x)
	for e, value := range k.matrix.Value {
		row, col := k.matrix.Row[e], k.matrix.Col[e]
		residual[row] -= value * x[col]
		if row != col {
			residual[col] -= value * x[row]
		}
	}
	ldl.Solve(residual)
	kernel.Add(x, x, residual)
	return x
}

// difference writes the slope of a vector function of x[j] to dst, by a central
// difference that is cut short at a parameter's bounds. It leaves x as it was.
func difference(dst []float64, p *sweep.Problem, x []float64, j int, step float64, f func() ([]float64, error)) error {
	at := x[j]
	defer func() { x[j] = at }()
	from, to := at-step, at+step
	if j < p.Params {
		lower, upper := p.Bounds(j)
		from, to = max(from, lower), min(to, upper)
	}
	clear(dst)
	if from == to {
		return nil
	}
	for side, end := range []float64{from, to} {
		x[j] = end
		values, err := f()
		if err != nil {
			return err
		}
		kernel.Axpy(dst, float64(2*side-1), values)
	}
	kernel.Scale(dst, 1/(to-from), dst)
	return nil
}
