package shard

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// A Merge is what the shards of a job have done.
type Merge[T any] struct {
	Values     []T      // by index; whole only if no shard is unfinished
	Done       int      // items
	Unfinished []int    // shards, in order
	Kernels    []string // the instruction sets that computed the values
}

// Collect reads every shard of a folder. It changes nothing there.
func Collect[T any](f *Folder) (*Merge[T], error) {
	m := &Merge[T]{Values: make([]T, f.Items)}
	fingerprint, kernels := f.fingerprint(), map[string]bool{}
	for number := 1; number <= min(f.Shards, f.Items); number++ { // further shards have no items
		p, err := f.readPart(number, fingerprint)
		if err != nil {
			return nil, err
		}
		m.Done += len(p.items)
		if !p.complete() {
			m.Unfinished = append(m.Unfinished, number)
		}
		for index, i := range p.items {
			if err := json.Unmarshal(i.Value, &m.Values[index]); err != nil {
				return nil, fault.Inputf("%s is damaged (%w); move it away and run that shard again", p.stem+finishedSuffix, err)
			}
			kernels[i.Kernels] = true
		}
	}
	m.Kernels = slices.Sorted(maps.Keys(kernels))
	return m, nil
}
