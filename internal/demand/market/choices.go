package market

import (
	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A choiceModel turns utilities into choices. The share equations, the responses and the pricing
// conditions are derived from what it returns, so nothing else knows which model a market has.
// The logit and one level of nests need none: they are the fast cases, written out by hand.
type choiceModel interface {
	// evaluate returns the choices at the state's own utilities. d has no directions.
	evaluate(d *Dual, v *autodiff.Matrix) *choices

	// differentiate returns them with derivatives, by autodiff alone.
	differentiate(d *Dual, v *autodiff.Matrix) *choices

	// probabilities is differentiate for P and P₀ only, and may have a rule of its own.
	probabilities(d *Dual, v *autodiff.Matrix) (inside, outside *autodiff.Matrix)
}

// choiceModel returns nil in the fast cases.
func (m *Market) choiceModel() choiceModel {
	switch {
	case m.Attention != nil:
		return consideration{}
	case m.Subnests != nil:
		return twoLevels{}
	}
	return nil
}

// Simple reports whether choices are a logit's, with one level of nests at most.
func (m *Market) Simple() bool { return m.choiceModel() == nil }

// choices are a model's probabilities, with their derivatives in utility. Each agent has
//
//	∂Pₖ/∂Vⱼ = [j = k]·ownⱼ − Σ weight·hⱼ·hₖ,
//
// summed over the layers in which j and k are in one run, and over the nodes of the model's integral.
type choices struct {
	p, own          *autodiff.Matrix // products × agents
	outside, logSum *autodiff.Matrix // 1 × agents
	leaving         *autodiff.Matrix // −∂P₀/∂Vⱼ; only evaluate must set it and logSum
	layers          []layer
	nodes           int // 1 if the model has no integral
}

// A layer's matrices have a column per node for the first agent, then for the next.
type layer struct {
	runs      []span           // of products
	weight, h *autodiff.Matrix // a row per run, and a row per product
}

// runOf returns the place of each element's run.
func runOf(runs []span) []int {
	places := make([]int, runs[len(runs)-1].last)
	for r, run := range runs {
		for j := run.first; j < run.last; j++ {
			places[j] = r
		}
	}
	return places
}

// values views a matrix's value.
func values(m *autodiff.Matrix) kernel.Mat {
	count, width := m.Dims()
	return kernel.Dense(count, width, m.Value())
}

// overNodes sums a layer's columns for each agent.
func overNodes(m *autodiff.Matrix, nodes int) *autodiff.Matrix {
	if nodes == 1 {
		return m
	}
	count, width := m.Dims()
	return m.Reshape(count*width/nodes, nodes).RowSums().Reshape(count, width/nodes)
}

// timesByAgent multiplies each agent's nodes in a layer's row by that agent's factor.
func timesByAgent(dst, row, factors []float64) {
	nodes := len(row) / len(factors)
	if nodes == 1 {
		kernel.Times(dst, row, factors)
		return
	}
	for i, factor := range factors {
		kernel.Scale(dst[i*nodes:(i+1)*nodes], factor, row[i*nodes:(i+1)*nodes])
	}
}

// still returns a Dual of the state in which θ and δ are constants, on a tape with some directions.
func (s *State) still(tape *autodiff.Tape, directions int) *Dual {
	tape.Reset(directions)
	d := &Dual{State: s}
	d.Reset(tape.Const(len(s.Theta), 1, s.Theta), tape.Const(len(s.Delta), 1, s.Delta), nil)
	return d
}

// setChoices is Set for a market with a choice model.
func (s *State) setChoices(model choiceModel) {
	d := s.still(&s.tape, 0)
	v := d.Tape().Zeros(s.P.Rows, s.P.Cols)
	s.write(values(v), s.Delta, s.Tastes)
	s.choices = model.evaluate(d, v)
	copy(s.P.Data, s.choices.p.Value())
	copy(s.Outside, s.choices.outside.Value())
}

// Size counts the numbers in the largest array that a derivative of the probabilities passes through.
func (s *State) Size() int {
	if s.choices == nil {
		return len(s.P.Data)
	}
	return len(s.P.Data) * s.choices.nodes
}

// batchSize is the number of values, over all directions at once, that keeps an array in the cache.
const batchSize = 1 << 16

// layeredMatrix is Matrix from the state's choices. moved holds wᵢaⱼᵢ for each of the products.
func (r *Responses) layeredMatrix(dst kernel.Mat, c *choices, moved kernel.Mat, products []int) {
	own := values(c.own)
	for a, j := range products {
		clear(dst.Row(a))
		dst.Row(a)[a] = kernel.Dot(moved.Row(a), own.Row(j))
	}
	kernel.Scale(moved.Data, -1, moved.Data)
	for _, l := range c.layers {
		h, weight := view(&r.p, values(l.h), products), values(l.weight)
		left := reshape(&r.within, h.Rows, h.Cols)
		for a := range products {
			timesByAgent(left.Row(a), h.Row(a), moved.Row(a))
		}
		var places span
		for k, run := range l.runs {
			places = placesBefore(products, places.last, run.last)
			if first, last := places.first, places.last; first < last {
				kernel.MulTAdd(dst.Slice(first, last, first, last), rows(left, first, last), rows(h, first, last), weight.Row(k))
			}
		}
	}
}

// gains returns Σₖ Oⱼₖ·eₖ·∂Pₖᵢ/∂Vⱼᵢ, which is what j's owner gains from agent i as Vⱼᵢ rises, for
// a column e of earnings per choice. It is on e's tape, which c must share.
func (c *choices) gains(earnings *autodiff.Matrix, o *Ownership) *autodiff.Matrix {
	gains := c.own.Mul(earnings)
	for _, l := range c.layers {
		weight := l.weight
		if len(l.runs) > 1 {
			weight = weight.Gather(runOf(l.runs))
		}
		lost := o.earnedIn(l.h.Mul(earnings), runOf(l.runs), len(l.runs)).Mul(l.h).Mul(weight)
		gains = gains.Sub(overNodes(lost, c.nodes))
	}
	return gains
}

// on returns what gains needs of evaluated choices, as constants of another tape.
func (c *choices) on(d *Dual) *choices {
	moved := &choices{p: d.constant(values(c.p)), own: d.constant(values(c.own)), nodes: c.nodes}
	for _, l := range c.layers {
		moved.layers = append(moved.layers, layer{l.runs, d.constant(values(l.weight)), d.constant(values(l.h))})
	}
	return moved
}

// conditions returns the column F of Bertrand, for a slope a by product and agent.
func (c *choices) conditions(d *Dual, slope *autodiff.Matrix, e earnings, o *Ownership) *autodiff.Matrix {
	return e.timesRate(c.p).Add(c.gains(e.perChoice, o).Mul(slope)).MatMulT(d.Weights())
}

// evaluateConditions is Set for a market with a choice model.
func (b *Bertrand) evaluateConditions() {
	s := b.state
	d, own := s.still(&b.tape, 0), values(s.choices.own)
	for m := range b.a.Rows {
		b.slope.Row(b.a.Row(m), m)
		kernel.Times(b.q.Row(m), b.a.Row(m), s.Agents.Weights)
		b.Steepness[m] = kernel.Dot(b.q.Row(m), own.Row(m))
	}
	earned := d.earnings(d.ColumnOf(b.margins), nil)
	copy(b.Conditions, s.choices.on(d).conditions(d, d.constant(b.a), earned, b.owners).Value())
}

// differentiateConditions is block for a market with a choice model. Each price is a direction.
func (b *Bertrand) differentiateConditions(curvature Slope, products []int) kernel.Mat {
	s, agents := b.state, b.state.P.Cols
	jacobian, utilities := reshape(&b.jacobian, len(products), len(products)), s.Utilities()
	for first, most := 0, max(1, batchSize/s.Size()); first < len(products); first += most {
		batch := products[first:min(first+most, len(products))]
		d := s.still(&b.tape, len(batch))
		v, slope, rise := d.constant(utilities), d.constant(b.a), d.Tape().Zeros(s.P.Rows, 1)
		for k, j := range batch {
			copy(v.Seed(k)[j*agents:], b.a.Row(j))
			curvature.Row(slope.Seed(k)[j*agents:(j+1)*agents], j)
			rise.Seed(k)[j] = 1
		}
		earned := d.earnings(d.ColumnOf(b.margins).Add(rise), rise)
		conditions := s.choiceModel().differentiate(d, v).conditions(d, slope, earned, b.owners)
		for k := range batch {
			for a, m := range products {
				jacobian.Row(a)[first+k] = conditions.Tangent(k)[m]
			}
		}
	}
	return jacobian
}

// differentiateResidual is ParamJacobian for a market with a choice model.
func (e *Equations) differentiateResidual(b []float64) {
	d := &Dual{State: e.State}
	e.dualTape.Jacobian(b, func(theta *autodiff.Matrix) *autodiff.Matrix {
		d.Reset(theta, theta.Tape().Const(len(e.Delta), 1, e.Delta), nil)
		return d.Residual(e.Observed)
	}, e.Theta)
}

// layeredShareJacobian is the off-diagonal part of shareJacobian for a market with a choice model.
func (e *Equations) layeredShareJacobian(a kernel.Mat) {
	moved := reshape(&e.operands, e.P.Rows, e.P.Cols)
	for j := range moved.Rows {
		copy(moved.Row(j), e.Agents.Weights)
	}
	e.responses.layeredMatrix(a, e.choices, moved, e.everyProduct())
}

// trialShares is sharesAt for a market with a choice model, which has no shortcut.
func (e *Equations) trialShares(delta []float64) (shares []float64, outside float64) {
	if e.trial == nil {
		e.trial = &State{Model: e.Model}
	}
	e.trial.Set(e.Market, e.Theta, delta)
	return e.trial.Shares, e.trial.OutsideShare
}
