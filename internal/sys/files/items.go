package files

import (
	"io"

	"github.com/blpmpec/blpmpec/internal/num/parallel"
)

// WriteItems writes the texts of n items in order. Formatting numbers takes far longer than writing
// them, so the threads each format a batch of items, while one of them writes the batches before.
func WriteItems(w io.Writer, n, batch, threads int, appendItem func(dst []byte, item int) []byte) (err error) {
	first, count := 0, min(2*threads, (n+batch-1)/batch)
	formatting, finished := make([][]byte, count), make([][]byte, count)
	writeFinished := func() {
		for k := 0; k < count && err == nil; k++ {
			if len(finished[k]) > 0 {
				_, err = w.Write(finished[k])
			}
		}
	}
	loop := parallel.NewLoop(threads, func(_, task int) {
		if task == 0 {
			writeFinished()
			return
		}
		text, start := formatting[task-1][:0], first+(task-1)*batch
		for item := start; item < min(start+batch, n); item++ {
			text = appendItem(text, item)
		}
		formatting[task-1] = text
	})
	for ; first < n && err == nil; first += count * batch {
		loop.Run(1 + count)
		formatting, finished = finished, formatting
	}
	writeFinished()
	return err
}
