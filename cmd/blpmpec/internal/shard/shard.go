package shard

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

// A Shard is one process's part of a job.
type Shard struct{ *part }

// Open joins a job, or begins it. It refuses the folder of another.
func Open(dir string, job Job, place Place) (*Shard, error) {
	f, err := claim(dir, job, place)
	if err != nil {
		return nil, err
	}
	number, err := place.numberIn(f.Layout)
	if err != nil {
		return nil, fault.Inputf("cannot use the folder %s: %w", dir, err)
	}
	p, err := f.readPart(number, f.fingerprint())
	return &Shard{p}, err
}

// String gives the shard as --shard takes it.
func (s *Shard) String() string { return fmt.Sprintf("%d/%d", s.Shard, s.Shards) }

// Progress counts the shard's items: those that are done, and all.
func (s *Shard) Progress() (done, all int) { return len(s.items), len(s.indices) }

// Work computes the numbered items, and hands each to record, one call at a time.
// It returns an error unless it recorded them all.
type Work func(ctx context.Context, indices []int, record func(index int, value any) error) error

// Run does the items that earlier runs left, and writes the shard's file.
func (s *Shard) Run(ctx context.Context, work Work) error {
	if !s.complete() {
		// An interruption that comes after the last item has cost nothing.
		if err := s.resume(ctx, work); !s.complete() {
			return err
		}
	}
	if err := s.write(finishedSuffix); err != nil {
		return err
	}
	if err := os.Remove(s.stem + checkpointSuffix); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (s *Shard) resume(ctx context.Context, work Work) error {
	if err := s.write(checkpointSuffix); err != nil { // afresh, so that no item follows a torn line
		return err
	}
	file, err := os.OpenFile(s.stem+checkpointSuffix, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	left := slices.DeleteFunc(slices.Clone(s.indices), func(index int) bool { return s.items[index].Value != nil })
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var failure error
	log := checkpoint{file: file}
	err = work(ctx, left, func(index int, value any) error {
		done, err := log.add(index, value)
		if err != nil {
			failure = fmt.Errorf("cannot write %s: %w", file.Name(), files.Cause(err))
			stop() // more work would be lost too
			return failure
		}
		s.items[index] = done
		return nil
	})
	if failure != nil {
		err = failure
	}
	return errors.Join(err, file.Close())
}

// syncInterval bounds the work that a machine's crash loses. A killed process loses
// only the items under way.
const syncInterval = time.Second

type checkpoint struct {
	file   *os.File
	synced time.Time
}

func (c *checkpoint) add(index int, value any) (item, error) {
	text, err := json.Marshal(value)
	if err != nil {
		return item{}, err
	}
	done := item{Index: index, Kernels: kernel.Name(), Value: text}
	done.Check = done.checksum()
	if err := json.NewEncoder(c.file).Encode(done); err != nil || time.Since(c.synced) < syncInterval {
		return done, err
	}
	c.synced = time.Now()
	return done, c.file.Sync()
}
