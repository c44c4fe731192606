package market

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Pricing recovers the margins η = p − c at which prices are a Bertrand
// equilibrium. The first-order conditions are linear in them,
//
//	Fⱼ = sⱼ + Σₖ Oⱼₖ·ηₖ·∂sₖ/∂pⱼ = 0,
//
// for profit weights O, and fall apart into the blocks of the ownership. The matrix
// is not symmetric when price enters nonlinearly. Pricing is a reusable workspace.
type Pricing struct {
	owners    *Ownership
	responses Responses
	factors   []float64 // the LU factors of each block in turn
	pivots    []int
	margins   []float64
	rhs       []float64
	slope     Slope
	cells     []int
}

// Margins returns η, which is NaN in a block that has no solution.
func (p *Pricing) Margins(s *State, slope Slope, owners *Ownership) []float64 {
	size := 0
	for _, block := range owners.Blocks {
		size += len(block) * len(block)
	}
	resize(&p.factors, size)
	p.owners, p.pivots = owners, slices.Grow(p.pivots[:0], s.P.Rows)[:s.P.Rows]
	p.eachBlock(func(block []int, factor kernel.Mat, pivots []int) {
		p.responses.Matrix(factor, s, slope, block)
		for a := 0; owners.Weights.Rows > 0 && a < len(block); a++ {
			for b, k := range block {
				factor.Row(a)[b] *= owners.Weight(block[a], k)
			}
		}
		if !kernel.LU(factor, pivots) {
			kernel.Scale(factor.Data, math.NaN(), factor.Data)
			for a := range pivots {
				pivots[a] = a
			}
		}
	})
	copy(resize(&p.margins, s.P.Rows), s.Shares)
	p.solve(p.margins)
	return p.margins
}

func (p *Pricing) eachBlock(visit func(block []int, factor kernel.Mat, pivots []int)) {
	factors, pivots := p.factors, p.pivots
	for _, block := range p.owners.Blocks {
		n := len(block)
		visit(block, kernel.Dense(n, n, factors), pivots[:n])
		factors, pivots = factors[n*n:], pivots[n:]
	}
}

// solve replaces each vector v in vectors by −(∂F/∂η)⁻¹v.
func (p *Pricing) solve(vectors []float64) {
	all := kernel.Dense(len(vectors)/len(p.margins), len(p.margins), vectors)
	p.eachBlock(func(block []int, factor kernel.Mat, pivots []int) {
		rhs := kernel.Dense(all.Rows, len(block), resize(&p.rhs, all.Rows*len(block)))
		for v := range all.Rows {
			to, from := rhs.Row(v), all.Row(v)
			for a, j := range block {
				to[a] = -from[j]
			}
		}
		kernel.LUSolve(factor, pivots, rhs)
		for v := range all.Rows {
			to, from := all.Row(v), rhs.Row(v)
			for a, j := range block {
				to[j] = from[a]
			}
		}
	})
}

// A DualPiece is a Piece whose coefficient, a row over agents, has derivatives.
type DualPiece struct {
	Factor      []float64
	Pairs       kernel.Mat
	Coefficient *autodiff.Matrix
}

// DualMargins returns η as a column with derivatives. By the implicit function
// theorem dη = −(∂F/∂η)⁻¹·dF, where dF holds η still, so no direction forms a
// products × products matrix.
func (p *Pricing) DualMargins(d *Dual, slope []DualPiece, owners *Ownership) *autodiff.Matrix {
	p.slope = p.slope[:0]
	for _, piece := range slope {
		p.slope = append(p.slope, Piece{piece.Factor, piece.Pairs, piece.Coefficient.Value()})
	}
	n, directions := d.State.P.Rows, d.Tape().Directions()
	vectors := d.Tape().Zeros(directions+1, n).Value()
	margins := d.ColumnOf(vectors[:n])
	copy(vectors, p.Margins(d.State, p.slope, owners))
	if directions == 0 {
		return margins
	}
	conditions := p.conditions(d, slope, d.RowOf(p.margins))
	for k := range directions {
		copy(vectors[(k+1)*n:], conditions.Tangent(k))
	}
	p.solve(vectors[n:])
	for k := range directions {
		if conditions.Tangent(k) != nil {
			copy(margins.Seed(k), vectors[(k+1)*n:])
		}
	}
	return margins
}

// conditions returns the row F, written with sums by firm. For agent i, let Rⱼᵢ be
// the expected margin that j's owner earns, and Uⱼᵢ the same given j's nest. Then
//
//	Fⱼ = Σᵢ wᵢPⱼᵢ·(1 + aⱼᵢ·(ηⱼ − Rⱼᵢ + κρ·(ηⱼ − Uⱼᵢ))).
func (p *Pricing) conditions(d *Dual, slope []DualPiece, margins *autodiff.Matrix) *autodiff.Matrix {
	if !d.Factored() {
		return p.denseConditions(d, slope, margins.T()).T()
	}
	earned := p.weigh(d, d.overFirmProducts(margins, p.owners))
	sum := d.OverAgents(d.Weights())
	for _, piece := range slope {
		weights := d.Weights().Mul(piece.Coefficient)
		term := margins.Mul(d.OverAgents(weights)).Sub(d.overAgentsByFirm(earned.Mul(weights), p.owners))
		sum = sum.Add(term.Mul(d.RowOf(piece.Factor)))
	}
	return sum
}

// denseConditions is conditions in columns, for any market.
func (p *Pricing) denseConditions(d *Dual, slope []DualPiece, margins *autodiff.Matrix) *autodiff.Matrix {
	dense, firm := d.Dense(), p.owners.Firm
	gain := margins.Sub(p.weigh(d, dense.P.Mul(margins).SumGroups(firm, len(p.owners.Products))).Gather(firm))
	if d.State.Nests != nil {
		gain = gain.Add(p.nestGain(d, margins))
	}
	gain = gain.Mul(dense.P)
	sum := dense.P.MatMulT(d.Weights())
	for _, piece := range slope {
		weights := d.Weights().Mul(piece.Coefficient)
		if piece.Pairs.Rows > 0 {
			sum = sum.Add(gain.Mul(d.constant(piece.Pairs)).MatMulT(weights))
		} else {
			sum = sum.Add(gain.MatMulT(weights).Mul(d.ColumnOf(piece.Factor)))
		}
	}
	return sum
}

// nestGain returns κρ·(ηⱼ − Uⱼᵢ).
func (p *Pricing) nestGain(d *Dual, margins *autodiff.Matrix) *autodiff.Matrix {
	dense, firms, nests, agents := d.Dense(), len(p.owners.Products), len(d.State.Nests), d.State.P.Cols
	p.cells = p.cells[:0]
	for j, f := range p.owners.Firm {
		p.cells = append(p.cells, f*nests+dense.NestOf[j])
	}
	byCell := dense.Within.Mul(margins).SumGroups(p.cells, firms*nests)
	earned := p.weigh(d, byCell.Reshape(firms, nests*agents)).Reshape(firms*nests, agents).Gather(p.cells)
	return margins.Sub(earned).Mul(dense.Rho.Div(dense.Rho.Scale(-1).Shift(1)))
}

// weigh turns each firm's row into its profit-weighted sum over all firms.
func (p *Pricing) weigh(d *Dual, byFirm *autodiff.Matrix) *autodiff.Matrix {
	if p.owners.Weights.Rows == 0 {
		return byFirm
	}
	return d.constant(p.owners.Weights).MatMul(byFirm)
}
