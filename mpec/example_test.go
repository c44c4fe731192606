package mpec_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
	"github.com/blpmpec/blpmpec/nfp"
)

const (
	states   = 40 // of mileage
	discount = 0.95
	visits   = 20000 // decisions observed in each fleet
)

// A fleet of buses is one block. Its unknowns are EV(x), the value expected from
// running an engine of mileage x for a month.
type fleet struct {
	mileage    []float64 // scaled to [0, 1)
	transition []float64 // states × states
	choices    []float64 // how often an engine was kept in each state, then replaced
}

// newFleet returns a fleet whose buses move on by 0, 1 or 2 states a month.
func newFleet(chances ...float64) *fleet {
	f := &fleet{transition: make([]float64, states*states), choices: make([]float64, 2*states)}
	for x := range states {
		f.mileage = append(f.mileage, float64(x)/states)
		for jump, chance := range chances {
			f.transition[x*states+min(x+jump, states-1)] += chance
		}
	}
	return f
}

// decide returns the probabilities of keeping (row 0) and replacing (row 1) in each
// state, and the state's value. θ is the cost of a new engine, and of running an old one.
func (f *fleet) decide(theta, ev *autodiff.Matrix) (probabilities, value *autodiff.Matrix) {
	tape := ev.Tape()
	keep := ev.T().Scale(discount).Sub(tape.Const(1, states, f.mileage).Mul(theta.Row(1)))
	replace := tape.Zeros(1, states).Add(ev.Row(0).Scale(discount).Sub(theta.Row(0)))
	return autodiff.Stack(keep, replace).Softmax()
}

// bellman returns EV − T(EV), which is zero in equilibrium.
func (f *fleet) bellman(theta, ev *autodiff.Matrix) *autodiff.Matrix {
	_, value := f.decide(theta, ev)
	return ev.Sub(ev.Tape().Const(states, states, f.transition).MatMulT(value))
}

// misfit returns minus the log-likelihood, per decision.
func (f *fleet) misfit(theta, ev *autodiff.Matrix) *autodiff.Matrix {
	probabilities, _ := f.decide(theta, ev)
	return probabilities.Log().Mul(ev.Tape().Const(2, states, f.choices)).Sum().Scale(-1.0 / visits)
}

// simulate solves the model at theta by value iteration, and draws the decisions.
func (f *fleet) simulate(theta []float64, rng *rand.Rand) {
	var tape autodiff.Tape
	ev := make([]float64, states)
	for range 600 {
		tape.Reset(0)
		for x, gap := range f.bellman(tape.Const(2, 1, theta), tape.Const(states, 1, ev)).Value() {
			ev[x] -= gap
		}
	}
	probabilities, _ := f.decide(tape.Const(2, 1, theta), tape.Const(states, 1, ev))
	x := 0
	for range visits {
		if rng.Float64() < probabilities.Value()[x] {
			f.choices[x]++
		} else {
			f.choices[states+x]++
			x = 0
		}
		chances := f.transition[x*states : (x+1)*states]
		for draw := rng.Float64(); x < states-1 && draw >= chances[x]; x++ {
			draw -= chances[x]
		}
	}
}

// Rust's model of bus-engine replacement, estimated as Su and Judd propose: maximize
// the likelihood over costs and value functions, subject to the Bellman equation.
func Example() {
	truth, rng := []float64{8, 2}, rand.New(rand.NewPCG(1987, 2012))
	fleets := []*fleet{newFleet(0.35, 0.6, 0.05), newFleet(0.2, 0.5, 0.3), newFleet(0.55, 0.4, 0.05)}
	for _, f := range fleets {
		f.simulate(truth, rng)
	}

	functions := mpec.Functions{
		Constraints: func(t int, theta, ev *autodiff.Matrix) *autodiff.Matrix { return fleets[t].bellman(theta, ev) },
		Sums:        func(t int, theta, ev *autodiff.Matrix) *autodiff.Matrix { return fleets[t].misfit(theta, ev) },
	}
	problem := mpec.Problem{
		Params: 2, Blocks: []int{states, states, states}, Sums: 1,
		Lower: []float64{0, 0}, NewEvaluator: functions.NewEvaluator,
	}
	theta, ev := []float64{1, 1}, make([]float64, len(fleets)*states)

	result, err := mpec.Solve(context.Background(), problem, theta, ev, mpec.Options{Tol: 1e-9})
	if err != nil {
		log.Fatal(err)
	}
	nested, err := nfp.Solve(context.Background(), problem, theta, ev, nfp.Options{Tol: 1e-9})
	if err != nil {
		log.Fatal(err)
	}
	for k, name := range []string{"replacement", "maintenance"} {
		fmt.Printf("%s cost: true %.2f, MPEC %.2f, NFP agrees: %t\n",
			name, truth[k], result.Theta[k], math.Abs(result.Theta[k]-nested.Theta[k]) < 1e-5)
	}
	// Output:
	// replacement cost: true 8.00, MPEC 8.01, NFP agrees: true
	// maintenance cost: true 2.00, MPEC 2.02, NFP agrees: true
}
