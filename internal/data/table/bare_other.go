//go:build !amd64

package table

var vectorized = false

func scanVectors(_ *run, _ []byte, pos, _ int, _ *uint64) (count, next int) { return 0, pos }
