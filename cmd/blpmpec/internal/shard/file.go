package shard

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

// A shard's file and its checkpoint are both a header, then an item a line.
const (
	shardPrefix      = "shard-"
	finishedSuffix   = ".jsonl"
	checkpointSuffix = ".partial"
)

type header struct {
	Format int    `json:"format"`
	Job    string `json:"job"`
	Shard  int    `json:"shard"`
	Shards int    `json:"shards"`
}

type item struct {
	Index   int             `json:"index"`
	Kernels string          `json:"kernels"` // the instruction set, on which the last digits depend
	Check   uint32          `json:"crc32"`
	Value   json.RawMessage `json:"value"`
}

func (i item) checksum() uint32 { return crc32.Update(uint32(i.Index), crc32.IEEETable, i.Value) }

// A part is what a folder holds of one shard.
type part struct {
	header
	stem    string // the path of its files, less the suffix
	indices []int
	items   map[int]item
}

func (f *Folder) readPart(number int, fingerprint string) (*part, error) {
	name := shardPrefix + fmt.Sprintf("%0*d-of-%d", len(fmt.Sprint(f.Shards)), number, f.Shards)
	p := &part{
		header: header{format, fingerprint, number, f.Shards}, stem: filepath.Join(f.dir, name), items: map[int]item{},
	}
	for index := number - 1; index < f.Items; index += f.Shards {
		p.indices = append(p.indices, index)
	}
	// In this order, a shard that finishes meanwhile is seen in one file or the other.
	if err := p.read(p.stem + checkpointSuffix); err != nil {
		return nil, err
	}
	return p, p.read(p.stem + finishedSuffix)
}

// read takes the whole items of a file. A line that a crash tore, or that was damaged
// since, is work that is not done.
func (p *part) read(path string) error {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return fault.Inputf("cannot read %s: %w", path, files.Cause(err))
	}
	first, rest, _ := bytes.Cut(data, []byte("\n"))
	if err := checkFormat(path, first); err != nil {
		return err
	}
	var head header
	if json.Unmarshal(first, &head) != nil || head != p.header {
		return fault.Inputf("%s is damaged, or from another job or shard; move it away and run shard %d/%d again",
			path, p.Shard, p.Shards)
	}
	for line := range bytes.Lines(rest) {
		var i item
		if json.Unmarshal(line, &i) != nil || i.Value == nil || i.Check != i.checksum() {
			continue
		}
		if _, ours := slices.BinarySearch(p.indices, i.Index); ours {
			p.items[i.Index] = i
		}
	}
	return nil
}

func (p *part) complete() bool { return len(p.items) == len(p.indices) }

func (p *part) write(suffix string) error {
	return files.Write(p.stem+suffix, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		err := encoder.Encode(p.header)
		for _, index := range slices.Sorted(maps.Keys(p.items)) {
			if err == nil {
				err = encoder.Encode(p.items[index])
			}
		}
		return err
	})
}
