package main

import (
	"os"
	"strings"
	"testing"
)

type outcome struct {
	status         int
	stdout, stderr string
}

// execute runs a command line in this process.
func execute(t *testing.T, args ...string) outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	status := run(t.Context(), args, strings.NewReader(""), &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}

// mustRun returns the standard output of a command that has to succeed.
func mustRun(t *testing.T, args ...string) string {
	t.Helper()
	got := execute(t, args...)
	if got.status != exitDone {
		t.Fatalf("%v: exit %d: %s", args, got.status, got.stderr)
	}
	return got.stdout
}

func writeFile(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}
