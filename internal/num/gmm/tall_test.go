package gmm

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// bothForms returns the same random matrix as a large Tall holds it, and as a small one does.
func bothForms(random *rand.Rand, rows, cols int) (lent, copied *Tall) {
	transposed, columns := randomMatrix(random, cols, rows), make([][]float64, cols)
	for k := range columns {
		columns[k] = transposed.Row(k)
	}
	return &Tall{Rows: rows, Cols: cols, columns: columns}, NewTall(rows, columns, 2)
}

func TestReaderGivesTheRowsInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var reader Reader
	for _, shape := range [][2]int{{1, 1}, {255, 3}, {700, 8}, {1301, 19}} {
		lent, copied := bothForms(random, shape[0], shape[1])
		for range 200 {
			z, first := []*Tall{lent, copied}[random.IntN(2)], random.IntN(lent.Rows)
			last := first + 1 + random.IntN(min(lent.Rows-first, 1<<random.IntN(11)))
			rows := reader.Rows(z, first, last)
			for n := first; n < last; n++ {
				if !slices.Equal(rows.Row(n-first), lent.Row(n)) {
					t.Fatalf("%v: row %d of %d to %d is %v, want %v", shape, n, first, last, rows.Row(n-first), lent.Row(n))
				}
			}
		}
	}
}

func TestProductsOfATallAreThoseOfItsColumns(t *testing.T) {
	lent, _ := bothForms(rand.New(rand.NewPCG(3, 4)), 9001, 11)
	square, products := lent.MeanSquare(2), lent.MeanProducts(lent.columns[:3], 2)
	for k, left := range lent.columns[:3] {
		for l, right := range lent.columns {
			want := kernel.Dot(left, right) / float64(lent.Rows)
			if gap := max(math.Abs(square.Row(k)[l]-want), math.Abs(products.Row(k)[l]-want)); !(gap <= 1e-13) {
				t.Errorf("entry %d, %d is off by %g", k, l, gap)
			}
		}
	}
	if !slices.Equal(lent.Times(Identity(11).Data[44:55]), lent.columns[4]) {
		t.Error("a unit vector does not pick its column")
	}
}

func TestNeitherFormNorThreadsChangeABit(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	lent, copied := bothForms(random, 9001, 13)
	u, clusters := randomMatrix(random, 1, lent.Rows).Data, make([]int32, lent.Rows)
	for n := range clusters {
		clusters[n] = random.Int32N(40)
	}
	for _, kind := range []string{"robust", "clustered", "unadjusted"} {
		covariance := func(z *Tall, threads int) []float64 {
			sampling := Sampling{Kind: kind, Clusters: clusters, Threads: threads}
			return sampling.Covariance([]Errors{{z, u, z.Rows}}, true).Data
		}
		if !slices.Equal(covariance(lent, 3), covariance(copied, 1)) {
			t.Errorf("the %s covariances differ", kind)
		}
	}
}

func TestATallWithNoColumnsKeepsItsRows(t *testing.T) {
	z := NewTall(300, nil, 2)
	products := z.MeanProducts([][]float64{make([]float64, 300)}, 2)
	if z.Rows != 300 || products.Rows != 1 || products.Cols != 0 || z.MeanSquare(2).Rows != 0 {
		t.Errorf("%d rows, and products of %d by %d", z.Rows, products.Rows, products.Cols)
	}
	if !slices.Equal(z.Times(nil), make([]float64, 300)) {
		t.Error("an empty sum is not zero")
	}
}
