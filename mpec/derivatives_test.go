package mpec_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem/buses"
	"github.com/blpmpec/blpmpec/mpec"
)

func TestJacobianMatchesDifferences(t *testing.T) {
	c := testproblem.Cases()[0]
	got, err := mpec.Jacobian(c.Problem, c.Theta, c.Y)
	if err != nil {
		t.Fatal(err)
	}
	evaluator, want := c.Problem.NewEvaluator(), mat.NewDense(len(c.Y), len(c.Theta)+len(c.Y), nil)
	fd.Jacobian(want, func(dst, x []float64) {
		theta, y := x[:len(c.Theta)], x[len(c.Theta):]
		for block := range c.Problem.Blocks {
			first, last := got.Range(block)
			evaluator.Constraints(dst[first:last], block, theta, y[first:last])
		}
	}, slices.Concat(c.Theta, c.Y), &fd.JacobianSettings{Formula: fd.Central})
	if !mat.EqualApprox(got, want, 1e-8) {
		t.Errorf("got\n%.3f\nwant\n%.3f", mat.Formatted(got), mat.Formatted(want))
	}
}

func TestDerivativesRefuseAWrongPoint(t *testing.T) {
	c := testproblem.Rosenbrock()
	if _, err := mpec.Jacobian(c.Problem, c.Theta, nil); !errors.Is(err, mpec.ErrInvalid) {
		t.Errorf("Jacobian gave %v", err)
	}
	if err := mpec.CheckDerivatives(c.Problem, nil, c.Y, 1e-6); !errors.Is(err, mpec.ErrInvalid) {
		t.Errorf("CheckDerivatives gave %v", err)
	}
}

func TestCheckDerivativesPassesRightOnes(t *testing.T) {
	for _, c := range append(testproblem.Cases(), testproblem.NewDemand(1, 3).Case()) {
		if err := mpec.CheckDerivatives(c.Problem, c.Theta, c.Y, 1e-6); err != nil {
			t.Errorf("%s: %v", c.Name, err)
		}
	}
}

// faulty spoils the last element of one derivative, in block 2 if it is a block's.
type faulty struct {
	mpec.Evaluator
	fault string
	block int
}

func (f *faulty) spoil(name string, derivative []float64) {
	if name == f.fault && (f.block == 2 || name == "objective") {
		derivative[len(derivative)-1] += 1e-3
	}
}

func (f *faulty) Constraints(c []float64, block int, theta, y []float64) {
	f.block = block
	f.Evaluator.Constraints(c, block, theta, y)
}

func (f *faulty) Jacobian(a, b []float64) {
	f.Evaluator.Jacobian(a, b)
	f.spoil("a", a)
	f.spoil("b", b)
}

func (f *faulty) Sums(dst []float64, params []int, dy []float64) {
	f.Evaluator.Sums(dst, params, dy)
	if len(params) > 0 {
		f.spoil("sums", dst)
	}
}

func (f *faulty) Objective(dst, theta, sums []float64, params []int, dsums []float64) {
	f.Evaluator.Objective(dst, theta, sums, params, dsums)
	if len(params) > 0 {
		f.spoil("objective", dst)
	}
}

func TestCheckDerivativesNamesAWrongOne(t *testing.T) {
	for fault, want := range map[string]string{
		"a": "block 2: Jacobian", "b": "block 2: Jacobian", "sums": "block 2: Sums", "objective": "Objective",
	} {
		c := testproblem.Cases()[0]
		c.Problem.NewEvaluator = func() mpec.Evaluator { return &faulty{Evaluator: c.Functions.NewEvaluator(), fault: fault} }
		err := mpec.CheckDerivatives(c.Problem, c.Theta, c.Y, 1e-6)
		if !errors.Is(err, autodiff.ErrMismatch) || !strings.Contains(err.Error(), want) {
			t.Errorf("a fault in %s gave %v, want a mismatch in %s", fault, err, want)
		}
	}
}

func TestFunctionOfTheWrongSizePanicsWithItsName(t *testing.T) {
	defer func() {
		message := fmt.Sprint(recover())
		if !strings.Contains(message, "Functions.Sums gave 2 elements, but the Problem says 3") {
			t.Errorf("the panic was %q", message)
		}
	}()
	c := testproblem.Rosenbrock()
	c.Problem.Sums = 3
	mustSolve(t, c, mpec.Options{})
}

// zeroGradient claims that the sums do not depend on y.
type zeroGradient struct{ mpec.Evaluator }

func (zeroGradient) SumsGradient(dst, _ []float64) bool {
	clear(dst)
	return true
}

func TestCheckDerivativesCoversReverseMode(t *testing.T) {
	m := buses.New(70, 0.9)
	p := m.Problem()
	theta, ev := m.Start()
	if err := mpec.CheckDerivatives(p, theta, ev, 1e-4); err != nil {
		t.Error(err)
	}
	p.NewEvaluator = func() mpec.Evaluator { return zeroGradient{m.Functions().NewEvaluator()} }
	err := mpec.CheckDerivatives(p, theta, ev, 1e-4)
	if !errors.Is(err, autodiff.ErrMismatch) || !strings.Contains(err.Error(), "block 0: SumsGradient") {
		t.Errorf("a wrong gradient gave %v", err)
	}
}
