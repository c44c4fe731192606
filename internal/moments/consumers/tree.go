package consumers

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A tree is a choice among a market's products, at each node of the tastes. A branch with the
// scale λ = 1 − ρ picks among its children c, which are products or branches, by a logit:
//
//	z_c = U_c/λ,   S = log Σ exp z_c,   q_c = exp(z_c − S),   U = λ·S,
//
// where a product's U is its utility V. The root has λ = 1 and the outside good, and without nests
// it is the only branch. Matrices have a column per node.
type tree struct {
	branches []branch // each before its children
	outside  []float64
	work     arena
}

// A branch holds a run of products, or else other branches.
type branch struct {
	parent, slot int // its row among the parent's children
	children     int
	first        int // its first product, or −1
	param        int // the place of its ρ in θ, or −1
	lambda       float64
	z, q         kernel.Mat // a row per child; a logit has no z
	logSum       []float64
}

func (b *branch) holdsProducts() bool { return b.first >= 0 }

// nobody is the choice that a tree removes if it removes none.
const nobody = economy.Unanswered

// shape lays out the branches of a market.
func (t *tree) shape(m *market.Market, theta []float64) {
	t.branches = append(t.branches[:0], branch{parent: -1, children: m.X.Rows, param: -1, lambda: 1})
	add := func(nest market.Nest, parent int) {
		above := &t.branches[parent]
		if above.holdsProducts() {
			above.children, above.first = 0, -1
		}
		above.children++
		t.branches = append(t.branches, branch{
			parent: parent, slot: above.children - 1, children: nest.Last - nest.First, first: nest.First,
			param: nest.Param, lambda: 1 - theta[nest.Param],
		})
	}
	for _, nest := range m.Nests {
		add(nest, 0)
	}
	for _, subnest := range m.Subnests {
		add(subnest.Nest, 1+subnest.Parent)
	}
}

// set computes the chances once a product, the outside good or nobody is removed.
func (t *tree) set(s *setting, removed int) {
	t.shape(&s.Market, s.theta)
	t.work.reset(s.tastes.Cols)
	t.outside = nil
	if removed != economy.Outside {
		t.outside = t.work.vector()
	}
	for k := range t.branches {
		b := &t.branches[k]
		b.q = t.work.matrix(b.children)
		if s.Nests != nil {
			b.z, b.logSum = t.work.matrix(b.children), t.work.vector()
		}
	}
	if s.Nests == nil && removed == nobody && s.Separable() && s.LogAvailable.Rows == 0 {
		kernel.Logit(t.branches[0].q, t.outside, s.delta, s.X, s.tastes)
		return
	}
	for k := range slices.Backward(t.branches) {
		t.choose(&t.branches[k], s, removed)
	}
}

// choose computes a branch's chances, given its children's utilities, and hands its own to its parent.
func (t *tree) choose(b *branch, s *setting, removed int) {
	if b.holdsProducts() {
		s.writeUtilities(b.q, b.first)
	}
	if b.z.Rows > 0 {
		kernel.Scale(b.q.Data, 1/b.lambda, b.q.Data)
		copy(b.z.Data, b.q.Data)
	}
	for c := 0; b.holdsProducts() && c < b.children; c++ {
		if b.first+c == removed {
			kernel.Shift(b.q.Row(c), market.Unavailable, b.q.Row(c))
		} else if s.LogAvailable.Rows > 0 {
			kernel.Add(b.q.Row(c), b.q.Row(c), s.LogAvailable.Row(b.first+c))
		}
	}
	if b.parent < 0 {
		kernel.Softmax(b.q, t.outside, b.logSum)
		return
	}
	kernel.Softmax(b.q, nil, b.logSum)
	kernel.Scale(t.branches[b.parent].q.Row(b.slot), b.lambda, b.logSum)
}

// An expectation is f = Σⱼ vⱼ·Pⱼ over a tree's choices, at each node: with values v of 0 and 1, the
// chance of an event. Each branch has the mean m = Σ q_c·m_c, and f is the root's.
type expectation struct {
	tree    *tree
	values  []float64 // per product
	outside float64   // the outside good's value

	mean, alpha, beta kernel.Mat // a row per branch
	adjoint           kernel.Mat // a row per branch, for its U
	slopes            kernel.Mat // a row per product, for its V
	tangent           tangent
	work              arena
}

// reset makes every value zero.
func (e *expectation) reset(t *tree, products int) {
	e.tree, e.outside = t, 0
	e.values = zeros(e.values, products)
}

// give sets the value of a product or of the outside good.
func (e *expectation) give(choice int, value float64) {
	if choice == economy.Outside {
		e.outside = value
	} else {
		e.values[choice] = value
	}
}

// evaluate returns f.
func (e *expectation) evaluate() []float64 {
	branches := e.tree.branches
	e.work.reset(branches[0].q.Cols)
	e.mean = e.work.matrix(len(branches))
	clear(e.mean.Data)
	for k := range slices.Backward(branches) {
		b, mean := &branches[k], e.mean.Row(k)
		for c := 0; b.holdsProducts() && c < b.children; c++ {
			if value := e.values[b.first+c]; value != 0 {
				kernel.Axpy(mean, value, b.q.Row(c))
			}
		}
		if b.parent >= 0 {
			kernel.AddTimes(e.mean.Row(b.parent), branches[b.parent].q.Row(b.slot), mean)
		}
	}
	if e.outside != 0 {
		kernel.Axpy(e.mean.Row(0), e.outside, e.tree.outside)
	}
	e.alpha, e.tangent.z = kernel.Mat{}, kernel.Mat{} // their memory is taken when they are needed
	return e.mean.Row(0)
}

// differentiate sets slopes to the derivative of u′f in each V, and adds that in each ρ to rhos. It
// goes down the tree. With A and B the derivatives in a branch's m and U, which are u and 0 at the root,
//
//	A_c = A·q_c,   B_c = q_c·(α·m_c + β),   α = A/λ,   β = B − α·m,   ∂/∂λ = B·S − Σ B_c·z_c.
func (e *expectation) differentiate(u, rhos []float64) {
	branches := e.tree.branches
	if e.alpha.Rows == 0 {
		e.alpha, e.beta = e.work.matrix(len(branches)), e.work.matrix(len(branches))
		e.adjoint, e.slopes = e.work.matrix(len(branches)), e.work.matrix(len(e.values))
	}
	copy(e.alpha.Row(0), u)
	clear(e.adjoint.Row(0))
	for k := range branches {
		b, alpha, beta := &branches[k], e.alpha.Row(k), e.beta.Row(k)
		if b.parent >= 0 {
			e.descend(k, rhos)
		}
		kernel.Times(beta, alpha, e.mean.Row(k))
		kernel.Sub(beta, e.adjoint.Row(k), beta)
		if b.holdsProducts() {
			e.reachProducts(k, rhos)
		}
	}
}

// descend computes a branch's α and B from its parent's.
func (e *expectation) descend(k int, rhos []float64) {
	b, adjoint := &e.tree.branches[k], e.adjoint.Row(k)
	parent := &e.tree.branches[b.parent]
	q := parent.q.Row(b.slot)
	copy(adjoint, e.beta.Row(b.parent))
	kernel.AddTimes(adjoint, e.alpha.Row(b.parent), e.mean.Row(k))
	kernel.Times(adjoint, adjoint, q)
	kernel.Times(e.alpha.Row(k), e.alpha.Row(b.parent), q)
	kernel.Scale(e.alpha.Row(k), parent.lambda/b.lambda, e.alpha.Row(k))
	rhos[b.param] -= kernel.Dot(adjoint, b.logSum)
	if parent.param >= 0 {
		rhos[parent.param] += kernel.Dot(adjoint, parent.z.Row(b.slot))
	}
}

func (e *expectation) reachProducts(k int, rhos []float64) {
	b := &e.tree.branches[k]
	for c := range b.children {
		slope, factor := e.slopes.Row(b.first+c), e.beta.Row(k)
		if value := e.values[b.first+c]; value != 0 {
			copy(slope, factor)
			kernel.Axpy(slope, value, e.alpha.Row(k))
			factor = slope
		}
		kernel.Times(slope, factor, b.q.Row(c))
		if b.param >= 0 {
			rhos[b.param] += kernel.Dot(slope, b.z.Row(c))
		}
	}
}
