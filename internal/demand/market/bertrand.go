package market

import (
	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Bertrand evaluates the pricing conditions away from equilibrium, with their
// derivatives in prices. With κ = 1/(1−ρ), margins η and profit weights O, let
//
//	Rₘᵢ = Σₗ Oₘₗ·ηₗ·Pₗᵢ      Uₘₕᵢ = Σ over nest h of Oₘₗ·ηₗ·qₗᵢ
//	Tₘᵢ = κ·ηₘ − κρ·Uₘₕᵢ − Rₘᵢ for m's own nest h
//
// Then the derivative in pₘ of the objective of m's owner is Fₘ = Σᵢ wᵢPₘᵢ·(1 + aₘᵢTₘᵢ).
// Out of a budget, earnings stand for η, and their rate for the 1. Bertrand is a reusable workspace.
type Bertrand struct {
	Conditions []float64 // F
	Steepness  []float64 // Λₘ = κ·Σᵢ wᵢPₘᵢaₘᵢ, in quantities; the ζ iteration subtracts F/Λ from prices

	state   *State
	slope   Slope
	owners  *Ownership
	margins []float64

	earned, earnedInNest kernel.Mat // R by firm; U by nest, then firm
	a, q, t              kernel.Mat // a, Q = wPa and T
	unweighted           kernel.Mat
	h, left, right, part kernel.Mat
	pickedQ, jacobian    kernel.Mat
	row                  []float64
	tape                 autodiff.Tape
}

// Set computes Conditions and Steepness at a state, which must then stay as it is.
func (b *Bertrand) Set(s *State, slope Slope, owners *Ownership, margins []float64) {
	b.state, b.slope, b.owners, b.margins = s, slope, owners, margins
	reshape(&b.a, s.P.Rows, s.P.Cols)
	reshape(&b.q, s.P.Rows, s.P.Cols)
	resize(&b.Conditions, s.P.Rows)
	resize(&b.Steepness, s.P.Rows)
	if s.choices != nil {
		b.evaluateConditions()
	} else {
		b.setNested()
	}
	for m, price := range s.Outlays {
		b.Steepness[m] = (b.Steepness[m] - s.Quantities[m]) / price
	}
}

func (b *Bertrand) setNested() {
	s := b.state
	products, agents, firms := s.P.Rows, s.P.Cols, len(b.owners.Products)
	b.sumByFirm(reshape(&b.earned, firms, agents), s.P, 0, products)
	reshape(&b.earnedInNest, len(s.Nests)*firms, agents)
	for h, nest := range s.Nests {
		b.sumByFirm(rows(b.earnedInNest, h*firms, (h+1)*firms), s.within, nest.First, nest.Last)
	}
	reshape(&b.t, products, agents)
	for h := range s.groups() {
		first, last, rho := s.group(h)
		for m := first; m < last; m++ {
			b.setProduct(m, h, rho)
		}
	}
}

func (b *Bertrand) setProduct(m, nest int, rho float64) {
	s, a, q, t := b.state, b.a.Row(m), b.q.Row(m), b.t.Row(m)
	b.slope.Row(a, m)
	kernel.Times(q, s.P.Row(m), s.Agents.Weights)
	kernel.Times(q, q, a)
	kernel.Scale(t, -1, b.earned.Row(b.owners.Firm[m]))
	kernel.Shift(t, b.earning(m)/(1-rho), t)
	if rho != 0 {
		kernel.Axpy(t, -rho/(1-rho), b.inNest(m, nest))
	}
	rate, _ := b.rate(m)
	b.Conditions[m], b.Steepness[m] = s.Shares[m]*rate+kernel.Dot(q, t), kernel.Sum(q)/(1-rho)
}

// inNest returns Uₘₕ.
func (b *Bertrand) inNest(m, h int) []float64 {
	return b.earnedInNest.Row(h*len(b.owners.Products) + b.owners.Firm[m])
}

// sumByFirm writes, for each firm, Σ O·η·probabilities over a run of products.
func (b *Bertrand) sumByFirm(dst, probabilities kernel.Mat, first, last int) {
	sums, weighted := reshape(&b.unweighted, dst.Rows, dst.Cols), b.owners.Weights.Rows > 0
	if !weighted {
		sums = dst
	}
	clear(sums.Data[:sums.Rows*sums.Cols])
	for l := first; l < last; l++ {
		kernel.Axpy(sums.Row(b.owners.Firm[l]), b.earning(l), probabilities.Row(l))
	}
	if weighted {
		kernel.Mul(dst, b.owners.Weights, sums)
	}
}

// block returns ∂Fₘ/∂pⱼ among ascending products, in memory that the next call reuses.
// A price moves its own V by a, its η by 1, and its a by the curvature, the second
// derivative of utility in price. With Q = wPa, H = wP + QT, and κ, ρ and h those of j,
//
//	∂Fₘ/∂pⱼ = [m = j]·Σᵢ (κ·Hₘaₘ + κ·Qₘ + wPₘTₘ·curvatureₘ)
//	  − Σᵢ Pⱼ·(aⱼ·(Hₘ − Qₘ·(Rₘ + κρ·Uₘₕ)) + Oₘⱼ·Qₘ·(1 + κηⱼaⱼ))
//	  − [m in h]·κρ·Σᵢ qⱼ·(aⱼ·(Hₘ − κ·Qₘ·Uₘₕ) + Oₘⱼ·Qₘ·(1 + κηⱼaⱼ)).
func (b *Bertrand) block(curvature Slope, products []int) kernel.Mat {
	s, n := b.state, len(products)
	if s.choices != nil {
		return b.differentiateConditions(curvature, products)
	}
	clear(reshape(&b.jacobian, n, n).Data)
	pick(&b.pickedQ, b.q, products)
	pick(&b.h, s.P, products)
	for k, m := range products {
		kernel.Times(b.h.Row(k), b.h.Row(k), s.Agents.Weights)
		row := resize(&b.row, s.P.Cols)
		curvature.Row(row, m)
		kernel.Times(row, row, b.t.Row(m))
		rate, bend := b.rate(m)
		b.jacobian.Row(k)[k] = kernel.Dot(row, b.h.Row(k)) + bend*s.Shares[m]
		kernel.Scale(b.h.Row(k), rate, b.h.Row(k))
		kernel.AddTimes(b.h.Row(k), b.q.Row(m), b.t.Row(m))
	}
	s.eachGroupOf(products, func(h int, run span, rho float64) {
		kappa := 1 / (1 - rho)
		for k := run.first; k < run.last; k++ {
			m := products[k]
			rate, _ := b.rate(m)
			b.jacobian.Row(k)[k] += kappa*kernel.Dot(b.h.Row(k), b.a.Row(m)) + rate*kernel.Sum(b.q.Row(m))/(1-rho)
		}
		b.subtract(products, span{0, n}, run, crossTerm{s.P, h, kappa, 1, 1, kappa * rho})
		if rho != 0 {
			b.subtract(products, run, run, crossTerm{s.within, h, kappa, kappa * rho, 0, kappa})
		}
	})
	return b.jacobian
}

// Jacobian returns ∂Fₘ/∂pⱼ among ascending products, in memory that the next call reuses.
func (b *Bertrand) Jacobian(curvature Slope, products []int) kernel.Mat {
	return b.block(curvature, products)
}

// A crossTerm is either of the last two lines in the formula of block:
//
//	scale·Σᵢ probabilityⱼ·(aⱼ·(Hₘ − Qₘ·(ofR·Rₘ + ofU·Uₘₕ)) + Oₘⱼ·Qₘ·(1 + κηⱼaⱼ)).
type crossTerm struct {
	probability            kernel.Mat
	nest                   int
	kappa, scale, ofR, ofU float64
}

func (b *Bertrand) subtract(products []int, down, across span, term crossTerm) {
	ms, js, agents := products[down.first:down.last], products[across.first:across.last], b.state.P.Cols
	dst := b.jacobian.Slice(down.first, down.last, across.first, across.last)
	left, right := reshape(&b.left, len(ms), agents), pick(&b.right, term.probability, js)
	for k, m := range ms {
		row := left.Row(k)
		kernel.Scale(row, -term.ofR, b.earned.Row(b.owners.Firm[m]))
		if term.ofU != 0 {
			kernel.Axpy(row, -term.ofU, b.inNest(m, term.nest))
		}
		kernel.Times(row, row, b.q.Row(m))
		kernel.Add(row, row, b.h.Row(down.first+k))
	}
	for l, j := range js {
		kernel.Times(right.Row(l), right.Row(l), b.a.Row(j))
		kernel.Scale(right.Row(l), -term.scale, right.Row(l))
	}
	kernel.MulTAdd(dst, left, right, nil)
	for l, j := range js {
		rate, _ := b.rate(j)
		kernel.Scale(right.Row(l), term.kappa*b.earning(j), right.Row(l))
		kernel.Axpy(right.Row(l), -term.scale*rate, term.probability.Row(j))
	}
	kernel.MulT(reshape(&b.part, len(ms), len(js)), rows(b.pickedQ, down.first, down.last), right, nil)
	for k, m := range ms {
		for l, j := range js {
			dst.Row(k)[l] += b.owners.Weight(m, j) * b.part.Row(k)[l]
		}
	}
}

// Concave reports whether every firm's objective has a negative definite Hessian in its own prices.
func (b *Bertrand) Concave(curvature Slope) bool {
	for _, products := range b.owners.Products {
		hessian := b.block(curvature, products)
		kernel.Scale(hessian.Data, -1, hessian.Data)
		if !kernel.Cholesky(hessian) {
			return false
		}
	}
	return true
}

// Passthrough returns the matrix whose row k is ∂p/∂cₖ, and false if there is none. A
// cost moves only its margin, so ∂p/∂c = (∂F/∂p)⁻¹·∂F/∂η, where ∂Fₘ/∂ηₖ = Oₘₖ·∂qₖ/∂pₘ.
func (b *Bertrand) Passthrough(curvature Slope) (kernel.Mat, bool) {
	var through kernel.Mat
	n := len(b.margins)
	kernel.Transpose(reshape(&through, n, n), b.state.AllResponses(b.slope))
	for k := range n {
		for m := range n {
			through.Row(k)[m] *= b.owners.Weight(m, k)
		}
	}
	return through, b.Solve(curvature, through)
}

// Solve replaces each row v of vectors by (∂F/∂p)⁻¹v, and reports whether it could.
func (b *Bertrand) Solve(curvature Slope, vectors kernel.Mat) bool {
	jacobian, pivots := b.block(curvature, b.state.everyProduct()), make([]int, len(b.margins))
	for m, share := range b.state.Shares { // so that pivots are not chosen by the size of a product
		kernel.Scale(jacobian.Row(m), 1/share, jacobian.Row(m))
	}
	if !kernel.LU(jacobian, pivots) {
		return false
	}
	for v := range vectors.Rows {
		kernel.Divide(vectors.Row(v), vectors.Row(v), b.state.Shares)
	}
	kernel.LUSolve(jacobian, pivots, vectors)
	return true
}
