//go:build !linux

package warmheap

func init() { pace() }
