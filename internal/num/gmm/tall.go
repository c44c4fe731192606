package gmm

import (
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// A Tall is a read-only matrix with a row for each observation, such as the instruments.
//
// The kernels want it row by row, and data come column by column. A small one is therefore
// copied. A large one is most of a model's memory, so it keeps the columns that it was given, and
// a Reader turns them a strip at a time, in the cache. Either way the same rows give the same bits.
type Tall struct {
	Rows, Cols int

	whole   kernel.Mat
	columns [][]float64 // nil if it is whole
}

// mostCopied is the number of elements up to which a Tall is copied.
const mostCopied = 1 << 22

// TallOf views a matrix as a Tall.
func TallOf(m kernel.Mat) *Tall { return &Tall{Rows: m.Rows, Cols: m.Cols, whole: m} }

// NewTall sets columns side by side. They must not change afterwards.
func NewTall(rows int, columns [][]float64, threads int) *Tall {
	if len(columns) == 0 {
		return TallOf(Zeros(rows, 0))
	}
	z := &Tall{Rows: rows, Cols: len(columns), columns: columns}
	if z.Rows*z.Cols > mostCopied {
		return z
	}
	return TallOf(z.Whole(threads))
}

// Columns returns the columns that the matrix holds on to, or nil if it has a copy of its own.
func (z *Tall) Columns() [][]float64 { return z.columns }

// Whole returns all rows, read-only. It may have to copy them.
func (z *Tall) Whole(threads int) kernel.Mat {
	if z.columns == nil {
		return z.whole
	}
	whole, tasks := Zeros(z.Rows, z.Cols), tasksFor(z.Rows)
	parallel.NewLoop(parallel.Threads(threads), func(_, task int) {
		first, last := task*z.Rows/tasks, (task+1)*z.Rows/tasks
		z.gather(whole.Slice(first, last, 0, z.Cols), first, z.newScratch())
	}).Run(tasks)
	return whole
}

// Row returns one row, read-only.
func (z *Tall) Row(i int) []float64 {
	if z.columns == nil {
		return z.whole.Row(i)
	}
	row := make([]float64, z.Cols)
	for k, column := range z.columns {
		row[k] = column[i]
	}
	return row
}

// gather fills dst with the rows from first on.
func (z *Tall) gather(dst kernel.Mat, first int, scratch []float64) {
	for top := 0; top < dst.Rows; top += turnedRows {
		bottom := min(top+turnedRows, dst.Rows)
		panel := kernel.Dense(z.Cols, bottom-top, scratch)
		next, end := first+bottom, min(first+2*bottom-top, z.Rows)
		for k, column := range z.columns {
			copy(panel.Row(k), column[first+top:])
			pages.Prefetch(column[next:end]) // the processor does not follow so many streams by itself
		}
		kernel.Transpose(dst.Slice(top, bottom, 0, z.Cols), panel)
	}
}

// turnedRows is the most rows that gather transposes at once: they stay in the first-level cache.
const turnedRows = 32

func (z *Tall) newScratch() []float64 { return kernel.Aligned(turnedRows * z.Cols) }

// A Reader is one thread's access to the rows of Tall matrices. It reads ahead, and so is
// fastest when they are asked for in order. The zero value is ready.
type Reader struct {
	windows []window
}

// A window holds a matrix's rows from first on.
type window struct {
	of      *Tall
	first   int
	rows    kernel.Mat
	scratch []float64
}

// Rows returns the rows of z from first up to last, which are valid until the next call for z.
func (r *Reader) Rows(z *Tall, first, last int) kernel.Mat {
	if z.columns == nil {
		return z.whole.Slice(first, last, 0, z.Cols)
	}
	w := r.windowOf(z)
	if first < w.first || last > w.first+w.rows.Rows {
		count := last - first
		if count <= turnedRows/2 {
			count = min(turnedRows, z.Rows-first)
		}
		if cap(w.rows.Data) < count*z.Cols {
			w.rows.Data = kernel.Aligned(count * z.Cols)
		}
		w.first, w.rows = first, kernel.Dense(count, z.Cols, w.rows.Data)
		z.gather(w.rows, first, w.scratch)
	}
	return w.rows.Slice(first-w.first, last-w.first, 0, z.Cols)
}

func (r *Reader) windowOf(z *Tall) *window {
	for k := range r.windows {
		if r.windows[k].of == z {
			return &r.windows[k]
		}
	}
	r.windows = append(r.windows, window{of: z, scratch: z.newScratch()})
	return &r.windows[len(r.windows)-1]
}

// Times returns Z·x.
func (z *Tall) Times(x []float64) []float64 {
	var reader Reader
	product := make([]float64, z.Rows)
	for first := 0; first < z.Rows; first += stripRows {
		last := min(first+stripRows, z.Rows)
		kernel.MulVec(product[first:last], reader.Rows(z, first, last), x)
	}
	return product
}
