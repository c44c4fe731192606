package market

import "github.com/blpmpec/blpmpec/internal/num/kernel"

// Reevaluate writes c at another δ, for the price of two matrix-vector products.
func (e *Equations) Reevaluate(c, delta []float64) {
	shares, outside := e.sharesAt(delta)
	e.residual(c, shares, outside)
}

// Contract writes the step of BLP's contraction at δ, log(s/S), damped by 1 − ρ as
// Grigolon and Verboven require with nests.
func (e *Equations) Contract(residual, delta []float64) {
	shares, _ := e.sharesAt(delta)
	kernel.Divide(residual, shares, e.Observed.Shares)
	kernel.Log(residual, residual)
	for _, nest := range e.InnerNests() {
		run := residual[nest.First:nest.Last]
		kernel.Scale(run, 1-e.Theta[nest.Param], run)
	}
}

// sharesAt is the exp(δ) form of the shares. The state's probabilities stand for
// exp(V), and product j's are multiplied by zⱼ = exp(δⱼ − the state's δⱼ):
//
//	sⱼ = zⱼ·Σᵢ wᵢPⱼᵢ/(P₀ᵢ + Σₖ zₖPₖᵢ).
func (e *Equations) sharesAt(delta []float64) (shares []float64, outside float64) {
	if e.choices != nil {
		return e.trialShares(delta)
	}
	z, shares := resize(&e.products[1], len(delta)), resize(&e.products[2], len(delta))
	weights := resize(&e.agents[0], e.P.Cols)
	kernel.Sub(z, delta, e.Delta)
	if e.Nests == nil {
		kernel.Exp(z, z)
		e.Team.TMulVec(weights, e.P, z)
		kernel.Add(weights, weights, e.Outside)
		kernel.Divide(weights, e.Agents.Weights, weights)
		e.Team.MulVec(shares, e.P, weights)
	} else {
		e.nestedSharesAt(shares, weights, z)
	}
	kernel.Times(shares, shares, z)
	return shares, kernel.Dot(weights, e.Outside)
}

// nestedSharesAt does the same within each nest, on z = exp(Δδ/(1−ρ)). A nest whose
// Σ zq is m has its weight multiplied by m^(1−ρ).
func (e *Equations) nestedSharesAt(shares, weights, z []float64) {
	factors, sums := reshape(&e.operands, len(e.Nests), e.P.Cols), resize(&e.agents[1], e.P.Cols)
	copy(weights, e.Outside)
	for h, nest := range e.Nests {
		rho, run, factor := e.Theta[nest.Param], z[nest.First:nest.Last], factors.Row(h)
		kernel.Scale(run, 1/(1-rho), run)
		kernel.Exp(run, run)
		e.Team.TMulVec(sums, rows(e.within, nest.First, nest.Last), run)
		kernel.Log(factor, sums)
		kernel.Scale(factor, -rho, factor)
		kernel.Exp(factor, factor)
		kernel.Times(factor, factor, e.nestP.Row(h))
		kernel.AddTimes(weights, factor, sums)
	}
	kernel.Divide(weights, e.Agents.Weights, weights)
	for h, nest := range e.Nests {
		kernel.Times(factors.Row(h), factors.Row(h), weights)
		e.Team.MulVec(shares[nest.First:nest.Last], rows(e.within, nest.First, nest.Last), factors.Row(h))
	}
}
