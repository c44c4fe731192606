// Package shard splits a job of numbered items among processes that share nothing
// but a folder, and merges what they leave there.
//
// The folder holds job.json, which the first shard writes and the others must match.
// Shard I of N takes items I−1, I−1+N, and so on. It appends each to a checkpoint,
// and at the end replaces the checkpoint with its file, atomically.
package shard

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

// format is the version of the folder's files. Fields may be added under the same number.
const format = 1

const (
	jobFile  = "job.json"
	maxItems = 1_000_000
)

// A Job is a piece of work. Two jobs are the same if all but their origins agree.
type Job struct {
	Command  string          `json:"command"`
	Version  string          `json:"version"`
	Items    int             `json:"items"`
	Settings json.RawMessage `json:"settings"` // all that the items depend on
	Origin   Origin          `json:"origin,omitzero"`
}

// An Origin tells how the first shard was run.
type Origin struct {
	Dir     string          `json:"dir"`
	Args    []string        `json:"args"`           // without the shard, or a limit that would keep one from finishing
	InArray bool            `json:"in_array"`       // set by Open
	Data    json.RawMessage `json:"data,omitempty"` // where the input files were
}

// A Folder holds the shards of one job.
type Folder struct {
	Format int `json:"format"`
	Job
	Layout

	dir string
}

// Read opens the folder of a job that has begun.
func Read(dir string) (*Folder, error) {
	path := filepath.Join(dir, jobFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fault.Inputf("cannot read %s: %w; give the --shard-dir of a job of which a shard has begun",
			path, files.Cause(err))
	}
	if err := checkFormat(path, data); err != nil {
		return nil, err
	}
	f := &Folder{dir: dir}
	if json.Unmarshal(data, f) != nil || f.Format != format || f.Items < 1 || f.Items > maxItems || f.Shards < 1 ||
		f.Shards > maxShards || f.TaskStep < 1 {
		return nil, fault.Inputf("%s is damaged, or not from blpmpec; move it away and run a shard again, "+
			"which writes it anew", path)
	}
	return f, nil
}

// Files lists the job's files, which no output may replace.
func (f *Folder) Files() []string {
	paths := []string{filepath.Join(f.dir, jobFile)}
	entries, _ := os.ReadDir(f.dir) // what cannot be listed fails when it is read
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), shardPrefix) {
			paths = append(paths, filepath.Join(f.dir, entry.Name()))
		}
	}
	return paths
}

// checkFormat refuses a later release's JSON object before its fields are misread.
func checkFormat(path string, data []byte) error {
	var head struct{ Format int }
	if json.Unmarshal(data, &head) == nil && head.Format > format {
		return fault.Inputf("%s is in format %d, and this release reads up to format %d; upgrade blpmpec",
			path, head.Format, format)
	}
	return nil
}

// claim returns the job's folder, which it creates if there is none. Should two jobs
// race to create one, the fingerprints in their shards' files still keep them apart.
func claim(dir string, job Job, place Place) (*Folder, error) {
	if _, err := os.Stat(filepath.Join(dir, jobFile)); errors.Is(err, fs.ErrNotExist) {
		job.Origin.InArray = place.inArray
		if err := (&Folder{format, job, place.layout, dir}).create(place); err != nil {
			return nil, fault.Inputf("cannot use the folder %s: %w", dir, err)
		}
	}
	f, err := Read(dir)
	if err != nil {
		return nil, err
	}
	if change := difference("", f.identity(), job.identity()); change != "" {
		return nil, fault.Inputf("the folder %s belongs to another job: %s; choose another folder, "+
			"or repeat that job's command", dir, change)
	}
	return f, nil
}

func (f *Folder) create(place Place) error {
	if _, err := place.numberIn(f.Layout); err != nil {
		return err
	}
	if err := os.MkdirAll(f.dir, 0o777); err != nil {
		return files.Cause(err)
	}
	return files.Write(filepath.Join(f.dir, jobFile), func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(f)
	})
}

// identity returns what makes the job the one it is, as a tree of JSON values.
func (j Job) identity() map[string]any {
	tree := map[string]any{}
	decoder := json.NewDecoder(strings.NewReader(string(j.Settings)))
	decoder.UseNumber()       // a seed has more digits than a float64
	_ = decoder.Decode(&tree) // settings that are no object match no job of ours
	identity := map[string]any{"command": j.Command, "version": j.Version, "items": j.Items}
	maps.Copy(identity, tree)
	return identity
}

func (j Job) fingerprint() string {
	text, _ := json.Marshal(j.identity()) // it came from JSON
	return fmt.Sprintf("%x", sha256.Sum256(text))
}

// difference describes the first entry in which two trees differ, or returns "".
func difference(path string, there, here any) string {
	if reflect.DeepEqual(there, here) {
		return ""
	}
	left, leftIsTree := there.(map[string]any)
	right, rightIsTree := here.(map[string]any)
	if leftIsTree && rightIsTree {
		keys := slices.Concat(slices.Collect(maps.Keys(left)), slices.Collect(maps.Keys(right)))
		slices.Sort(keys)
		for _, key := range keys {
			if change := difference(path+"."+key, left[key], right[key]); change != "" {
				return change
			}
		}
	}
	return fmt.Sprintf("%s is %s there and %s here", strings.TrimPrefix(path, "."), brief(there), brief(here))
}

func brief(value any) string {
	if value == nil {
		return "not set"
	}
	text, _ := json.Marshal(value) // it came from JSON
	return fmt.Sprintf("%.70s", text)
}
