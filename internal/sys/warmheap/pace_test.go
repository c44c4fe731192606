package warmheap

import "testing"

func TestOnlyLargeHeapsOfNumbersAreCollectedSooner(t *testing.T) {
	for _, c := range []struct {
		live, withPointers uint64
		want               int
	}{{0, 0, 100}, {100 << 20, 1 << 20, 100}, {512 << 20, 1 << 20, 25}, {5 << 30, 1 << 20, 5}, {4 << 30, 1 << 30, 100}} {
		if got := gcPercent(c.live, c.withPointers); got != c.want {
			t.Errorf("%d bytes, %d with pointers: %d%%, want %d%%", c.live, c.withPointers, got, c.want)
		}
	}
}
