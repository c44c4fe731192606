// Package lists packs many lists of indices into one array, as the rows of a sparse pattern are.
package lists

import "slices"

// Push is append for a slice that may grow to millions of elements. It doubles the capacity,
// where append would add a quarter, and so allocate five times the final size.
func Push[T any](s []T, item T) []T {
	if len(s) == cap(s) {
		s = slices.Grow(s, len(s)+4)
	}
	return append(s, item)
}

// Lists are numbered from 0. The zero value has none; Add and then Close make the next.
type Lists struct {
	ends  []int
	items []int32
}

// Group returns n lists. It calls each twice, which must add the same items both times.
func Group(n int, each func(add func(list, item int32))) *Lists {
	l := &Lists{ends: make([]int, n)}
	each(func(list, _ int32) { l.ends[list]++ })
	total := 0
	for k, size := range l.ends {
		l.ends[k] = total
		total += size
	}
	l.items = make([]int32, total)
	each(func(list, item int32) {
		l.items[l.ends[list]] = item
		l.ends[list]++
	})
	return l
}

// Reset removes every list, and keeps the memory.
func (l *Lists) Reset() { l.ends, l.items = l.ends[:0], l.items[:0] }

// Len returns the number of lists.
func (l *Lists) Len() int { return len(l.ends) }

// Total returns the number of items in all lists.
func (l *Lists) Total() int { return len(l.items) }

// Start returns the number of items in the lists before list k.
func (l *Lists) Start(k int32) int {
	if k == 0 {
		return 0
	}
	return l.ends[k-1]
}

// At returns list k.
func (l *Lists) At(k int32) []int32 { return l.items[l.Start(k):l.ends[k]:l.ends[k]] }

// Size returns the length of list k.
func (l *Lists) Size(k int32) int { return l.ends[k] - l.Start(k) }

// Open returns the number of items added since the last Close.
func (l *Lists) Open() int { return len(l.items) - l.Start(int32(len(l.ends))) }

// Add appends to the next list.
func (l *Lists) Add(items ...int32) {
	for _, item := range items {
		l.items = Push(l.items, item)
	}
}

// AddUnseen appends the items whose entry in seen is not stamp, and sets it to that.
func (l *Lists) AddUnseen(items, seen []int32, stamp int32) {
	for _, item := range items {
		if seen[item] != stamp {
			seen[item] = stamp
			l.items = Push(l.items, item)
		}
	}
}

// Close ends the next list, and returns its number.
func (l *Lists) Close() int32 {
	l.ends = Push(l.ends, len(l.items))
	return int32(len(l.ends) - 1)
}

// CloseOrShare is Close for a list that contains the list subset. If it has nothing
// more, it is dropped, and subset is returned.
func (l *Lists) CloseOrShare(subset int32) int32 {
	if open := l.Open(); open == l.Size(subset) {
		l.items = l.items[:len(l.items)-open]
		return subset
	}
	return l.Close()
}

// ByKey returns n lists, with each item in the list of its key. Nil items stand for 0, 1, ….
func ByKey(n int, keys, items []int) *Lists {
	return Group(n, func(add func(list, item int32)) {
		for k, key := range keys {
			if items != nil {
				add(int32(key), int32(items[k]))
			} else {
				add(int32(key), int32(k))
			}
		}
	})
}

// Distinct returns the lists without their repeats. The items are below n.
func (l *Lists) Distinct(n int) *Lists {
	distinct := &Lists{make([]int, 0, l.Len()), make([]int32, 0, l.Total())}
	seen := make([]int32, n)
	for k := range int32(l.Len()) {
		distinct.AddUnseen(l.At(k), seen, k+1)
		distinct.Close()
	}
	return distinct
}
