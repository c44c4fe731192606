package parallel

import (
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

func TestThreads(t *testing.T) {
	if Threads(3) != 3 || Threads(0) != runtime.GOMAXPROCS(0) {
		t.Errorf("3 gives %d and 0 gives %d", Threads(3), Threads(0))
	}
}

func TestLoopRunsEachTaskOnceAndEachThreadAlone(t *testing.T) {
	for _, threads := range []int{1, 2, 5} {
		busy := make([]atomic.Bool, threads)
		var runs []int
		loop := NewLoop(threads, func(thread, task int) {
			if busy[thread].Swap(true) {
				t.Errorf("two calls overlap on thread %d", thread)
			}
			runs[task]++
			runtime.Gosched()
			busy[thread].Store(false)
		})
		for _, n := range []int{0, 1, 3, 200, 2} {
			runs = make([]int, n)
			loop.Run(n)
			for task, count := range runs {
				if count != 1 {
					t.Errorf("%d threads ran task %d of %d %d times", threads, task, n, count)
				}
			}
		}
	}
}

func TestEachReturnsTheFirstErrorInOrder(t *testing.T) {
	err := Each(4, 100, func(_, task int) error {
		if task%30 == 17 {
			return fmt.Errorf("task %d", task)
		}
		return nil
	})
	if err == nil || err.Error() != "task 17" {
		t.Errorf("got %v", err)
	}
}

// Whoever recovers from the panic may reuse what the other thread was working on.
func TestPanicReachesTheCallerAfterEveryThreadHasLeft(t *testing.T) {
	for culprit := range 2 {
		entered := make(chan struct{})
		var left atomic.Bool
		loop := NewLoop(2, func(thread, _ int) {
			if thread == culprit {
				<-entered
				panic("broken")
			}
			entered <- struct{}{}
			time.Sleep(20 * time.Millisecond)
			left.Store(true)
		})
		func() {
			defer func() {
				if cause := recover(); cause != "broken" || !left.Load() {
					t.Errorf("a panic on thread %d came back as %v; the other thread had left: %t", culprit, cause, left.Load())
				}
			}()
			loop.Run(2)
		}()
	}
}
