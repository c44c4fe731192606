// Package memory refuses work that would not fit, before it is allocated.
package memory

import (
	"fmt"
	"math"
	"runtime/debug"
)

// unchecked is a size that any machine has; asking the system costs more than it saves.
const unchecked = 64 << 20

// Check returns an error if the given number of bytes exceeds what the process may
// use. what describes the need, and remedy says how to lower it.
func Check(bytes float64, what, remedy string) error {
	if bytes <= unchecked {
		return nil
	}
	limit := systemLimit()
	if soft := debug.SetMemoryLimit(-1); soft != math.MaxInt64 {
		limit = min(limit, float64(soft))
	}
	if bytes > limit {
		return fmt.Errorf("%s would need about %s of memory, and %s is available; %s", what, Format(bytes), Format(limit), remedy)
	}
	return nil
}

// Format writes a number of bytes for people.
func Format(bytes float64) string {
	if bytes >= 1e9 {
		return fmt.Sprintf("%.1f GB", bytes/1e9)
	}
	return fmt.Sprintf("%.0f MB", math.Ceil(bytes/1e6))
}
