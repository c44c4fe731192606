package kernel

import (
	"strings"
	"testing"
	"unsafe"
)

func TestCap(t *testing.T) {
	for value, want := range map[string]level{"go": plain, "neon": neon, "avx2": avx2, "avx512": avx512, "": avx512} {
		if got, err := parseCap(value); got != want || err != nil {
			t.Errorf("parseCap(%q) = %v, %v; want %v", value, got, err, want)
		}
	}
	t.Setenv(capVariable, "sse")
	if err := CheckEnv(); err == nil || !strings.Contains(err.Error(), `BLPMPEC_KERNEL is "sse"`) {
		t.Errorf("an unknown level gives the error %v", err)
	}
}

func TestCapIsOnWidth(t *testing.T) {
	x86, arm := []level{plain, avx2, avx512}, []level{plain, neon}
	for limit, want := range map[level][2]level{
		plain: {plain, plain}, neon: {plain, neon}, avx2: {avx2, neon}, avx512: {avx512, neon},
	} {
		if got := [2]level{widest(x86, limit), widest(arm, limit)}; got != want {
			t.Errorf("capped at %v, amd64 and arm64 use %v, want %v", limit, got, want)
		}
	}
}

func TestAligned(t *testing.T) {
	for _, n := range sizes[1:] {
		if x := Aligned(n); len(x) != n || uintptr(unsafe.Pointer(&x[0]))%64 != 0 {
			t.Errorf("Aligned(%d) has length %d at %p", n, len(x), x)
		}
	}
}

func TestBadShapesPanic(t *testing.T) {
	eachLevel(t, func(b *bench) {
		a, c, wide, x, short := b.matrix(9, 9), b.matrix(9, 9), b.matrix(9, 10), b.vector(9), b.vector(8)
		truncated := Mat{Rows: 9, Cols: 9, Stride: 9, Data: b.vector(80)[:80:80]}
		for name, call := range map[string]func(){
			"Mul":           func() { Mul(c, wide, a) },
			"Mul's data":    func() { Mul(c, a, truncated) },
			"Gram":          func() { Gram(c, a, short) },
			"MulVec":        func() { MulVec(short, a, x) },
			"Softmax":       func() { Softmax(c, short, nil) },
			"Add":           func() { Add(x, x, short) },
			"CholeskySolve": func() { CholeskySolve(a, c, x) },
			"Slice":         func() { a.Slice(0, 9, 0, 10) },
		} {
			if !panics(call) {
				b.Errorf("%s did not panic", name)
			}
		}
		b.checkFences()
	})
}

func panics(call func()) (did bool) {
	defer func() { did = recover() != nil }()
	call()
	return false
}
