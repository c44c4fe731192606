package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/blpmpec/blpmpec/internal/estimate"
)

func TestStatusLineGivesTheBestStartAndTheTimeLeft(t *testing.T) {
	line := newStatusLine(t.Context(), io.Discard, io.Discard)
	line.showSolve(estimate.Progress{Starts: 10, Best: math.NaN()})
	line.countBegan = line.countBegan.Add(-1000 * time.Hour)
	line.showSolve(estimate.Progress{Done: 2, Starts: 10, Best: 4.5})
	if want := "2 of 10 starts done, best objective 4.5, 4000h"; !strings.HasPrefix(line.text, want) {
		t.Errorf("got %q, want %q", line.text, want)
	}
}

func TestAnInterruptionLeavesWorkBehindThatCannotStop(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	model := simulatedModel(t)
	endless, feeder := io.Pipe()
	defer feeder.Close()
	var stderr strings.Builder
	exit := run(ctx, []string{"check", model, "--products", "-"}, endless, io.Discard, &stderr)
	if exit != exitNotConverged || !strings.Contains(stderr.String(), "stopped while reading the data: interrupted") {
		t.Errorf("exit %d with %s", exit, &stderr)
	}
}

func TestOutputClearsTheStatusLine(t *testing.T) {
	screen, err := os.Create(filepath.Join(t.TempDir(), "screen"))
	if err != nil {
		t.Fatal(err)
	}
	defer screen.Close()
	line := newStatusLine(t.Context(), screen, screen)
	line.terminal = screen
	line.show("working")
	line.tick()
	fmt.Fprint(line, "warning")
	line.tick()
	blank := "\r" + strings.Repeat(" ", 79) + "\r"
	if got := readText(t, screen.Name()); !strings.Contains(got, "] working") || !strings.HasSuffix(got, blank+"warning") {
		t.Errorf("the screen got %q", got)
	}
}
