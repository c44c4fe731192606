package sweep

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
)

// unitBatch is the number of unit directions that go through Sums at once.
const unitBatch = 16

// Multipliers returns the λ that makes f + λ′c stationary in the blocks' unknowns
// at a swept point: λ = −A⁻ᵀ·∂f/∂y, block by block.
func (e *Engine) Multipliers(pt *Point) ([]float64, error) {
	weights := e.sumWeights(pt)
	lambda := make([]float64, len(pt.Y))
	for _, term := range e.terms {
		term.AddGradientY(e.ctx, lambda, pt.Theta, pt.Y)
	}
	err := parallel.Each(len(e.workers), e.Pattern.Blocks(), func(thread, block int) error {
		w := e.workers[thread]
		if err := w.Interrupted(); err != nil {
			return err
		}
		first, last := e.Pattern.Range(block)
		w.C = Resize(w.C, last-first)
		w.Evaluator.Constraints(w.C, block, pt.Theta, pt.Y[first:last])
		solver, err := w.factor(nil)
		if err != nil {
			return &BlockError{block, err}
		}
		w.step = Resize(w.step, last-first)
		clear(w.step)
		if err := w.partials(w.step, weights); err != nil {
			return err
		}
		kernel.Axpy(lambda[first:last], 1, w.step)
		solver.SolveTrans(lambda[first:last])
		return nil
	})
	if err != nil {
		return nil, err
	}
	kernel.Scale(lambda, -1, lambda)
	return lambda, nil
}

// sumWeights returns ∂f/∂(sums).
func (e *Engine) sumWeights(pt *Point) []float64 {
	m := e.Problem.Sums
	values := kernel.Dense(m+1, e.Problem.Outputs(), make([]float64, (m+1)*e.Problem.Outputs()))
	params, units := unitDirections(m)
	e.workers[0].Evaluator.Objective(values.Data, pt.Theta, pt.Sums.Row(0), params, units)
	weights := make([]float64, m)
	e.chain(weights, values)
	return weights
}

// reverseEvaluator is mpec.ReverseEvaluator.
type reverseEvaluator interface {
	SumsGradient(dst, weights []float64) bool
}

// partials writes the derivative of weights′·sums in each of the block's unknowns.
func (w *Worker) partials(dst, weights []float64) error {
	if reverse, ok := w.Evaluator.(reverseEvaluator); ok && reverse.SumsGradient(dst, weights) {
		return nil
	}
	// The outer evaluator may have changed the sums, so an embedded one's gradient is checked.
	inner := embeddedReverse(reflect.ValueOf(w.Evaluator), maxEmbedding)
	if inner != nil && inner.SumsGradient(dst, weights) && w.isGradient(dst, weights) {
		return nil
	}
	m, n := len(weights), len(dst)
	sums := make([]float64, (unitBatch+1)*m)
	params, units := slices.Repeat([]int{-1}, unitBatch), make([]float64, min(unitBatch, n)*n)
	for first := 0; first < n; first += unitBatch {
		if err := w.Interrupted(); err != nil {
			return err
		}
		count := min(unitBatch, n-first)
		for d := range count {
			units[d*n+first+d] = 1
		}
		w.Evaluator.Sums(sums[:(count+1)*m], params[:count], units[:count*n])
		kernel.MulVec(dst[first:first+count], kernel.Dense(count, m, sums[m:]), weights)
		clear(units)
	}
	return nil
}

// maxEmbedding is how deep embeddedReverse looks.
const maxEmbedding = 4

// embeddedReverse returns the reverseEvaluator that a struct embeds, or nil. The usual way to write a Factorer
// is to embed the Evaluator of some Functions, and embedding an interface hides all its other methods.
func embeddedReverse(outer reflect.Value, depth int) reverseEvaluator {
	for outer.Kind() == reflect.Pointer || outer.Kind() == reflect.Interface {
		outer = outer.Elem()
	}
	if outer.Kind() != reflect.Struct || depth == 0 {
		return nil
	}
	for k := range outer.NumField() {
		field := outer.Field(k)
		if !outer.Type().Field(k).Anonymous {
			continue
		}
		if field.CanInterface() {
			if reverse, ok := field.Interface().(reverseEvaluator); ok {
				return reverse
			}
		}
		if reverse := embeddedReverse(field, depth-1); reverse != nil {
			return reverse
		}
	}
	return nil
}

// isGradient holds a gradient against the evaluator's own derivative along a random direction.
func (w *Worker) isGradient(gradient, weights []float64) bool {
	rng, direction, size := rand.New(rand.NewPCG(1, 1)), make([]float64, len(gradient)), 0.0
	for i := range direction {
		direction[i] = rng.NormFloat64()
		size += math.Abs(direction[i] * gradient[i])
	}
	sums := make([]float64, 2*len(weights))
	w.Evaluator.Sums(sums, []int{-1}, direction)
	return math.Abs(kernel.Dot(weights, sums[len(weights):])-kernel.Dot(gradient, direction)) <= 1e-10*size
}

// unitDirections returns n directions that move no parameter, and one of n coordinates each.
func unitDirections(n int) (params []int, units []float64) {
	units = make([]float64, n*n)
	for d := range n {
		units[d*n+d] = 1
	}
	return slices.Repeat([]int{-1}, n), units
}
