//go:build ipopt && cgo

package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem/buses"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem/game"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem/hock"
	"github.com/blpmpec/blpmpec/mpec"
	"github.com/blpmpec/blpmpec/problems"
)

// An instance is a problem with a start, and the means to judge an outcome.
type instance struct {
	name      string
	problem   mpec.Problem
	functions *mpec.Functions // nil if the evaluator is written by hand
	theta, y  []float64
	reached   func(f float64) bool
	kktError  func(x, lambda []float64) float64 // nil if there is no independent check
}

type suite struct {
	name      string
	instances func() []instance
}

func suites() []suite {
	return []suite{
		{"Hock and Schittkowski", hockSchittkowski},
		{"Entry game", entryGame},
		{"Buses, 5,000 states", func() []instance { return busEngines(5000) }},
		{"Buses, 100,000 states", func() []instance { return busEngines(100000) }},
		{"dfs, 1,000 draws, BLP's evaluator", func() []instance { return demand(1000, false) }},
		{"dfs, 100 draws, exact Hessians", func() []instance { return demand(100, true) }},
		{"Hanging chain", hangingChain},
		{"Heat on a grid", heatedPlate},
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// asLowAs accepts the objective that a method finds from the instance's start, or a lower one.
func (c instance) asLowAs(method mpec.Method) func(float64) bool {
	best := c.solve(method)
	if !best.converged {
		log.Fatalf("%s: %v did not converge", c.name, method)
	}
	return func(f float64) bool { return f <= best.objective+1e-6+1e-8*math.Abs(best.objective) }
}

func hockSchittkowski() (all []instance) {
	for _, c := range hock.Cases() {
		all = append(all, instance{
			name: c.Name, problem: c.Problem(), functions: new(c.Functions()), theta: c.Start,
			reached: c.Reached, kktError: c.KKTError,
		})
	}
	return all
}

func entryGame() (all []instance) {
	for seed := range uint64(20) {
		sample := game.Simulate(1000 + seed)
		c := instance{problem: sample.Problem(), functions: new(sample.Functions()), y: sample.Observed()}
		c.kktError = func(x, lambda []float64) float64 { return sample.KKTError(x[:2], x[2:], lambda) }
		for k, theta := range sample.Starts() {
			c.name, c.theta = fmt.Sprint("start ", k+1), theta
			if k == 0 {
				c.reached = c.asLowAs(mpec.FullSpace)
			}
			all = append(all, c)
		}
	}
	return all
}

func busEngines(states int) []instance {
	model := buses.New(states, 0.9999)
	c := instance{name: "buses", problem: model.Problem(), functions: new(model.Functions())}
	c.theta, c.y = model.Start()
	c.reached = c.asLowAs(mpec.Reduced)
	return []instance{c}
}

// demand is the first GMM step on three samples of 50 markets with 25 products. As in Dubé,
// Fox and Su's program, the shares are matched at the start.
func demand(draws int, exact bool) (all []instance) {
	for seed := range uint64(3) {
		sample := must(problems.Simulate("dfs", problems.Settings{Markets: 50, Products: 25, Draws: draws, Seed: seed + 1}))
		program := must(problems.New(sample.Model, sample.Products, sample.Agents))
		c := instance{name: fmt.Sprint("sample ", seed+1), problem: program.Problem, theta: program.Theta, y: program.Y}
		c.y = must(mpec.Solve(context.Background(), fixed(c.problem, c.theta), c.theta, c.y, mpec.Options{})).Y
		c.reached = c.asLowAs(mpec.Reduced)
		if exact {
			c.functions = demandFunctions(sample, program)
			c.problem.NewEvaluator = c.functions.NewEvaluator
		}
		all = append(all, c)
	}
	return all
}

func fixed(p mpec.Problem, theta []float64) mpec.Problem {
	p.Lower, p.Upper = theta, theta
	return p
}

// demandFunctions writes the share equations of dfs over autodiff. The sums and the residuals
// are linear, so their matrices are read off the evaluator.
func demandFunctions(sample *problems.Sample, program *problems.Program) *mpec.Functions {
	p, products, draws := program.Problem, program.Problem.Blocks[0], sample.Agents.Rows()
	var nodes []float64
	terms := [][]float64{slices.Repeat([]float64{1}, len(program.Y))}
	for _, name := range []string{"x1", "x2", "x3", "prices"} {
		terms = append(terms, must(sample.Products.Numbers(name)))
	}
	for k := range terms {
		nodes = append(nodes, must(sample.Agents.Numbers(fmt.Sprint("nodes", k)))...)
	}
	e, shares := p.NewEvaluator(), must(sample.Products.Numbers("shares"))
	x, sums := make([][]float64, len(p.Blocks)), make([]affine, len(p.Blocks))
	for t := range p.Blocks {
		for _, term := range terms {
			x[t] = append(x[t], term[t*products:][:products]...)
		}
		e.Constraints(make([]float64, products), t, program.Theta, make([]float64, products))
		sums[t] = newAffine(products, p.Sums, e.Sums)
	}
	residuals := newAffine(p.Sums, p.Residuals, func(dst []float64, params []int, dsums []float64) {
		e.Objective(dst, program.Theta, make([]float64, p.Sums), params, dsums)
	})
	return &mpec.Functions{
		Constraints: func(t int, sigma, delta *autodiff.Matrix) *autodiff.Matrix {
			tape := delta.Tape()
			tastes := tape.Const(len(terms), draws, nodes).Mul(sigma)
			utility := tape.Const(len(terms), products, x[t]).T().MatMul(tastes).Add(delta)
			chances, _ := autodiff.Stack(utility, tape.Zeros(1, draws)).Softmax()
			model, observed := chances.RowSums(), tape.Const(products, 1, shares[t*products:][:products])
			modelOdds := model.Rows(0, products).Div(model.Row(products))
			return modelOdds.Log().Sub(observed.Div(observed.Sum().Neg().Shift(1)).Log())
		},
		Sums:      func(t int, _, delta *autodiff.Matrix) *autodiff.Matrix { return sums[t].at(delta) },
		Objective: func(_, sums *autodiff.Matrix) *autodiff.Matrix { return residuals.at(sums) },
	}
}

// An affine is a function's value at zero, followed by its derivative in each input.
type affine []float64

func newAffine(inputs, outputs int, differentiate func(dst []float64, params []int, moves []float64)) affine {
	units, a := make([]float64, inputs*inputs), make(affine, (inputs+1)*outputs)
	for j := range inputs {
		units[j*inputs+j] = 1
	}
	differentiate(a, slices.Repeat([]int{-1}, inputs), units)
	return a
}

func (a affine) at(x *autodiff.Matrix) *autodiff.Matrix {
	inputs := len(x.Value())
	outputs := len(a) / (inputs + 1)
	return x.T().MatMul(x.Tape().Const(inputs, outputs, a[outputs:])).Add(x.Tape().Const(1, outputs, a[:outputs])).T()
}

// hangingChain finds the heights at which a chain of length 4 hangs between (0, 1) and (1, 3).
// It has no blocks, a banded Hessian and one dense constraint. Its energy tends to 5.0685.
func hangingChain() (all []instance) {
	for _, n := range []int{100, 300, 1000} {
		width := 1 / float64(n)
		links := func(x *autodiff.Matrix) *autodiff.Matrix {
			return x.Rows(1, n+1).Sub(x.Rows(0, n)).Square().Shift(width * width).Sqrt()
		}
		f := &mpec.Functions{
			Objective: func(x, _ *autodiff.Matrix) *autodiff.Matrix {
				return links(x).Mul(x.Rows(1, n+1).Add(x.Rows(0, n))).Sum().Scale(0.5)
			},
			SharedConstraints: func(x, _ *autodiff.Matrix) *autodiff.Matrix {
				return autodiff.Stack(x.Row(0).Shift(-1), x.Row(n).Shift(-3), links(x).Sum().Shift(-4))
			},
		}
		c := instance{name: fmt.Sprint(n, " links"), functions: f, reached: func(f float64) bool { return f < 5.07 }}
		c.problem = mpec.Problem{Params: n + 1, NewEvaluator: f.NewEvaluator}
		for i := range n + 1 {
			along := float64(i) * width
			c.theta = append(c.theta, 1+2*along*(2*along-1))
		}
		all = append(all, c)
	}
	return all
}

// heatedPlate finds the bounded heating v under which a plate's temperature u, with
// −Δu + u³ = v, is nearest a target. Its KKT matrix fills in far more than a band does.
func heatedPlate() []instance {
	const side, cells = 150, 150 * 150
	neighbours, target := make([][]int, 4), make([]float64, cells)
	for cell := range cells {
		i, j := cell/side, cell%side
		target[cell] = math.Sin(math.Pi*float64(i+1)/(side+1)) * math.Sin(2*math.Pi*float64(j+1)/(side+1))
		for k, next := range [][2]int{{i - 1, j}, {i + 1, j}, {i, j - 1}, {i, j + 1}} {
			index := next[0]*side + next[1]
			if min(next[0], next[1]) < 0 || max(next[0], next[1]) >= side {
				index = cells // the rim, which is held at zero
			}
			neighbours[k] = append(neighbours[k], index)
		}
	}
	f := &mpec.Functions{
		Objective: func(x, _ *autodiff.Matrix) *autodiff.Matrix {
			u, v := x.Rows(0, cells), x.Rows(cells, 2*cells)
			return u.Sub(x.Tape().Const(cells, 1, target)).Square().Add(v.Square().Scale(1e-4)).Sum()
		},
		SharedConstraints: func(x, _ *autodiff.Matrix) *autodiff.Matrix {
			u, v := x.Rows(0, cells), x.Rows(cells, 2*cells)
			withRim := autodiff.Stack(u, x.Tape().Zeros(1, 1))
			balance := u.Scale(4).Add(u.Pow(3).Sub(v).Scale(1.0 / ((side + 1) * (side + 1))))
			for _, index := range neighbours {
				balance = balance.Sub(withRim.Gather(index))
			}
			return balance
		},
	}
	c := instance{name: "plate", functions: f, theta: make([]float64, 2*cells)}
	c.problem = mpec.Problem{
		Params: 2 * cells, NewEvaluator: f.NewEvaluator,
		Lower: slices.Repeat([]float64{-25}, 2*cells), Upper: slices.Repeat([]float64{25}, 2*cells),
	}
	c.reached = c.asLowAs(mpec.FullSpace)
	return []instance{c}
}
