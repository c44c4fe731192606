// Package buses is Rust's model of bus-engine replacement on a grid of any size, as one large sparse block.
//
// Each month an engine of mileage x is kept, at a cost θ₁·x, or replaced, at a cost θ₀. It then moves up
// by 0, 1 or 2 states. The unknowns are the expected values EV, and the constraints are Bellman's equation:
//
//	EV(x) = Σⱼ chanceⱼ · log(exp(β·EV(x+j) − θ₁·(x+j)) + exp(β·EV(0) − θ₀))
//
// Their Jacobian is a band, and a dense column for EV(0).
package buses

import (
	"math"
	"math/rand/v2"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
)

// chances are those of moving up by 0, 1 and 2 states.
var chances = [...]float64{0.35, 0.6, 0.05}

// decisions is the size of the sample, whatever the number of states.
const decisions = 200000

// A Model is a grid with simulated decisions.
type Model struct {
	Truth []float64 // the θ behind the decisions

	states   int
	discount float64
	mileage  []float64           // from 0 to 1
	next     [len(chances)][]int // the state after each move
	choices  []float64           // how often an engine was kept in each state, then replaced
}

// New simulates a model, with as many decisions in one state as in another.
func New(states int, discount float64) *Model {
	m := &Model{Truth: []float64{4, 1}, states: states, discount: discount, choices: make([]float64, 2*states)}
	for x := range states {
		m.mileage = append(m.mileage, float64(x)/float64(states))
		for jump := range chances {
			m.next[jump] = append(m.next[jump], min(x+jump, states-1))
		}
	}
	ev, rng := m.values(m.Truth), rand.New(rand.NewPCG(1987, 2012))
	for k := range decisions {
		x := k * states / decisions
		if keep, _ := m.decide(m.Truth, ev, x); rng.Float64() < keep {
			m.choices[x]++
		} else {
			m.choices[states+x]++
		}
	}
	return m
}

// Functions state the model. The sum is minus the log-likelihood.
func (m *Model) Functions() mpec.Functions {
	choose := func(theta, ev *autodiff.Matrix) (probabilities, value *autodiff.Matrix) {
		tape := ev.Tape()
		keep := ev.T().Scale(m.discount).Sub(tape.Const(1, m.states, m.mileage).Mul(theta.Row(1)))
		replace := tape.Zeros(1, m.states).Add(ev.Row(0).Scale(m.discount).Sub(theta.Row(0)))
		return autodiff.Stack(keep, replace).Softmax()
	}
	return mpec.Functions{
		Constraints: func(_ int, theta, ev *autodiff.Matrix) *autodiff.Matrix {
			_, value := choose(theta, ev)
			for jump, chance := range chances {
				ev = ev.Sub(value.T().Gather(m.next[jump]).Scale(chance))
			}
			return ev
		},
		Sums: func(_ int, theta, ev *autodiff.Matrix) *autodiff.Matrix {
			probabilities, _ := choose(theta, ev)
			return probabilities.Log().Mul(ev.Tape().Const(2, m.states, m.choices)).Sum().Neg()
		},
	}
}

// Problem is the model with every derivative left to autodiff.
func (m *Model) Problem() mpec.Problem {
	return mpec.Problem{
		Params: 2, Blocks: []int{m.states}, Sums: 1, Lower: []float64{0, 0}, NewEvaluator: m.Functions().NewEvaluator,
	}
}

// Start returns a poor guess of θ, and values of zero.
func (m *Model) Start() (theta, ev []float64) { return []float64{1, 0.2}, make([]float64, m.states) }

// decide returns the probability of keeping an engine in state x, and the value of that state.
func (m *Model) decide(theta, ev []float64, x int) (keep, value float64) {
	kept, replaced := m.discount*ev[x]-theta[1]*m.mileage[x], m.discount*ev[0]-theta[0]
	odds := math.Exp(-math.Abs(kept - replaced))
	keep = 1 / (1 + odds)
	if kept < replaced {
		keep *= odds
	}
	return keep, max(kept, replaced) + math.Log1p(odds)
}

// values solves Bellman's equation by Newton's method, which here is policy iteration and always converges.
func (m *Model) values(theta []float64) []float64 {
	ev, gaps := make([]float64, m.states), make([]float64, m.states)
	jacobian := newBand(m)
	for range 15 {
		copy(gaps, ev)
		for x := range m.states {
			for jump, chance := range chances {
				_, value := m.decide(theta, ev, m.next[jump][x])
				gaps[x] -= chance * value
			}
		}
		jacobian.factor(theta, ev, nil)
		jacobian.Solve(gaps)
		for x, gap := range gaps {
			ev[x] -= gap
		}
	}
	return ev
}
