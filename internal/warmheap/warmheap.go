// Package warmheap prepares the heap for a short run, whose time would otherwise go
// to page faults and to collecting a few megabytes again and again. Importing it is
// enough. Only the command does: a library must not tune its host's heap.
//
// It imports next to nothing, so it is initialized before the file-format libraries,
// whose tables then land on the huge pages too.
package warmheap

import (
	"runtime"

	"github.com/blpmpec/blpmpec/internal/pages"
)

const size = 32 << 20

// ballast is never touched, so it takes no memory. The collector counts it as live,
// and so waits for about that much garbage before it runs.
var ballast []byte

// init allocates both blocks while the heap is new: on pages that had been in use,
// the runtime would clear them, and so touch them all.
func init() {
	ballast = make([]byte, size)
	if pages.HasHuge {
		pages.AdviseHuge(make([]byte, size))
		go runtime.GC() // frees the advised block, which later allocations reuse
	}
	runtime.KeepAlive(ballast)
}
