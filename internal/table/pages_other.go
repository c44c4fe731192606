//go:build !linux

package table

const hasHugePages = false

func adviseHugePages([]byte) {}
