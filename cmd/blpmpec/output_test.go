package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOutFollowsItsEndingOrRefusesIt(t *testing.T) {
	savedShop(t)
	for line, start := range map[string]string{
		"counterfactual shop.json --out a.CSV":          "market,product,firm,",
		"counterfactual shop.json --out a":              "market,product,firm,",
		"counterfactual shop.json --out a.tsv":          "market\tproduct\tfirm\t",
		"counterfactual shop.json --out a.json":         "{\n \"converged\": true",
		"counterfactual shop.json --json --out a.txt":   "New equilibrium in 2 markets",
		"solve shop.toml --out run.17":                  "{\n \"format\": 1",
		"report shop.json --out b.htm":                  "<!DOCTYPE html>",
		"report shop.json --format latex --out b.txt":   "% Needs",
		"report shop.json --format csv --out estimates": "name,statistic,",
	} {
		args := strings.Fields(line)
		mustRun(t, args...)
		if got := readText(t, args[len(args)-1]); !strings.HasPrefix(got, start) {
			t.Errorf("%s wrote %.40q, want %q", line, got, start)
		}
	}
	// The data are gone, so a refusal that came after reading them would be another.
	if err := os.Remove("shop.csv"); err != nil {
		t.Fatal(err)
	}
	for _, line := range []string{
		"counterfactual shop.json --out c.parquet", "counterfactual shop.json --out c.dat", "solve shop.toml --out c.csv",
		"solve --example dfs --out c.json.gz", "montecarlo dfs --out c.xlsx", "init shop.csv --out c.json",
		"report shop.json --out c.json", "report shop.json --format csv --out c.xlsx",
		"report shop.json --format csv --out c.tex", "report shop.json --format html --out c.pdf",
		"simulate dfs --out c.csv",
	} {
		checkRefused(t, "end", strings.Fields(line)...)
		if written, _ := filepath.Glob("c.*"); written != nil {
			t.Fatalf("%s wrote %s", line, written)
		}
	}
}

func TestOutSparesReadOnlyFiles(t *testing.T) {
	savedShop(t)
	mustRun(t, "simulate", "dfs", "--markets", "3", "--draws", "5", "--out", "data")
	agents := readText(t, "data/agents.csv")
	for _, path := range []string{writeFile(t, "final", "kept"), "data/products.csv"} {
		if err := os.Chmod(path, 0o444); err != nil {
			t.Fatal(err)
		}
	}
	for _, line := range []string{
		"solve shop.toml --out final", "counterfactual shop.json --out final", "report shop.json --out final",
		"montecarlo dfs --out final", "simulate dfs --force --out data",
	} {
		checkRefused(t, "read-only", strings.Fields(line)...)
	}
	if readText(t, "final") != "kept" || readText(t, "data/agents.csv") != agents {
		t.Error("a refused command changed a file")
	}
}

func TestAResultSavedThroughALinkOpensUnderBothNames(t *testing.T) {
	savedShop(t)
	if err := errors.Join(os.Mkdir("runs", 0o777), os.Symlink("runs/one.json", "latest.json")); err != nil {
		t.Skip(err)
	}
	mustRun(t, "solve", "shop.toml", "--out", "latest.json")
	want := mustRun(t, "analyze", "shop.json")
	for _, name := range []string{"latest.json", "runs/one.json"} {
		if got := mustRun(t, "analyze", name); got != want {
			t.Errorf("%s gives\n%s", name, got)
		}
	}
}
