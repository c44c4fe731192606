package market

import (
	"math"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Dual is a State as autodiff values: what moments are written in.
type Dual struct {
	State *State
	Theta *autodiff.Matrix // column
	Delta *autodiff.Matrix // column

	// Plain forbids the factored derivative rules, so that every derivative comes
	// from autodiff's own.
	Plain bool

	params  []int // per direction, the parameter that it moves, or −1
	dense   Dense
	sets    *Sets
	rules   factored
	nestOf  []int
	indices []int
}

// Dense holds the choice probabilities with their full derivatives, each of which
// is as large as the probabilities. The sums over them that Dual offers are cheaper.
type Dense struct {
	P       *autodiff.Matrix // products × agents
	Outside *autodiff.Matrix // 1 × agents

	// These are nil unless there is just one level of nests.
	Within *autodiff.Matrix // probabilities within the nest, products × agents
	NestP  *autodiff.Matrix // probabilities of the nests, nests × agents
	Rho    *autodiff.Matrix // a column over products
	NestOf []int            // per product
}

// Reset points d at new values of θ and δ, which must be those of the state.
// Direction k moves the parameter params[k] at unit speed, or none if that is −1.
func (d *Dual) Reset(theta, delta *autodiff.Matrix, params []int) {
	d.Theta, d.Delta, d.params = theta, delta, params
	d.dense, d.sets, d.rules.ready = Dense{}, nil, false
}

// Tape returns the tape that the values live on.
func (d *Dual) Tape() *autodiff.Tape { return d.Theta.Tape() }

// RowOf wraps constant values as a matrix of one row.
func (d *Dual) RowOf(values []float64) *autodiff.Matrix {
	return d.Tape().Const(1, len(values), values)
}

// ColumnOf wraps constant values as a matrix of one column.
func (d *Dual) ColumnOf(values []float64) *autodiff.Matrix {
	return d.Tape().Const(len(values), 1, values)
}

// Weights returns the row of the agents' weights.
func (d *Dual) Weights() *autodiff.Matrix { return d.RowOf(d.State.Agents.Weights) }

// Taste returns the row of the agents' tastes for a random term.
func (d *Dual) Taste(term int) *autodiff.Matrix {
	s := d.State
	sum := d.Tape().Zeros(1, len(s.Agents.Weights))
	for p, taste := range s.Model.Tastes {
		if taste.Term == term {
			sum = sum.Add(d.RowOf(s.Agents.Draws.Row(taste.Draw)).Mul(d.Theta.Row(p)))
		}
	}
	if s.Model.Lognormal[term] {
		return sum.Exp()
	}
	return sum
}

// utilities returns V, without availability.
func (d *Dual) utilities() *autodiff.Matrix { return d.State.dual(d).Add(d.Delta) }

// Dense returns the probabilities with all their derivatives.
func (d *Dual) Dense() *Dense {
	if d.dense.P != nil {
		return &d.dense
	}
	s := d.State
	v, outside := d.utilities(), d.Tape().Zeros(1, len(s.Agents.Weights))
	if model := s.choiceModel(); model != nil {
		d.dense.P, d.dense.Outside = model.probabilities(d, v)
		return &d.dense
	}
	if s.Nests != nil {
		d.nest(v, outside)
		return &d.dense
	}
	all, _ := autodiff.Stack(outside, s.dualRestrict(d, v, 0, s.X.Rows)).Softmax()
	d.dense.Outside, d.dense.P = all.Row(0), all.Rows(1, s.X.Rows+1)
	return &d.dense
}

func (d *Dual) nest(v, outside *autodiff.Matrix) {
	d.nestOf, d.indices = d.nestOf[:0], d.indices[:0]
	utilities, within := outside, v.Rows(0, 0)
	for h, nest := range d.State.Nests {
		rest := d.Theta.Row(nest.Param).Scale(-1).Shift(1)
		scaled := v.Rows(nest.First, nest.Last).Div(rest)
		q, inclusive := d.State.dualRestrict(d, scaled, nest.First, nest.Last).Softmax()
		utilities, within = autodiff.Stack(utilities, inclusive.Mul(rest)), autodiff.Stack(within, q)
		for range nest.Last - nest.First {
			d.nestOf, d.indices = append(d.nestOf, h), append(d.indices, nest.Param)
		}
	}
	all, _ := utilities.Softmax()
	nestP := all.Rows(1, len(d.State.Nests)+1)
	d.dense = Dense{
		P: within.Mul(nestP.Gather(d.nestOf)), Outside: all.Row(0),
		Within: within, NestP: nestP, Rho: d.Theta.Gather(d.indices), NestOf: d.nestOf,
	}
}

// Residual returns the column c of Equations, computed by autodiff alone.
func (d *Dual) Residual(observed Observed) *autodiff.Matrix {
	dense, weights := d.Dense(), d.Weights()
	shares, target := dense.P.MatMulT(weights), d.ColumnOf(observed.Shares)
	c := shares.Div(target).Log()
	inner := c
	blend := func(nests []Nest) { // adds ρ times the gap of each nest, less that of the level below
		runs, rest := d.level(nests)
		places := runOf(runs)
		gap := shares.SumGroups(places, len(runs)).Div(target.SumGroups(places, len(runs))).Log().Gather(places)
		c, inner = c.Add(rest.Neg().Shift(1).Gather(places).Mul(gap.Sub(inner))), gap
	}
	if d.State.Subnests != nil {
		blend(d.State.InnerNests())
	}
	if d.State.Nests != nil {
		blend(d.State.Nests)
	}
	return c.Sub(dense.Outside.MatMulT(weights).Log().Shift(-math.Log(observed.Outside)))
}

// Factored reports whether the sums below avoid Dense.
func (d *Dual) Factored() bool { return !d.Plain && d.State.Factorable() }

// Factorable reports whether sums over the probabilities have the rules of factored.
func (m *Market) Factorable() bool { return m.Nests == nil && m.Simple() && m.Separable() }

// OverAgents returns Σᵢ yᵢPⱼᵢ for each row y: a matrix with a column per product.
func (d *Dual) OverAgents(y *autodiff.Matrix) *autodiff.Matrix {
	if !d.Factored() {
		return y.MatMulT(d.Dense().P)
	}
	count, _ := y.Dims()
	sums := d.Tape().Zeros(count, d.State.P.Rows)
	d.prepare(sums, y)
	for c := range count {
		d.overAgents(sums, y, c)
	}
	return sums
}

// OverProducts returns Σⱼ zⱼPⱼᵢ for each row z: a matrix with a column per agent.
func (d *Dual) OverProducts(z *autodiff.Matrix) *autodiff.Matrix {
	if !d.Factored() {
		return z.MatMul(d.Dense().P)
	}
	count, _ := z.Dims()
	sums := d.Tape().Zeros(count, d.State.P.Cols)
	d.prepare(sums, z)
	for c := range count {
		d.overProducts(sums, z, c)
	}
	return sums
}

// constant wraps a dense kernel matrix.
func (d *Dual) constant(m kernel.Mat) *autodiff.Matrix {
	return d.Tape().Const(m.Rows, m.Cols, m.Data[:m.Rows*m.Cols])
}
