// Package parallel spreads numbered tasks over threads.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Threads resolves a user's thread count, where 0 means every core.
func Threads(requested int) int {
	if requested > 0 {
		return requested
	}
	return runtime.GOMAXPROCS(0)
}

// A Loop runs the same body again and again without allocating.
type Loop struct {
	body     func(thread, task int)
	helpers  []func()
	tasks    int
	next     atomic.Int64
	done     sync.WaitGroup
	panicked atomic.Pointer[any]
}

// NewLoop prepares body to run on the given number of threads. Calls with the
// same thread number never overlap, so the number can index a workspace.
func NewLoop(threads int, body func(thread, task int)) *Loop {
	l := &Loop{body: body}
	for thread := 1; thread < threads; thread++ {
		l.helpers = append(l.helpers, func() {
			defer l.leave()
			l.work(thread)
		})
	}
	return l
}

// Run calls the body for tasks 0 to n−1 and waits. A panic on any thread
// continues in the caller, where it can be recovered.
func (l *Loop) Run(n int) {
	l.tasks = n
	l.next.Store(0)
	for _, helper := range l.helpers[:min(len(l.helpers), max(n-1, 0))] {
		l.done.Add(1)
		go helper()
	}
	defer l.join() // also when this thread panics
	l.work(0)
}

func (l *Loop) join() {
	l.done.Wait()
	if cause := l.panicked.Swap(nil); cause != nil {
		panic(*cause)
	}
}

func (l *Loop) work(thread int) {
	for task := int(l.next.Add(1)) - 1; task < l.tasks; task = int(l.next.Add(1)) - 1 {
		l.body(thread, task)
	}
}

func (l *Loop) leave() {
	if cause := recover(); cause != nil {
		kept := cause
		l.panicked.Store(&kept)
	}
	l.done.Done()
}

// Each runs n tasks on the given threads (0 means every core) and returns the
// error of the first task, in order, that failed.
func Each(threads, n int, body func(thread, task int) error) error {
	errs := make([]error, n)
	NewLoop(Threads(threads), func(thread, task int) { errs[task] = body(thread, task) }).Run(n)
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
