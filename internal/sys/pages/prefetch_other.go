//go:build !amd64 && !arm64

package pages

// Prefetch does nothing here.
func Prefetch([]float64) {}
