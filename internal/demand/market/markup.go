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
//	Fⱼ = qⱼ + Σₖ Oⱼₖ·ηₖ·∂qₖ/∂pⱼ = 0,
//
// for quantities q and profit weights O, and fall apart into the blocks of the ownership.
// The matrix is not symmetric when price enters nonlinearly. Pricing is a reusable workspace.
type Pricing struct {
	owners    *Ownership
	responses []Responses // per thread
	blocks    []pricingBlock
	factors   []float64 // the blocks' memory
	pivots    []int
	margins   []float64
	rhs       kernel.Mat
	slope     Slope
	cells     []int
	drift     drift
}

// A pricingBlock holds the LU factors of ∂F/∂η among some products.
type pricingBlock struct {
	products []int
	factor   kernel.Mat
	pivots   []int
}

// Margins returns η, which is NaN in a block that has no solution.
func (p *Pricing) Margins(s *State, slope Slope, owners *Ownership) []float64 {
	p.layOut(owners)
	if threads := max(s.Team.Threads, 1); len(p.responses) < threads {
		p.responses = make([]Responses, threads)
	}
	if s.Simple() && s.Team.Helps(len(s.P.Data)) {
		s.Team.Each(len(p.blocks), func(thread, b int) { p.factor(&p.blocks[b], &p.responses[thread], s, slope) })
	} else {
		for b := range p.blocks {
			p.factor(&p.blocks[b], &p.responses[0], s, slope)
		}
	}
	copy(resize(&p.margins, s.P.Rows), s.Quantities)
	p.solve(p.margins)
	return p.margins
}

// layOut gives each block its memory.
func (p *Pricing) layOut(owners *Ownership) {
	size := 0
	for _, products := range owners.Blocks {
		size += len(products) * len(products)
	}
	p.owners, p.blocks = owners, p.blocks[:0]
	p.pivots = slices.Grow(p.pivots[:0], len(owners.Firm))[:len(owners.Firm)]
	factors, pivots := resize(&p.factors, size), p.pivots
	for _, products := range owners.Blocks {
		n := len(products)
		p.blocks = append(p.blocks, pricingBlock{products, kernel.Dense(n, n, factors), pivots[:n]})
		factors, pivots = factors[n*n:], pivots[n:]
	}
}

func (p *Pricing) factor(block *pricingBlock, responses *Responses, s *State, slope Slope) {
	responses.Matrix(block.factor, s, slope, block.products)
	for a := 0; p.owners.Weights.Rows > 0 && a < len(block.products); a++ {
		for b, k := range block.products {
			block.factor.Row(a)[b] *= p.owners.Weight(block.products[a], k)
		}
	}
	if !kernel.LU(block.factor, block.pivots) {
		kernel.Scale(block.factor.Data, math.NaN(), block.factor.Data)
		for a := range block.pivots {
			block.pivots[a] = a
		}
	}
}

// solve replaces each vector v in vectors by −(∂F/∂η)⁻¹v.
func (p *Pricing) solve(vectors []float64) {
	all := kernel.Dense(len(vectors)/len(p.margins), len(p.margins), vectors)
	for b := range p.blocks {
		block := &p.blocks[b]
		rhs := reshape(&p.rhs, all.Rows, len(block.products))
		for v := range all.Rows {
			to, from := rhs.Row(v), all.Row(v)
			for a, j := range block.products {
				to[a] = -from[j]
			}
		}
		kernel.LUSolve(block.factor, block.pivots, rhs)
		for v := range all.Rows {
			to, from := all.Row(v), rhs.Row(v)
			for a, j := range block.products {
				to[j] = from[a]
			}
		}
	}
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
		p.slope = append(p.slope, Piece{
			Factor: piece.Factor, Pairs: piece.Pairs, Coefficient: piece.Coefficient.Value(), InPrice: true,
		})
	}
	n, directions := d.State.P.Rows, d.Tape().Directions()
	vectors := d.Tape().Zeros(directions+1, n).Value()
	margins := d.ColumnOf(vectors[:n])
	copy(vectors, p.Margins(d.State, p.slope, owners))
	if directions == 0 {
		return margins
	}
	changes, e := kernel.Dense(directions, n, vectors[n:]), d.earnings(d.ColumnOf(p.margins), nil)
	if d.Factored() {
		p.drift.write(changes, d, slope, owners, e)
	} else {
		p.denseConditions(d, slope, e).CopyTo(vectors)
		copy(vectors, p.margins)
	}
	p.solve(changes.Data)
	for k := range directions {
		change := margins.Seed(k)
		if move := d.Delta.Tangent(k); move != nil && d.Factored() { // which drift leaves out
			kernel.Times(change, p.margins, move)
		}
		kernel.Sub(change, changes.Row(k), change)
	}
	return margins
}

// MarketElasticity returns that of all quantities together to a rise of all prices by one proportion.
// Their sum is the profit of a sole owner whose margins stay at 1, and its conditions are its slopes.
func (d *Dual) MarketElasticity(slope []DualPiece, prices *autodiff.Matrix) *autodiff.Matrix {
	zeros := d.Tape().Zeros(d.State.P.Rows, 1)
	units := earnings{zeros.Shift(1), zeros}
	if d.State.Outlays != nil {
		units = earnings{prices.Pow(-1), prices.Pow(-2).Neg()}
	}
	return d.soleConditions(slope, units).MatMul(prices).Div(d.OverAgents(d.Weights()).MatMul(units.perChoice))
}

// soleConditions returns the row F for an owner of all products.
func (d *Dual) soleConditions(slope []DualPiece, e earnings) *autodiff.Matrix {
	if !d.Factored() {
		sole := Pricing{owners: NewOwnership(make([]int32, d.State.P.Rows), nil)}
		return sole.denseConditions(d, slope, e).T()
	}
	margins := e.perChoice.T()
	earned := d.OverProducts(margins)
	sum := e.timesRate(d.OverAgents(d.Weights()).T()).T()
	for _, piece := range slope {
		weights := d.Weights().Mul(piece.Coefficient)
		term := margins.Mul(d.OverAgents(weights)).Sub(d.OverAgents(earned.Mul(weights)))
		sum = sum.Add(term.Mul(d.RowOf(piece.Factor)))
	}
	return sum
}

// denseConditions returns the column F, for any market. For agent i, let Rⱼᵢ be
// the expected margin that j's owner earns, and Uⱼᵢ the same given j's nest. Then
//
//	Fⱼ = Σᵢ wᵢPⱼᵢ·(1 + aⱼᵢ·(ηⱼ − Rⱼᵢ + κρ·(ηⱼ − Uⱼᵢ))).
//
// Out of a budget, the earnings stand for η, and their rate for the 1.
func (p *Pricing) denseConditions(d *Dual, slope []DualPiece, e earnings) *autodiff.Matrix {
	probabilities, gain := p.gains(d, e.perChoice)
	sum := e.timesRate(probabilities.MatMulT(d.Weights()))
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

// gains returns the probabilities, and what each product's owner gains from each agent as its utility rises.
func (p *Pricing) gains(d *Dual, margins *autodiff.Matrix) (probabilities, gains *autodiff.Matrix) {
	if model := d.State.choiceModel(); model != nil {
		c := model.differentiate(d, d.utilities())
		return c.p, c.gains(margins, p.owners)
	}
	dense, o := d.Dense(), p.owners
	gains = margins.Sub(o.weigh(dense.P.Mul(margins).SumGroups(o.Firm, len(o.Products))).Gather(o.Firm))
	if nests := len(d.State.Nests); nests > 0 {
		p.cells = append(p.cells[:0], dense.NestOf...)
		inNest := o.earnedIn(dense.Within.Mul(margins), p.cells, nests)
		gains = gains.Add(margins.Sub(inNest).Mul(dense.Rho.Div(dense.Rho.Scale(-1).Shift(1))))
	}
	return dense.P, gains.Mul(dense.P)
}

// earnedIn sets each product's row to the profit-weighted sum of the rows in its own run.
// cells holds each product's run, and is overwritten.
func (o *Ownership) earnedIn(earned *autodiff.Matrix, cells []int, runs int) *autodiff.Matrix {
	firms := len(o.Products)
	for j, f := range o.Firm {
		cells[j] += f * runs
	}
	_, width := earned.Dims()
	byFirm := earned.SumGroups(cells, firms*runs).Reshape(firms, runs*width)
	return o.weigh(byFirm).Reshape(firms*runs, width).Gather(cells)
}

// weigh turns each firm's row into its profit-weighted sum over all firms.
func (o *Ownership) weigh(byFirm *autodiff.Matrix) *autodiff.Matrix {
	if firms := o.Weights.Rows; firms > 0 {
		return byFirm.Tape().Const(firms, firms, o.Weights.Data[:firms*firms]).MatMul(byFirm)
	}
	return byFirm
}
