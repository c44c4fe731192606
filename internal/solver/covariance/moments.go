package covariance

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// checkMoments returns the covariance of the moments: the one given, if it is sound, or else the blocks'.
func (e Estimate) checkMoments(ctx context.Context, moments mat.Symmetric) (mat.Symmetric, error) {
	p := e.Problem
	want, of := p.Sums, "sums"
	if p.Sums == 0 {
		want, of = p.Residuals, "residuals"
	}
	if dense, ok := moments.(*mat.SymDense); ok && dense == nil {
		moments = nil
	}
	switch {
	case want == 0:
		return nil, sweep.Invalid("the problem shows no moments; state them as Sums, or as Residuals")
	case moments == nil && (len(p.Blocks) <= p.Params || p.Sums == 0):
		return nil, sweep.Invalid("%d blocks are too few to estimate a covariance for %d parameters; give that of the %s",
			len(p.Blocks), p.Params, of)
	case moments == nil:
		return e.acrossBlocks(ctx)
	case moments.SymmetricDim() != want:
		return nil, sweep.Invalid("the covariance has order %d, but there are %d %s", moments.SymmetricDim(), want, of)
	}
	for i := range want {
		for j := range i + 1 {
			limit := (1 + 1e-8) * math.Sqrt(moments.At(i, i)) * math.Sqrt(moments.At(j, j))
			if value := moments.At(i, j); !(math.Abs(value) <= limit) || math.IsInf(value, 0) {
				return nil, sweep.Invalid("no covariance of the %s can have %g in row %d and column %d", of, value, i, j)
			}
		}
	}
	return moments, nil
}

// acrossBlocks returns Σ (mₜ − m̄)(mₜ − m̄)′.
func (e Estimate) acrossBlocks(ctx context.Context) (mat.Symmetric, error) {
	blocks, y := e.Problem.Blocks, e.Result.Y
	terms := mat.NewDense(len(blocks), e.Problem.Sums, nil)
	for t, n := range blocks {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		e.Blocks.sums(terms.RawRowView(t), t, e.Result.Theta, y[:n])
		y = y[n:]
	}
	var moments mat.SymDense
	stat.CovarianceMatrix(&moments, terms, nil)
	moments.ScaleSym(float64(len(blocks)-1), &moments)
	return &moments, nil
}

func (e Estimate) sharedPoint() []float64 { return slices.Concat(e.Result.Theta, e.Result.Sums) }

// slopes returns the derivatives of the residuals, or of f, with a row for each entry of x = (θ, s).
func (e Estimate) slopes(x []float64) *mat.Dense {
	p := e.Problem
	params, moves := slices.Repeat([]int{-1}, len(x)), make([]float64, len(x)*p.Sums)
	for j := range p.Params {
		params[j] = j
	}
	for i := range p.Sums {
		moves[(p.Params+i)*p.Sums+i] = 1
	}
	values := make([]float64, (len(x)+1)*p.Outputs())
	e.Objective(values, x[:p.Params], x[p.Params:], params, moves)
	return mat.NewDense(len(x), p.Outputs(), values[p.Outputs():])
}

// gaussNewton returns f's Hessian in (θ, s), less the residuals' own curvature. For a general f, it comes
// from differences of the gradient, which are exact for a quadratic form in the moments.
func (e Estimate) gaussNewton(moments mat.Symmetric) *mat.Dense {
	p, x := e.Problem, e.sharedPoint()
	hessian := mat.NewDense(len(x), len(x), nil)
	if p.Residuals > 0 {
		slopes := e.slopes(x)
		hessian.Mul(slopes, slopes.T())
		hessian.Scale(2, hessian)
		return hessian
	}
	gradient := func() ([]float64, error) { return e.slopes(x).RawMatrix().Data, nil }
	for j := range x {
		var scale float64
		if j < p.Params {
			scale = 1 / math.Sqrt(p.MetricAt(j, j))
		} else {
			scale = math.Sqrt(moments.At(j-p.Params, j-p.Params))
		}
		step := 1e-5 * max(scale, math.Abs(x[j]), 1e-8)
		_ = difference(hessian.RawRowView(j), p, x, j, step, gradient) // gradient cannot fail
	}
	return hessian
}
