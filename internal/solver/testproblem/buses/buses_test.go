package buses_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem/buses"
	"github.com/blpmpec/blpmpec/mpec"
)

func solve(t testing.TB, m *buses.Model, p mpec.Problem) *mpec.Result {
	t.Helper()
	theta, ev := m.Start()
	result, err := mpec.Solve(context.Background(), p, theta, ev, mpec.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// wrapped hides every method beyond an Evaluator's, so the solver factors a dense Jacobian. It multiplies
// the sums by scale, and calls onSums first.
type wrapped struct {
	mpec.Evaluator
	scale  float64
	onSums func(params []int)
}

func (w wrapped) Sums(dst []float64, params []int, dy []float64) {
	w.onSums(params)
	w.Evaluator.Sums(dst, params, dy)
	floats.Scale(w.scale, dst)
}

func wrap(m *buses.Model, scale float64, onSums func(params []int)) mpec.Problem {
	p := m.Problem()
	p.NewEvaluator = func() mpec.Evaluator { return wrapped{m.Functions().NewEvaluator(), scale, onSums} }
	return p
}

// identity is a primitive with a rule of its own, which cannot be traced.
func identity(x *autodiff.Matrix) *autodiff.Matrix {
	z := x.Tape().Const(len(x.Value()), 1, x.Value())
	for d := range x.Tape().Directions() {
		copy(z.Seed(d), x.Tangent(d))
	}
	return z
}

func untraced(m *buses.Model, onCall func()) mpec.Problem {
	through := func(f func(int, *autodiff.Matrix, *autodiff.Matrix) *autodiff.Matrix) func(
		int, *autodiff.Matrix, *autodiff.Matrix) *autodiff.Matrix {
		return func(block int, theta, ev *autodiff.Matrix) *autodiff.Matrix {
			onCall()
			return f(block, theta, identity(ev))
		}
	}
	p, f := m.Problem(), m.Functions()
	p.NewEvaluator = mpec.Functions{Constraints: through(f.Constraints), Sums: through(f.Sums)}.NewEvaluator
	return p
}

func TestEveryWayOfFactoringAgrees(t *testing.T) {
	m := buses.New(150, 0.99)
	want := solve(t, m, wrap(m, 2, func([]int) {})) // dense algebra, and multipliers by forward mode
	floats.Scale(0.5, want.Multipliers)
	for name, p := range map[string]mpec.Problem{
		"sparse": m.Problem(), "banded": m.Banded(), "untraced": untraced(m, func() {}),
	} {
		got := solve(t, m, p)
		if !floats.EqualApprox(got.Theta, want.Theta, 1e-5) {
			t.Errorf("%s: θ is %v, want %v", name, got.Theta, want.Theta)
		}
		gap := floats.Distance(got.Multipliers, want.Multipliers, 2) / floats.Norm(want.Multipliers, 2)
		if !(gap <= 1e-3) {
			t.Errorf("%s: the multipliers are off by %g of their size", name, gap)
		}
	}
}

func TestLargeGridRecoversTheTruth(t *testing.T) {
	m := buses.New(5000, 0.9999)
	if got := solve(t, m, m.Problem()).Theta; !floats.EqualApprox(got, m.Truth, 0.05) {
		t.Errorf("θ is %v, want about %v", got, m.Truth)
	}
}

// Only the multipliers ask for several directions that move no parameter.
func forMultipliers(params []int) bool { return len(params) > 1 && params[1] < 0 }

func TestEmbeddedFunctionsGiveMultipliersInOnePass(t *testing.T) {
	m := buses.New(150, 0.99)
	solve(t, m, wrap(m, 1, func(params []int) {
		if forMultipliers(params) {
			t.Error("the multipliers went by forward mode")
		}
	}))
}

func TestLongLoopsHonourTheContext(t *testing.T) {
	m := buses.New(300, 0.99)
	var cancel func()
	calls := 0
	count := func() {
		calls++
		if calls == 10 {
			cancel()
		}
	}
	for name, p := range map[string]mpec.Problem{
		"Jacobian": untraced(m, count),
		"multipliers": wrap(m, 2, func(params []int) {
			if forMultipliers(params) {
				count()
			}
		}),
	} {
		var ctx context.Context
		ctx, cancel = context.WithCancel(context.Background())
		calls = 0
		theta, ev := m.Start()
		if _, err := mpec.Solve(ctx, p, theta, ev, mpec.Options{}); !errors.Is(err, context.Canceled) || calls > 11 {
			t.Errorf("%s: %v after %d calls, of which the tenth cancelled", name, err, calls)
		}
		cancel()
	}
}

func BenchmarkBuses(b *testing.B) {
	for _, states := range []int{5000, 20000, 100000} {
		m := buses.New(states, 0.9999)
		for k, p := range []mpec.Problem{m.Problem(), m.Banded()} {
			b.Run(fmt.Sprint([]string{"Functions/", "Banded/"}[k], states), func(b *testing.B) {
				for b.Loop() {
					b.ReportMetric(float64(solve(b, m, p).Sweeps), "sweeps")
				}
			})
		}
	}
}
