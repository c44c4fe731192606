// Package graph holds one evaluation of a function as a graph of scalars, each with its
// local derivatives, and turns it into gradients, sparse Jacobians and sparse Hessians.
//
// An edge from u to z carries ∂z/∂u. A term (z, u, v, c) adds c·(∇u∇v′ + ∇v∇u′) to ∇²z, where
// ∇ is in the inputs. With z̄ the adjoint of z, the derivative of w′f in it,
//
//	∇²(w′f) = Σ over the terms of z̄·c·(∇u∇v′ + ∇v∇u′).
//
// A term may name any nodes, z itself included. That keeps a log-sum to one term for each
// of its arguments, though its Hessian is dense.
package graph

import (
	"math"
	"slices"
)

// A Node numbers a scalar. The inputs are 1, 2, …, and every node follows its parents.
type Node = int32

// Constant stands for every scalar that depends on no input.
const Constant Node = 0

// A Graph is built by Reset, then Edge, Close and Term, and last SetOutputs.
type Graph struct {
	structure
	slopes     []float64 // of each edge
	curvatures []float64 // of each term
}

// A structure is the part of a graph that its sparsity depends on.
type structure struct {
	inputs  int
	starts  []int32 // node z has the edges from starts[z] up to starts[z+1]
	parents []Node
	terms   []term
	outputs []Node
}

type term struct{ owner, u, v Node }

func (s *structure) nodes() int { return len(s.starts) - 1 }

func (s *structure) parentsOf(z Node) []Node { return s.parents[s.starts[z]:s.starts[z+1]] }

func (s *structure) equal(t *structure) bool {
	return s.inputs == t.inputs && slices.Equal(s.starts, t.starts) && slices.Equal(s.parents, t.parents) &&
		slices.Equal(s.terms, t.terms) && slices.Equal(s.outputs, t.outputs)
}

func (s *structure) set(t *structure) {
	s.inputs = t.inputs
	s.starts = append(s.starts[:0], t.starts...)
	s.parents = append(s.parents[:0], t.parents...)
	s.terms = append(s.terms[:0], t.terms...)
	s.outputs = append(s.outputs[:0], t.outputs...)
}

// Reset leaves only the inputs.
func (g *Graph) Reset(inputs int) {
	g.inputs = inputs
	g.starts = zeros(g.starts, inputs+2)
	g.parents, g.slopes = g.parents[:0], g.slopes[:0]
	g.terms, g.curvatures = g.terms[:0], g.curvatures[:0]
}

// Expect makes room for about n more nodes. It at least doubles what it grows, where
// append would add a quarter, and so allocate five times a large graph's size.
func (g *Graph) Expect(n int) {
	g.starts = roomFor(g.starts, n)
	g.parents, g.slopes = roomFor(g.parents, 2*n), roomFor(g.slopes, 2*n)
	g.terms, g.curvatures = roomFor(g.terms, n), roomFor(g.curvatures, n)
}

func roomFor[T any](s []T, n int) []T {
	if cap(s)-len(s) >= n {
		return s
	}
	return slices.Grow(s, max(n, len(s)))
}

// Edge gives the next node a parent.
func (g *Graph) Edge(parent Node, slope float64) {
	if parent != Constant {
		g.parents = append(g.parents, parent)
		g.slopes = append(g.slopes, slope)
	}
}

// Close returns the node that has the edges given since the last Close.
func (g *Graph) Close() Node {
	z := len(g.starts) - 1
	if len(g.parents) == int(g.starts[z]) {
		return Constant
	}
	if len(g.parents) > math.MaxInt32 {
		panic("autodiff: the function has too many operations to record")
	}
	g.starts = append(g.starts, int32(len(g.parents)))
	return Node(z)
}

// Term adds c·(∇u∇v′ + ∇v∇u′) to the Hessian of owner.
func (g *Graph) Term(owner, u, v Node, c float64) {
	if u != Constant && v != Constant {
		g.terms = append(g.terms, term{owner, u, v})
		g.curvatures = append(g.curvatures, c)
	}
}

// Curvatures returns the c of each term so far, which the caller may change.
func (g *Graph) Curvatures() []float64 { return g.curvatures }

// SetOutputs names the function's n results. With nil nodes, they are constant.
func (g *Graph) SetOutputs(nodes []Node, n int) {
	g.outputs = zeros(g.outputs, n)
	copy(g.outputs, nodes)
}

// A Workspace is the memory of the passes over a graph. The zero value is ready.
type Workspace struct{ adjoints, tangents, duals []float64 }

// Gradient writes the derivative of weights′·outputs in each input.
func (g *Graph) Gradient(dst, weights []float64, w *Workspace) {
	copy(dst, g.adjoints(weights, w)[1:g.inputs+1])
}

// adjoints returns the derivative of weights′·outputs in every node.
func (g *Graph) adjoints(weights []float64, w *Workspace) []float64 {
	w.adjoints = zeros(w.adjoints, g.nodes())
	adjoints := w.adjoints
	for i, z := range g.outputs {
		adjoints[z] += weights[i]
	}
	for z := g.nodes() - 1; z > g.inputs; z-- {
		adjoint := adjoints[z]
		for e := g.starts[z]; e < g.starts[z+1]; e++ {
			if slope := g.slopes[e]; adjoint != 0 && slope != 0 { // as in addScaled
				adjoints[g.parents[e]] += adjoint * slope
			}
		}
	}
	return adjoints
}

// forward carries derivatives from the inputs on. Each node has width of them in lanes. It clears a
// node's as it comes to them, since a large graph's lanes do not fit in the cache. That needs maxWidth to spare.
func (g *Graph) forward(lanes []float64, width int) {
	for z := g.inputs + 1; z < g.nodes(); z++ {
		own := lanes[z*width:][:width]
		*(*[maxWidth]float64)(lanes[z*width:]) = [maxWidth]float64{}
		for e := g.starts[z]; e < g.starts[z+1]; e++ {
			addScaled(own, g.slopes[e], lanes[int(g.parents[e])*width:])
		}
	}
}

// reverse carries derivatives back to the inputs.
func (g *Graph) reverse(lanes []float64, width int) {
	for z := g.nodes() - 1; z > g.inputs; z-- {
		own := lanes[z*width:]
		for e := g.starts[z]; e < g.starts[z+1]; e++ {
			addScaled(lanes[int(g.parents[e])*width:][:width], g.slopes[e], own)
		}
	}
}

// addScaled adds alpha·x to dst. Zero times infinity counts as zero, so that an infinite
// slope on a path that is not taken spoils nothing.
func addScaled(dst []float64, alpha float64, x []float64) {
	if alpha == 0 {
		return
	}
	x = x[:len(dst)]
	if finite := alpha*0 == 0; finite {
		for k, value := range x {
			dst[k] += alpha * value
		}
		return
	}
	for k, value := range x {
		if value != 0 {
			dst[k] += alpha * value
		}
	}
}

// zeros returns n zeros, in the memory of s if it can.
func zeros[T any](s []T, n int) []T {
	s = slices.Grow(s[:0], n)[:n]
	clear(s)
	return s
}
