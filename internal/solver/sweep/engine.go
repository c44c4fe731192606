package sweep

import (
	"context"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
	"github.com/blpmpec/blpmpec/sparse"
)

// MaxChunks bounds the runs of blocks that threads claim. The runs depend on the
// problem alone and are added up in order, so every thread count gives the same bits.
const MaxChunks = 64

// A Point is an iterate with what one sweep learned about it.
type Point struct {
	Theta, Y  []float64
	Basis     *sparse.Basis
	Sums      kernel.Mat // row 0 at Y + n; row 1+k their derivative along the constraints in θₖ
	Values    kernel.Mat // the residuals, or the objective, in the same layout
	Terms     Part       // what the problem's terms add to the squares; empty if it has none
	F         float64
	Gradient  []float64
	Violation float64 // max|c|
	Shift     float64 // the length of the change in row 0 of Values that is due to n
}

// A Restorer evaluates the worker's block at (theta, y), and may move y toward
// the constraints. It leaves the evaluator at the final y.
type Restorer func(w *Worker, theta, y []float64) error

// A Mode says what a sweep computes after restoring a block.
type Mode int

const (
	Corrected Mode = iota // derivatives, and sums moved along the normal step
	Solved                // derivatives; the constraints count as solved
	ValueOnly             // no derivatives; the constraints count as solved
	settling              // the constraints alone, after the normal step
)

// An Engine sweeps one problem. It serves one solve at a time.
type Engine struct {
	Problem *Problem
	Pattern sparse.Pattern

	ctx         context.Context
	workers     []*Worker
	chunks      []chunk
	loop        *parallel.Loop
	directions  []int // −1 for the normal step, then every parameter
	terms       []Term
	restored    []float64 // y + n
	plainSums   []float64 // the sums at y, without n
	plainValues []float64 // and the values that they give
	job         job
	watcher     watcher
}

type chunk struct {
	first, last int
	sums        []float64
	violation   float64
	err         error
}

// A job is the sweep in progress.
type job struct {
	point, from *Point
	step        []float64
	restore     Restorer
	mode        Mode
}

// NewEngine checks a problem and its start, and prepares to sweep it. The anchor
// is nil, or a θ at which y solves the constraints.
func NewEngine(ctx context.Context, p *Problem, theta, y, anchor []float64, threads int) (*Engine, error) {
	if err := p.Check(theta, y); err != nil {
		return nil, err
	}
	if threads < 0 || anchor != nil && len(anchor) != p.Params {
		return nil, Invalid("Threads must not be negative, and Anchor must be nil or have %d entries", p.Params)
	}
	e := &Engine{Problem: p, Pattern: sparse.NewPattern(p.Params, p.Blocks), ctx: ctx}
	count := min(len(p.Blocks), MaxChunks)
	for k := range count {
		e.chunks = append(e.chunks, chunk{
			first: k * len(p.Blocks) / count, last: (k + 1) * len(p.Blocks) / count,
			sums: make([]float64, (p.Params+2)*p.Sums),
		})
	}
	for thread := range min(parallel.Threads(threads), count) {
		e.workers = append(e.workers, &Worker{
			Evaluator: p.NewEvaluator(), Threads: max(1, parallel.Threads(threads)/count),
			ctx: ctx, params: p.Params, anchor: anchor,
			sums: make([]float64, (p.Params+2)*p.Sums),
		})
		e.workers[thread].attach()
	}
	if err := CheckEvaluator(e.workers[0].Evaluator); err != nil {
		return nil, err
	}
	for k := -1; k < p.Params; k++ {
		e.directions = append(e.directions, k)
	}
	for _, newTerm := range p.terms {
		e.terms = append(e.terms, newTerm(threads))
	}
	e.watcher.report, _ = ctx.Value(watchKey{}).(func(done, blocks int))
	e.plainSums, e.plainValues = make([]float64, p.Sums), make([]float64, p.Outputs())
	e.job.step = make([]float64, p.Params)
	e.loop = parallel.NewLoop(len(e.workers), e.sweepChunk)
	return e, nil
}

// Interrupted returns the error of the context.
func (e *Engine) Interrupted() error { return e.ctx.Err() }

// NewPoint returns a point, not yet swept, that holds copies of theta and y.
func (e *Engine) NewPoint(theta, y []float64) *Point {
	rows := e.Problem.Params + 1
	pt := &Point{
		Theta: slices.Clone(theta), Y: pages.Clone(y), Basis: sparse.NewBasis(e.Pattern),
		Sums:   kernel.Dense(rows, e.Problem.Sums, make([]float64, rows*e.Problem.Sums)),
		Values: kernel.Dense(rows, e.Problem.Outputs(), make([]float64, rows*e.Problem.Outputs())),
		F:      math.NaN(), Gradient: make([]float64, len(theta)), Violation: math.Inf(1),
	}
	if e.terms != nil {
		pt.Terms = NewPart(len(theta))
	}
	return pt
}

// Sweeps returns the evaluations of blocks so far, in whole passes, rounded up.
func (e *Engine) Sweeps() int {
	total := 0
	for _, w := range e.workers {
		total += w.evaluations
	}
	return (total + e.Pattern.Blocks() - 1) / e.Pattern.Blocks()
}

// Sweep evaluates pt. If from is not nil, pt.Y starts at its prediction from
// there, y + n + D·(pt.Theta − from.Theta). Sweep allocates nothing.
func (e *Engine) Sweep(pt, from *Point, restore Restorer, mode Mode) error {
	e.job.point, e.job.from, e.job.restore, e.job.mode = pt, from, restore, mode
	if from != nil {
		kernel.Sub(e.job.step, pt.Theta, from.Theta)
	}
	e.watcher.done = 0
	e.loop.Run(len(e.chunks))
	if err := e.ctx.Err(); err != nil {
		return err
	}
	clear(pt.Sums.Data)
	clear(e.plainSums)
	pt.Violation = 0
	for k := range e.chunks {
		c := &e.chunks[k]
		if c.err != nil {
			return c.err
		}
		kernel.Axpy(e.plainSums, 1, c.sums)
		kernel.Axpy(pt.Sums.Data, 1, c.sums[pt.Sums.Cols:]) // the normal step lands on row 0
		pt.Violation = max(pt.Violation, c.violation)
	}
	kernel.Axpy(pt.Sums.Row(0), 1, e.plainSums)
	return e.finish(pt)
}

// Settle takes the normal step of a swept point, and measures the violation that is left. The
// objective is already that at its end, and the derivatives stay, so the step must be very short.
func (e *Engine) Settle(pt *Point) error {
	e.job.point, e.job.from, e.job.mode = pt, pt, settling
	e.loop.Run(len(e.chunks))
	if err := e.ctx.Err(); err != nil {
		return err
	}
	pt.Violation, pt.Shift = 0, 0
	for k := range e.chunks {
		pt.Violation = max(pt.Violation, e.chunks[k].violation)
	}
	return nil
}

func (e *Engine) sweepChunk(thread, index int) {
	w, c := e.workers[thread], &e.chunks[index]
	clear(c.sums)
	violation := 0.0
	c.err = nil
	for w.Block = c.first; w.Block < c.last && e.ctx.Err() == nil; w.Block++ {
		if err := e.sweepBlock(w); err != nil {
			c.err = &BlockError{w.Block, err}
			return
		}
		kernel.Axpy(c.sums, 1, w.sums)
		violation = max(violation, w.Violation())
		if e.job.from == nil {
			e.watcher.count(e.Pattern.Blocks())
		}
	}
	c.violation = violation
}

// sweepBlock restores one block, eliminates it, and leaves its sums in w.sums.
func (e *Engine) sweepBlock(w *Worker) error {
	pt, from := e.job.point, e.job.from
	first, last := e.Pattern.Range(w.Block)
	y := pt.Y[first:last]
	if e.job.mode == settling {
		normal := pt.Basis.Block(w.Block)[:len(y)]
		kernel.Add(y, y, normal)
		clear(normal)
		w.Evaluate(pt.Theta, y)
		return nil
	}
	if from != nil {
		copy(y, from.Y[first:last])
		from.Basis.AddStep(y, w.Block, e.job.step)
	}
	if err := e.job.restore(w, pt.Theta, y); err != nil {
		return err
	}
	if e.job.mode == ValueOnly {
		clear(w.sums)
		w.Evaluator.Sums(w.sums[:e.Problem.Sums], nil, nil)
		return nil
	}
	vectors := pt.Basis.Block(w.Block)
	copy(vectors, w.C)
	if e.job.mode == Solved {
		clear(vectors[:len(y)])
	}
	solver, err := w.factor(vectors[len(y):])
	if err != nil {
		return err
	}
	pt.Basis.Eliminate(w.Block, solver)
	w.Evaluator.Sums(w.sums, e.directions, vectors)
	return nil
}

// finish turns the sums into the objective and its gradient along the constraints.
func (e *Engine) finish(pt *Point) error {
	sums, tangents := pt.Sums.Row(0), pt.Sums.Data[pt.Sums.Cols:]
	e.workers[0].Evaluator.Objective(pt.Values.Data, pt.Theta, sums, e.directions[1:], tangents)
	pt.F = e.chain(pt.Gradient, pt.Values)
	pt.Shift = e.shift(pt)
	e.addTerms(pt)
	if err := e.ctx.Err(); err != nil {
		return err
	}
	if size := pt.F + kernel.MaxAbs(pt.Gradient); math.IsNaN(size) || math.IsInf(size, 0) {
		return ErrUndefined
	}
	return nil
}

// shift returns Point.Shift.
func (e *Engine) shift(pt *Point) float64 {
	if e.job.mode != Corrected {
		return 0
	}
	e.workers[0].Evaluator.Objective(e.plainValues, pt.Theta, e.plainSums, nil, nil)
	kernel.Sub(e.plainValues, e.plainValues, pt.Values.Row(0))
	return math.Sqrt(kernel.Dot(e.plainValues, e.plainValues))
}

// chain returns the objective that row 0 of values implies, and writes its
// derivative along each further row to dst.
func (e *Engine) chain(dst []float64, values kernel.Mat) float64 {
	if e.Problem.Residuals == 0 {
		copy(dst, values.Data[1:])
		return values.Data[0]
	}
	r := values.Row(0)
	for k := range dst {
		dst[k] = 2 * kernel.Dot(r, values.Row(k+1))
	}
	return kernel.Dot(r, r)
}
