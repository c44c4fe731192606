package autodiff

import (
	"fmt"
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// MatMul returns the matrix product a·b.
func (a *Matrix) MatMul(b *Matrix) *Matrix {
	if b.cols == 1 { // dot products fill the vector registers; a product of width 1 would not
		return a.MatMulT(b.T())
	}
	requireInner(a.cols, b.rows)
	z := a.bilinear(b, a.rows, b.cols, kernel.MulAdd)
	if a.nodes != nil || b.nodes != nil {
		z.recordProduct(a, b, b.cols, 1)
	}
	return z
}

// MatMulT returns the matrix product a·b′.
func (a *Matrix) MatMulT(b *Matrix) *Matrix {
	requireInner(a.cols, b.cols)
	z := a.bilinear(b, a.rows, b.rows, func(c, a, b kernel.Mat) { kernel.MulTAdd(c, a, b, nil) })
	if a.nodes != nil || b.nodes != nil {
		z.recordProduct(a, b, 1, b.cols)
	}
	return z
}

func requireInner(left, right int) {
	if left != right {
		panic(fmt.Sprintf("autodiff: the inner sizes of a product are %d and %d", left, right))
	}
}

// bilinear applies a product, with d(ab) = da·b + a·db.
func (a *Matrix) bilinear(b *Matrix, rows, cols int, addProduct func(c, a, b kernel.Mat)) *Matrix {
	a.requireSameTape(b)
	z := a.tape.Zeros(rows, cols)
	av, bv := a.shaped(a.value), b.shaped(b.value)
	addProduct(z.shaped(z.value), av, bv)
	for d := range z.tangents {
		if da := a.tangents[d]; da != nil {
			addProduct(z.shaped(z.accumulator(d)), a.shaped(da), bv)
		}
		if db := b.tangents[d]; db != nil {
			addProduct(z.shaped(z.accumulator(d)), av, b.shaped(db))
		}
	}
	return z
}

// Solve returns x such that a·x = b, from one factorization of the square matrix
// a, with dx = a⁻¹(db − da·x). If a is singular, x is NaN.
func (a *Matrix) Solve(b *Matrix) *Matrix {
	a.requireSameTape(b)
	requireInner(a.rows, a.cols)
	requireInner(a.cols, b.rows)
	factor, pivots := a.shaped(a.tape.buffer(len(a.value))), a.tape.ints.take(a.rows)
	copy(factor.Data, a.value)
	if !kernel.LU(factor, pivots) {
		return b.Scale(math.NaN())
	}
	bt := b.T() // the kernel solves for rows
	x := bt.like()
	copy(x.value, bt.value)
	kernel.LUSolve(factor, pivots, x.shaped(x.value))
	for d := range x.tangents {
		if da := a.tangents[d]; da != nil {
			kernel.MulT(x.shaped(x.grow(d)), x.shaped(x.value), a.shaped(da), nil)
			kernel.Scale(x.tangents[d], -1, x.tangents[d])
		}
		if db := bt.tangents[d]; db != nil {
			kernel.Axpy(x.accumulator(d), 1, db)
		}
		if dx := x.tangents[d]; dx != nil {
			kernel.LUSolve(factor, pivots, x.shaped(dx))
		}
	}
	if a.nodes != nil || b.nodes != nil {
		x.recordSolve(a, bt, factor, pivots)
	}
	return x.T()
}

// Softmax reads each column of v as one agent's utilities and returns the logit
// choice probabilities, with the row of log Σ exp v. Neither overflows.
func (v *Matrix) Softmax() (probabilities, logSum *Matrix) {
	p, logSum := v.like(), v.tape.unset(1, v.cols)
	copy(p.value, v.value)
	kernel.Softmax(p.shaped(p.value), nil, logSum.value)
	// d logSum = Σ p·dv and dp = p·(dv − d logSum).
	for d, dv := range v.tangents {
		if dv == nil {
			continue
		}
		mean, dp := logSum.Seed(d), p.shaped(p.grow(d))
		shares, change := p.shaped(p.value), v.shaped(dv)
		for j := range v.rows {
			kernel.AddTimes(mean, shares.Row(j), change.Row(j))
		}
		for j := range v.rows {
			kernel.Sub(dp.Row(j), change.Row(j), mean)
		}
		kernel.Times(dp.Data, dp.Data, p.value)
	}
	if v.nodes != nil {
		recordSoftmax(p, logSum, v)
	}
	return p, logSum
}
