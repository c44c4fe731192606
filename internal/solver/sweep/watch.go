package sweep

import (
	"context"
	"sync"
)

type watchKey struct{}

// Watch returns a context under which every sweep from a cold start counts its blocks to report. Such a
// sweep can outlast all later ones, and has no iterate to show. Calls never overlap within one engine.
func Watch(ctx context.Context, report func(done, blocks int)) context.Context {
	return context.WithValue(ctx, watchKey{}, report)
}

// A watcher counts the blocks of one sweep.
type watcher struct {
	sync.Mutex
	report func(done, blocks int) // nil if nobody watches
	done   int
}

func (w *watcher) count(blocks int) {
	if w.report == nil {
		return
	}
	w.Lock()
	defer w.Unlock()
	w.done++
	w.report(w.done, blocks)
}
