package graph

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/lists"
	"github.com/blpmpec/blpmpec/sparse"
)

// maxWidth is the most passes that run at once: their derivatives fill a cache line for each node.
const maxWidth = 8

// A Plan keeps the sparsity of a graph's derivatives, and the few passes that give them. It serves
// every graph of the same structure, and starts again at any other. The zero value is ready.
type Plan struct {
	structure         structure
	jacobian, hessian *schedule
}

// A schedule says which passes give a sparse matrix, and where each entry is then found.
type schedule struct {
	matrix  sparse.Triplets
	colours []int32   // the pass that moves each input
	count   int       // of those passes
	moved   []reading // the entries that they give

	dense []int32   // the rows of a Jacobian that get a reverse pass
	read  []reading // the entries that those give
}

// A reading finds an entry among the derivatives that a node has after some passes.
type reading struct {
	entry      int
	node, pass int32
}

// Match prepares the plan for g, which must be done whenever g has been built.
func (p *Plan) Match(g *Graph) {
	if !p.structure.equal(&g.structure) {
		p.structure.set(&g.structure)
		p.jacobian, p.hessian = nil, nil
	}
}

// Jacobian returns the derivative of each output in each input.
func (p *Plan) Jacobian(g *Graph, w *Workspace) *sparse.Triplets {
	if p.jacobian == nil {
		p.jacobian = g.scheduleJacobian()
	}
	s := p.jacobian
	for first := 0; first < s.count; first += maxWidth {
		width := min(maxWidth, s.count-first)
		s.collect(s.moved, g.tangents(s.colours, first, width, w), first, width)
	}
	for first := 0; first < len(s.dense); first += maxWidth {
		width := min(maxWidth, len(s.dense)-first)
		w.duals = zeros(w.duals, g.nodes()*width)
		for lane, i := range s.dense[first : first+width] {
			w.duals[int(g.outputs[i])*width+lane] = 1
		}
		g.reverse(w.duals, width)
		s.collect(s.read, w.duals, first, width)
	}
	return &s.matrix
}

// Hessian returns the lower triangle of the second derivative of weights′·outputs. A forward pass
// gives each node's ∇u′d along a direction d, and a reverse pass sums the terms' products with d.
func (p *Plan) Hessian(g *Graph, weights []float64, w *Workspace) *sparse.Triplets {
	if p.hessian == nil {
		p.hessian = g.scheduleHessian()
	}
	s, adjoints := p.hessian, g.adjoints(weights, w)
	for first := 0; first < s.count; first += maxWidth {
		width := min(maxWidth, s.count-first)
		tangents := g.tangents(s.colours, first, width, w)
		w.duals = zeros(w.duals, len(tangents))
		for k, t := range g.terms {
			if adjoints[t.owner] == 0 {
				continue
			}
			c, u, v := adjoints[t.owner]*g.curvatures[k], int(t.u)*width, int(t.v)*width
			addScaled(w.duals[u:u+width], c, tangents[v:])
			addScaled(w.duals[v:v+width], c, tangents[u:])
		}
		g.reverse(w.duals, width)
		s.collect(s.moved, w.duals, first, width)
	}
	return &s.matrix
}

// tangents returns every node's derivatives along width colours, from the first on.
func (g *Graph) tangents(colours []int32, first, width int, w *Workspace) []float64 {
	size := g.nodes()*width + maxWidth
	w.tangents = slices.Grow(w.tangents[:0], size)[:size]
	clear(w.tangents[:(g.inputs+1)*width])
	for j, colour := range colours {
		if lane := int(colour) - first; 0 <= lane && lane < width {
			w.tangents[(j+1)*width+lane] = 1
		}
	}
	g.forward(w.tangents, width)
	return w.tangents
}

// collect takes the entries that width passes, from the first on, have left in lanes.
func (s *schedule) collect(readings []reading, lanes []float64, first, width int) {
	for _, r := range readings {
		if lane := int(r.pass) - first; 0 <= lane && lane < width {
			s.matrix.Value[r.entry] = lanes[int(r.node)*width+lane]
		}
	}
}

// add lists an entry, and returns how to read it.
func (s *schedule) add(i, j int32, node Node, pass int32) reading {
	s.matrix.Add(int(i), int(j), 0)
	return reading{len(s.matrix.Value) - 1, node, pass}
}

func (s *structure) scheduleJacobian() *schedule {
	rows := s.jacobianPattern()
	plan := &schedule{dense: denseRows(rows), colours: ranks(nil, s.inputs)}
	denseRank := ranks(plan.dense, rows.Len())
	plan.count = colourColumns(plan.colours, 0, rows, denseRank)
	plan.matrix.Reset(rows.Len(), s.inputs)
	for i := range int32(rows.Len()) {
		for _, j := range rows.At(i) {
			if denseRank[i] == none {
				plan.moved = lists.Push(plan.moved, plan.add(i, j, s.outputs[i], plan.colours[j]))
			} else {
				plan.read = lists.Push(plan.read, plan.add(i, j, j+1, denseRank[i]))
			}
		}
	}
	return plan
}

// scheduleHessian gives each dense column a colour of its own. By symmetry that yields the
// dense rows too, which then do not bind the other columns' colours.
func (s *structure) scheduleHessian() *schedule {
	rows := s.hessianPattern()
	dense := denseRows(rows)
	denseRank := ranks(dense, s.inputs)
	plan := &schedule{colours: ranks(dense, s.inputs)}
	plan.count = colourColumns(plan.colours, len(dense), rows, denseRank)
	plan.matrix.Reset(s.inputs, s.inputs)
	for i := range int32(s.inputs) {
		for _, j := range rows.At(i) {
			switch {
			case j > i:
			case denseRank[i] == none:
				plan.moved = lists.Push(plan.moved, plan.add(i, j, i+1, plan.colours[j]))
			default:
				plan.moved = lists.Push(plan.moved, plan.add(i, j, j+1, plan.colours[i]))
			}
		}
	}
	return plan
}
