package covariance

import (
	"context"
	"slices"

	"github.com/blpmpec/blpmpec/internal/solver/interior"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// recorded are the Blocks of a program of any form, which has its own second derivatives.
type recorded struct {
	interior.Program
	parts []part
}

// A part is a block, or the shared functions, at the estimate.
type part struct {
	x           []float64
	first       int // the number in K of its first input after θ
	multipliers []float64
}

// Recorded returns the Blocks of a program.
func Recorded(program interior.Program) Blocks { return &recorded{Program: program} }

func (r *recorded) sums(dst []float64, block int, theta, y []float64) {
	rows := r.Rows[block].Equalities + r.Rows[block].Inequalities
	values := make([]float64, rows+len(dst))
	r.Source.Values(0, block, values, slices.Concat(theta, y))
	copy(dst, values[rows:])
}

// split cuts the result into parts. A part has too few multipliers if the result has.
func (r *recorded) split(k *system) {
	take := func(from *[]float64, n int) []float64 {
		taken := (*from)[:min(n, len(*from))]
		*from = (*from)[len(taken):]
		return taken
	}
	rest, first := *k.result, r.Params
	for t, n := range r.Blocks {
		equalities := take(&rest.Multipliers, r.Rows[t].Equalities)
		inequalities := take(&rest.InequalityMultipliers, r.Rows[t].Inequalities)
		x := slices.Concat(rest.Theta, take(&rest.Y, n))
		r.parts = append(r.parts, part{x, first, slices.Concat(equalities, inequalities)})
		first += n
	}
	multipliers := slices.Concat(rest.SharedMultipliers, rest.SharedInequalityMultipliers)
	r.parts = append(r.parts, part{slices.Concat(rest.Theta, rest.Sums), k.sum(0), multipliers})
}

func (r *recorded) column(p part, j int) int {
	if j < r.Params {
		return j
	}
	return p.first + j - r.Params
}

func (r *recorded) addJacobian(ctx context.Context, k *system) error {
	r.split(k)
	for t, p := range r.parts {
		if err := ctx.Err(); err != nil {
			return err
		}
		active, err := r.active(t)
		if err != nil {
			return err
		}
		numbers := make([]int, len(active)) // a constraint gets one only if it bears on a free variable
		jacobian := r.Source.Jacobian(0, t, p.x)
		for e, value := range jacobian.Value {
			i, j := jacobian.Row[e], r.column(p, jacobian.Col[e])
			switch {
			case value == 0 || !k.free(j):
			case i >= len(active) && t < len(r.Blocks):
				k.add(k.link(i-len(active)), j, value)
			case i < len(active) && active[i]:
				if numbers[i] == 0 {
					numbers[i] = k.newConstraint()
				}
				k.add(numbers[i], j, value)
			}
		}
	}
	return nil
}

// active says which of a part's constraints hold as equalities.
func (r *recorded) active(t int) ([]bool, error) {
	rows, p := r.Rows[t], r.parts[t]
	active := slices.Repeat([]bool{true}, rows.Equalities+rows.Inequalities)
	if rows.Inequalities == 0 {
		return active, nil
	}
	if len(p.multipliers) != len(active) {
		return nil, errNoMultipliers
	}
	last := r.Sums
	if t == len(r.Blocks) {
		last = 1
	}
	values := make([]float64, len(active)+last)
	r.Source.Values(0, t, values, p.x)
	for i := rows.Equalities; i < len(active); i++ {
		active[i] = binds(-values[i], p.multipliers[i])
	}
	return active, nil
}

var errNoMultipliers = sweep.Invalid(
	"the result lacks this problem's multipliers; it must come from a solve that converged, without SkipMultipliers")

// addHessian starts with the shared part, whose gradient in the sums gives the weights of the blocks' sums.
func (r *recorded) addHessian(ctx context.Context, k *system) error {
	lastWeights := []float64{1}
	for t, p := range slices.Backward(r.parts) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if len(p.multipliers) != r.Rows[t].Equalities+r.Rows[t].Inequalities {
			return errNoMultipliers
		}
		weights := slices.Concat(p.multipliers, lastWeights)
		if t == len(r.Blocks) {
			lastWeights = r.weightsOfSums(weights)
		}
		hessian := r.Source.Hessian(0, t, p.x, weights)
		for e, value := range hessian.Value {
			k.add(r.column(p, hessian.Row[e]), r.column(p, hessian.Col[e]), value)
		}
	}
	return nil
}

func (r *recorded) weightsOfSums(weights []float64) []float64 {
	shared, gradient := len(r.Blocks), make([]float64, r.Params+r.Sums)
	jacobian := r.Source.Jacobian(0, shared, r.parts[shared].x)
	for e, value := range jacobian.Value {
		gradient[jacobian.Col[e]] += weights[jacobian.Row[e]] * value
	}
	return gradient[r.Params:]
}
