package main

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// TestEncodings has LLVM assemble the comment beside every WORD in the output.
func TestEncodings(t *testing.T) {
	if _, err := exec.LookPath("llvm-mc"); err != nil {
		t.Skip("llvm-mc is not installed")
	}
	assembly, err := os.ReadFile("../asm_arm64.s")
	if err != nil {
		t.Fatal(err)
	}
	words := regexp.MustCompile(`WORD +\$0x(\w{8}) // (.*)`).FindAllStringSubmatch(string(assembly), -1)
	var source strings.Builder
	for _, word := range words {
		fmt.Fprintln(&source, word[2])
	}
	llvm := exec.Command("llvm-mc", "-triple=aarch64", "-show-encoding")
	llvm.Stdin = strings.NewReader(source.String())
	output, err := llvm.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %.1000s", err, output)
	}
	encodings := regexp.MustCompile(`\[0x(..),0x(..),0x(..),0x(..)\]`).FindAllStringSubmatch(string(output), -1)
	if n := strings.Count(string(assembly), "WORD"); n == 0 || len(words) != n || len(encodings) != n {
		t.Fatalf("%d words have %d comments and %d encodings", n, len(words), len(encodings))
	}
	for i, b := range encodings {
		if want := b[4] + b[3] + b[2] + b[1]; words[i][1] != want {
			t.Fatalf("%s is encoded as %s, want %s", words[i][2], words[i][1], want)
		}
	}
}
