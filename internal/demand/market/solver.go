package market

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/sparse"
)

// A shareSolver solves with ∂c/∂δ = T·A, where T is toResidual and A = ∂s/∂δ. Both are symmetric.
// It factors A itself, or a smaller matrix if A is diagonal plus low rank, as it is when products
// outnumber agents. Where either would be large, it iterates and factors nothing.
type shareSolver struct {
	equations *Equations
	factor    kernel.Mat
	pivots    []int // used if the factor is LU, not Cholesky
	definite  bool
	work      []float64
	levels    []float64

	lowRank          bool
	basis, projected kernel.Mat
	scale, signs     []float64

	factored  bool
	tol       float64 // of conjugate gradients in Solve
	conjugate conjugate
}

// Factor returns the solver of ∂c/∂δ at the state, for about the given number of right-hand sides.
func (e *Equations) Factor(vectors int) (sparse.Solver, error) {
	return e.factor(vectors, conjugateTol)
}

// FactorForStep returns a solver whose Solve is only as exact as a Newton step from the state needs. The step
// leaves a violation of about the square of the present one, or else rounding, and the solve adds less than that.
// SolveTrans stays exact.
func (e *Equations) FactorForStep() (sparse.Solver, error) {
	c := resize(&e.products[0], e.P.Rows)
	e.Residual(c)
	violation := kernel.MaxAbs(c)
	return e.factor(1, min(roughTol, max(violation/100, 1e-16/violation)))
}

func (e *Equations) factor(vectors int, tol float64) (sparse.Solver, error) {
	f := &e.solver
	f.equations, f.factored, f.tol = e, false, tol
	f.lowRank = e.hasLowRank()
	if !e.iterates(vectors, tol) && !f.factorize() {
		return nil, sparse.ErrSingular
	}
	return f, nil
}

// hasLowRank reports whether Woodbury's matrix is the smaller one to factor.
func (m *Market) hasLowRank() bool {
	return m.Simple() && 4*len(m.Agents.Weights)*(1+len(m.Nests)) < 3*m.X.Rows
}

// iterates reports whether conjugate gradients should cost less than factoring.
// The unit of cost is a product of the probabilities with one vector among many.
func (m *Market) iterates(vectors int, tol float64) bool {
	if !m.Simple() || m.Agents.Signed {
		return false
	}
	products, agents, nests := float64(m.X.Rows), float64(len(m.Agents.Weights)), float64(len(m.Nests))
	order, forming := products, products/2
	if nests > 0 {
		forming += products / nests
	}
	if m.hasLowRank() {
		order = agents * (1 + nests)
		forming = order * order / (2 * agents)
	}
	factoring := order * order * order / (4 * products * agents)
	// A product with fewer than five vectors takes as long as one with five, since it waits on memory.
	round := 2.5*float64(max(vectors, 5)) + 20*float64(vectors*vectors)/agents
	return round*conjugateRounds(vectors, tol) < forming+factoring
}

// SolverSize returns about how many numbers Factor's solver holds. Should conjugate gradients
// give up, which is rare, it takes those of a factor as well.
func (m *Market) SolverSize(vectors int) float64 {
	products, agents := float64(m.X.Rows), float64(len(m.Agents.Weights))
	switch rank := agents * float64(1+len(m.Nests)); {
	case m.iterates(vectors, conjugateTol):
		return float64(vectors) * (2*products*float64(roundLimit(vectors, conjugateTol)+2) + rank)
	case m.hasLowRank():
		return rank * (products + rank)
	}
	return products * products
}

// factorize reports whether A is invertible.
func (f *shareSolver) factorize() bool {
	// Cholesky's accuracy does not depend on the scale of rows, so tiny shares need no care.
	f.build()
	f.definite = !f.equations.Agents.Signed && kernel.Cholesky(f.factor)
	f.factored = f.definite
	if !f.factored {
		f.build()
		f.pivots = slices.Grow(f.pivots[:0], f.factor.Rows)[:f.factor.Rows]
		f.factored = kernel.LU(f.factor, f.pivots)
	}
	return f.factored
}

// build fills the matrix to factor. In the low-rank form, A = Λ − U·Ω·U′ with
// Λ = diag(κs), U = [P, q of each nest] and Ω = diag(w, κρ·w·Pₕ). For Ũ = Λ^−½·U·|Ω|^½
// and S = sign(Ω), Woodbury's identity is
//
//	A⁻¹ = Λ^−½·(I + Ũ·(S − Ũ′Ũ)⁻¹·Ũ′)·Λ^−½.
func (f *shareSolver) build() {
	e := f.equations
	if !f.lowRank {
		e.shareJacobian(reshape(&f.factor, e.P.Rows, e.P.Rows))
		return
	}
	f.buildBasis()
	e.Team.TGram(reshape(&f.factor, f.basis.Cols, f.basis.Cols), f.basis)
	kernel.Scale(f.factor.Data, -1, f.factor.Data)
	for i := range f.factor.Rows {
		f.factor.Row(i)[i] += f.signs[i%len(f.signs)]
	}
}

func (f *shareSolver) buildBasis() {
	e := f.equations
	agents := e.P.Cols
	roots, nestRoots := resize(&e.agents[0], agents), resize(&e.agents[1], agents)
	resize(&f.signs, agents)
	for i, w := range e.Agents.Weights {
		roots[i], f.signs[i] = math.Sqrt(math.Abs(w)), math.Copysign(1, w)
	}
	resize(&f.scale, e.P.Rows)
	reshape(&f.basis, e.P.Rows, agents*(1+len(e.Nests)))
	if e.Nests != nil {
		clear(f.basis.Data)
	}
	for h := range e.groups() {
		first, last, rho := e.group(h)
		for i := 0; rho != 0 && i < agents; i++ {
			nestRoots[i] = roots[i] * math.Sqrt(rho/(1-rho)*e.nestP.Row(h)[i])
		}
		for j := first; j < last; j++ {
			row := f.basis.Row(j)
			kernel.Times(row[:agents], e.P.Row(j), roots)
			if rho != 0 {
				kernel.Times(row[(h+1)*agents:(h+2)*agents], e.within.Row(j), nestRoots)
			}
			f.scale[j] = math.Sqrt((1 - rho) / e.Shares[j])
			kernel.Scale(row, f.scale[j], row)
		}
	}
}

// Solve implements sparse.Solver.
func (f *shareSolver) Solve(rhs []float64) {
	if f.equations.OutsideShare < tinyOutside*f.equations.Agents.Mass {
		f.solveKeepingLevel(rhs)
		return
	}
	f.eachVector(rhs, f.equations.fromResidual)
	f.solveShares(rhs, f.tol)
}

// SolveTrans implements sparse.Solver.
func (f *shareSolver) SolveTrans(rhs []float64) {
	f.solveShares(rhs, conjugateTol)
	f.eachVector(rhs, f.equations.fromResidual)
}

func (f *shareSolver) eachVector(rhs []float64, apply func([]float64)) {
	for n := f.equations.P.Rows; len(rhs) > 0; rhs = rhs[n:] {
		apply(rhs[:n])
	}
}

// solveShares applies A⁻¹.
func (f *shareSolver) solveShares(rhs []float64, tol float64) {
	n := f.equations.P.Rows
	vectors := kernel.Dense(len(rhs)/n, n, rhs)
	switch {
	case !f.factored && f.iterate(vectors, tol):
	case !f.factored && !f.factorize():
		kernel.Scale(rhs, math.NaN(), rhs)
	case f.lowRank:
		f.solveLowRank(vectors)
	default:
		f.solveFactor(vectors)
	}
}

func (f *shareSolver) iterate(vectors kernel.Mat, tol float64) bool {
	return vectors.Rows == 0 || f.conjugate.solve(f.equations, vectors, tol, roundLimit(vectors.Rows, tol))
}

func (f *shareSolver) solveLowRank(vectors kernel.Mat) {
	rescale := func(v []float64) { kernel.Times(v, v, f.scale) }
	f.eachVector(vectors.Data, rescale)
	f.equations.Team.Mul(reshape(&f.projected, vectors.Rows, f.basis.Cols), vectors, f.basis)
	f.solveFactor(f.projected)
	kernel.MulTAdd(vectors, f.projected, f.basis, nil)
	f.eachVector(vectors.Data, rescale)
}

func (f *shareSolver) solveFactor(vectors kernel.Mat) {
	if f.definite {
		kernel.CholeskySolve(f.factor, vectors, resize(&f.work, kernel.SolveWork(vectors.Cols, vectors.Rows)))
	} else {
		kernel.LUSolve(f.factor, f.pivots, vectors)
	}
}
