package interior

import (
	"context"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/sparse"
)

// An arrow is a Program as a scaled standard problem in x = (θ, y), in which every
// constraint counts as an equality. Threads only fill in the parts; all that is added
// up across parts is added in their order, so the threads change no bit.
//
// Variables, constraints and sums share one numbering, that of the KKT matrix:
//
//	θ, y | the constraints, part after part | the sums | the rows that define the sums
type arrow struct {
	Program
	ctx            context.Context
	n, m           int // variables and constraints
	parts          []part
	blocks         []part
	shared         *part
	lower, upper   []float64 // of the scaled x
	scale          []float64 // x = scale·(scaled x), 0 if fixed; scaled c = scale·c
	objectiveScale float64
	firstTheta     []float64 // scaled
	point          []float64 // θ and y as last evaluated, not scaled
	work           []float64 // in the KKT matrix's numbering
	evaluations    int
	loop           *parallel.Loop
	task           func(thread int, p *part)
	kkt
}

// A part holds the last evaluation of a block, or of the shared functions.
type part struct {
	Rows
	index             int
	firstInput        int // the number of its first input after θ
	firstRow          int // the number of its first constraint
	x, values         []float64
	weights           []float64 // of its outputs in the Lagrangian
	jacobian, hessian *sparse.Triplets
}

func newArrow(ctx context.Context, p Program, threads int) *arrow {
	a := &arrow{Program: p, ctx: ctx, n: p.Params, objectiveScale: 1}
	for _, unknowns := range p.Blocks {
		a.n += unknowns
	}
	input := p.Params
	for t, unknowns := range p.Blocks {
		a.addPart(p.Rows[t], input, unknowns, p.Sums)
		input += unknowns
	}
	rows := p.Rows[len(p.Blocks)]
	a.addPart(rows, a.n+a.m+rows.total(), p.Sums, 1)
	a.blocks, a.shared = a.parts[:len(p.Blocks)], &a.parts[len(p.Blocks)]
	a.work = make([]float64, a.n+a.m+2*p.Sums)
	a.scale = slices.Repeat([]float64{1}, len(a.work))
	a.ldl.Threshold = 1e-6 // solutions are refined
	a.loop = parallel.NewLoop(threads, a.doRun)
	return a
}

func (a *arrow) addPart(rows Rows, firstInput, inputs, lastOutputs int) {
	outputs := rows.total() + lastOutputs
	a.parts = append(a.parts, part{
		Rows: rows, index: len(a.parts), firstInput: firstInput, firstRow: a.n + a.m,
		x: make([]float64, a.Params+inputs), values: make([]float64, outputs), weights: make([]float64, outputs),
	})
	a.m += rows.total()
}

// column returns the number of a part's input j.
func (a *arrow) column(p *part, j int) int {
	if j < a.Params {
		return j
	}
	return p.firstInput + j - a.Params
}

// row returns the number of a part's output i, which is not the objective.
func (a *arrow) row(p *part, i int) int {
	if i < p.total() {
		return p.firstRow + i
	}
	return a.n + a.m + a.Sums + i - p.total()
}

// eachBlock does a task for every block, and reports whether the context let it finish.
func (a *arrow) eachBlock(task func(thread int, p *part)) bool {
	a.task = task
	a.loop.Run(min(len(a.blocks), sweep.MaxChunks))
	return a.ctx.Err() == nil
}

func (a *arrow) doRun(thread, run int) {
	runs := min(len(a.blocks), sweep.MaxChunks)
	for t := run * len(a.blocks) / runs; t < (run+1)*len(a.blocks)/runs && a.ctx.Err() == nil; t++ {
		a.task(thread, &a.blocks[t])
	}
}

func finite(x ...float64) bool { return kernel.MaxAbs(x) <= math.MaxFloat64 }

func (a *arrow) evaluate(c, x []float64) float64 {
	a.evaluations++
	for j, scale := range a.scale[:a.n] {
		if scale != 0 {
			a.point[j] = scale * x[j]
		}
	}
	if !a.eachBlock(a.evaluateBlock) {
		return math.NaN()
	}
	copy(a.shared.x, a.point[:a.Params])
	sums := a.shared.x[a.Params:]
	a.addUp(sums)
	a.Source.Values(0, a.shared.index, a.shared.values, a.shared.x)
	for t := range a.parts {
		p := &a.parts[t]
		for i, value := range p.values[:p.total()] {
			c[p.firstRow-a.n+i] = a.scale[p.firstRow+i] * value
		}
	}
	if !finite(c...) || !finite(sums...) || !finite(a.objective()) {
		return math.NaN()
	}
	return a.objectiveScale * a.objective()
}

// addUp adds the blocks' sums, and what each addition rounds away (Knuth's two-sum), so
// that a constraint on a sum over many blocks can be met as closely as any other.
func (a *arrow) addUp(sums []float64) {
	clear(sums)
	lost := a.work[:len(sums)]
	clear(lost)
	for t := range a.blocks {
		p := &a.blocks[t]
		for k, m := range p.values[p.total():] {
			total := sums[k] + m
			added := total - sums[k]
			lost[k] += (sums[k] - (total - added)) + (m - added)
			sums[k] = total
		}
	}
	kernel.Add(sums, sums, lost)
}

func (a *arrow) evaluateBlock(thread int, p *part) {
	copy(p.x, a.point[:a.Params])
	copy(p.x[a.Params:], a.point[p.firstInput:])
	a.Source.Values(thread, p.index, p.values, p.x)
}

// objective returns f, not scaled, at the point last evaluated.
func (a *arrow) objective() float64 { return a.shared.values[a.shared.total()] }

func (a *arrow) linearize() bool {
	differentiate := func(thread int, p *part) { p.jacobian = a.Source.Jacobian(thread, p.index, p.x) }
	if !a.eachBlock(differentiate) {
		return false
	}
	differentiate(0, a.shared)
	for t := range a.parts {
		if !a.smooth(&a.parts[t]) {
			return false
		}
	}
	return true
}

// smooth reports whether a part's derivatives are finite in the variables that can move.
func (a *arrow) smooth(p *part) bool {
	for e, value := range p.jacobian.Value {
		if !(math.Abs(value) <= math.MaxFloat64) && a.scale[a.column(p, p.jacobian.Col[e])] != 0 {
			return false
		}
	}
	return true
}

// lagrangian sets each part's weights, and returns the Lagrangian's gradient in the
// variables as they are before scaling. By the chain rule, the weights of a block's
// sums are the shared part's gradient in them. The result is a.work.
func (a *arrow) lagrangian(sigma float64, lambda []float64) []float64 {
	clear(a.work)
	a.shared.weights[a.shared.total()] = sigma * a.objectiveScale
	a.addGradient(a.shared, lambda)
	for t := range a.blocks {
		p := &a.blocks[t]
		copy(p.weights[p.total():], a.work[a.shared.firstInput:])
		a.addGradient(p, lambda)
	}
	return a.work[:a.n]
}

func (a *arrow) addGradient(p *part, lambda []float64) {
	for i := range p.total() {
		p.weights[i] = a.scale[p.firstRow+i] * lambda[p.firstRow-a.n+i]
	}
	for e, value := range p.jacobian.Value {
		a.work[a.column(p, p.jacobian.Col[e])] += p.weights[p.jacobian.Row[e]] * value
	}
}

func (a *arrow) gradient(dst []float64, sigma float64, lambda []float64) {
	for j, slope := range a.lagrangian(sigma, lambda) {
		dst[j] = 0
		if a.scale[j] != 0 {
			dst[j] = a.scale[j] * slope
		}
	}
}

func (a *arrow) hessian(sigma float64, lambda []float64) {
	a.lagrangian(sigma, lambda)
	differentiate := func(thread int, p *part) { p.hessian = a.Source.Hessian(thread, p.index, p.x, p.weights) }
	if a.eachBlock(differentiate) {
		differentiate(0, a.shared)
		a.assemble()
	}
}
