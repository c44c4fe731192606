//go:build !linux

package pages

// HasHuge reports whether AdviseHuge can have any effect on this system.
const HasHuge = false

// AdviseHuge does nothing here.
func AdviseHuge([]byte) {}
