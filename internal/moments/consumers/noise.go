package consumers

import (
	"context"
	"fmt"

	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/sparse"
)

// fitter is the kind of a sample whose likelihood determines δ.
type fitter struct{ *kind }

func (f fitter) NewConditions() moments.Conditions { return f.sample.newConditions() }

// A noise adds up the sampling errors. With A the Hessian in a market's δ, a record whose gradient there
// is g moves δ by −A⁻¹g. That moves the moments by their effects, and the score by its own derivative in δ.
// The last is zero if δ maximizes the whole likelihood, which it does unless households span markets.
type noise struct {
	*sample
	at        point
	tangents  *sparse.Basis
	worker    *worker
	moments   int
	inverses  []kernel.Mat // per market, −A⁻¹
	responses kernel.Mat   // per arranged product, what its entry of g does to the moments and the score

	joint  kernel.Mat
	spread []kernel.Mat // per market, the covariance of g
}

// Noise implements moments.Fitter.
func (f fitter) Noise(p *moments.Point, tangents *sparse.Basis, effects kernel.Mat) (moments.Noise, error) {
	s, size := f.sample, effects.Cols+len(p.Theta)
	n := &noise{
		sample: s, at: point{p.Theta, p.Delta, true}, tangents: tangents, worker: s.newWorker(), moments: effects.Cols,
		responses: gmm.BlockDiagonal(effects, gmm.Zeros(0, len(p.Theta))), joint: gmm.Zeros(size, size),
	}
	if s.spansMarkets {
		n.addScoreEffects()
	}
	if err := n.invert(); err != nil {
		return moments.Noise{}, err
	}
	n.addRecords()
	found := moments.Noise{Joint: n.joint}
	for t, inverse := range n.inverses {
		found.Delta = append(found.Delta, gmm.ProductT(gmm.Product(inverse, n.spread[t]), inverse))
	}
	return found, nil
}

// addScoreEffects uses the information equality: the score's derivative in δ is −Σ score·g′.
func (n *noise) addScoreEffects() {
	for run := range n.runs() {
		n.worker.visitRun(context.Background(), run, n.at, func(r *record) {
			r.setScore(n.tangents)
			for _, m := range r.markets.inUse() {
				for j, slope := range m.delta {
					kernel.Axpy(n.responses.Row(n.Offsets[m.market] + j)[n.moments:], -r.weight*slope, r.score)
				}
			}
		})
	}
}

func (n *noise) responsesOf(t int) kernel.Mat {
	return n.responses.Slice(n.Offsets[t], n.Offsets[t+1], 0, n.responses.Cols)
}

// invert turns the effects of δ into those of g.
func (n *noise) invert() error {
	c := n.newConditions()
	for t, products := range n.Sizes() {
		c.Residual(make([]float64, products), t, n.at.theta, n.Slice(n.at.delta, t))
		var lu sparse.LU
		if err := lu.Factor(products, c.secondDerivatives(0).Data); err != nil {
			return fmt.Errorf("the likelihood is flat in the mean utilities of market %s: %w", n.MarketIDs.Labels[t], err)
		}
		inverse := gmm.Identity(products)
		kernel.Scale(inverse.Data, -1, inverse.Data)
		lu.Solve(inverse.Data)
		copy(n.responsesOf(t).Data, gmm.Product(inverse, n.responsesOf(t)).Data)
		n.inverses, n.spread = append(n.inverses, inverse), append(n.spread, gmm.Zeros(products, products))
	}
	return nil
}

func (n *noise) addRecords() {
	errors, moved := make([]float64, n.joint.Cols), make([]float64, n.joint.Cols)
	var local gradient
	var h history
	h.sample = n.sample
	addMoves := func(g *gradient, variance float64) {
		for _, m := range g.markets.inUse() {
			kernel.TMulVec(moved, n.responsesOf(m.market), m.delta)
			kernel.Add(errors, errors, moved)
			addOuter(n.spread[m.market], variance, m.delta)
		}
	}
	for run := range n.runs() {
		n.worker.visitRun(context.Background(), run, n.at, func(r *record) {
			r.setScore(n.tangents)
			clear(errors)
			copy(errors[n.moments:], r.score)
			if r.markets.used == 1 {
				addMoves(&r.gradient, r.variance)
			} else {
				for _, part := range n.byMarket(*r.household) {
					h.logLikelihood(&part, n.at.theta, func(t int) []float64 { return n.Slice(n.at.delta, t) })
					h.differentiate(&local)
					addMoves(&local, r.variance)
				}
			}
			addOuter(n.joint, r.variance, errors)
		})
	}
}
