package interior

import (
	"context"
	"fmt"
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
	clear(sums)
	for t := range a.blocks {
		p := &a.blocks[t]
		for k, m := range p.values[p.total():] {
			sums[k] += m
		}
	}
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

// start returns the scaled first point, strictly inside the bounds, and scales the
// functions by their gradients there.
func (a *arrow) start(theta, y []float64) ([]float64, error) {
	a.point = slices.Concat(theta, y)
	x := make([]float64, a.n)
	a.lower, a.upper = make([]float64, a.n), make([]float64, a.n)
	for j := range x {
		lower, upper := a.Bounds(j)
		if j < a.Params { // a power of two, so that scaling rounds nothing
			a.scale[j] = math.Exp2(math.Round(-math.Log2(a.MetricAt(j, j)) / 2))
		}
		if math.Nextafter(lower, upper) == upper {
			a.point[j], a.scale[j] = lower, 0
			a.lower[j], a.upper[j] = math.Inf(-1), math.Inf(1)
			continue
		}
		a.lower[j], a.upper[j] = lower/a.scale[j], upper/a.scale[j]
		x[j] = inside(a.point[j]/a.scale[j], a.lower[j], a.upper[j])
	}
	if math.IsNaN(a.evaluate(make([]float64, a.m), x)) || !a.linearize() {
		return nil, a.undefined()
	}
	a.firstTheta = slices.Clone(x[:a.Params])
	a.scaleFunctions()
	return x, nil
}

// inside moves x a little way from its bounds. An x beyond one is mirrored in it, as far
// as the middle: to start on the bound would favour a local minimum there for no reason.
func inside(x, lower, upper float64) float64 {
	const margin = 1e-2
	if x < lower {
		x = lower + min(lower-x, (upper-lower)/2)
	} else if x > upper {
		x = upper - min(x-upper, (upper-lower)/2)
	}
	if !math.IsInf(lower, 0) {
		x = max(x, lower+margin*min(max(1, math.Abs(lower)), upper-lower), math.Nextafter(lower, upper))
	}
	if !math.IsInf(upper, 0) {
		x = min(x, upper-margin*min(max(1, math.Abs(upper)), upper-lower), math.Nextafter(upper, lower))
	}
	return x
}

// undefined names the first part whose values or derivatives are not finite.
func (a *arrow) undefined() error {
	if err := a.ctx.Err(); err != nil {
		return err
	}
	for t := range a.parts {
		p := &a.parts[t]
		culprit := slices.IndexFunc(p.values, func(value float64) bool { return !finite(value) })
		if culprit < 0 && (p.jacobian == nil || a.smooth(p)) {
			continue
		}
		err := fmt.Errorf("%w, or a constraint or its gradient is not; start elsewhere, or add bounds", sweep.ErrUndefined)
		if p == a.shared {
			return err
		}
		return &sweep.BlockError{Block: t, Err: err}
	}
	return sweep.ErrUndefined
}

// shrinkage returns the scale that brings a function's largest slope down to 100.
func shrinkage(slope float64) float64 { return max(1e-8, min(1, 100/slope)) }

func (a *arrow) scaleFunctions() {
	gradient := make([]float64, a.n)
	a.gradient(gradient, 1, make([]float64, a.m))
	a.objectiveScale = shrinkage(kernel.MaxAbs(gradient))
	for i, slope := range a.largestTerms(a.scale[:a.n]) {
		a.scale[a.n+i] = shrinkage(slope)
	}
}

// largestTerms returns maxⱼ |∂cᵢ/∂xⱼ·sizeⱼ| for each constraint, before scaling. A sum
// counts with the size of its own largest term. The result lies in a.work.
func (a *arrow) largestTerms(sizes []float64) []float64 {
	clear(a.work[copy(a.work, sizes):])
	for t := range a.parts {
		p := &a.parts[t]
		if p == a.shared {
			copy(a.work[p.firstInput:], a.work[p.firstInput+a.Sums:])
		}
		for e, value := range p.jacobian.Value {
			i, j := p.jacobian.Row[e], a.column(p, p.jacobian.Col[e])
			if a.scale[j] != 0 && (p != a.shared || i < p.total()) {
				a.work[a.row(p, i)] = max(a.work[a.row(p, i)], math.Abs(value*a.work[j]))
			}
		}
	}
	return a.work[a.n : a.n+a.m]
}
