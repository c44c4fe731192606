package parquet

import (
	"bytes"
	"compress/gzip"
	"math"
	"testing"

	"github.com/parquet-go/parquet-go/format"
)

func TestFloat16(t *testing.T) {
	for bits, want := range map[uint16]float64{
		0x0000: 0, 0x0001: 0x1p-24, 0x3C00: 1, 0x3555: 1365.0 / 4096, 0xC000: -2, 0x7BFF: 65504, 0xFC00: math.Inf(-1),
	} {
		if got := float16(bits); got != want {
			t.Errorf("%04x is %v, want %v", bits, got, want)
		}
	}
	if got := float16(0x7E00); !math.IsNaN(got) {
		t.Errorf("7e00 is %v, want NaN", got)
	}
}

func TestOldLZ4(t *testing.T) {
	const block, sizes = "\x30abc", "\x00\x00\x00\x03\x00\x00\x00\x04"
	for page, want := range map[string]string{block: "abc", sizes + block + sizes + block: "abcabc"} {
		if got, err := expand([]byte(page), format.Lz4, len(want)); err != nil || string(got) != want {
			t.Errorf("%q expands to %q, %v", page, got, err)
		}
	}
}

func TestPagesGiveNoMoreThanTheyClaim(t *testing.T) {
	run, count := decoder{rest: []byte("\x80\x80\x80\x80\x08\x01")}, 0
	run.runs(1, 5, func(uint64) { count++ })
	if count != 5 {
		t.Errorf("a run of 2^30 gave %d values for 5", count)
	}
	var page bytes.Buffer
	w := gzip.NewWriter(&page)
	_, _ = w.Write(make([]byte, 1000))
	_ = w.Close()
	if _, err := expand(page.Bytes(), format.Gzip, 10); err == nil {
		t.Error("1000 bytes pass for 10")
	}
}
