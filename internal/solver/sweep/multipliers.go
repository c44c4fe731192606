package sweep

import (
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
	err := parallel.Each(len(e.workers), e.Pattern.Blocks(), func(thread, block int) error {
		w := e.workers[thread]
		first, last := e.Pattern.Range(block)
		w.C = Resize(w.C, last-first)
		w.Evaluator.Constraints(w.C, block, pt.Theta, pt.Y[first:last])
		solver, err := w.factor(nil)
		if err != nil {
			return &BlockError{block, err}
		}
		w.partials(lambda[first:last], weights)
		solver.SolveTrans(lambda[first:last])
		return nil
	})
	kernel.Scale(lambda, -1, lambda)
	return lambda, err
}

// sumWeights returns ∂f/∂(sums).
func (e *Engine) sumWeights(pt *Point) []float64 {
	m := e.Problem.Sums
	values := kernel.Dense(m+1, e.Problem.Outputs(), make([]float64, (m+1)*e.Problem.Outputs()))
	params, units := unitDirections(0, m, m)
	e.workers[0].Evaluator.Objective(values.Data, pt.Theta, pt.Sums.Row(0), params, units)
	weights := make([]float64, m)
	e.chain(weights, values)
	return weights
}

// partials writes the derivative of weights′·sums in each of the block's unknowns.
func (w *Worker) partials(dst, weights []float64) {
	m := len(weights)
	sums := make([]float64, (unitBatch+1)*m)
	for first := 0; first < len(dst); first += unitBatch {
		count := min(unitBatch, len(dst)-first)
		params, units := unitDirections(first, count, len(dst))
		w.Evaluator.Sums(sums[:(count+1)*m], params, units)
		kernel.MulVec(dst[first:first+count], kernel.Dense(count, m, sums[m:]), weights)
	}
}

// unitDirections returns directions that move no parameter and one of n
// coordinates each, from the first on.
func unitDirections(first, count, n int) (params []int, units []float64) {
	units = make([]float64, count*n)
	for d := range count {
		units[d*n+first+d] = 1
	}
	return slices.Repeat([]int{-1}, count), units
}
