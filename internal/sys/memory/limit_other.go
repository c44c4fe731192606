//go:build !linux

package memory

// systemLimit is a ceiling that only an absurd request passes. GOMEMLIMIT sets a lower one.
func systemLimit() float64 { return 256e9 }
