package interior_test

import (
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/internal/solver/testproblem/game"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem/hock"
	"github.com/blpmpec/blpmpec/mpec"
)

func TestHockSchittkowski(t *testing.T) {
	cases := hock.Cases()
	var missed []string
	for _, c := range cases {
		r, err := mpec.Solve(t.Context(), c.Problem(), c.Start, nil, mpec.Options{})
		if err != nil || !c.Reached(r.Objective) {
			missed = append(missed, c.Name)
		}
		if err != nil {
			t.Logf("%s: %v", c.Name, err)
		} else if gap := kktError(c, r); !(gap <= 1e-6) {
			t.Errorf("%s converged where the first-order conditions are off by %g", c.Name, gap)
		}
	}
	if len(cases) < 50 || len(missed) > len(cases)/20 {
		t.Errorf("of %d problems, these missed the published optimum: %v", len(cases), missed)
	}
}

// From zeros, many of the problems have no gradient, or dependent constraints, and some are
// infeasible nearby. Any verdict will do, but a false claim of convergence.
func TestConvergenceIsTrueFromPoorStarts(t *testing.T) {
	converged := 0
	for _, c := range hock.Cases() {
		for _, value := range []float64{0, -3, 7} {
			start := slices.Repeat([]float64{value}, len(c.Start))
			r, err := mpec.Solve(t.Context(), c.Problem(), start, nil, mpec.Options{MaxIter: 200})
			if err != nil {
				continue
			}
			converged++
			if gap := kktError(c, r); !(gap <= 1e-6) {
				t.Errorf("%s from %g converged where the first-order conditions are off by %g", c.Name, value, gap)
			}
		}
	}
	if runs := 3 * len(hock.Cases()); converged < runs*9/10 {
		t.Errorf("only %d of %d runs converged", converged, runs)
	}
}

func TestEntryGame(t *testing.T) {
	const samples = 4
	reached := 0
	for seed := range uint64(samples) {
		sample := game.Simulate(seed)
		var best float64
		for k, theta := range sample.Starts() {
			r, err := mpec.Solve(t.Context(), sample.Problem(), theta, sample.Observed(), fullSpace)
			if err != nil {
				t.Fatalf("sample %d from %v: %v", seed, theta, err)
			}
			if gap := sample.KKTError(r.Theta, r.Y, r.Multipliers); !(gap <= 1e-6) {
				t.Errorf("sample %d from %v: the first-order conditions are off by %g", seed, theta, gap)
			}
			if k == 0 {
				best = r.Objective
			}
			if r.Objective <= best+1e-4 {
				reached++
			}
		}
	}
	if reached < 5*samples*7/10 {
		t.Errorf("only %d of %d runs reached the optimum found from the truth", reached, 5*samples)
	}
}

var fullSpace = mpec.Options{Method: mpec.FullSpace}

func kktError(c *hock.Case, r *mpec.Result) float64 {
	return c.KKTError(r.Theta, slices.Concat(r.SharedMultipliers, r.SharedInequalityMultipliers))
}
