package market

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// solveBothWays returns the Newton step and the tangents from conjugate gradients and from a factor.
func solveBothWays(t *testing.T, e *Equations) (iterated, factored []float64) {
	t.Helper()
	n := e.P.Rows
	iterated = make([]float64, (1+len(e.Theta))*n)
	e.Residual(iterated[:n])
	e.ParamJacobian(iterated[n:])
	factored = slices.Clone(iterated)
	solver, err := e.Factor(1 + len(e.Theta))
	if err != nil {
		t.Fatal(err)
	}
	e.solver.factored = false
	solver.Solve(iterated)
	if e.solver.factored {
		t.Fatal("conjugate gradients gave up")
	}
	if !e.solver.factorize() {
		t.Fatal("the matrix is singular")
	}
	solver.Solve(factored)
	return iterated, factored
}

func TestConjugateGradientsMatchAFactor(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 9))
	for _, nests := range slices.Repeat([]int{0, 4}, 12) { // a stall from rounding shows in about one case of 75
		for _, level := range []float64{-12, -4, 25} { // from hardly any buyers to hardly any others
			for _, spread := range []float64{0, 1, 3} {
				t.Run(fmt.Sprint(nests, level, spread), func(t *testing.T) {
					s := newSpecimen(random, 90, 150, nests, false)
					if spread == 1 {
						s.vary(random)
					}
					kernel.Scale(s.theta[:3], spread, s.theta[:3])
					kernel.Scale(s.delta, 1+spread, s.delta)
					kernel.Shift(s.delta, level, s.delta)
					e := s.equations()
					e.Observed.Outside = 1.1 * e.OutsideShare
					iterated, factored := solveBothWays(t, e)
					requireClose(t, "solution", iterated, factored, 1e-9)
				})
			}
		}
	}
}

func TestConjugateGradientsTakeRepeatedAndEmptySystems(t *testing.T) {
	s := newSpecimen(rand.New(rand.NewPCG(2, 9)), 60, 3, 0, false) // three agents exhaust the directions
	s.model.Tastes[2] = s.model.Tastes[1]
	e := s.equations()
	e.Observed = Observed{e.Shares, e.OutsideShare}
	iterated, factored := solveBothWays(t, e)
	requireClose(t, "solution", iterated, factored, 1e-10)
}

func TestARoughSolveServesANewtonStep(t *testing.T) {
	const n = 300
	for _, gap := range []float64{0.3, 1e-3, 1e-7} {
		s := newSpecimen(rand.New(rand.NewPCG(6, 9)), n, 300, 0, false)
		kernel.Shift(s.delta, -7, s.delta)
		e := s.equations()
		e.Observed = Observe(slices.Clone(e.Shares), s.market.Agents)
		kernel.Axpy(s.delta, gap, normals(rand.New(rand.NewPCG(7, 9)), n, 1))
		e.Set(s.market, s.theta, s.delta)
		c, got, jacobian := make([]float64, n), make([]float64, n), kernel.Dense(n, n, make([]float64, n*n))
		e.Residual(c)
		e.DeltaJacobian(jacobian.Data)
		solver, err := e.FactorForStep()
		if err != nil {
			t.Fatal(err)
		}
		step, adjoint, violation := slices.Clone(c), slices.Clone(c), kernel.MaxAbs(c)
		solver.Solve(step)
		solver.SolveTrans(adjoint)
		if e.solver.factored {
			t.Fatal("the market was factored")
		}
		kernel.TMulVec(got, jacobian, step)
		requireClose(t, "A·step", got, c, violation*min(violation/50, 2*roughTol))
		kernel.MulVec(got, jacobian, adjoint)
		requireClose(t, "A′·adjoint", got, c, 1e-9*violation)
	}
}

func TestAFactorTakesOverFromConjugateGradients(t *testing.T) {
	s := newSpecimen(rand.New(rand.NewPCG(3, 9)), 400, 400, 0, false)
	s.vary(rand.New(rand.NewPCG(4, 9)))
	kernel.Scale(s.theta[:3], 60, s.theta[:3]) // each agent all but settles on a product of its own
	e := s.equations()
	solver, err := e.Factor(1)
	if err != nil || e.solver.factored {
		t.Fatalf("a market this wide should not be factored at once (error %v)", err)
	}
	want := normals(rand.New(rand.NewPCG(5, 9)), 400, 1)
	x := slices.Clone(want)
	solver.Solve(x)
	if !e.solver.factored {
		t.Fatal("the test needs a system that conjugate gradients give up on")
	}
	jacobian, got := kernel.Dense(400, 400, make([]float64, 400*400)), make([]float64, 400)
	e.DeltaJacobian(jacobian.Data)
	kernel.TMulVec(got, jacobian, x)
	requireClose(t, "A·x", got, want, 1e-7)
}
