package main

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func checkSameButTiming(t *testing.T, got, want string) {
	t.Helper()
	got, _, _ = strings.Cut(got, `"timing"`)
	want, _, found := strings.Cut(want, `"timing"`)
	if !found || got != want {
		t.Errorf("the documents differ:\n%s\n%s", got, want)
	}
}

func checkRefused(t *testing.T, want string, args ...string) outcome {
	t.Helper()
	got := execute(t, args...)
	if got.status != exitBadInput || !strings.Contains(got.stderr, want) || got.stdout != "" {
		t.Errorf("%v: got %+v, want exit 2 and %q", args, got, want)
	}
	return got
}

func asShard(args []string, shard string) []string {
	return slices.Concat(args, []string{"--shard", shard, "--shard-dir", "shards"})
}

// startsOnFiles moves to a new folder with data in it, and returns a command that solves them.
func startsOnFiles(t *testing.T, starts string) []string {
	t.Helper()
	t.Chdir(t.TempDir())
	mustRun(t, "simulate", "dfs", "--markets", "15", "--draws", "30", "--out", "data")
	return []string{"solve", filepath.Join("data", "model.toml"), "--starts", starts, "--seed", "4"}
}

const childArguments = "BLPMPEC_TEST_ARGUMENTS"

// TestChildProcess is the program, when killShard starts the test binary again.
func TestChildProcess(t *testing.T) {
	var args []string
	if json.Unmarshal([]byte(os.Getenv(childArguments)), &args) != nil {
		t.Skip("it runs only as a child of another test")
	}
	os.Exit(run(context.Background(), args, os.Stdin, os.Stdout, os.Stderr))
}

// killShard sends SIGKILL to shard 2/3 as soon as it has saved an item.
func killShard(t *testing.T, args []string) {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	encoded, _ := json.Marshal(append(asShard(args, "2/3"), "--threads", "1"))
	child := exec.Command(self, "-test.run=^TestChildProcess$")
	child.Env, child.Stderr = append(os.Environ(), childArguments+"="+string(encoded)), os.Stderr
	if err := child.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- child.Wait() }()
	for saved := []byte{}; strings.Count(string(saved), "\n") < 2; saved, _ = os.ReadFile("shards/shard-2-of-3.partial") {
		select {
		case err := <-ended:
			t.Fatalf("the shard ended before it could be killed: %v", err)
		case <-time.After(time.Millisecond):
		}
	}
	if err := child.Process.Kill(); err != nil || <-ended == nil {
		t.Fatalf("the shard was not killed: %v", err)
	}
}

func TestKilledShardMergesToTheUnshardedResult(t *testing.T) {
	for name, prepare := range map[string]func(*testing.T) []string{
		"starts": func(t *testing.T) []string { return startsOnFiles(t, "150") },
		"montecarlo": func(t *testing.T) []string {
			t.Chdir(t.TempDir())
			return smallStudy("--replications", "150")
		},
	} {
		t.Run(name, func(t *testing.T) {
			args := prepare(t)
			mustRun(t, asShard(args, "3/3")...)
			killShard(t, args)
			missing := checkRefused(t, "lacks 2 of 3 shards: 1-2;", "collect", "shards")
			var said []string
			for line := range strings.Lines(missing.stderr) {
				if command, ok := strings.CutPrefix(line, "  blpmpec "); ok {
					said = append(said, mustRun(t, strings.Fields(strings.ReplaceAll(command, "'", ""))...))
				}
			}
			if len(said) != 2 || !strings.Contains(said[0], " 0 from earlier") || strings.Contains(said[1], " 0 from earlier") {
				t.Fatalf("only the killed shard has work to skip, but the commands of\n%s\nsaid %q", missing.stderr, said)
			}
			checkSameButTiming(t, mustRun(t, "collect", "shards", "--json"), mustRun(t, append(args, "--json")...))
		})
	}
}

func TestCollectPrintsAndSavesAsTheWholeCommand(t *testing.T) {
	for _, args := range [][]string{
		{"solve", "--example", "oligopoly", "--markets", "30", "--draws", "20", "--starts", "3"},
		{"solve", "--example", "dfs", "--markets", "15", "--draws", "30", "--starts", "3", "--solver", "nfp",
			"--max-iterations", "2"},
		smallStudy("--max-iterations", "8"),
	} {
		t.Chdir(t.TempDir())
		mustRun(t, asShard(args, "1/2")...)
		mustRun(t, asShard(args, "2/2")...)
		merged := execute(t, "collect", "shards", "--out", "merged.json")
		whole := execute(t, append(args, "--out", "whole.json")...)
		if merged != whole {
			t.Errorf("collect gave %+v\nand %v gave %+v", merged, args, whole)
		}
		checkSameButTiming(t, readText(t, "merged.json"), readText(t, "whole.json"))
	}
}

func TestShardsKnowTheirData(t *testing.T) {
	args := startsOnFiles(t, "2")
	mustRun(t, asShard(args, "1/1")...)
	checkRefused(t, "seed is 4 there and 5 here", asShard(append(args, "--seed", "5"), "1/1")...)
	checkRefused(t, "it is an input", "collect", "shards", "--out", "shards/shard-1-of-1.jsonl")
	checkRefused(t, "cannot write", "collect", "shards", "--out", "data/products.csv")

	want := mustRun(t, args...)
	products, _ := os.ReadFile("data/products.csv")
	writeFile(t, "moved.csv", string(products))
	writeFile(t, "data/products.csv", string(products)+"\n")
	checkRefused(t, "sha256.products is", asShard(args, "1/1")...)
	t.Chdir("data")
	checkRefused(t, "not the file of products that the shards read", "collect", "../shards")
	if got := mustRun(t, "collect", "../shards", "--products", "../moved.csv"); got != want {
		t.Errorf("with the data moved, got\n%s\nwant\n%s", got, want)
	}
}

func TestTheFirstReleasesShardsAreReadByItsRules(t *testing.T) {
	args := startsOnFiles(t, "2")
	products := strings.SplitAfterN(readText(t, "data/products.csv"), "\n", 3)
	writeFile(t, "data/products.csv", products[0]+products[1]+"# "+products[2])
	mustRun(t, asShard(args, "1/1")...)
	if got := execute(t, "collect", "shards"); strings.Contains(got.stderr, "counts as data") {
		t.Errorf("today's shards gave %+v", got)
	}
	writeFile(t, "shards/job.json", strings.Replace(readText(t, "shards/job.json"), `"rules": "2"`, `"rules": ""`, 1))
	if got := execute(t, "collect", "shards"); !strings.Contains(got.stderr, "counts as data") {
		t.Errorf("the first release's shards gave %+v", got)
	}
}

func TestJobArrayShardsOnlyOnRequest(t *testing.T) {
	args := startsOnFiles(t, "4")
	want := mustRun(t, args...)
	setArray := func(id, first, last, count string) {
		for name, value := range map[string]string{"ID": id, "MIN": first, "MAX": last, "STEP": "1", "COUNT": count} {
			t.Setenv("SLURM_ARRAY_TASK_"+name, value)
		}
	}
	setArray("0", "0", "1", "2")
	if got := mustRun(t, args...); got != want {
		t.Errorf("inside an array, a plain solve printed\n%s", got)
	}
	mustRun(t, append(args, "--shard-dir", "shards")...)
	checkRefused(t, "sbatch --array=1\n", "collect", "shards")
	setArray("1", "1", "1", "1")
	mustRun(t, append(args, "--shard-dir", "shards")...)
	if got := mustRun(t, "collect", "shards"); got != want {
		t.Errorf("the merge printed\n%s\nwant\n%s", got, want)
	}
}

func TestShellWord(t *testing.T) {
	for word, want := range map[string]string{
		"--seed=1": "--seed=1", "my data": "'my data'", "it's": `'it'\''s'`, "": "''", "a$b": "'a$b'",
	} {
		if got := shellWord(word); got != want {
			t.Errorf("%q is quoted as %s, want %s", word, got, want)
		}
	}
}
