package mpec_test

import (
	"context"
	"fmt"
	"log"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
)

// Minimize (θ₁ − 2)² + (θ₂ − 1)² subject to θ₁ + θ₂ ≤ 1.
func Example_inequality() {
	ctx := context.Background()
	f := mpec.Functions{SharedInequalities: func(x, _ *autodiff.Matrix) *autodiff.Matrix { return x.Sum().Shift(-1) }}
	f.Objective = func(x, _ *autodiff.Matrix) *autodiff.Matrix {
		return x.Row(0).Shift(-2).Square().Add(x.Row(1).Shift(-1).Square())
	}
	r, err := mpec.Solve(ctx, mpec.Problem{Params: 2, NewEvaluator: f.NewEvaluator}, []float64{0, 0}, nil, mpec.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v: f = %.4f at θ₁ = %.4f, multiplier %.4f\n",
		r.Method, r.Objective, r.Theta[0], r.SharedInequalityMultipliers[0])
	// Output:
	// FullSpace: f = 2.0000 at θ₁ = 1.0000, multiplier 2.0000
}

// A planner shares 10 units among three households, each a block, to maximize
// Σ weight·log(y). No household may have over 5.
func Example_planner() {
	weights := []float64{1, 2, 6}
	f := mpec.Functions{
		Inequalities: func(_ int, _, y *autodiff.Matrix) *autodiff.Matrix { return y.Shift(-5) },
		Sums: func(t int, _, y *autodiff.Matrix) *autodiff.Matrix {
			return autodiff.Stack(y.Log().Scale(weights[t]), y) // welfare, and the units used
		},
		Objective:         func(_, sums *autodiff.Matrix) *autodiff.Matrix { return sums.Row(0).Neg() },
		SharedConstraints: func(_, sums *autodiff.Matrix) *autodiff.Matrix { return sums.Row(1).Shift(-10) },
	}
	p := mpec.Problem{Blocks: []int{1, 1, 1}, Sums: 2, LowerY: []float64{0, 0, 0}, NewEvaluator: f.NewEvaluator}
	r, err := mpec.Solve(context.Background(), p, nil, []float64{1, 1, 1}, mpec.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("shares %.3f, price %.3f, caps %.3f\n", r.Y, r.SharedMultipliers, r.InequalityMultipliers)
	// Output:
	// shares [1.667 3.333 5.000], price [0.600], caps [0.000 0.000 0.600]
}
