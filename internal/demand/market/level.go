package market

import "github.com/blpmpec/blpmpec/internal/num/kernel"

// tinyOutside is the outside share below which a plain solve would lose more than four digits.
const tinyOutside = 1e-4

// solveKeepingLevel is Solve for a market that nearly everyone buys in. Raising every δ alike then
// hardly moves the shares, so A⁻¹ gets that part of x only to about ε/s₀. But the outside share's own
// equation, which is the sum of the others, has no cancellation, and gives the level in full:
//
//	Σⱼ xⱼ·Σᵢ wᵢPⱼᵢP₀ᵢ = s₀·s′u/Σw.
func (f *shareSolver) solveKeepingLevel(rhs []float64) {
	e := f.equations
	vectors := kernel.Dense(len(rhs)/e.P.Rows, e.P.Rows, rhs)
	targets := resize(&f.levels, vectors.Rows)
	kernel.MulVec(targets, vectors, e.Shares)
	kernel.Scale(targets, e.OutsideShare/e.Agents.Mass, targets)
	f.eachVector(rhs, e.fromResidual)
	f.solveShares(rhs, f.tol)
	toOutside := e.toOutside()
	for k, target := range targets {
		x := vectors.Row(k)
		kernel.Shift(x, (target-kernel.Dot(toOutside, x))/kernel.Sum(toOutside), x)
	}
}
