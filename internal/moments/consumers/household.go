package consumers

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// An event is something that a consumer did. Its chance at each node is the sum of its parts.
type event struct {
	setting  *setting
	parts    []*expectation
	chance   []float64
	weight   []float64 // the derivative of the log-likelihood in chance
	relative []float64 // the change of log chance along a move
}

// An integral is that of the product of some events' chances, over the nodes.
type integral struct {
	events    pool[event]
	sign      float64   // of its log in the log-likelihood
	posterior []float64 // each node's part of it
	sum       []float64 // scratch, per product
}

// A history is one thread's workspace for a household. If only some choices could be sampled,
//
//	L = ∫ Π P(the choices) dF / ∫ Π P(any choice that could be sampled) dF.
type history struct {
	*sample
	settings         pool[setting]
	trees            pool[tree]
	expectations     pool[expectation]
	chosen, possible integral
	work             arena
}

// logLikelihood returns log L. deltaOf gives a market's δ.
func (h *history) logLikelihood(of *household, theta []float64, deltaOf func(t int) []float64) float64 {
	h.settings.reset()
	h.trees.reset()
	h.expectations.reset()
	h.chosen.events.reset()
	h.possible.events.reset()
	h.work.reset(len(of.nodes.Weights))
	for _, row := range of.rows {
		s := h.settings.next()
		s.setRow(h.sample, row, of.nodes, theta, deltaOf(h.choices.Markets[row]))
		h.addEvents(s, row)
	}
	return h.integrate(&h.chosen, 1, of.nodes.Weights) + h.integrate(&h.possible, -1, of.nodes.Weights)
}

// addEvents states a row's choices. That j is first and k second is what k gains when j is removed.
// If j is alone in its nest, that is also the chance of j times that of k without j, which does not cancel.
func (h *history) addEvents(s *setting, row int) {
	first, second := h.choice(row)
	all := h.trees.next()
	all.set(s, nobody)
	if h.eligible != nil {
		copy(h.addPart(h.possible.add(s), all).values, h.Slice(h.eligible, s.index))
	}
	ranking := h.chosen.add(s)
	if second == economy.Unanswered {
		h.addPart(ranking, all).give(first, 1)
		return
	}
	rest := h.trees.next()
	rest.set(s, first)
	h.addPart(ranking, rest).give(second, 1)
	if s.Nests == nil || first == economy.Outside {
		h.addPart(h.chosen.add(s), all).give(first, 1)
	} else {
		h.addPart(ranking, all).give(second, -1)
	}
}

func (in *integral) add(s *setting) *event {
	e := in.events.next()
	e.setting, e.parts = s, e.parts[:0]
	return e
}

func (h *history) addPart(e *event, t *tree) *expectation {
	part := h.expectations.next()
	part.reset(t, e.setting.X.Rows)
	e.parts = append(e.parts, part)
	return part
}

// leastChance is added to every chance, so that one that underflows at some node still has a log.
const leastChance = 1e-290

// integrate returns the integral's log times sign. It adds logs, since a long panel's product underflows.
func (h *history) integrate(in *integral, sign float64, weights []float64) float64 {
	in.sign = sign
	if in.events.used == 0 {
		return 0
	}
	in.posterior = h.work.vector()
	clear(in.posterior)
	for _, e := range in.events.inUse() {
		e.chance, e.weight = h.work.vector(), h.work.vector()
		e.evaluate()
		kernel.Log(e.weight, e.chance)
		kernel.Add(in.posterior, in.posterior, e.weight)
	}
	largest := slices.Max(in.posterior)
	kernel.Shift(in.posterior, -largest, in.posterior)
	kernel.Exp(in.posterior, in.posterior)
	kernel.Times(in.posterior, in.posterior, weights)
	total := kernel.Sum(in.posterior)
	kernel.Scale(in.posterior, 1/total, in.posterior)
	for _, e := range in.events.inUse() {
		kernel.Divide(e.weight, in.posterior, e.chance)
		kernel.Scale(e.weight, sign, e.weight)
	}
	return sign * (largest + math.Log(total))
}

func (e *event) evaluate() {
	kernel.Shift(e.chance, leastChance, e.parts[0].evaluate())
	for _, part := range e.parts[1:] {
		for r, x := range part.evaluate() {
			// A difference knows nothing below the rounding of its terms.
			e.chance[r] = max(e.chance[r]+x, 0x1p-52*e.chance[r])
		}
	}
}

// A gradient is that of a log-likelihood, in θ and in the δ of the markets that it depends on.
type gradient struct {
	theta   []float64
	markets pool[marketGradient]
}

type marketGradient struct {
	market int
	delta  []float64
}

func (g *gradient) reset(params int) {
	g.theta = zeros(g.theta, params)
	g.markets.reset()
}

// in returns the derivatives in a market's δ, which start at zero.
func (g *gradient) in(t, products int) []float64 {
	for _, known := range slices.Backward(g.markets.inUse()) {
		if known.market == t {
			return known.delta
		}
	}
	added := g.markets.next()
	added.market, added.delta = t, zeros(added.delta, products)
	return added.delta
}

// differentiate writes the gradient of the last logLikelihood.
func (h *history) differentiate(dst *gradient) {
	dst.reset(len(h.Params))
	for _, in := range [...]*integral{&h.chosen, &h.possible} {
		for _, e := range in.events.inUse() {
			for _, part := range e.parts {
				e.setting.addGradient(dst.theta, dst.in(e.setting.index, e.setting.X.Rows), part, e.weight)
			}
		}
	}
}
