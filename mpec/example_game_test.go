package mpec_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
)

const plays = 250 // of the game, in each town

// A town is one block. Its unknowns are the log odds that each of two firms enters.
type town struct {
	types   []float64 // of the two firms
	entries []float64 // how often each entered
}

// bestResponse returns the log odds at which each firm enters, given its rival's. A firm
// earns α times its type if it is alone, and β times its type if the rival enters too.
func (m town) bestResponse(theta, odds *autodiff.Matrix) *autodiff.Matrix {
	alpha, beta := theta.Row(0), theta.Row(1)
	rival := odds.Logistic().Gather([]int{1, 0})
	return rival.Mul(beta.Sub(alpha)).Add(alpha).Mul(odds.Tape().Const(2, 1, m.types))
}

// misfit returns minus the log-likelihood of the entries.
func (m town) misfit(odds *autodiff.Matrix) *autodiff.Matrix {
	return odds.Softplus().Scale(plays).Sub(odds.Mul(odds.Tape().Const(2, 1, m.entries))).Sum()
}

// playTown lets the firms respond to each other from random beliefs, until they settle
// on one of the town's equilibria, and then draws their entries.
func playTown(types, truth []float64, rng *rand.Rand) town {
	m := town{types, make([]float64, 2)}
	odds := []float64{4 * rng.NormFloat64(), 4 * rng.NormFloat64()}
	var tape autodiff.Tape
	for round := range 1000 {
		tape.Reset(0)
		odds[round%2] = m.bestResponse(tape.Const(2, 1, truth), tape.Const(2, 1, odds)).Value()[round%2]
	}
	for draw := range 2 * plays {
		if rng.Float64() < 1/(1+math.Exp(-odds[draw%2])) {
			m.entries[draw%2]++
		}
	}
	return m
}

// The entry game of Su (2014). Most towns have several equilibria, and these come and go
// as θ moves. The likelihood is maximized over θ and every town's chances together, so
// the data say which equilibrium each town plays.
func Example_entryGame() {
	truth, rng := []float64{5, -11}, rand.New(rand.NewPCG(2014, 1))
	var towns []town
	var observed []float64 // the log odds of the frequencies of entry
	for t := range 256 {
		m := playTown([]float64{0.12 + 0.05*float64(t/16), 0.12 + 0.05*float64(t%16)}, truth, rng)
		towns = append(towns, m)
		for _, entries := range m.entries {
			observed = append(observed, math.Log((entries+0.5)/(plays-entries+0.5)))
		}
	}

	f := mpec.Functions{
		Constraints: func(t int, theta, odds *autodiff.Matrix) *autodiff.Matrix {
			return odds.Sub(towns[t].bestResponse(theta, odds))
		},
		Sums: func(t int, _, odds *autodiff.Matrix) *autodiff.Matrix { return towns[t].misfit(odds) },
	}
	p := mpec.Problem{Params: 2, Blocks: slices.Repeat([]int{2}, len(towns)), Sums: 1, NewEvaluator: f.NewEvaluator}
	for _, start := range [][]float64{{1, -1}, {10, -20}} {
		r, err := mpec.Solve(context.Background(), p, start, observed, mpec.Options{Method: mpec.FullSpace})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("from %v: α = %.2f, β = %.2f\n", start, r.Theta[0], r.Theta[1])
	}
	// Output:
	// from [1 -1]: α = 4.98, β = -10.98
	// from [10 -20]: α = 4.98, β = -10.98
}
