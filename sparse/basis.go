package sparse

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// ErrSingular reports a block, or a reduced system, that cannot be inverted.
var ErrSingular = errors.New("sparse: singular matrix")

// A Solver is a factored square block A. Its methods replace each of the vectors
// that rhs holds, one after the other, by its solution.
type Solver interface {
	Solve(rhs []float64)      // A·x = rhs
	SolveTrans(rhs []float64) // A′·x = rhs
}

// A Basis spans the solutions of the linearized constraints c + B·p + A·Δy = 0.
// They are Δy = n + D·p, with the normal step n = −A⁻¹c and the tangents D = −A⁻¹B.
// Different blocks may be worked on at the same time.
type Basis struct {
	pattern Pattern
	data    []float64
}

// NewBasis returns a basis of zeros.
func NewBasis(p Pattern) *Basis {
	rows, _ := p.Dims()
	return &Basis{p, pages.Make[float64](rows * (p.shared + 1))}
}

// Block returns a block's 1 + P vectors, one after the other. Fill them with c and
// the columns of B; after Eliminate they are n and the columns of D.
func (b *Basis) Block(block int) []float64 {
	first, last := b.pattern.Range(block)
	return b.data[first*(b.pattern.shared+1) : last*(b.pattern.shared+1)]
}

// Eliminate turns a block's c and B into n and D, given its factored A.
func (b *Basis) Eliminate(block int, a Solver) {
	vectors := b.Block(block)
	a.Solve(vectors)
	kernel.Scale(vectors, -1, vectors)
}

// AddStep adds a block's n + D·p to y, which holds that block's unknowns.
func (b *Basis) AddStep(y []float64, block int, p []float64) {
	if len(p) != b.pattern.shared || len(y) != b.pattern.size(block) {
		panic(mat.ErrShape)
	}
	vectors := kernel.Dense(len(p)+1, len(y), b.Block(block))
	kernel.Axpy(y, 1, vectors.Row(0))
	for k, move := range p {
		kernel.Axpy(y, move, vectors.Row(k+1))
	}
}
