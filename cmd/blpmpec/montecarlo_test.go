package main

import (
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/montecarlo"
)

func smallStudy(args ...string) []string {
	return slices.Concat([]string{"montecarlo", "dfs", "--markets", "15", "--draws", "30", "--replications", "5"}, args)
}

func decodeStudy(t *testing.T, text string) (report montecarlo.Report) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &report); err != nil {
		t.Fatal(err)
	}
	return report
}

func TestMontecarloReplicationIsASolve(t *testing.T) {
	run := decodeStudy(t, mustRun(t, smallStudy("--json")...)).Runs[3]
	var doc result.Document
	solved := mustRun(t, "solve", "--example", "dfs", "--markets", "15", "--draws", "30", "--seed",
		fmt.Sprint(run.Seed), "--json")
	if err := json.Unmarshal([]byte(solved), &doc); err != nil || len(doc.Parameters) != len(run.Estimates) {
		t.Fatalf("%v: %s", err, solved)
	}
	for k, p := range doc.Parameters {
		if strings.HasPrefix(p.Name, "sigma") {
			p.Estimate = result.Number(math.Abs(float64(p.Estimate)))
		}
		if p.Estimate != run.Estimates[k] || p.StdError != run.StdErrors[k] {
			t.Errorf("%s is %v (%v) in the study, and %v (%v) by itself", p.Name, run.Estimates[k], run.StdErrors[k], p.Estimate,
				p.StdError)
		}
	}
}

func TestMontecarloIgnoresThreads(t *testing.T) {
	one := execute(t, smallStudy("--threads", "1", "--json")...)
	if one.stderr != "" {
		t.Errorf("standard error is no terminal, yet got %q", one.stderr)
	}
	checkSameButTiming(t, one.stdout, mustRun(t, smallStudy("--threads", "11", "--json")...))
}

func TestMontecarloWithAnotherModel(t *testing.T) {
	model := writeFile(t, filepath.Join(t.TempDir(), "logit.toml"),
		"[data]\nproducts = \"absent.csv\"\n[demand]\nlinear = \"0 + prices + x1:x2\"\n")
	report := decodeStudy(t, mustRun(t, smallStudy("--model", model, "--json")...))
	p := report.Parameters
	if len(p) != 2 || p[0].Truth != -3 || !(p[0].Bias > 1) || p[1].Truth.Defined() || !p[1].Mean.Defined() {
		t.Errorf("a logit should understate the price coefficient, and x1:x2 has no truth: %+v", p)
	}
}

func TestMontecarloCountsFailures(t *testing.T) {
	got := execute(t, smallStudy("--max-iterations", "1", "--json")...)
	report := decodeStudy(t, got.stdout)
	want := []montecarlo.Failure{{Cause: "the iteration limit was reached", Count: 5, FirstSeed: report.Runs[0].Seed}}
	if got.status != exitNotConverged || !slices.Equal(report.Failures, want) || report.Parameters[0].Mean.Defined() {
		t.Errorf("exit %d with %+v and %+v", got.status, report.Failures, report.Parameters[0])
	}
}

func TestMontecarloReportsWhenStopped(t *testing.T) {
	got := execute(t, smallStudy("--replications", "100000", "--time-limit", "0.1")...)
	if got.status != exitNotConverged || !strings.Contains(got.stdout, "INCOMPLETE") ||
		!strings.Contains(got.stderr, "the time limit was reached") {
		t.Errorf("got %+v", got)
	}
}

func TestMontecarloRefusesBadUsage(t *testing.T) {
	dir := t.TempDir()
	model := writeFile(t, filepath.Join(dir, "model.toml"), "[demand]\nlinear = \"prices + sugar\"\n")
	for want, args := range map[string][]string{
		"no design":            {"montecarlo", "cereal"},
		"--replications is 0":  smallStudy("--replications", "0"),
		"mpec, nfp":            smallStudy("--solver", "newton"),
		"threads is -1":        smallStudy("--threads", "-1"),
		"sugar":                smallStudy("--model", model),
		"it is an input":       smallStudy("--model", model, "--out", model),
		"needs --shard-dir":    smallStudy("--shard", "1/2"),
		"no result of its own": smallStudy("--shard", "1/2", "--shard-dir", dir, "--json"),
		"need --starts":        {"solve", "--example", "dfs", "--shard", "1/2", "--shard-dir", dir},
		"job.json":             {"collect", dir},
	} {
		checkRefused(t, want, args...)
	}
}
