package main

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// TestTutorial follows the page: it saves each toml block under the name in its first
// line, runs each sh block, and looks for each text block in the last output.
// What it quotes must be in the report.
func TestTutorial(t *testing.T) {
	page, err := os.ReadFile("../../docs/tutorial.md")
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	output, ran := "", map[string]bool{}
	parts := strings.Split(strings.ReplaceAll(string(page), "\r\n", "\n"), "```")
	for k := 1; k < len(parts); k += 2 {
		kind, block, _ := strings.Cut(parts[k], "\n")
		lines := strings.Split(strings.TrimSpace(block), "\n")
		switch kind {
		case "toml":
			writeFile(t, strings.TrimPrefix(lines[0], "# "), block)
		case "sh":
			for line := range strings.Lines(strings.ReplaceAll(block, "\\\n", "")) {
				command, file, redirected := strings.Cut(strings.TrimSpace(line), " > ")
				args := wordsOf(command)[1:]
				output, ran[args[0]] = mustRun(t, args...), true
				if redirected {
					writeFile(t, file, output)
				}
			}
		case "text":
			checkShown(t, lines, output)
		default:
			t.Errorf("the test cannot follow a block of kind %q", kind)
		}
	}
	for line := range strings.Lines(string(page)) {
		quoted, isQuote := strings.CutPrefix(strings.TrimSpace(line), "> ")
		if isQuote && !strings.Contains(readText(t, "remedy.html"), quoted) {
			t.Errorf("the report does not say %q", quoted)
		}
	}
	for _, name := range []string{"simulate", "init", "check", "solve", "analyze", "screen", "counterfactual", "report"} {
		if !ran[name] {
			t.Errorf("the tutorial does not run %s", name)
		}
	}
}

// wordsOf splits a command as a shell does, if it has no quotes but double ones around whole words.
func wordsOf(command string) (words []string) {
	for k, part := range strings.Split(command, `"`) {
		if k%2 == 1 {
			words = append(words, part)
		} else {
			words = append(words, strings.Fields(part)...)
		}
	}
	return words
}

func checkShown(t *testing.T, shown []string, output string) {
	t.Helper()
	printed := strings.Split(output, "\n")
	for _, line := range shown {
		same := func(other string) bool { return slices.Equal(strings.Fields(line), strings.Fields(other)) }
		if line != "..." && !slices.ContainsFunc(printed, same) {
			t.Errorf("the tutorial shows\n%s\nbut the output is\n%s", line, output)
		}
	}
}
