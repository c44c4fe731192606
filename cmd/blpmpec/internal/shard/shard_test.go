package shard

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

func squares(items int) Job {
	return Job{
		Command: "square", Version: "v1",
		Items: items, Settings: json.RawMessage(`{"design": {"seed": 18446744073709551615}}`),
	}
}

// array returns the environment of one task of a job array.
func array(id, first, last, step, count int) func(string) string {
	values := map[string]string{}
	for name, value := range map[string]int{"ID": id, "MIN": first, "MAX": last, "STEP": step, "COUNT": count} {
		values["SLURM_ARRAY_TASK_"+name] = fmt.Sprint(value)
	}
	return func(name string) string { return values[name] }
}

func open(dir string, job Job, text string, getenv func(string) string) (*Shard, error) {
	place, err := Locate(text, getenv)
	if err != nil {
		return nil, err
	}
	return Open(dir, job, place)
}

// square runs a shard until it has done limit items, and returns their indices.
func square(t *testing.T, dir string, items int, text string, limit int) (done []int) {
	t.Helper()
	s, err := open(dir, squares(items), text, nil)
	if err != nil {
		t.Fatal(err)
	}
	var want error
	err = s.Run(t.Context(), func(_ context.Context, indices []int, record func(int, any) error) error {
		for _, index := range indices {
			if len(done) == limit {
				want = context.Canceled
				return want
			}
			if err := record(index, index*index); err != nil {
				return err
			}
			done = append(done, index)
		}
		return nil
	})
	if !errors.Is(err, want) {
		t.Fatalf("Run returned %v, want %v", err, want)
	}
	return done
}

func collect(dir string) (*Merge[int], error) {
	f, err := Read(dir)
	if err != nil {
		return nil, err
	}
	return Collect[int](f)
}

func checkSquares(t *testing.T, dir string, items int) {
	t.Helper()
	m, err := collect(dir)
	if err != nil || m.Unfinished != nil || m.Done != items || len(m.Values) != items {
		t.Fatalf("collected %+v, %v", m, err)
	}
	for index, value := range m.Values {
		if value != index*index {
			t.Errorf("item %d is %d", index, value)
		}
	}
}

func checkRefusal(t *testing.T, err error, want string) {
	t.Helper()
	if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want a refusal with %q", err, want)
	}
}

func edit(t *testing.T, path string, change func(string) string) {
	t.Helper()
	data, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, []byte(change(string(data))), 0o666)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func replacing(old, with string) func(string) string {
	return func(text string) string { return strings.Replace(text, old, with, 1) }
}

func TestShardsDoEachItemOnce(t *testing.T) {
	for _, size := range [][2]int{{1, 1}, {7, 3}, {6, 3}, {2, 5}} {
		dir, items, shards, done := t.TempDir(), size[0], size[1], 0
		for range 2 { // the second round has nothing to do
			for number := shards; number > 0; number-- {
				done += len(square(t, dir, items, fmt.Sprintf("%d/%d", number, shards), items))
			}
		}
		if entries, _ := os.ReadDir(dir); done != items || len(entries) != shards+1 {
			t.Errorf("%d items in %d shards: %d were done, leaving %v", items, shards, done, entries)
		}
		checkSquares(t, dir, items)
	}
}

func TestRerunRepeatsOnlyWhatWasLost(t *testing.T) {
	dir := t.TempDir()
	square(t, dir, 20, "1/3", 20)
	square(t, dir, 20, "2/3", 4)
	if m, err := collect(dir); err != nil || m.Done != 11 || !slices.Equal(m.Unfinished, []int{2, 3}) {
		t.Fatalf("collected %+v, %v", m, err)
	}
	checkpoint := filepath.Join(dir, "shard-2-of-3.partial")
	edit(t, checkpoint, replacing(`"value":16`, `"value":17`))
	edit(t, checkpoint, func(text string) string { return text[:len(text)-5] })
	if done := square(t, dir, 20, "2/3", 3); !slices.Equal(done, []int{4, 10, 13}) {
		t.Errorf("after item 4 was damaged and item 10 torn, the rerun did %v", done)
	}
	if done := square(t, dir, 20, "2/3", 20); !slices.Equal(done, []int{16, 19}) {
		t.Errorf("the last run did %v", done)
	}
	square(t, dir, 20, "3/3", 20)
	checkSquares(t, dir, 20)
}

func TestFailureToRecordStopsTheWork(t *testing.T) {
	s, err := open(t.TempDir(), squares(3), "1/1", nil)
	if err != nil {
		t.Fatal(err)
	}
	err = s.Run(t.Context(), func(ctx context.Context, _ []int, record func(int, any) error) error {
		if record(0, func() {}) == nil || ctx.Err() == nil {
			t.Error("the work goes on after an item was lost")
		}
		return ctx.Err()
	})
	if err == nil || errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "shard-1-of-1.partial") {
		t.Errorf("got %v, want the failure to write", err)
	}
}

func TestAnotherJobIsRefused(t *testing.T) {
	dir := t.TempDir()
	square(t, dir, 4, "1/2", 4)
	for want, change := range map[string]func(*Job){
		"items is 4 there and 5 here":         func(j *Job) { j.Items = 5 },
		`version is "v1" there and "v2" here`: func(j *Job) { j.Version = "v2" },
		"design.seed is 18446744073709551615 there and 18446744073709551614 here": func(j *Job) {
			j.Settings = json.RawMessage(`{"design": {"seed": 18446744073709551614}}`)
		},
	} {
		job := squares(4)
		change(&job)
		_, err := open(dir, job, "2/2", nil)
		checkRefusal(t, err, want)
	}
	_, err := open(dir, squares(4), "2/3", nil)
	checkRefusal(t, err, "split into 2 shards, not 3")

	other := t.TempDir()
	square(t, other, 6, "2/2", 6)
	if err := os.Rename(filepath.Join(other, "shard-2-of-2.jsonl"), filepath.Join(dir, "shard-2-of-2.jsonl")); err != nil {
		t.Fatal(err)
	}
	_, err = collect(dir)
	checkRefusal(t, err, "shard-2-of-2.jsonl is damaged, or from another job")
}

func TestLaterFormatsAndDamageAreRefused(t *testing.T) {
	for _, c := range []struct{ file, old, with, want string }{
		{"job.json", `"format": 1`, `"format": 2`, "upgrade"},
		{"job.json", `"task_step": 1`, `"task_step": 0`, "damaged"},
		{"job.json", `"items": 2`, `"items": -2`, "damaged"},
		{"shard-1-of-1.jsonl", `"format":1`, `"format":2`, "upgrade"},
		{"shard-1-of-1.jsonl", `{`, ``, "damaged"},
	} {
		dir := t.TempDir()
		square(t, dir, 2, "1/1", 2)
		edit(t, filepath.Join(dir, c.file), replacing(c.old, c.with))
		_, err := collect(dir)
		checkRefusal(t, err, c.want)
	}
}

func TestJobArrays(t *testing.T) {
	dir := t.TempDir()
	for _, c := range []struct {
		environment   func(string) string
		shard, refuse string
	}{
		{array(3, 1, 7, 1, 3), "", "must be a range"},
		{array(10, 0, 30, 10, 4), "2/4", ""},
		{array(30, 30, 30, 1, 1), "4/4", ""}, // a rerun of one task
		{array(0, 0, 30, 1, 2), "1/4", ""},   // and of a list
		{array(15, 15, 15, 1, 1), "", "tasks 0-30:10, and this is task 15"},
		{array(40, 0, 40, 10, 5), "", "this is task 40"},
		{array(1, -1, 1, 1, 1), "", "SLURM_ARRAY_TASK_MIN"},
		{func(string) string { return "" }, "", "needs --shard I/N"},
	} {
		if s, err := open(dir, squares(9), "", c.environment); c.refuse != "" {
			checkRefusal(t, err, c.refuse)
		} else if err != nil || s.String() != c.shard {
			t.Errorf("got shard %v, %v; want %s", s, err, c.shard)
		}
	}
	f, err := Read(dir)
	if err != nil || !f.Origin.InArray || !slices.Equal(f.Tasks([]int{1, 3}), []int{0, 20}) {
		t.Errorf("read %+v, %v", f, err)
	}
}

func TestMalformedShards(t *testing.T) {
	for _, text := range []string{"0/4", "5/4", "3", "1/0", "a/b", "1/2/3", "-1/4", "1/99999999999"} {
		_, err := Locate(text, nil)
		checkRefusal(t, err, "must be I/N")
	}
}

func TestRanges(t *testing.T) {
	if got := Ranges([]int{0, 1, 2, 5, 7, 8}); got != "0-2,5,7-8" {
		t.Errorf("got %s", got)
	}
}

func TestThreads(t *testing.T) {
	for _, c := range []struct {
		requested       int
		perTask, onNode string
		want            int
	}{{0, "", "", 0}, {0, "4", "16", 4}, {0, "", "16", 16}, {2, "4", "16", 2}, {0, "many", "", 0}} {
		values := map[string]string{"SLURM_CPUS_PER_TASK": c.perTask, "SLURM_CPUS_ON_NODE": c.onNode}
		if got := Threads(c.requested, func(name string) string { return values[name] }); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
