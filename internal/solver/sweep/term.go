package sweep

import (
	"context"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/sparse"
)

// A Term is added to a problem's squares, and brings its own curvature. It sees every block's
// unknowns at once, so it need not be a function of a few sums: a panel's likelihood is not.
// It serves one solve, and may return early once the context has ended.
type Term interface {
	// Add adds the term at (theta, y) to a part. The tangents give its derivatives along the
	// constraints; if they are nil, only the value is wanted.
	Add(ctx context.Context, dst *Part, theta, y []float64, tangents *sparse.Basis)

	// AddGradientY adds the term's derivative in each of the blocks' unknowns.
	AddGradientY(ctx context.Context, dst, theta, y []float64)
}

// A Part is some of the objective, with its derivatives in θ along the constraints.
type Part struct {
	Value     float64
	Gradient  []float64
	Curvature kernel.Mat // a positive semidefinite stand-in for the Hessian, as 2G′G is for the squares
}

// NewPart returns a part of zeros.
func NewPart(params int) Part {
	return Part{Gradient: make([]float64, params), Curvature: kernel.Dense(params, params, make([]float64, params*params))}
}

// Clear sets the part to zero.
func (p *Part) Clear() {
	p.Value = 0
	clear(p.Gradient)
	clear(p.Curvature.Data)
}

// Add adds another part.
func (p *Part) Add(other *Part) {
	p.Value += other.Value
	kernel.Add(p.Gradient, p.Gradient, other.Gradient)
	kernel.Add(p.Curvature.Data, p.Curvature.Data, other.Curvature.Data)
}

// Bend returns step′·Curvature·step.
func (p *Part) Bend(step []float64) float64 {
	sum := 0.0
	for k := range p.Gradient {
		sum += step[k] * kernel.Dot(p.Curvature.Row(k), step)
	}
	return sum
}

// Predict returns the part's quadratic model at the end of a step.
func (p *Part) Predict(step []float64) float64 {
	return p.Value + kernel.Dot(p.Gradient, step) + p.Bend(step)/2
}

// AddTerm adds a term to the objective, which must be a sum of squares. Each solve makes its own.
func (p *Problem) AddTerm(newTerm func(threads int) Term) {
	p.terms = append(slices.Clip(p.terms), newTerm)
}

// CheckNoTerms refuses a problem with terms, on behalf of a method that would not see them.
func (p *Problem) CheckNoTerms(method string) error {
	if p.terms == nil {
		return nil
	}
	return Invalid("%s knows the objective only through the blocks' sums, and a likelihood is not among them", method)
}

// addTerms completes the objective. Like the sums, the terms are taken at the end of the normal step.
func (e *Engine) addTerms(pt *Point) {
	if e.terms == nil {
		return
	}
	e.restored = append(e.restored[:0], pt.Y...)
	tangents := pt.Basis
	if e.job.mode == ValueOnly {
		tangents = nil
	}
	for block := 0; e.job.mode == Corrected && block < e.Pattern.Blocks(); block++ {
		first, last := e.Pattern.Range(block)
		kernel.Axpy(e.restored[first:last], 1, pt.Basis.Block(block))
	}
	pt.Terms.Clear()
	for _, term := range e.terms {
		term.Add(e.ctx, &pt.Terms, pt.Theta, e.restored, tangents)
	}
	pt.F += pt.Terms.Value
	kernel.Add(pt.Gradient, pt.Gradient, pt.Terms.Gradient)
}

// Size is the magnitude of f by which its gradient is judged. A likelihood grows with its sample,
// but its slope one standard error from the maximum grows only with the root of that.
func (pt *Point) Size() float64 {
	return math.Abs(pt.F-pt.Terms.Value) + math.Sqrt(math.Abs(pt.Terms.Value))
}
