package main

import (
	"os"
	"strings"
	"testing"
)

// savedForReport leaves data/, logit.json and random.json in a new working folder.
func savedForReport(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	mustRun(t, "simulate", "dfs", "--markets", "10", "--draws", "20", "--out", "data")
	mustRun(t, "init", "data/products.csv", "--out", "logit.toml")
	mustRun(t, "solve", "logit.toml", "--out", "logit.json")
	mustRun(t, "init", "data/products.csv", "--agents", "data/agents.csv", "--out", "random.toml")
	mustRun(t, "solve", "random.toml", "--out", "random.json")
}

func TestReportNamesAndFormats(t *testing.T) {
	savedForReport(t)
	text := mustRun(t, "report", "logit.json", "random.json", "--format", "csv")
	if !strings.HasPrefix(text, "name,statistic,logit,random\n") {
		t.Errorf("got\n%s", text)
	}
	mustRun(t, "report", "logit.json", "random.json", "--name", "A, B", "--name", "C", "--out", "table.tex")
	if saved, _ := os.ReadFile("table.tex"); !strings.Contains(string(saved), ` & A, B & C \\`) {
		t.Errorf("got\n%s", saved)
	}
}

func TestReportRefusals(t *testing.T) {
	savedForReport(t)
	for _, args := range []string{
		"", "absent.json", "logit.toml", "logit.json --format pdf", "logit.json --name a --name b",
		"logit.json --out logit.json", "logit.json random.json --out data/agents.csv",
	} {
		if got := execute(t, strings.Fields("report "+args)...); got.status != exitBadInput || got.stdout != "" {
			t.Errorf("report %s: got %+v", args, got)
		}
	}
}

func TestReportFindsMovedData(t *testing.T) {
	savedForReport(t)
	args := []string{"report", "logit.json", "random.json", "--format", "html"}
	page := mustRun(t, args...)
	if err := os.Rename("data", "moved"); err != nil {
		t.Fatal(err)
	}
	got := execute(t, args...)
	if got.status != exitDone || !strings.Contains(got.stderr, "--products") ||
		strings.Contains(got.stdout, "Diversion ratios") {
		t.Errorf("without the data: exit %d: %s", got.status, got.stderr)
	}
	got = execute(t, append(args, "--products", "moved/products.csv", "--agents", "moved/agents.csv")...)
	if got.stdout != page {
		t.Errorf("the page differs with the data in their new place: %s", got.stderr)
	}
}
