package parquet

import (
	"bytes"
	"compress/gzip"
	"math/rand/v2"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding"
	"github.com/parquet-go/parquet-go/format"
)

func TestLengthsOfDeltaEncodedTexts(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	for _, count := range []int{1, 2, 33, 129, 1000} {
		offsets := []uint32{0}
		for i := range count {
			offsets = append(offsets, offsets[i]+random.Uint32N(300))
		}
		texts := make([]byte, offsets[count]) // which share prefixes
		for _, e := range []encoding.Encoding{&parquet.DeltaByteArray, &parquet.DeltaLengthByteArray} {
			encoded, err := e.EncodeByteArray(nil, texts, offsets)
			if size, fits := decodedText(encoded, e.Encoding(), uint64(count)); err != nil || !fits || size != int64(len(texts)) {
				t.Errorf("%d texts of %d bytes as %v: got %d, %v, %v", count, len(texts), e, size, fits, err)
			}
		}
	}
}

func TestPagesThatHoldMoreThanTheyClaim(t *testing.T) {
	if runsFit([]byte("\x80\x80\x80\x80\x08\x01"), 1, 5) {
		t.Error("a run of 2^30 values fits in 5")
	}
	var page bytes.Buffer
	w := gzip.NewWriter(&page)
	_, _ = w.Write(make([]byte, 1000))
	_ = w.Close()
	if _, err := new(pageChecker).expand(page.Bytes(), format.Gzip, 10); err == nil {
		t.Error("1000 bytes pass for 10")
	}
}
