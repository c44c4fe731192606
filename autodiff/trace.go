package autodiff

import (
	"github.com/blpmpec/blpmpec/internal/num/graph"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// This file has each operation's rule for a Recording: the nodes, edges and terms
// that it adds to the graph. Only a matrix that depends on the input has nodes.

const constant = graph.Constant

// graph returns the graph that m's nodes are about to join.
func (m *Matrix) graph() *graph.Graph {
	const large = 256
	g := &m.tape.recording.graph
	if len(m.value) >= large {
		g.Expect(len(m.value))
	}
	return g
}

// newNodes gives m a node for each element, which the caller must overwrite.
func (m *Matrix) newNodes() []graph.Node {
	m.nodes = m.tape.nodes.take(len(m.value))
	return m.nodes
}

func (m *Matrix) node(k int) graph.Node {
	if m.nodes == nil {
		return constant
	}
	return m.nodes[k]
}

// repeatedIndex returns the element that stands at (i, j) once m's one row or column is repeated.
func (m *Matrix) repeatedIndex(i, j int) int { return min(i, m.rows-1)*m.cols + min(j, m.cols-1) }

// recordSum records z = a + sign·b.
func (z *Matrix) recordSum(a, b *Matrix, sign float64) {
	g, nodes := z.graph(), z.newNodes()
	for i := range z.rows {
		for j := range z.cols {
			u, v := a.node(a.repeatedIndex(i, j)), b.node(b.repeatedIndex(i, j))
			switch {
			case v == constant:
				nodes[i*z.cols+j] = u
			case u == constant && sign == 1:
				nodes[i*z.cols+j] = v
			default:
				g.Edge(u, 1)
				g.Edge(v, sign)
				nodes[i*z.cols+j] = g.Close()
			}
		}
	}
}

// productEdges adds the edges of a[k]·b[l]. A factor that is a constant zero leaves none,
// so that data with zeros give sparse derivatives.
func productEdges(g *graph.Graph, a *Matrix, k int, b *Matrix, l int) {
	u, v := a.node(k), b.node(l)
	if v != constant || b.value[l] != 0 {
		g.Edge(u, b.value[l])
	}
	if u != constant || a.value[k] != 0 {
		g.Edge(v, a.value[k])
	}
}

// recordMul records z = a∘b.
func (z *Matrix) recordMul(a, b *Matrix) {
	g, nodes := z.graph(), z.newNodes()
	for i := range z.rows {
		for j := range z.cols {
			k, l := a.repeatedIndex(i, j), b.repeatedIndex(i, j)
			productEdges(g, a, k, b, l)
			nodes[i*z.cols+j] = g.Close()
			g.Term(nodes[i*z.cols+j], a.node(k), b.node(l), 1)
		}
	}
}

// recordProduct records z = a·b, where b's element (k, j) is at k·down + j·across.
func (z *Matrix) recordProduct(a, b *Matrix, down, across int) {
	g, nodes := z.graph(), z.newNodes()
	for i := range z.rows {
		row := a.value[i*a.cols : (i+1)*a.cols]
		for j := range z.cols {
			for k, factor := range row {
				if factor != 0 || a.nodes != nil {
					productEdges(g, a, i*a.cols+k, b, k*down+j*across)
				}
			}
			nodes[i*z.cols+j] = g.Close()
			if a.nodes != nil && b.nodes != nil {
				for k := range row {
					g.Term(nodes[i*z.cols+j], a.nodes[i*a.cols+k], b.nodes[k*down+j*across], 1)
				}
			}
		}
	}
}

// recordMap records a function of each element of a, given its two derivatives at element i.
func (z *Matrix) recordMap(a *Matrix, derivatives func(i int) (slope, curvature float64)) {
	if a.nodes == nil {
		return
	}
	g, nodes := z.graph(), z.newNodes()
	for i, u := range a.nodes {
		slope, curvature := derivatives(i)
		g.Edge(u, slope)
		nodes[i] = g.Close()
		g.Term(nodes[i], u, u, curvature/2)
	}
}

// recordSlopes is recordMap for a function made of straight lines.
func (z *Matrix) recordSlopes(a *Matrix, slope func(i int) float64) {
	if a.nodes == nil {
		return
	}
	g, nodes := z.graph(), z.newNodes()
	for i, u := range a.nodes {
		g.Edge(u, slope(i))
		nodes[i] = g.Close()
	}
}

// recordChoice records z = share∘a + (1 − share)∘b. Both edges stay, since elsewhere the other is chosen.
func (z *Matrix) recordChoice(a, b *Matrix, share []float64) {
	g, nodes := z.graph(), z.newNodes()
	for i := range nodes {
		g.Edge(a.node(i), share[i])
		g.Edge(b.node(i), 1-share[i])
		nodes[i] = g.Close()
	}
}

// recordCopies records that z's element (i, j) is a's element from(i, j).
func (z *Matrix) recordCopies(a *Matrix, from func(i, j int) int) *Matrix {
	if a.nodes == nil {
		return z
	}
	nodes := z.newNodes()
	for i := range z.rows {
		for j := range z.cols {
			nodes[i*z.cols+j] = a.nodes[from(i, j)]
		}
	}
	return z
}

// recordTotals records that z's element k adds up count of a's, from k·across on and down apart.
func (z *Matrix) recordTotals(a *Matrix, count, down, across int) *Matrix {
	if a.nodes == nil {
		return z
	}
	g, nodes := z.graph(), z.newNodes()
	for k := range nodes {
		for l := range count {
			g.Edge(a.nodes[k*across+l*down], 1)
		}
		nodes[k] = g.Close()
	}
	return z
}

// recordGroups records z = a.SumGroups(group, z.rows).
func (z *Matrix) recordGroups(a *Matrix, group []int) *Matrix {
	if a.nodes == nil {
		return z
	}
	// Each group's rows are chained, from 1 so that 0 ends a chain.
	first, next := z.tape.ints.take(z.rows), z.tape.ints.take(a.rows)
	clear(first)
	for i := a.rows - 1; i >= 0; i-- {
		next[i] = first[group[i]]
		first[group[i]] = i + 1
	}
	g, nodes := z.graph(), z.newNodes()
	for k := range nodes {
		for i := first[k/z.cols]; i > 0; i = next[i-1] {
			g.Edge(a.nodes[(i-1)*a.cols+k%z.cols], 1)
		}
		nodes[k] = g.Close()
	}
	return z
}

// recordSoftmax records L = log Σ exp v, for which ∇²L = Σ p·∇v∇v′ − ∇L∇L′, and p = exp(v − L).
func recordSoftmax(p, logSum, v *Matrix) {
	g, totals := v.graph(), logSum.newNodes()
	for j := range totals {
		for k := j; k < len(v.nodes); k += v.cols {
			g.Edge(v.nodes[k], p.value[k])
		}
		totals[j] = g.Close()
		for k := j; k < len(v.nodes); k += v.cols {
			g.Term(totals[j], v.nodes[k], v.nodes[k], p.value[k]/2)
		}
		g.Term(totals[j], totals[j], totals[j], -0.5)
	}
	logP := p.like()
	logP.recordSum(v, logSum, -1)
	p.recordMap(logP, func(k int) (float64, float64) { return p.value[k], p.value[k] })
}

// recordSolve records the rows x of xt, each of which solves a·x = b for its row of bt. With
// dr = db − da·x, dx = a⁻¹dr and d²x = a⁻¹(d²b − d²a·x − 2·da·dx).
func (xt *Matrix) recordSolve(a, bt *Matrix, factor kernel.Mat, pivots []int) {
	n := a.rows
	inverse := xt.tape.Zeros(n, n)
	for i := range n {
		inverse.value[i*n+i] = 1
	}
	kernel.LUSolveTrans(factor, pivots, inverse.shaped(inverse.value))
	g, nodes, residuals := xt.graph(), xt.newNodes(), xt.tape.nodes.take(n)
	for first := 0; first < len(nodes); first += n {
		for i := range n {
			g.Edge(bt.node(first+i), 1)
			for j := range n {
				g.Edge(a.node(i*n+j), -xt.value[first+j])
			}
			residuals[i] = g.Close()
		}
		for j := range n {
			for i, slope := range inverse.value[j*n : (j+1)*n] {
				if slope != 0 || a.nodes != nil {
					g.Edge(residuals[i], slope)
				}
			}
			nodes[first+j] = g.Close()
		}
		for k, u := range a.nodes {
			g.Term(residuals[k/n], u, nodes[first+k%n], -1)
		}
	}
}
