package interior_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem"
	"github.com/blpmpec/blpmpec/mpec"
)

type (
	matrix = *autodiff.Matrix
	list   = []float64
)

var inf = math.Inf(1)

func ofTheta(f func(x matrix) matrix) func(theta, sums matrix) matrix {
	if f == nil {
		return nil
	}
	return func(theta, _ matrix) matrix { return f(theta) }
}

// A flat problem has no blocks.
type flat struct {
	objective, equalities, inequalities func(x matrix) matrix
	start, lower, upper                 list
}

func (p flat) solve(t *testing.T) (*mpec.Result, error) {
	f := mpec.Functions{
		Objective:          ofTheta(p.objective),
		SharedConstraints:  ofTheta(p.equalities),
		SharedInequalities: ofTheta(p.inequalities),
	}
	problem := mpec.Problem{Params: len(p.start), Lower: p.lower, Upper: p.upper, NewEvaluator: f.NewEvaluator}
	return mpec.Solve(t.Context(), problem, p.start, nil, mpec.Options{})
}

func distanceFrom(point ...float64) func(matrix) matrix {
	return func(x matrix) matrix { return x.Sub(x.Tape().Const(len(point), 1, point)).Square().Sum() }
}

func first(x matrix) matrix   { return x.Row(0) }
func circle(x matrix) matrix  { return x.Square().Sum().Shift(-1) }
func simplex(x matrix) matrix { return x.Sum().Shift(-1) }
func product(x matrix) matrix { return x.Row(0).Mul(x.Row(1)) }

// Each of these is known to trouble one part of an interior-point method.
func TestAwkwardProblems(t *testing.T) {
	for name, test := range map[string]struct {
		flat
		want list
	}{
		"Wächter and Biegler's trap for line searches": {flat{
			objective: first, start: list{-2, 3, 1}, lower: list{-inf, 0, 0},
			equalities: func(x matrix) matrix {
				a := x.Row(0)
				return autodiff.Stack(a.Square().Sub(x.Row(1)).Shift(-1), a.Sub(x.Row(2)).Shift(-0.5))
			},
		}, list{1, 0, 0.5}},
		"Maratos's effect": {flat{
			objective:  func(x matrix) matrix { return circle(x).Scale(2).Sub(x.Row(0)) },
			equalities: circle, start: list{math.Cos(1), math.Sin(1)},
		}, list{1, 0}},
		"no gradient at the start": {flat{objective: distanceFrom(3, 4), equalities: circle, start: list{0, 0}},
			list{0.6, 0.8}},
		"a start at the maximum": {flat{objective: first, equalities: circle, start: list{1, 0}}, list{-1, 0}},
		"repeated constraints": {flat{
			objective: distanceFrom(2, 1), start: list{5, 5},
			equalities: func(x matrix) matrix { return autodiff.Stack(simplex(x), simplex(x).Scale(3), simplex(x).Neg()) },
		}, list{1, 0}},
		"an equality as two inequalities": {flat{
			objective: distanceFrom(2, 1), start: list{5, 5},
			inequalities: func(x matrix) matrix { return autodiff.Stack(simplex(x), simplex(x).Neg()) },
		}, list{1, 0}},
		"complementarity as an inequality": {flat{
			objective: distanceFrom(2, 1), inequalities: product, start: list{1, 0.5}, lower: list{0, 0},
		}, list{2, 0}},
		"complementarity as an equality": {flat{
			objective: distanceFrom(2, 1), equalities: product, start: list{1, 0.5}, lower: list{0, 0},
		}, list{2, 0}},
		"a feasible set of one point": {flat{
			objective: distanceFrom(2, 1), inequalities: (matrix).Sum, start: list{1, 1}, lower: list{0, 0},
		}, list{0, 0}},
		"an equality that pins two bounds": {flat{
			objective: distanceFrom(2, 1), equalities: (matrix).Sum, start: list{1, 1}, lower: list{0, 0},
		}, list{0, 0}},
		"a linear program": {flat{
			objective:    func(x matrix) matrix { return x.Row(0).Add(x.Sum()).Neg() },
			inequalities: simplex, start: list{0, 0}, lower: list{0, 0},
		}, list{1, 0}},
		"a fixed parameter, where its slope is infinite": {flat{
			objective: func(x matrix) matrix { return distanceFrom(2, 1)(x).Add(x.Row(1).Sqrt()) },
			start:     list{0, 0}, lower: list{-inf, 0}, upper: list{inf, 0},
		}, list{2, 0}},
		"steps out of the domain": {flat{
			objective: func(x matrix) matrix { return x.Sub(x.Log()) }, start: list{30},
		}, list{1}},
		"a sharp minimum": {flat{
			objective: func(x matrix) matrix { return x.Square().Shift(-2).Square().Scale(1e10) }, start: list{5},
		}, list{math.Sqrt2}},
		"a steep start": {flat{
			objective: func(x matrix) matrix { return x.Exp().Sub(x) }, start: list{60}, lower: list{-5},
		}, list{0}},
		"a far bound with a large multiplier": {flat{
			objective: func(x matrix) matrix { return x.Scale(1e6) }, start: list{2e6}, lower: list{1e6},
		}, list{1e6}},
		"large terms in a constraint": {flat{
			objective: distanceFrom(3e4, 4e4), start: list{1, 1},
			equalities: func(x matrix) matrix { return x.Square().Sum().Shift(-1e8) },
		}, list{6e3, 8e3}},
		"bounds that all but meet": {flat{
			objective: distanceFrom(3), start: list{0}, lower: list{1}, upper: list{1 + 1e-14},
		}, list{1}},
		"no objective": {flat{
			equalities: func(x matrix) matrix { return x.Pow(3).Shift(-8) }, start: list{0},
		}, list{2}},
	} {
		t.Run(name, func(t *testing.T) {
			result, err := test.solve(t)
			if err != nil {
				t.Fatal(err)
			}
			testproblem.Near(t, "Theta", result.Theta, test.want, 1e-6)
		})
	}
}

func TestVerdicts(t *testing.T) {
	for name, test := range map[string]struct {
		flat
		want error
	}{
		"no root": {flat{equalities: func(x matrix) matrix { return circle(x).Shift(2) }, start: list{3, 1}},
			mpec.ErrInfeasible},
		"nearly a root": {flat{
			objective: first, equalities: func(x matrix) matrix { return x.Square().Shift(1e-6) }, start: list{3},
		}, mpec.ErrInfeasible},
		"parallel lines": {flat{
			objective: distanceFrom(2, 1), start: list{0, 0},
			equalities: func(x matrix) matrix { return autodiff.Stack(simplex(x), x.Sum()) },
		}, mpec.ErrInfeasible},
		"a disc and a half-plane": {flat{
			objective: first, start: list{0, 0},
			inequalities: func(x matrix) matrix { return autodiff.Stack(circle(x), x.Sum().Neg().Shift(3)) },
		}, mpec.ErrInfeasible},
		"against the bounds": {flat{objective: first, inequalities: simplex, start: list{0, 0}, lower: list{1, 1}},
			mpec.ErrInfeasible},
		"against fixed parameters": {flat{
			objective: first, equalities: simplex, start: list{1, 1}, lower: list{1, 1}, upper: list{1, 1},
		}, mpec.ErrInfeasible},
		"a slope without end": {flat{objective: first, equalities: simplex, start: list{0, 0}}, mpec.ErrUnbounded},
		"a ray without end":   {flat{objective: first, inequalities: simplex, start: list{0, 0}}, mpec.ErrUnbounded},
		"a hilltop": {flat{objective: func(x matrix) matrix { return circle(x).Neg() }, start: list{0}},
			mpec.ErrUnbounded},
		"a kink": {flat{objective: func(x matrix) matrix { return x.Square().Shift(-2).Abs().Shift(1) }, start: list{3}},
			mpec.ErrStalled},
		"an undefined start":   {flat{objective: (matrix).Log, start: list{-1}}, mpec.ErrUndefined},
		"crossed bounds":       {flat{objective: first, start: list{0}, lower: list{1}, upper: list{-1}}, mpec.ErrInvalid},
		"too many objectives":  {flat{objective: (matrix).Square, start: list{0, 0}}, mpec.ErrInvalid},
		"nothing to solve for": {flat{}, mpec.ErrInvalid},
	} {
		if _, err := test.solve(t); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
	}
}

// The smoothest curve with a given area, its ends at zero, and a ceiling.
func TestLargeSparseProblemWithoutBlocks(t *testing.T) {
	const n = 3000
	result, err := flat{
		objective: func(x matrix) matrix { return x.Rows(1, n).Sub(x.Rows(0, n-1)).Square().Sum().Scale(n - 1) },
		equalities: func(x matrix) matrix {
			return autodiff.Stack(x.Row(0), x.Row(n-1), x.Sum().Scale(1.0/(n-1)).Shift(-1))
		},
		inequalities: func(x matrix) matrix { return x.Square().Shift(-1.25 * 1.25) },
		start:        make(list, n),
	}.solve(t)
	if err != nil {
		t.Fatal(err)
	}
	// In the limit x is a parabola that meets the ceiling h at a = 1.5(1 − 1/h), so ∫x′² = 8h²/3a.
	testproblem.Near(t, "f and the top", list{result.Objective, slices.Max(result.Theta)}, list{125.0 / 9, 1.25}, 1e-4)
}
