package table

import (
	"golang.org/x/sys/cpu"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// vectorized says whether scanVectors is in use. It changes no value.
var vectorized = kernel.Name() != "go" && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

// scanVectors is run.scan in AVX2, for numbers of under usualBytes characters with no exponent. It stops
// at any other field. It loads usualBytes before a number and Padding after. one is the entry of 10⁰ in powersOfTen.
//
//go:noescape
func scanVectors(r *run, text []byte, pos, most int, one *uint64) (count, next int)
