package warmheap

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// leastGarbage is the most memory that a small heap may waste, and the least that a large one may.
const leastGarbage = 128 << 20

// gcPercent returns how much a heap may grow before the next collection. By default it may double, which
// spreads the cost of following its pointers. But a large heap here is nearly all numbers, which the
// collector never reads. It can be collected often for next to nothing, and its garbage reused.
func gcPercent(live, withPointers uint64) int {
	garbage := max(leastGarbage, live/20, 4*withPointers)
	return int(min(100, 100*garbage/max(live, 1)))
}

// pace sets gcPercent after every collection from now on, unless the user has chosen one.
func pace() {
	if os.Getenv("GOGC") != "" {
		return
	}
	runtime.AddCleanup(new([32]byte), func(struct{}) {
		sizes := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
		metrics.Read(sizes)
		if percent := gcPercent(sizes[0].Value.Uint64(), sizes[1].Value.Uint64()); percent != lastPercent {
			debug.SetGCPercent(percent) // it stops every thread
			lastPercent = percent
		}
		pace()
	}, struct{}{})
}

var lastPercent = 100
