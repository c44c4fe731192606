package interior

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/sparse"
)

// kkt is an arrow's Newton system. Through the sums s = Σ mₜ, the objective and the
// shared constraints tie every block to every other: with M = ∂s/∂x, the Hessian has
// a dense term M′·Wₛₛ·M. So the step in s is kept as an unknown, defined by rows of its own:
//
//	[ W + P   J′   Wₓₛ   M′ ] [ Δx ]
//	[   J    −Q    Jₛ    0  ] [ Δλ ]
//	[  Wₛₓ    Jₛ′  Wₛₛ   −I ] [ Δs ]
//	[   M     0    −I    0  ] [ Δν ]
//
// Blocks now meet only in the few rows of θ, s, ν and the shared constraints. That is
// an arrow, which a sparse LDL′ eliminates block by block, in linear time. A block that
// is singular by itself just passes its bad pivots on to the shared rows.
type kkt struct {
	matrix   sparse.Triplets // starts with the diagonal of P and Q
	ldl      sparse.LDL
	links    int // rows that define sums; none if only f reads them, and linearly
	rhs      []float64
	solution []float64
	residual []float64
	size     []float64 // of the terms in each row of the residual
}

func (a *arrow) assemble() {
	a.links = 0
	if a.needsLinks() {
		a.links = a.Sums
	}
	size := a.n + a.m + 2*a.links
	a.matrix.Reset(size, size)
	for i := range a.n + a.m {
		a.matrix.Add(i, i, 0)
	}
	for k := range a.links {
		a.matrix.Add(a.n+a.m+a.links+k, a.n+a.m+k, -1)
	}
	for t := range a.parts {
		p := &a.parts[t]
		for e, value := range p.hessian.Value {
			if !(math.Abs(value) <= math.MaxFloat64) { // as that of x^1.5 at 0; the line search makes up for it
				value = 0
			}
			a.addEntry(a.column(p, p.hessian.Row[e]), a.column(p, p.hessian.Col[e]), value)
		}
		for e, value := range p.jacobian.Value {
			if i := p.jacobian.Row[e]; i < p.total() || p != a.shared && a.links > 0 {
				a.addEntry(a.row(p, i), a.column(p, p.jacobian.Col[e]), value)
			}
		}
	}
}

func (a *arrow) addEntry(i, j int, value float64) {
	if scale := a.scale[i] * a.scale[j]; scale != 0 {
		a.matrix.Add(i, j, scale*value)
	}
}

// needsLinks reports whether the sums enter the shared part's Hessian or constraints.
func (a *arrow) needsLinks() bool {
	p := a.shared
	for e, j := range p.jacobian.Col {
		if j >= a.Params && p.jacobian.Row[e] < p.total() {
			return true
		}
	}
	isSum := func(j int) bool { return j >= a.Params }
	return slices.ContainsFunc(p.hessian.Row, isSum) || slices.ContainsFunc(p.hessian.Col, isSum)
}

func (a *arrow) factor(primal, dual []float64) inertia {
	if a.ctx.Err() != nil {
		return singular
	}
	for j, value := range primal {
		if a.scale[j] == 0 {
			value = 1
		}
		a.matrix.Value[j] = value
	}
	kernel.Scale(a.matrix.Value[a.n:a.n+a.m], -1, dual)
	err := a.ldl.Factor(&a.matrix)
	_, negative, _ := a.ldl.Inertia()
	switch want := a.m + a.links; {
	case negative > want:
		return indefinite
	case err != nil || negative < want:
		return singular
	}
	return convex
}

// solve refines its solution for as long as that pays.
func (a *arrow) solve(primal, dual []float64) bool {
	const enough, tolerable = 1e-13, 1e-7
	a.rhs = append(append(a.rhs[:0], primal...), dual...)
	a.rhs = append(a.rhs, make([]float64, 2*a.links)...)
	a.solution = append(a.solution[:0], a.rhs...)
	a.ldl.Solve(a.solution)
	gap, before := a.backwardError(), math.Inf(1)
	for tries := 0; tries < 8 && gap > enough && gap < before/2; tries++ {
		a.ldl.Solve(a.residual)
		kernel.Axpy(a.solution, 1, a.residual)
		before, gap = gap, a.backwardError()
	}
	copy(dual, a.solution[copy(primal, a.solution):])
	return gap <= tolerable
}

// backwardError sets the residual, and returns its size beside that of the terms in it.
// A row of tiny terms is measured against the right-hand side as a whole. Terms far
// above the right-hand side do not count in full, since they betray a singular matrix.
func (k *kkt) backwardError() float64 {
	k.residual = append(k.residual[:0], k.rhs...)
	k.size = append(k.size[:0], make([]float64, len(k.rhs))...)
	for e, value := range k.matrix.Value {
		i, j := k.matrix.Row[e], k.matrix.Col[e]
		term := value * k.solution[j]
		k.residual[i] -= term
		k.size[i] += math.Abs(term)
		if i != j {
			term = value * k.solution[i]
			k.residual[j] -= term
			k.size[j] += math.Abs(term)
		}
	}
	worst, whole := 0.0, kernel.MaxAbs(k.rhs)+1e-300
	for i, residual := range k.residual {
		worst = max(worst, math.Abs(residual)/(whole+min(k.size[i], 1e6*whole)))
	}
	return worst
}
