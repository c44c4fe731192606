package datafile

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

func TestALargeFileHasItsHashOnAnyThreads(t *testing.T) {
	type row struct{ X float64 }
	random, rows := rand.New(rand.NewPCG(1, 2)), make([]row, 1_100_000)
	for n := range rows {
		rows[n].X = random.Float64()
	}
	text := "a,b\r" + strings.Repeat("1.25,"+strings.Repeat("z", 300)+"\r", 30_000)
	for _, data := range []string{text, parquetOf(t, rows)} {
		for _, threads := range []int{1, 2} {
			got := mustRead(t, data, table.Options{Threads: threads}).SHA256()
			equal(t, "the hash", got, fmt.Sprintf("%x", sha256.Sum256([]byte(data))))
		}
	}
}
