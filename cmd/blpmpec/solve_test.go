package main

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/result"
)

var smallExample = []string{"dfs", "--markets", "20", "--products", "10", "--draws", "30"}

func solveExample(args ...string) []string {
	return append(append([]string{"solve", "--example"}, smallExample...), args...)
}

func simulatedModel(t *testing.T) string {
	dir := t.TempDir()
	mustRun(t, append(append([]string{"simulate"}, smallExample...), "--out", dir)...)
	return filepath.Join(dir, "model.toml")
}

func documentOf(t *testing.T, text string) *result.Document {
	t.Helper()
	doc := &result.Document{}
	if err := json.Unmarshal([]byte(text), doc); err != nil {
		t.Fatal(err)
	}
	return doc
}

func TestSimulatedFilesGiveTheExample(t *testing.T) {
	model := simulatedModel(t)
	example := documentOf(t, mustRun(t, solveExample("--json")...))
	files := documentOf(t, mustRun(t, "solve", model, "--json"))
	if !files.Converged || files.Objective != example.Objective || *example.Find("beta[prices]").Truth != -3 ||
		len(files.Data.Agents.SHA256) != 64 {
		t.Errorf("the example has %v, and its files %v", example.Objective, files.Objective)
	}
	table := mustRun(t, solveExample("--threads", "1")...)
	for _, want := range []string{
		"True", "200 products in 20 markets", "demand_instruments0..37", "Hansen's J", "Converged in",
	} {
		if !strings.Contains(table, want) {
			t.Errorf("the table lacks %q:\n%s", want, table)
		}
	}
	if other := mustRun(t, solveExample("--threads", "3")...); other != table {
		t.Errorf("the table depends on the threads:\n%s", other)
	}
	got := mustRun(t, "check", model)
	if !strings.Contains(got, "42 moments for 10 parameters") || !strings.Contains(got, "Memory") {
		t.Errorf("check prints\n%s", got)
	}
}

func TestProductsFromStandardInput(t *testing.T) {
	model := simulatedModel(t)
	products, err := os.Open(filepath.Join(filepath.Dir(model), "products.csv"))
	if err != nil {
		t.Fatal(err)
	}
	defer products.Close()
	var stdout, stderr strings.Builder
	status := run(t.Context(), []string{"solve", model, "--products", "-"}, products, &stdout, &stderr)
	if stdout.String() != mustRun(t, "solve", model) {
		t.Errorf("exit %d: %s%s", status, &stdout, &stderr)
	}
}

func TestAStoppedSolveIsSavedAndExitsThree(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for reason, c := range map[string]struct {
		ctx  context.Context
		flag string
	}{
		"iteration limit": {t.Context(), "--max-iterations=1"},
		"time limit":      {t.Context(), "--time-limit=1ns"},
		"interrupted":     {cancelled, "--starts=3"},
	} {
		var stdout, stderr strings.Builder
		out := filepath.Join(t.TempDir(), "result.json")
		status := run(c.ctx, solveExample(c.flag, "--out", out), nil, &stdout, &stderr)
		doc, err := result.Read(out)
		if status != exitNotConverged || err != nil || doc.Converged || !strings.Contains(doc.Reason, reason) ||
			!doc.Objective.Defined() || !strings.Contains(stdout.String(), "NOT CONVERGED") {
			t.Errorf("%s: exit %d, %v\n%s%s", reason, status, err, &stdout, &stderr)
		}
	}
}

func TestEvaluateStaysAtTheStart(t *testing.T) {
	doc := documentOf(t, mustRun(t, solveExample("--evaluate", "--json")...))
	p := doc.Find("sigma[x1]")
	if p.Estimate != 0.5 || p.StdError.Defined() || doc.Converged || !(doc.ConstraintViolation < 1e-12) {
		t.Errorf("got %+v, violation %v", p, doc.ConstraintViolation)
	}
}

func TestBadUsageExitsTwo(t *testing.T) {
	model := simulatedModel(t)
	dir := filepath.Dir(model)
	for want, args := range map[string][]string{
		"one model file":     {"solve"},
		"Did you mean":       {"solv"},
		"unknown flag":       {"solve", model, "--fast"},
		"absent.toml":        {"solve", "absent.toml"},
		"absent.csv":         {"check", model, "--agents", "absent.csv"},
		"must be mpec":       {"solve", model, "--solver", "knitro"},
		"positive time":      {"solve", model, "--time-limit", "-1"},
		"need --example":     {"solve", model, "--markets", "5"},
		"is an input":        {"solve", model, "--out", filepath.Join(dir, "products.csv")},
		"create its folder":  {"solve", model, "--out", filepath.Join(dir, "absent", "r.json")},
		"[integration] rule": {"solve", model, "--check-integration"},
		"choose from":        {"solve", "--example", "cereal"},
		"must be positive":   {"solve", "--example", "dfs", "--markets", "0"},
		"--force":            {"simulate", "dfs", "--markets", "2", "--out", dir},
		"would need about":   {"solve", "--example", "dfs", "--markets", "2000000000"},
	} {
		if got := execute(t, args...); got.status != exitBadInput || !strings.Contains(got.stderr, want) || got.stdout != "" {
			t.Errorf("%v: exit %d: %s", args, got.status, got.stderr)
		}
	}
}

func TestAModelTooLargeForTheMemoryCapIsRefused(t *testing.T) {
	model := simulatedModel(t)
	text := "[data]\nproducts = 'products.csv'\n[demand]\nlinear = 'prices'\nrandom = 'prices'\n[integration]\n" +
		"size = 1000000"
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(500e6))
	got := execute(t, "check", writeFile(t, model, text))
	if got.status != exitBadInput || !strings.Contains(got.stderr, "500 MB is available") {
		t.Errorf("exit %d: %s", got.status, got.stderr)
	}
}
