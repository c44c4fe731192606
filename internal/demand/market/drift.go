package market

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// drift differentiates the pricing conditions of a factorable market with the margins held still.
//
// Take one piece of the slope, aⱼᵢ = φⱼcᵢ, and earnings e with the rate r. Let Rⱼᵢ = Σₗ Oⱼₗ·eₗ·Pₗᵢ, and let
// Eⱼᵢ be that sum with xₗₖeₗ for eₗ. With Q = wPa, H = rwP + Q(e − R) and G = H − QR, the conditions are
// Fⱼ = Σᵢ Hⱼᵢ = 0. Along a direction of factored, which may also move c,
//
//	dFⱼ = xⱼₖ·Σᵢ Hⱼᵢvᵢ − Σᵢ Gⱼᵢmᵢ − φⱼ·Σᵢ wᵢPⱼᵢ·(cᵢvᵢEⱼᵢ + dcᵢ·(Rⱼᵢ − eⱼ))
//	    − Σₗ Oⱼₗ·eₗ·dδₗ·Σᵢ QⱼᵢPₗᵢ.
//
// The last line is ∂F/∂η times η∘dδ, less a diagonal. The caller solves with that matrix, so only
// the diagonal is computed here. The rest takes four products with P for each direction.
type drift struct {
	*Dual
	owners          *Ownership
	runs            []span // of consecutive products of one firm
	piece           DualPiece
	earnings, rates []float64

	turns   []turn
	sources []int // for each distinct v, a direction that has it
	changes int   // the number of turns that move c

	mixOfH, mixOfG kernel.Mat // a row per product: what makes H/P and G/P of basis

	// These have a column per product.
	loads         kernel.Mat // e, then xₖe per turn
	byTaste       kernel.Mat // H·v per source
	byMean        kernel.Mat // −G·m per direction
	byEarned      kernel.Mat // P·w(cvE + R·dc) per turn
	byCoefficient kernel.Mat // P times each row of coefficients

	// These have a column per agent of a strip.
	p, means, h, g kernel.Mat
	slopes         kernel.Mat // v per source
	coefficients   kernel.Mat // wc, then w·dc for each turn that moves c
	paces          kernel.Mat // 1, then wcv per turn
	earned         kernel.Mat // paces times R and each turn's E, for the firm at hand
	basis          kernel.Mat // w, wc, and wcR for the firm at hand
	own, pooled    kernel.Mat // R and each E in one row per firm, before and after the profit weights
}

// A turn is a direction that moves a taste or c.
type turn struct {
	move
	slope       int // its row of slopes, if it moves a taste
	coefficient int // its row of coefficients, or 0 if c stays
}

const (
	// driftWidth is the number of agents in a strip, whose arrays should stay in the second-level cache.
	driftWidth = 352

	// driftHeight is how many rows of H and G go into one product: whole tiles at every level.
	driftHeight = 15
)

// write sets each row of dst to dF − (∂F/∂η)·(η∘dδ) along one direction.
func (f *drift) write(dst kernel.Mat, d *Dual, slope []DualPiece, owners *Ownership, e earnings) {
	f.Dual, f.owners, f.earnings = d, owners, e.perChoice.Value()
	f.findRuns()
	d.prepareMeans()
	clear(dst.Data)
	if e.rate == nil {
		fill(resize(&f.rates, dst.Cols), 1)
	} else {
		copy(resize(&f.rates, dst.Cols), e.rate.Value())
		for direction := range dst.Rows { // ∂F/∂η has −q/p on its diagonal as well
			kernel.Times(dst.Row(direction), d.State.Quantities, f.earnings)
			kernel.Times(dst.Row(direction), dst.Row(direction), d.rules.deltas.Row(direction))
		}
	}
	for _, f.piece = range slope {
		f.findTurns()
		f.start()
		for first, agents := 0, d.State.P.Cols; first < agents; first += driftWidth {
			f.open(first, min(first+driftWidth, agents))
			f.sumStrip()
		}
		f.addTo(dst)
		clear(f.rates) // which count once
	}
}

func fill(x []float64, value float64) {
	clear(x)
	kernel.Shift(x, value, x)
}

func (f *drift) findRuns() {
	f.runs = f.runs[:0]
	for j, firm := range f.owners.Firm {
		if j == 0 || firm != f.owners.Firm[j-1] {
			f.runs = append(f.runs, span{j, j})
		}
		f.runs[len(f.runs)-1].last++
	}
}

func (f *drift) findTurns() {
	f.turns, f.sources, f.changes = f.turns[:0], f.sources[:0], 0
	for direction, param := range f.params {
		t := turn{move: move{direction, f.termOf(direction)}}
		if f.piece.Coefficient.Tangent(direction) != nil {
			f.changes++
			t.coefficient = f.changes
		}
		if t.term >= 0 {
			same := func(other int) bool { return f.State.Model.sameSlope(param, f.params[other]) }
			t.slope = slices.IndexFunc(f.sources, same)
		}
		if t.slope < 0 {
			t.slope, f.sources = len(f.sources), append(f.sources, direction)
		}
		if t.term >= 0 || t.coefficient > 0 {
			f.turns = append(f.turns, t)
		}
	}
}

// start readies what does not depend on the agents.
func (f *drift) start() {
	n := len(f.earnings)
	clear(reshape(&f.byTaste, len(f.sources), n).Data)
	clear(reshape(&f.byMean, len(f.params), n).Data)
	clear(reshape(&f.byEarned, len(f.turns), n).Data)
	clear(reshape(&f.byCoefficient, 1+f.changes, n).Data)
	clear(reshape(&f.loads, 1+len(f.turns), n).Data)
	copy(f.loads.Row(0), f.earnings)
	for k, t := range f.turns {
		if t.term >= 0 {
			kernel.Times(f.loads.Row(1+k), f.earnings, f.rules.terms.Row(t.term))
		}
	}
	ofH, ofG := reshape(&f.mixOfH, n, 3).Data, reshape(&f.mixOfG, n, 3).Data
	for j, e := range f.earnings {
		rate, factor := f.rates[j], f.piece.Factor[j]
		ofH[3*j], ofH[3*j+1], ofH[3*j+2] = rate, factor*e, -factor
		ofG[3*j], ofG[3*j+1], ofG[3*j+2] = rate, factor*e, -2*factor
	}
}

// open turns to the agents from first up to last.
func (f *drift) open(first, last int) {
	s, c, width := f.State, f.piece.Coefficient, last-first
	f.p, f.means = columns(s.P, first, last), columns(f.rules.means, first, last)
	reshape(&f.h, driftHeight, width)
	reshape(&f.g, driftHeight, width)
	reshape(&f.slopes, len(f.sources), width)
	reshape(&f.coefficients, 1+f.changes, width)
	reshape(&f.paces, f.loads.Rows, width)
	reshape(&f.earned, f.loads.Rows, width)
	reshape(&f.basis, 3, width)
	for k, direction := range f.sources {
		copy(f.slopes.Row(k), f.rules.slopes.Row(direction)[first:])
	}
	w, wc := f.basis.Row(0), f.basis.Row(1)
	copy(w, s.Agents.Weights[first:])
	kernel.Times(wc, w, c.Value()[first:])
	copy(f.coefficients.Row(0), wc)
	fill(f.paces.Row(0), 1)
	for k, t := range f.turns {
		if t.term >= 0 {
			kernel.Times(f.paces.Row(1+k), f.slopes.Row(t.slope), wc)
		} else {
			clear(f.paces.Row(1 + k))
		}
		if t.coefficient > 0 {
			kernel.Times(f.coefficients.Row(t.coefficient), w, c.Tangent(t.direction)[first:])
		}
	}
}

// sumStrip adds the strip's agents to every sum.
func (f *drift) sumStrip() {
	kernel.MulTAdd(f.byCoefficient, f.coefficients, f.p, nil)
	if f.pools() {
		f.pool()
	}
	for _, run := range f.runs {
		f.sumEarned(run)
		for first := run.first; first < run.last; {
			last := min(run.last, first-first%driftHeight+driftHeight)
			f.sumConditions(first, last)
			first = last
		}
	}
}

// pools reports whether some run's R takes in the products of another.
func (f *drift) pools() bool {
	return f.owners.Weights.Rows > 0 || len(f.runs) > len(f.owners.Products)
}

// pool computes R and each E for every firm.
func (f *drift) pool() {
	firms, size := len(f.owners.Products), len(f.earned.Data)
	clear(reshape(&f.own, firms, size).Data)
	for _, run := range f.runs {
		own := kernel.Dense(f.earned.Rows, f.earned.Cols, f.own.Row(f.owners.Firm[run.first]))
		kernel.MulAdd(own, columns(f.loads, run.first, run.last), rows(f.p, run.first, run.last))
	}
	if f.owners.Weights.Rows > 0 {
		kernel.Mul(reshape(&f.pooled, firms, size), f.owners.Weights, f.own)
	} else {
		f.own, f.pooled = f.pooled, f.own
	}
}

// sumEarned adds to byEarned for a run, and makes its firm the one at hand.
func (f *drift) sumEarned(run span) {
	p := rows(f.p, run.first, run.last)
	if f.pools() {
		kernel.Times(f.earned.Data, f.pooled.Row(f.owners.Firm[run.first]), f.paces.Data)
	} else {
		kernel.MulTimes(f.earned, columns(f.loads, run.first, run.last), p, f.paces)
	}
	r, byTurn := f.earned.Row(0), rows(f.earned, 1, f.earned.Rows)
	kernel.Times(f.basis.Row(2), f.basis.Row(1), r)
	for k, t := range f.turns {
		if t.coefficient > 0 {
			kernel.AddTimes(byTurn.Row(k), f.coefficients.Row(t.coefficient), r)
		}
	}
	kernel.MulTAdd(columns(f.byEarned, run.first, run.last), byTurn, p, nil)
}

// sumConditions forms H and G for some products of the firm at hand. Their rows wait for those
// of the next firms, and are added to byTaste and byMean once there are driftHeight of them.
func (f *drift) sumConditions(first, last int) {
	p, top := rows(f.p, first, last), first-first%driftHeight
	kernel.MulTimes(rows(f.h, first-top, last-top), rows(f.mixOfH, first, last), f.basis, p)
	kernel.MulTimes(rows(f.g, first-top, last-top), rows(f.mixOfG, first, last), f.basis, p)
	if last == min(top+driftHeight, f.p.Rows) {
		kernel.MulTAdd(columns(f.byTaste, top, last), f.slopes, rows(f.h, 0, last-top), nil)
		kernel.MulTAdd(columns(f.byMean, top, last), f.means, rows(f.g, 0, last-top), nil)
	}
}

// addTo puts the sums together.
func (f *drift) addTo(dst kernel.Mat) {
	for k := range f.byCoefficient.Rows {
		sums := f.byCoefficient.Row(k)
		kernel.Times(sums, sums, f.earnings)
		kernel.Times(sums, sums, f.piece.Factor)
	}
	diagonal := f.byCoefficient.Row(0)
	kernel.Scale(diagonal, -1, diagonal)
	kernel.Add(dst.Data, dst.Data, f.byMean.Data)
	for direction := range dst.Rows {
		kernel.AddTimes(dst.Row(direction), diagonal, f.rules.deltas.Row(direction))
	}
	for k, t := range f.turns {
		change, byEarned := dst.Row(t.direction), f.byEarned.Row(k)
		kernel.Times(byEarned, byEarned, f.piece.Factor)
		kernel.Sub(change, change, byEarned)
		if t.term >= 0 {
			kernel.AddTimes(change, f.rules.terms.Row(t.term), f.byTaste.Row(t.slope))
		}
		if t.coefficient > 0 {
			kernel.Add(change, change, f.byCoefficient.Row(t.coefficient))
		}
	}
}
