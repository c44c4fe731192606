package market

import "github.com/blpmpec/blpmpec/autodiff"

// Incentives are the derivatives of each product's owner's profit, per unit of
// market size, when every price in the market responds. Rows are products.
//
// Firm f earns π = Σ ηₗsₗ over its products, at prices that solve the conditions F = 0
// of Pricing. With the adjoint λ from (∂F/∂p)′λ = ∂π/∂p, the total derivative of π in
// anything is the partial derivative of π − λ′F, with prices held still. One
// factorization serves the adjoints of all firms.
type Incentives struct {
	Utility *autodiff.Matrix // in Vⱼᵢ, products × agents
	Slope   *autodiff.Matrix // in aⱼᵢ = ∂Vⱼᵢ/∂pⱼ, products × agents
	Margin  *autodiff.Matrix // in ηⱼ, and so in −cⱼ; a column
}

// Incentives works without nests or profit weights. slope and curvature are the first
// and second derivatives of utility in price; curvature may be nil. See solveDamped
// for damping.
//
// With Rⱼᵢ the margin that j's owner expects from agent i, Q = wPa, T = η − R and
// H = wP + QT, the conditions are Fₘ = Σᵢ Hₘᵢ. Writing G = H − QR, and O for "same owner",
//
//	∂Fₘ/∂Vⱼᵢ = [m = j]·Hⱼᵢ − Pⱼᵢ·(Gₘᵢ + Oₘⱼ·ηⱼ·Qₘᵢ)     ∂π/∂Vⱼᵢ = wᵢPⱼᵢ·([j ∈ f]·ηⱼ − R_fᵢ)
//	∂Fₘ/∂ηⱼ  = [m = j]·Σᵢ Qⱼᵢ − Oₘⱼ·Σᵢ QₘᵢPⱼᵢ           ∂π/∂ηⱼ  = [j ∈ f]·sⱼ
//	∂Fₘ/∂aⱼᵢ = [m = j]·wᵢPⱼᵢTⱼᵢ
//
// and a price moves its own V by a, its η by 1 and its a by the curvature.
func (d *Dual) Incentives(margins, slope, curvature *autodiff.Matrix, o *Ownership, damping float64) Incentives {
	p, firms := d.Dense().P, len(o.Products)
	byFirm := func(m *autodiff.Matrix) *autodiff.Matrix { return m.SumGroups(o.Firm, firms) }
	weighted, earned := p.Mul(d.Weights()), byFirm(p.Mul(margins))
	r := earned.Gather(o.Firm)
	q, t := weighted.Mul(slope), margins.Sub(r)
	direct := weighted.Mul(t)
	h := weighted.Add(q.Mul(t))
	g := h.Sub(q.Mul(r))
	shares, own := weighted.RowSums(), q.RowSums()

	diagonal := h.Mul(slope).RowSums().Add(own)
	if curvature != nil {
		diagonal = diagonal.Add(direct.Mul(curvature).RowSums())
	}
	identity, owns := d.masks(o)
	moved := p.Mul(slope)
	// The transpose of ∂F/∂p, and ∂π/∂p with a column per firm.
	withinFirm := moved.Mul(margins).Add(p).MatMulT(q).Mul(owns.MatMulT(owns))
	conditions := identity.Mul(diagonal).Sub(moved.MatMulT(g)).Sub(withinFirm)
	profits := owns.Mul(shares.Add(margins.Mul(own))).Sub(q.MatMulT(earned))
	adjoints := solveDamped(conditions, profits, identity, own, damping)

	lambda := adjoints.Mul(owns).RowSums() // each product's entry in its owner's adjoint
	pulled := byFirm(q.Mul(lambda)).Gather(o.Firm).Mul(p)
	return Incentives{
		Utility: direct.Sub(h.Mul(lambda)).Add(adjoints.T().MatMul(g).Gather(o.Firm).Mul(p)).Add(pulled.Mul(margins)),
		Slope:   direct.Mul(lambda.Scale(-1)),
		Margin:  shares.Sub(lambda.Mul(own)).Add(pulled.RowSums()),
	}
}

// solveDamped solves a·x = b, exactly if damping is 0. Otherwise a is scaled by the
// shares' own-price slopes, which gives a logit singular values near 1, and each 1/σ
// is multiplied by 1 − (ε²/(σ² + ε²))²: Tikhonov's filter, applied twice. That leaves
// a well-posed market almost as it is, and keeps x finite where a is singular.
func solveDamped(a, b, identity, slopes *autodiff.Matrix, damping float64) *autodiff.Matrix {
	if damping == 0 {
		return a.Solve(b)
	}
	scale := slopes.Mul(slopes).Pow(-0.25)
	transposed := a.Mul(scale).Mul(scale.T()).T()
	normal := transposed.MatMulT(transposed).Add(identity.Scale(damping * damping))
	once := normal.Solve(transposed.MatMul(b.Mul(scale)))
	return once.Add(normal.Solve(once).Scale(damping * damping)).Mul(scale)
}

// masks returns the identity over products, and the products × firms matrix of who owns what.
func (d *Dual) masks(o *Ownership) (identity, owns *autodiff.Matrix) {
	n, firms := len(o.Firm), len(o.Products)
	identity, owns = d.Tape().Zeros(n, n), d.Tape().Zeros(n, firms)
	for j, f := range o.Firm {
		identity.Value()[j*n+j], owns.Value()[j*firms+f] = 1, 1
	}
	return identity, owns
}
