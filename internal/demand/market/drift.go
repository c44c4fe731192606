package market

import (
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// drift differentiates the pricing conditions of a factorable market with the margins held still.
//
// Take one piece of the slope, aⱼᵢ = φⱼcᵢ, and earnings e with the rate r. Let Rⱼᵢ = Σₗ Oⱼₗ·eₗ·Pₗᵢ, and let
// Eⱼᵢ be that sum with xₗₖeₗ for eₗ. With Q = wPa and H = rwP + Q(e − R), the conditions are Fⱼ = Σᵢ Hⱼᵢ = 0.
// Along a direction of factored, which may also move c,
//
//	dFⱼ = xⱼₖ·Σᵢ Hⱼᵢvᵢ − Σᵢ (Hⱼᵢ − QⱼᵢRⱼᵢ)·mᵢ − φⱼ·Σᵢ wᵢPⱼᵢ·(cᵢvᵢEⱼᵢ + dcᵢ·(Rⱼᵢ − eⱼ))
//	    − Σₗ Oⱼₗ·eₗ·dδₗ·Σᵢ QⱼᵢPₗᵢ.
//
// The last line is ∂F/∂η times η∘dδ, less a diagonal. The caller solves with that matrix, so only
// the diagonal is computed here. The rest takes four products with P for each direction.
type drift struct {
	*Dual
	owners          *Ownership
	piece           DualPiece
	earnings, rates []float64

	turns   []move // the directions that move a taste or c
	repaced []int  // the places in turns of those that move c
	order   []int  // the products, firm after firm

	// These have a column per product, in that order.
	loads            kernel.Mat // e, then xₖe per turn
	byTaste, byMean  kernel.Mat // H·v per turn, and −(H − QR)·m per direction
	byRivals         kernel.Mat // P·w(cvE + dcR) per turn
	byCoefficient    kernel.Mat // P·wc, then P·w·dc per repaced turn; in the market's own order
	mixOfH, mixOfHQR kernel.Mat // but a row per product: what makes H/P and (H − QR)/P of basis

	// These have a column per agent of a strip.
	p, means            kernel.Mat
	basis               kernel.Mat // w, wc, and wcR of the firm at hand
	slopes, paced       kernel.Mat // v and wcv per turn
	coefficients        kernel.Mat // wc, then w·dc per repaced turn
	earned, weighed     kernel.Mat // R, then E per turn; with profit weights, for every firm
	h, hqr, ownProducts kernel.Mat
}

const (
	// driftWidth is the number of agents in a strip, whose arrays should stay in the second-level cache.
	driftWidth = 512

	// driftHeight is how many rows of H are gathered from small firms for one product.
	driftHeight = 15
)

// write sets each row of dst to dF − (∂F/∂η)·(η∘dδ) along one direction.
func (g *drift) write(dst kernel.Mat, d *Dual, slope []DualPiece, owners *Ownership, e earnings) {
	g.Dual, g.owners, g.earnings, g.order = d, owners, e.perChoice.Value(), g.order[:0]
	for _, products := range owners.Products {
		g.order = append(g.order, products...)
	}
	d.prepareMeans()
	clear(dst.Data)
	clear(resize(&g.rates, dst.Cols))
	if e.rate == nil {
		kernel.Shift(g.rates, 1, g.rates)
	} else {
		copy(g.rates, e.rate.Value())
		for direction := range dst.Rows {
			kernel.Times(dst.Row(direction), d.State.Quantities, g.earnings)
			kernel.Times(dst.Row(direction), dst.Row(direction), d.rules.deltas.Row(direction))
		}
	}
	for _, g.piece = range slope {
		g.start()
		for first, agents := 0, d.State.P.Cols; first < agents; first += driftWidth {
			g.open(first, min(first+driftWidth, agents))
			g.sumStrip()
		}
		g.addTo(dst)
		clear(g.rates) // which count once
	}
}

// start readies what does not depend on the agents, for the piece at hand.
func (g *drift) start() {
	g.turns, g.repaced = g.turns[:0], g.repaced[:0]
	for direction := range g.params {
		term, repaces := g.termOf(direction), g.piece.Coefficient.Tangent(direction) != nil
		if repaces {
			g.repaced = append(g.repaced, len(g.turns))
		}
		if repaces || term >= 0 {
			g.turns = append(g.turns, move{direction, term})
		}
	}
	n := len(g.order)
	clear(reshape(&g.loads, 1+len(g.turns), n).Data)
	clear(reshape(&g.byTaste, len(g.turns), n).Data)
	clear(reshape(&g.byMean, len(g.params), n).Data)
	clear(reshape(&g.byRivals, len(g.turns), n).Data)
	clear(reshape(&g.byCoefficient, 1+len(g.repaced), n).Data)
	reshape(&g.mixOfH, n, 3)
	reshape(&g.mixOfHQR, n, 3)
	for place, j := range g.order {
		e, factor, x := g.earnings[j], g.piece.Factor[j], g.State.X.Row(j)
		*(*[3]float64)(g.mixOfH.Row(place)) = [3]float64{g.rates[j], factor * e, -factor}
		*(*[3]float64)(g.mixOfHQR.Row(place)) = [3]float64{g.rates[j], factor * e, -2 * factor}
		g.loads.Data[place] = e
		for t, turn := range g.turns {
			if turn.term >= 0 {
				g.loads.Data[(1+t)*n+place] = e * x[turn.term]
			}
		}
	}
}

// open turns to the agents from first up to last.
func (g *drift) open(first, last int) {
	s, width := g.State, last-first
	g.p, g.means = s.P.Slice(0, s.P.Rows, first, last), g.rules.means.Slice(0, len(g.params), first, last)
	reshape(&g.basis, 3, width)
	reshape(&g.coefficients, 1+len(g.repaced), width)
	w, wc := g.basis.Row(0), g.basis.Row(1)
	copy(w, s.Agents.Weights[first:])
	kernel.Times(wc, w, g.piece.Coefficient.Value()[first:])
	copy(g.coefficients.Row(0), wc)
	for k, t := range g.repaced {
		kernel.Times(g.coefficients.Row(1+k), w, g.piece.Coefficient.Tangent(g.turns[t].direction)[first:])
	}
	reshape(&g.slopes, len(g.turns), width)
	reshape(&g.paced, len(g.turns), width)
	for t, turn := range g.turns {
		if turn.term >= 0 {
			copy(g.slopes.Row(t), g.rules.slopes.Row(turn.direction)[first:])
		} else {
			clear(g.slopes.Row(t))
		}
		kernel.Times(g.paced.Row(t), g.slopes.Row(t), wc)
	}
}

// sumStrip adds the strip's agents to every sum.
func (g *drift) sumStrip() {
	kernel.MulTAdd(g.byCoefficient, g.coefficients, g.p, nil)
	if g.owners.Weights.Rows > 0 {
		g.weighEarned()
	}
	reshape(&g.h, 2*driftHeight, g.p.Cols)
	reshape(&g.hqr, 2*driftHeight, g.p.Cols)
	var pending span // the places whose rows of H wait for their product
	for f, products := range g.owners.Products {
		p := view(&g.ownProducts, g.p, products)
		g.sumRivals(f, p, pending.last)
		for done := 0; done < p.Rows; done += driftHeight {
			g.formH(rows(p, done, min(done+driftHeight, p.Rows)), &pending)
			if pending.last-pending.first >= driftHeight || pending.last == len(g.order) {
				g.sumH(&pending)
			}
		}
	}
}

// weighEarned sets a row of weighed to each firm's R and E.
func (g *drift) weighEarned() {
	firms, size, place := len(g.owners.Products), g.loads.Rows*g.p.Cols, 0
	reshape(&g.earned, firms, size)
	for f, products := range g.owners.Products {
		own := kernel.Dense(g.loads.Rows, g.p.Cols, g.earned.Row(f))
		kernel.Mul(own, columns(g.loads, place, place+len(products)), view(&g.ownProducts, g.p, products))
		place += len(products)
	}
	kernel.Mul(reshape(&g.weighed, firms, size), g.owners.Weights, g.earned)
}

// sumRivals adds to byRivals for a firm, whose probabilities are p and whose products begin at a place.
// It leaves the firm's wcR in basis.
func (g *drift) sumRivals(firm int, p kernel.Mat, place int) {
	var earned kernel.Mat
	if g.owners.Weights.Rows > 0 {
		earned = kernel.Dense(g.loads.Rows, p.Cols, g.weighed.Row(firm))
	} else {
		earned = reshape(&g.earned, g.loads.Rows, p.Cols)
		kernel.Mul(earned, columns(g.loads, place, place+p.Rows), p)
	}
	r, changes := earned.Row(0), rows(earned, 1, earned.Rows)
	kernel.Times(g.basis.Row(2), g.basis.Row(1), r)
	kernel.Times(changes.Data, changes.Data, g.paced.Data)
	for k, t := range g.repaced {
		kernel.AddTimes(changes.Row(t), g.coefficients.Row(1+k), r)
	}
	kernel.MulTAdd(columns(g.byRivals, place, place+p.Rows), changes, p, nil)
}

// formH appends to the pending rows of H and of H − QR those of some products of the firm at hand.
func (g *drift) formH(p kernel.Mat, pending *span) {
	at, place := pending.last-pending.first, pending.last
	h, hqr := rows(g.h, at, at+p.Rows), rows(g.hqr, at, at+p.Rows)
	kernel.Mul(h, rows(g.mixOfH, place, place+p.Rows), g.basis)
	kernel.Mul(hqr, rows(g.mixOfHQR, place, place+p.Rows), g.basis)
	for j := range p.Rows {
		kernel.Times(h.Row(j), h.Row(j), p.Row(j))
		kernel.Times(hqr.Row(j), hqr.Row(j), p.Row(j))
	}
	pending.last += p.Rows
}

func (g *drift) sumH(pending *span) {
	count := pending.last - pending.first
	kernel.MulTAdd(columns(g.byTaste, pending.first, pending.last), g.slopes, rows(g.h, 0, count), nil)
	kernel.MulTAdd(columns(g.byMean, pending.first, pending.last), g.means, rows(g.hqr, 0, count), nil)
	pending.first = pending.last
}

// addTo puts the sums together.
func (g *drift) addTo(dst kernel.Mat) {
	factor, own := g.piece.Factor, g.byCoefficient.Row(0)
	for direction := range dst.Rows {
		change, byMean, deltas := dst.Row(direction), g.byMean.Row(direction), g.rules.deltas.Row(direction)
		for place, j := range g.order {
			change[j] += byMean[place] - factor[j]*own[j]*g.earnings[j]*deltas[j]
		}
	}
	for t, turn := range g.turns {
		change, byTaste, byRivals := dst.Row(turn.direction), g.byTaste.Row(t), g.byRivals.Row(t)
		for place, j := range g.order {
			change[j] -= factor[j] * byRivals[place]
			if turn.term >= 0 {
				change[j] += g.State.X.Row(j)[turn.term] * byTaste[place]
			}
		}
	}
	for k, t := range g.repaced {
		change := dst.Row(g.turns[t].direction)
		for j, sum := range g.byCoefficient.Row(1 + k) {
			change[j] += factor[j] * g.earnings[j] * sum
		}
	}
}
