package files

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"testing"
)

func appendLine(dst []byte, item int) []byte {
	return append(strconv.AppendInt(dst, int64(item), 10), '\n')
}

func TestItemsAreWrittenInOrder(t *testing.T) {
	var want []byte
	for n := range 60 {
		for threads := 1; threads < 4; threads++ {
			var got bytes.Buffer
			if err := WriteItems(&got, n, 4, threads, appendLine); err != nil || !bytes.Equal(got.Bytes(), want) {
				t.Fatalf("%d items on %d threads: %q, %v", n, threads, got.String(), err)
			}
		}
		want = appendLine(want, n)
	}
}

func TestAFailedWriteOfItemsIsReported(t *testing.T) {
	r, w := io.Pipe()
	r.Close()
	for _, n := range []int{1, 100} {
		if err := WriteItems(w, n, 4, 2, appendLine); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("%d items: %v", n, err)
		}
	}
}
