// Package memory refuses work that would not fit, before it is allocated.
package memory

import (
	"fmt"
	"math"
	"runtime/debug"
	"sync"
)

// unchecked is a size that any machine has; asking the system costs more than it saves.
const unchecked = 64 << 20

// Check returns an error if the given number of bytes exceeds what the process may
// use. what describes the need, and remedy says how to lower it.
func Check(bytes float64, what, remedy string) error {
	if bytes <= unchecked {
		return nil
	}
	if limit := available(); bytes > limit {
		return fmt.Errorf("%s would need about %s of memory, and %s is available; %s",
			what, Format(bytes), Format(limit), remedy)
	}
	return nil
}

func available() float64 { return min(systemLimit(), float64(debug.SetMemoryLimit(-1))) }

// A Budget checks work whose size comes to light bit by bit. It is safe for concurrent use.
type Budget struct {
	What, Remedy string // as for Check

	mu           sync.Mutex
	taken, limit float64
	err          error
}

// Take adds to the bytes in use, or gives some back. Once they have been too many, it always fails.
func (b *Budget) Take(bytes float64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.taken += bytes
	if b.err != nil || b.taken <= unchecked {
		return b.err
	}
	// The limit is asked for once, as a resource limit shrinks by what is taken. The heap needs some room besides.
	if b.limit == 0 {
		b.limit = available()
	}
	if need := 1.1*b.taken + unchecked; need > b.limit {
		b.err = fmt.Errorf("%s would need at least %s of memory, and %s is available; %s",
			b.What, Format(need), Format(b.limit), b.Remedy)
	}
	return b.err
}

// Format writes a number of bytes for people.
func Format(bytes float64) string {
	if bytes >= 1e9 {
		return fmt.Sprintf("%.1f GB", bytes/1e9)
	}
	return fmt.Sprintf("%.0f MB", math.Ceil(bytes/1e6))
}
