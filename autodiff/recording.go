package autodiff

import (
	"fmt"
	"sync"

	"github.com/blpmpec/blpmpec/internal/num/graph"
	"github.com/blpmpec/blpmpec/sparse"
)

// A Recording holds one evaluation of a function, and gives its derivatives at that point: a
// gradient in one reverse pass, and a sparse Jacobian or Hessian in a few passes.
//
// The sparsity follows from the operations, and not from the values of x, so it holds on both
// sides of a Max and at a start of zeros. It is found once, and again only if the function does
// other operations than before. Keep a Recording for each function.
//
// A function with a primitive of its own, made with [Matrix.Seed], cannot be traced. It goes by
// forward mode instead, with a direction for each input; see [Recording.Traced].
//
// The zero value is ready. A Recording serves one goroutine at a time, and the result of each
// method holds until that method's next call.
type Recording struct {
	f         func(x *Matrix) *Matrix
	x, values []float64

	graph    graph.Graph
	plan     graph.Plan
	matched  bool // the plan has seen this graph
	applied  applications
	untraced bool
	fallback *fallback
	own      *scratch
}

// A scratch is the memory that a Recording needs only during a call. Thousands of
// small recordings share a few, which stay in the cache.
type scratch struct {
	tape Tape
	work graph.Workspace
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// borrow gives a large recording a scratch of its own: the pool would make one on each processor that it visits.
func (r *Recording) borrow() *scratch {
	const large = 10000
	if len(r.x) < large {
		return scratches.Get().(*scratch)
	}
	if r.own == nil {
		r.own = new(scratch)
	}
	return r.own
}

func (r *Recording) release(s *scratch) {
	if s != r.own {
		scratches.Put(s)
	}
}

// Record evaluates f at the vector x, and returns its result's elements. The other methods may
// call f again, so it must remain the same function until the next Record.
func (r *Recording) Record(f func(x *Matrix) *Matrix, x []float64) []float64 {
	r.f = f
	r.x = append(r.x[:0], x...)
	r.matched, r.untraced = false, false
	r.applied.reset()
	r.graph.Reset(len(x))

	s := r.borrow()
	s.tape.Reset(0)
	s.tape.recording = r
	input := s.tape.Const(len(x), 1, r.x)
	for j := range input.newNodes() {
		input.nodes[j] = graph.Node(j + 1)
	}
	output := f(input)
	input.requireSameTape(output)
	r.values = append(r.values[:0], output.value...)
	r.graph.SetOutputs(output.nodes, len(output.value))
	s.tape.recording = nil
	r.release(s)
	return r.values
}

// Traced reports whether every operation of the function was recorded. If not, the derivatives cost
// an evaluation for each input, the Hessian comes from differences of exact gradients, and
// the matrices list just the entries that are not zero at this point.
func (r *Recording) Traced() bool { return !r.untraced }

// Gradient writes the derivative of Σ weights[i]·f[i] in each element of x to dst.
func (r *Recording) Gradient(dst, weights []float64) {
	r.requireWeights(weights)
	if len(dst) != len(r.x) {
		panic(fmt.Sprintf("autodiff: a gradient of length %d for %d inputs", len(dst), len(r.x)))
	}
	if r.untraced {
		r.forwardMode().gradient(dst, r.x, weights)
		return
	}
	s := r.borrow()
	defer r.release(s)
	r.graph.Gradient(dst, weights, &s.work)
}

// Jacobian returns the derivative of f, with a row for each of its elements and a column for
// each of x. The entries are listed once each, by row and then by column. Do not change them.
func (r *Recording) Jacobian() *sparse.Triplets {
	if r.untraced {
		return r.forwardMode().jacobianAt(r.x, len(r.values))
	}
	s := r.borrow()
	defer r.release(s)
	return r.matchedPlan().Jacobian(&r.graph, &s.work)
}

// Hessian returns the second derivative of Σ weights[i]·f[i], such as a Lagrangian. It lists the
// lower triangle, as Jacobian lists its entries, whatever the weights.
func (r *Recording) Hessian(weights []float64) *sparse.Triplets {
	r.requireWeights(weights)
	if r.untraced {
		return r.forwardMode().hessianAt(r.x, weights)
	}
	s := r.borrow()
	defer r.release(s)
	r.applied.estimateCurvatures(r, &s.tape)
	return r.matchedPlan().Hessian(&r.graph, weights, &s.work)
}

func (r *Recording) requireWeights(weights []float64) {
	if len(weights) != len(r.values) {
		panic(fmt.Sprintf("autodiff: %d weights for the %d elements recorded", len(weights), len(r.values)))
	}
}

func (r *Recording) matchedPlan() *graph.Plan {
	if !r.matched {
		r.plan.Match(&r.graph)
		r.matched = true
	}
	return &r.plan
}

func (r *Recording) forwardMode() *fallback {
	if r.fallback == nil {
		r.fallback = new(fallback)
	}
	r.fallback.f = r.f
	return r.fallback
}
