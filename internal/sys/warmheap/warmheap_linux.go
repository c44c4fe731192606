package warmheap

import (
	"math"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// Neither block is touched here, so they take addresses but no memory.
const (
	hugeSize    = 128 << 20
	ballastSize = 32 << 20
)

// The collector counts ballast as live, and so waits for about that much garbage.
var ballast []byte

// init allocates before any collection has run: on pages that had been in use, the
// runtime would clear the blocks, and so touch them all.
func init() {
	if capped() {
		pace()
		return
	}
	percent := debug.SetGCPercent(-1)
	ballast = make([]byte, ballastSize)
	pages.AdviseHuge(make([]byte, hugeSize))
	go func() {
		runtime.GC() // frees the advised block, which later allocations reuse
		debug.SetGCPercent(percent)
		runtime.KeepAlive(ballast)
		pace()
	}()
}

// capped reports a limit that the blocks would count against.
func capped() bool {
	for _, resource := range []int{syscall.RLIMIT_AS, syscall.RLIMIT_DATA} {
		var limit syscall.Rlimit
		if syscall.Getrlimit(resource, &limit) != nil || limit.Cur != math.MaxUint64 {
			return true
		}
	}
	return debug.SetMemoryLimit(-1) != math.MaxInt64
}
