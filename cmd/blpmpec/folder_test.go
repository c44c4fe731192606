package main

import (
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestAFolderHoldsWhatSeparateRunsPrint(t *testing.T) {
	t.Chdir(t.TempDir())
	mustRun(t, "solve", "--example", "oligopoly", "--markets", "20", "--out", "r.json")
	for _, args := range [][]string{{"analyze", "r.json"}, {"counterfactual", "r.json", "--merge", "1,2"}} {
		args = slices.Clip(append(args, "--bootstrap=5"))
		mustRun(t, append(args, "--out-dir", args[0])...)
		for name, flag := range map[string]string{
			"summary.json": "--json", "products.csv": "--by=product", "markets.csv": "--by=market",
		} {
			if readText(t, filepath.Join(args[0], name)) != mustRun(t, append(args, flag)...) {
				t.Errorf("%s of %s differs from %s", name, args[0], flag)
			}
		}
		if got := execute(t, append(args, "--out-dir", args[0])...); got.status != exitBadInput {
			t.Errorf("%s into a full folder: exit %d", args[0], got.status)
		}
	}
}

func TestAModelOnStandardInputFindsItsDataInTheWorkingFolder(t *testing.T) {
	model := simulatedModel(t)
	t.Chdir(filepath.Dir(model))
	var stdout strings.Builder
	run(t.Context(), []string{"check", "-"}, strings.NewReader(readText(t, model)), &stdout, io.Discard)
	if want := mustRun(t, "check", model); stdout.String() != want {
		t.Errorf("got %q, want %q", &stdout, want)
	}
}

func TestProgressComesInLinesWhenAsked(t *testing.T) {
	t.Setenv("BLPMPEC_PROGRESS", "lines")
	var stderr strings.Builder
	line := newStatusLine(t.Context(), io.Discard, &stderr)
	line.show("working")
	line.tick()
	line.clear()
	if got := stderr.String(); !strings.HasPrefix(got, "progress: [") || !strings.HasSuffix(got, "] working\n") {
		t.Errorf("got %q", got)
	}
}
