//go:build amd64 || arm64

package pages

// Prefetch starts bringing values into the cache, and does not wait for them.
//
//go:noescape
func Prefetch(values []float64)
