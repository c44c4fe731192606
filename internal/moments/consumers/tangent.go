package consumers

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// This file differentiates the gradient in δ once more, along one direction at a time. A market of J
// products has J directions for its δ, and then one for each parameter.

// A move is what a direction does to a setting: it changes the V of a run of products, or one ρ.
type move struct {
	first, last int
	utilities   kernel.Mat // a row for each product of the run
	param       int        // or −1
}

// aim sets the move along a direction.
func (s *setting) aim(direction int) {
	products := s.X.Rows
	switch p := direction - products; {
	case p < 0:
		s.move = move{direction, direction + 1, kernel.Dense(1, len(s.ones), s.ones), -1}
	case p >= len(s.model.Tastes):
		s.move = move{param: p}
	default:
		if s.moved.Rows == 0 {
			s.moved = s.work.matrix(products)
		}
		s.move = move{0, products, s.moved, -1}
		s.moveTaste(p)
	}
}

func (s *setting) moveTaste(param int) {
	taste := s.model.Tastes[param]
	slope, pair := s.draws.Row(taste.Draw), s.Pair(taste.Term)
	if s.model.Lognormal[taste.Term] {
		kernel.Times(s.scratch, slope, s.tastes.Row(taste.Term))
		slope = s.scratch
	}
	for j := range s.moved.Rows {
		if pair.Rows > 0 {
			kernel.Times(s.moved.Row(j), pair.Row(j), slope)
		} else {
			kernel.Scale(s.moved.Row(j), s.X.Row(j)[taste.Term], slope)
		}
	}
}

// relative returns dλ/λ for a branch.
func (m *move) relative(b *branch) float64 {
	if b.param >= 0 && b.param == m.param {
		return -1 / b.lambda
	}
	return 0
}

// products returns the run of a branch's products whose z moves, and λ·dz for each.
func (m *move) products(b *branch) (first int, rows kernel.Mat) {
	if m.relative(b) != 0 {
		return b.first, b.z
	}
	first, last := max(m.first, b.first), min(m.last, b.first+b.children)
	if first >= last {
		return 0, kernel.Mat{}
	}
	return first, m.utilities.Slice(first-m.first, last-m.first, 0, m.utilities.Cols)
}

// A tangent holds the changes of an expectation's values along a move, with a row per branch.
// z is the branch's own among its parent's children.
type tangent struct {
	z, logSum, mean, alpha, beta kernel.Mat
	scratch                      [2][]float64
	sums                         []float64 // per product
}

// change returns df along a move. It goes up the tree:
//
//	dz_c = (dU_c − z_c·dλ)/λ,   dS = Σ q_c·dz_c,   dU = λ·dS + S·dλ,   dm = Σ q_c·(m_c·dz_c + dm_c) − m·dS.
func (e *expectation) change(m *move) []float64 {
	branches, d := e.tree.branches, &e.tangent
	if d.z.Rows == 0 {
		for _, rows := range [...]*kernel.Mat{&d.z, &d.logSum, &d.mean, &d.alpha, &d.beta} {
			*rows = e.work.matrix(len(branches))
		}
		d.scratch, d.sums = [2][]float64{e.work.vector(), e.work.vector()}, zeros(d.sums, len(e.values))
	}
	clear(d.logSum.Data)
	clear(d.mean.Data)
	for k := range slices.Backward(branches) {
		if branches[k].holdsProducts() {
			e.changeProducts(k, m)
		}
		kernel.Times(d.scratch[0], e.mean.Row(k), d.logSum.Row(k))
		kernel.Sub(d.mean.Row(k), d.mean.Row(k), d.scratch[0])
		if k > 0 {
			e.changeParent(k, m)
		}
	}
	return d.mean.Row(0)
}

func (e *expectation) changeProducts(k int, m *move) {
	b, d := &e.tree.branches[k], &e.tangent
	first, rows := m.products(b)
	for c := range rows.Rows {
		kernel.Times(d.scratch[0], b.q.Row(first+c-b.first), rows.Row(c))
		kernel.Axpy(d.logSum.Row(k), 1/b.lambda, d.scratch[0])
		if value := e.values[first+c]; value != 0 {
			kernel.Axpy(d.mean.Row(k), value/b.lambda, d.scratch[0])
		}
	}
}

func (e *expectation) changeParent(k int, m *move) {
	b, d := &e.tree.branches[k], &e.tangent
	parent := &e.tree.branches[b.parent]
	q, dz, both := parent.q.Row(b.slot), d.z.Row(k), d.scratch[0]
	kernel.Scale(dz, b.lambda/parent.lambda, d.logSum.Row(k))
	kernel.Axpy(dz, m.relative(b)-m.relative(parent), parent.z.Row(b.slot))
	kernel.AddTimes(d.logSum.Row(b.parent), q, dz)
	copy(both, d.mean.Row(k))
	kernel.AddTimes(both, e.mean.Row(k), dz)
	kernel.AddTimes(d.mean.Row(b.parent), q, both)
}

// addChange adds the change of u′f's gradient in δ, given that of u. It follows differentiate and change, and
// goes down the tree. Since dq_c = q_c·(dz_c − dS), the tangent keeps dα − α·dS and dβ − β·dS, and then
//
//	dB_c = B_c·dz_c + q_c·(m_c·(dα − α·dS) + α·dm_c + dβ − β·dS).
func (e *expectation) addChange(dst []float64, m *move, du []float64) {
	d := &e.tangent
	copy(d.alpha.Row(0), du)
	clear(d.beta.Row(0))
	for k := range e.tree.branches {
		if k > 0 {
			e.changeChild(k, m)
		}
		alpha, beta, less := d.alpha.Row(k), d.beta.Row(k), d.scratch[0] // beta holds dB so far
		kernel.Times(less, alpha, e.mean.Row(k))
		kernel.AddTimes(less, e.alpha.Row(k), d.mean.Row(k))
		kernel.AddTimes(less, e.beta.Row(k), d.logSum.Row(k))
		kernel.Sub(beta, beta, less)
		kernel.Times(less, e.alpha.Row(k), d.logSum.Row(k))
		kernel.Sub(alpha, alpha, less)
		if e.tree.branches[k].holdsProducts() {
			e.addProductChanges(dst, k, m)
		}
	}
}

// changeChild computes a branch's dα and dB from its parent's.
func (e *expectation) changeChild(k int, m *move) {
	b, d := &e.tree.branches[k], &e.tangent
	parent := &e.tree.branches[b.parent]
	q, alpha, adjoint := parent.q.Row(b.slot), d.alpha.Row(k), d.beta.Row(k)
	copy(adjoint, d.beta.Row(b.parent))
	kernel.AddTimes(adjoint, d.alpha.Row(b.parent), e.mean.Row(k))
	kernel.AddTimes(adjoint, e.alpha.Row(b.parent), d.mean.Row(k))
	kernel.Times(adjoint, adjoint, q)
	kernel.AddTimes(adjoint, e.adjoint.Row(k), d.z.Row(k))

	kernel.Times(alpha, d.alpha.Row(b.parent), q)
	kernel.Scale(alpha, parent.lambda/b.lambda, alpha)
	kernel.Shift(d.scratch[1], m.relative(parent)-m.relative(b), d.z.Row(k))
	kernel.AddTimes(alpha, e.alpha.Row(k), d.scratch[1])
}

func (e *expectation) addProductChanges(dst []float64, k int, m *move) {
	b, d := &e.tree.branches[k], &e.tangent
	own := dst[b.first : b.first+b.children]
	kernel.MulVec(d.sums[:b.children], b.q, d.beta.Row(k))
	kernel.Add(own, own, d.sums)
	for c := range own {
		if value := e.values[b.first+c]; value != 0 {
			own[c] += value * kernel.Dot(b.q.Row(c), d.alpha.Row(k))
		}
	}
	first, rows := m.products(b)
	for c := range rows.Rows {
		dst[first+c] += kernel.Dot(e.slopes.Row(first+c), rows.Row(c)) / b.lambda
	}
}

// addHessian adds, in a row for each direction, the change of the gradient in δ that differentiate
// gave last, times a weight. The household's rows must be of one market.
func (h *history) addHessian(dst kernel.Mat, weight float64) {
	total, du := h.work.vector(), h.work.vector()
	for _, in := range [...]*integral{&h.chosen, &h.possible} {
		for _, e := range in.events.inUse() {
			e.relative = h.work.vector()
		}
	}
	for direction := range dst.Rows {
		for _, s := range h.settings.inUse() {
			s.aim(direction)
		}
		h.chosen.addChange(dst.Row(direction), weight, total, du)
		h.possible.addChange(dst.Row(direction), weight, total, du)
	}
}

// addChange uses that an event's u is the posterior over its chance p. With ℓ = Σ log p at each node,
// du = u·(dℓ − the posterior mean of dℓ − dp/p).
func (in *integral) addChange(dst []float64, weight float64, total, du []float64) {
	if in.events.used == 0 {
		return
	}
	clear(total)
	for _, e := range in.events.inUse() {
		clear(e.relative)
		for _, part := range e.parts {
			kernel.Add(e.relative, e.relative, part.change(&e.setting.move))
		}
		kernel.Divide(e.relative, e.relative, e.chance)
		kernel.Add(total, total, e.relative)
	}
	kernel.Shift(total, -kernel.Dot(total, in.posterior), total)
	in.sum = zeros(in.sum, len(dst))
	for _, e := range in.events.inUse() {
		kernel.Sub(du, total, e.relative)
		kernel.Times(du, du, e.weight)
		for _, part := range e.parts {
			part.addChange(in.sum, &e.setting.move, du)
		}
	}
	kernel.Axpy(dst, weight, in.sum)
}
