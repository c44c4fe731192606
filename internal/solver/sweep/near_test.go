package sweep_test

import (
	"math"
	"testing"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem"
	"github.com/blpmpec/blpmpec/mpec"
)

// cheap makes a contractor of an evaluator, and counts its Jacobians. A broken one misleads the iterations.
type cheap struct {
	mpec.Evaluator
	twin      mpec.Evaluator
	block     int
	theta     []float64
	broken    bool
	jacobians *int
}

func (c *cheap) Constraints(dst []float64, block int, theta, y []float64) {
	c.block, c.theta = block, theta
	c.Evaluator.Constraints(dst, block, theta, y)
}

func (c *cheap) Jacobian(a, b []float64) {
	*c.jacobians++
	c.Evaluator.Jacobian(a, b)
}

func (c *cheap) Reevaluate(dst, y []float64) {
	c.twin.Constraints(dst, c.block, c.theta, y)
	if c.broken {
		dst[0] -= 1.5
	}
}

func (c *cheap) Contract(dst, y []float64) { c.Reevaluate(dst, y) }

func TestStayNearPaysForAJacobianOnlyIfCheapIterationsFail(t *testing.T) {
	for _, broken := range []bool{false, true} {
		c, jacobians := testproblem.NewDemand(1, 4).Case(), 0
		plain := c.Problem.NewEvaluator
		c.Problem.NewEvaluator = func() mpec.Evaluator {
			return &cheap{Evaluator: plain(), twin: plain(), broken: broken, jacobians: &jacobians}
		}
		e := newEngine(t, c, 1)
		exact := swept(t, e, e.NewPoint(c.Theta, c.Y), nil, invert, sweep.Solved)
		jacobians = 0
		pt := swept(t, e, e.NewPoint(c.Theta, moved(exact.Y, 7, 0.8)), nil, (*sweep.Worker).StayNear, sweep.Corrected)
		if extra := jacobians - len(c.Problem.Blocks); !(pt.Violation <= sweep.Near) || (extra > 0) != broken {
			t.Errorf("broken %v: a violation of %g, after %d Jacobians for corrections", broken, pt.Violation, extra)
		}
	}
}

func TestSettleTakesTheNormalStep(t *testing.T) {
	c := testproblem.NewDemand(1, 4).Case()
	e := newEngine(t, c, 2)
	exact := swept(t, e, e.NewPoint(c.Theta, c.Y), nil, invert, sweep.Solved)
	pt := swept(t, e, e.NewPoint(c.Theta, moved(exact.Y, 7, 1e-7)), nil, evaluate, sweep.Corrected)
	plain, square := swept(t, e, e.NewPoint(c.Theta, pt.Y), nil, evaluate, sweep.Solved), 0.0
	for i, r := range exact.Values.Row(0) {
		square += math.Pow(r-plain.Values.Row(0)[i], 2)
	}
	testproblem.Near(t, "Shift over the residuals' error", []float64{pt.Shift / math.Sqrt(square)}, []float64{1}, 1e-4)
	if err := e.Settle(pt); err != nil || !(pt.Violation <= 1e-12) {
		t.Fatalf("a violation of %g is left: %v", pt.Violation, err)
	}
	testproblem.Near(t, "Y", pt.Y, exact.Y, 1e-11)
	testproblem.Near(t, "F", []float64{pt.F}, []float64{exact.F}, 1e-11)
}
