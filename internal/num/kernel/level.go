// Package kernel holds the float64 vector and small dense matrix routines in
// which estimation spends its time.
//
// Each runs as AVX-512, AVX2 or NEON assembly where the processor allows, and
// as plain Go elsewhere. The environment variable BLPMPEC_KERNEL (go, neon, avx2
// or avx512) caps the width of the vectors. The levels differ in rounding, but at
// any one level a result depends on the input values alone, not on alignment or
// strides.
//
// Only Aligned allocates. Any size works, including zero. Matrices whose shapes
// disagree cause a panic; a vector may be longer than needed. An elementwise
// routine covers len(dst), and dst may be one of its inputs. Otherwise a
// destination must not overlap an input.
package kernel

//go:generate go run -C asm . -pkg kernel -out ../asm_amd64.s -stubs ../asm_amd64.go
//go:generate go run -C asm . -arm64 -pkg kernel -out ../asm_arm64.s -stubs ../asm_arm64.go

import (
	"fmt"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/cpu"
)

// level is an instruction set. The assembly depends on its size and values.
type level uint8

const (
	plain level = iota
	avx2
	avx512
	neon
)

const capVariable = "BLPMPEC_KERNEL"

// active is the level in use. Only tests change it.
var active = func() level {
	limit, _ := parseCap(os.Getenv(capVariable)) // CheckEnv reports the error
	return widest(supported(), limit)
}()

func (l level) String() string { return [...]string{"go", "avx2", "avx512", "neon"}[l] }

func (l level) lanes() int { return [...]int{plain: 1, neon: 2, avx2: 4, avx512: 8}[l] }

// supported lists the levels that the processor runs, narrowest first.
func supported() []level {
	x86 := &cpu.X86
	switch {
	case runtime.GOARCH == "arm64": // Go itself needs NEON there
		return []level{plain, neon}
	case runtime.GOARCH != "amd64" || !x86.HasAVX2 || !x86.HasFMA:
		return []level{plain}
	case x86.HasAVX512F && x86.HasAVX512DQ && x86.HasBMI2:
		return []level{plain, avx2, avx512}
	}
	return []level{plain, avx2}
}

// widest returns the last of the levels whose vectors are no wider than limit's.
func widest(levels []level, limit level) level {
	best := plain
	for _, l := range levels {
		if l.lanes() <= limit.lanes() {
			best = l
		}
	}
	return best
}

// parseCap returns the widest level that a value of the variable allows.
func parseCap(value string) (level, error) {
	for l := range neon + 1 {
		if value == l.String() {
			return l, nil
		}
	}
	if value == "" {
		return avx512, nil
	}
	return avx512, fmt.Errorf("%s is %q; set it to go, neon, avx2 or avx512, or unset it", capVariable, value)
}

// CheckEnv returns an error if BLPMPEC_KERNEL names no level, and so caps nothing.
func CheckEnv() error {
	_, err := parseCap(os.Getenv(capVariable))
	return err
}

// Name returns the level in use: "avx512", "avx2", "neon" or "go".
func Name() string { return active.String() }

// PeakFlops measures the most floating-point operations per second that one
// thread reaches at the level in use, on multiply-adds that touch no memory.
// It reports the best of many short runs, which other load rarely all disturbs.
func PeakFlops() float64 {
	const runs, rounds = 20, 1 << 20
	best := 0.0
	for range runs {
		start, flops := time.Now(), 0
		if active == plain {
			flops, _ = peakGo(rounds, 0.5, 1)
		} else {
			flops = peakAsm(rounds)
		}
		best = max(best, float64(flops)/max(time.Since(start), time.Microsecond).Seconds())
	}
	return best
}

// peakGo returns the sum of its chains so that the compiler keeps them.
//
//go:noinline
func peakGo(rounds int, m, s float64) (flops int, sum float64) {
	a, b, c, d, e, f := 3.0, 4.0, 5.0, 6.0, 7.0, 8.0
	g, h, i, j, k, l := -a, -b, -c, -d, -e, -f
	for range rounds {
		a, b, c, d, e, f = a*m+s, b*m+s, c*m+s, d*m+s, e*m+s, f*m+s
		g, h, i, j, k, l = g*m+s, h*m+s, i*m+s, j*m+s, k*m+s, l*m+s
	}
	return 24 * rounds, a + b + c + d + e + f + g + h + i + j + k + l
}
