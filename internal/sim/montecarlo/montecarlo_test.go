package montecarlo

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
)

func TestReportMatchesHandArithmetic(t *testing.T) {
	undefined := result.Undefined()
	study := &Study{
		Settings: Settings{Replications: 8}, Targets: []Target{{"a", 2, false}, {"b", undefined, false}, {"c", 2, true}},
	}
	run := func(index int, estimate, stdError result.Number) Replication {
		return Replication{
			Index: index, Estimates: []result.Number{estimate, estimate, 1}, StdErrors: []result.Number{stdError, 1, undefined},
		}
	}
	report := study.Report([]Replication{
		{Index: 6, Seed: 16, Failure: "common"}, {Index: 5, Seed: 15, Failure: "common"},
		{Index: 4, Seed: 14, Failure: "rare"},
		run(0, 1, 0.52), run(1, 3, 0.50), run(2, 2, undefined), run(3, 6, 2.58),
	})
	a, b, c := report.Parameters[0], report.Parameters[1], report.Parameters[2]
	for name, pair := range map[string][2]result.Number{
		"mean": {a.Mean, 3}, "bias": {a.Bias, 1}, "bias variance": {a.BiasError * a.BiasError, 14.0 / 3 / 4},
		"MSE":            {a.RMSE * a.RMSE, 18.0 / 4},
		"standard error": {a.MeanStdError, 1.2}, "coverage": {a.Coverage, 0.5}, "mean without a truth": {b.Mean, 3},
		"bias when fixed": {c.Bias, -1},
	} {
		if !(math.Abs(float64(pair[0]-pair[1])) < 1e-14) {
			t.Errorf("%s is %v, want %v", name, pair[0], pair[1])
		}
	}
	if b.Bias.Defined() || b.Coverage.Defined() || c.Coverage.Defined() || c.NoStdError != 0 {
		t.Errorf("figures without a meaning are reported: %+v, %+v", b, c)
	}
	if want := []Failure{{"common", 2, 15}, {"rare", 1, 14}}; !slices.Equal(report.Failures, want) {
		t.Errorf("the failures are %v, want %v", report.Failures, want)
	}
	for _, want := range []string{
		"stopped after 7 of 8", "4 of 7 replications converged", "the 3 that failed",
		"a has no standard error in 1 replication;",
	} {
		if !strings.Contains(report.Text(), want) {
			t.Errorf("the table lacks %q:\n%s", want, report.Text())
		}
	}
}

func newStudy(t *testing.T, design result.Design, replications int, text string) *Study {
	t.Helper()
	settings := Settings{Design: design, Replications: replications}
	var err error
	if text != "" {
		if settings.Model, err = spec.Parse("model", text); err != nil {
			t.Fatal(err)
		}
	}
	study, err := New(settings, 0)
	if err != nil {
		t.Fatal(err)
	}
	return study
}

func TestColumnsOfSigmaAreSigned(t *testing.T) {
	study := newStudy(t, result.Design{Name: "dfs", Markets: 10, Draws: 20}, 1, `
[demand]
linear = "1 + x1 + x2 + x3 + prices"
random = "1 + x1 + x2 + x3"
[parameters]
"sigma[1]" = 1
"sigma[x2,1]" = 1
"sigma[x1]" = 1
"sigma[x2,x1]" = 1
"sigma[x2]" = 1
"sigma[x3,x2]" = { fixed = 0.5 }
"sigma[x3,1]" = 1
`)
	sample, err := study.simulate(0)
	if err != nil {
		t.Fatal(err)
	}
	estimator, err := study.estimator(sample, 1)
	if err != nil {
		t.Fatal(err)
	}
	doc := estimator.Outline()
	changes := map[string][2]result.Number{
		"sigma[1]": {-1, 1}, "sigma[x2,1]": {2, -2}, "sigma[x3,1]": {-3, 3},
		"sigma[x1]": {4, 4}, "sigma[x2,x1]": {-5, -5},
		"sigma[x2]": {-6, -6}, "sigma[x3,x2]": {0.5, 0.5}, // the fixed entry settles this column
		"beta[1]": {-7, -7},
	}
	for name, change := range changes {
		doc.Find(name).Estimate = change[0]
	}
	normalizeSigns(estimator.Set.Economy, doc)
	for name, change := range changes {
		if got := doc.Find(name).Estimate; got != change[1] {
			t.Errorf("%s went from %v to %v, want %v", name, change[0], got, change[1])
		}
	}
}

func TestIntervalsCoverAWellIdentifiedDesign(t *testing.T) {
	const replications = 24
	study := newStudy(t, result.Design{Name: "oligopoly", Seed: 1}, replications, "")
	var indices []int
	var runs []Replication
	for index := range replications {
		indices = append(indices, index)
	}
	err := study.Run(t.Context(), indices, 0, func(r Replication) error { runs = append(runs, r); return nil })
	if err != nil {
		t.Fatal(err)
	}
	report := study.Report(runs)
	for _, a := range report.Parameters {
		ratio := a.RMSE / a.MeanStdError
		if !(a.Coverage >= 0.75 && ratio > 0.6 && ratio < 1.5) || report.Converged != replications {
			t.Fatalf("%s is off:\n%s", a.Name, report.Text())
		}
	}
}

func TestSeedsDoNotCollide(t *testing.T) {
	seen := map[uint64]bool{}
	for seed := range uint64(100) {
		study := Study{Settings: Settings{Design: result.Design{Seed: seed}}}
		for index := range 100 {
			seen[study.seed(index)] = true
		}
	}
	if len(seen) != 100*100 {
		t.Errorf("only %d seeds are distinct", len(seen))
	}
}

func TestInterruptionIsNoFailure(t *testing.T) {
	study := newStudy(t, result.Design{Name: "dfs", Markets: 10, Draws: 20}, 6, "")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var runs []Replication
	err := study.Run(ctx, []int{0, 1, 2, 3, 4, 5}, 2, func(r Replication) error {
		runs = append(runs, r)
		cancel()
		return nil
	})
	report := study.Report(runs)
	if !errors.Is(err, context.Canceled) || report.Done < 1 || report.Done > 2 || report.Converged != report.Done {
		t.Errorf("got %v, and:\n%s", err, report.Text())
	}
}
