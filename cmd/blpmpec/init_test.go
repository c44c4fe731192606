package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestInitWritesAModelThatSolves(t *testing.T) {
	t.Chdir(t.TempDir())
	mustRun(t, "simulate", "dfs", "--markets", "10", "--draws", "20", "--out", "data")
	printed := execute(t, "init", "data/products.csv")
	if !strings.Contains(printed.stderr, "price = prices") {
		t.Errorf("the guesses are not on standard error: %+v", printed)
	}
	mustRun(t, "solve", writeFile(t, "model.toml", printed.stdout))

	if err := os.Mkdir("models", 0o777); err != nil {
		t.Fatal(err)
	}
	out := filepath.Join("models", "first.toml")
	if stdout := mustRun(t, "init", "data/products.csv", "--agents", "data/agents.csv", "--out", out); stdout != "" {
		t.Errorf("with --out it printed %q", stdout)
	}
	if outline := mustRun(t, "check", out); !strings.Contains(outline, "sigma[prices]") {
		t.Errorf("the agents are not used:\n%s", outline)
	}
}

func TestInitNeverOverwrites(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "products.csv", "market,share,price\n1,0.1,1\n1,0.2,2\n2,0.3,1.5\n2,0.1,3\n")
	got := execute(t, "init", "products.csv", "--out", writeFile(t, "model.toml", "mine"))
	if kept, _ := os.ReadFile("model.toml"); got.status != exitBadInput || string(kept) != "mine" {
		t.Errorf("got %+v, and the file holds %q", got, kept)
	}
}

func TestInitRecordsHowToReadTheFile(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "products.csv",
		"mkt;share;price;gr\xf6\xdfe\n1;0,1;1,000;2\n1;0,2;2,500;5\n2;0,3;1,250;3\n2;0,1;3,000;1\n3;0,2;2,000;2\n")
	text := mustRun(t, "init", "products.csv", "--decimal", ",", "--encoding", "windows-1252")
	if !strings.Contains(text, `decimal = ","`) || !strings.Contains(text, `encoding = "windows-1252"`) {
		t.Errorf("the flags are not in the model:\n%s", text)
	}
	if table := mustRun(t, "solve", writeFile(t, "model.toml", text)); !strings.Contains(table, "beta[größe]") {
		t.Errorf("got\n%s", table)
	}
}
