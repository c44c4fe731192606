package gmm

import (
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// MeanProducts returns X′Z divided by the number of rows, for the columns of X.
func (z *Tall) MeanProducts(x [][]float64, threads int) kernel.Mat {
	if len(x) == 0 {
		return Zeros(0, z.Cols)
	}
	left := &Tall{Rows: z.Rows, Cols: len(x), columns: x}
	products := sumStrips(z.Rows, len(x), z.Cols, threads, func(dst kernel.Mat, s *strip) {
		both := s.columns(left, z)
		kernel.MulT(dst, both.Slice(0, len(x), 0, both.Cols), both.Slice(len(x), both.Rows, 0, both.Cols), nil)
	})
	kernel.Scale(products.Data, 1/float64(z.Rows), products.Data)
	return products
}

// MeanSquare returns Z′Z divided by the number of rows.
func (z *Tall) MeanSquare(threads int) kernel.Mat {
	gram := sumStrips(z.Rows, z.Cols, z.Cols, threads, func(dst kernel.Mat, s *strip) {
		kernel.Gram(dst, s.columns(z), nil)
	})
	kernel.Scale(gram.Data, 1/float64(z.Rows), gram.Data)
	return gram
}

// MeanSquare is that of a plain matrix.
func MeanSquare(z kernel.Mat, threads int) kernel.Mat { return TallOf(z).MeanSquare(threads) }

// stripRows is the height of the strips in which tall matrices are read: they fit in cache.
const stripRows = 256

// A strip is the rows from first up to last, with the workspace of the thread that is on them.
type strip struct {
	first, last int
	buffer      []float64
}

// columns returns the strip of some matrices side by side, transposed: a row for each of their columns.
// It may be overwritten, and is valid until the next call.
func (s *strip) columns(matrices ...*Tall) kernel.Mat {
	const stride = stripRows + 8 // a power of two would crowd the rows into a few sets of the cache
	count := 0
	for _, z := range matrices {
		count += z.Cols
	}
	if len(s.buffer) < count*stride {
		s.buffer = kernel.Aligned(count * stride)
	}
	all, top := kernel.Mat{Rows: count, Cols: s.last - s.first, Stride: stride, Data: s.buffer}, 0
	for _, z := range matrices {
		own := all.Slice(top, top+z.Cols, 0, all.Cols)
		if z.columns == nil {
			kernel.Transpose(own, z.whole.Slice(s.first, s.last, 0, z.Cols))
		}
		for k, column := range z.columns {
			copy(own.Row(k), column[s.first:])
			pages.Prefetch(column[s.last:min(s.last+stripRows, z.Rows)])
		}
		top += z.Cols
	}
	return all
}

// tasksFor returns the number of parts in which threads share n rows. It depends on n alone.
func tasksFor(n int) int { return min(8, max(1, (n+16*stripRows-1)/(16*stripRows))) }

// sumStrips adds up the rows × cols matrices that part computes for strips of n rows, in an
// order that does not depend on the threads.
func sumStrips(n, rows, cols, threads int, part func(dst kernel.Mat, s *strip)) kernel.Mat {
	strips, totals := (n+stripRows-1)/stripRows, make([]kernel.Mat, tasksFor(n))
	parallel.NewLoop(parallel.Threads(threads), func(_, task int) {
		total, term := Zeros(rows, cols), Zeros(rows, cols)
		var s strip
		for k := task * strips / len(totals); k < (task+1)*strips/len(totals); k++ {
			s.first, s.last = k*stripRows, min(n, (k+1)*stripRows)
			part(term, &s)
			kernel.Add(total.Data, total.Data, term.Data)
		}
		totals[task] = total
	}).Run(len(totals))
	for _, total := range totals[1:] {
		kernel.Add(totals[0].Data, totals[0].Data, total.Data)
	}
	return totals[0]
}
