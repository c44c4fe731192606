package kernel

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/num/parallel"
)

// A Team spreads the products of one large matrix over threads. The pieces, and the order in which
// they are summed, depend on the shapes alone, so any number of threads gives the same
// bits. The zero value has one thread. A Team serves one goroutine, and must not be copied once used.
type Team struct {
	Threads int

	loop *parallel.Loop
	work piecework
	runs []float64 // a result for each run of a tall matrix's rows
}

// piecework is the operation in progress, which is cut along one dimension.
type piecework struct {
	do             func(w *piecework, first, last int)
	length, piece  int
	c, a, b, runs  Mat
	outside, delta []float64
	transposed     bool
	task           func(thread, index int) // if not nil, it stands for all of the above
}

const (
	// teamSize is the number of elements below which waking a thread costs more than it saves.
	teamSize = 1 << 19

	// A piece is a whole number of tiles at every level.
	pieceColumns = 96
	pieceRows    = 60
	pieceGram    = 24
)

// Mul is the package's Mul, for a large b.
func (t *Team) Mul(c, a, b Mat) { t.multiply(c, a, b, false) }

// TMul is the package's TMul, for a large b.
func (t *Team) TMul(c, a, b Mat) { t.multiply(c, a, b, true) }

func (t *Team) multiply(c, a, b Mat, transposed bool) {
	if b.Rows*b.Cols < teamSize {
		multiply(&c, &a, &b, transposed, overwrite)
		return
	}
	t.work = piecework{c: c, a: a, b: b, transposed: transposed}
	if c.Rows > 0 && c.Rows <= thinRows && b.Rows >= tallRows {
		t.multiplyByRuns()
		return
	}
	t.work.do = func(w *piecework, first, last int) {
		c, b := w.c.columns(first, last), w.b.columns(first, last)
		multiply(&c, &w.a, &b, w.transposed, overwrite)
	}
	t.run(b.Cols, columnsPerPiece(b.Cols))
}

// MulT sets c = a·b′, for a large b.
func (t *Team) MulT(c, a, b Mat) {
	if b.Rows*b.Cols < teamSize {
		MulT(c, a, b, nil)
		return
	}
	t.work = piecework{c: c, a: a, b: b, do: func(w *piecework, first, last int) {
		MulT(w.c.columns(first, last), w.a, w.b.Slice(first, last, 0, w.b.Cols), nil)
	}}
	t.run(b.Rows, pieceRows)
}

// MulVec is the package's MulVec, for a large a.
func (t *Team) MulVec(dst []float64, a Mat, x []float64) {
	t.MulT(rowOf(dst, a.Rows), rowOf(x, a.Cols), a)
}

// TMulVec is the package's TMulVec, for a large a.
func (t *Team) TMulVec(dst []float64, a Mat, x []float64) {
	t.Mul(rowOf(dst, a.Cols), rowOf(x, a.Rows), a)
}

// TGram is the package's TGram, for a large a.
func (t *Team) TGram(c, a Mat) {
	if a.Rows*a.Cols < teamSize {
		TGram(c, a)
		return
	}
	t.work = piecework{c: c, a: a, do: func(w *piecework, first, last int) {
		n := w.a.Cols
		TMul(w.c.Slice(first, n, first, last), w.a.columns(first, n), w.a.columns(first, last))
	}}
	t.run(a.Cols, pieceGram)
	mirror(&c)
}

// Logit is the package's Logit, for a large p.
func (t *Team) Logit(p Mat, outside, delta []float64, x, tastes Mat) {
	if p.Rows*p.Cols < teamSize {
		Logit(p, outside, delta, x, tastes)
		return
	}
	tastes.Cols = p.Cols // which it may lack if it has no rows
	t.work = piecework{c: p, a: x, b: tastes, outside: outside, delta: delta}
	if p.Rows >= tallRows && MaxAbs(delta) < math.Inf(1) { // a run of absent products has no logit of its own
		t.logitByRuns()
		return
	}
	t.work.do = func(w *piecework, first, last int) {
		Logit(w.c.columns(first, last), part(w.outside, first, last), w.delta, w.a, w.b.columns(first, last))
	}
	t.run(p.Cols, pieceColumns/3)
}

// Helps reports whether tasks that go through so many elements in all are worth giving to Each.
func (t *Team) Helps(elements int) bool { return t.Threads > 1 && elements >= teamSize }

// Each runs tasks that are independent of each other, and do not use the team. The threads count from 0.
func (t *Team) Each(tasks int, task func(thread, index int)) {
	t.work = piecework{task: task}
	t.run(tasks, 1)
}

func (m *Mat) columns(first, last int) Mat { return m.Slice(0, m.Rows, first, last) }

// columnsPerPiece keeps the runs of memory long, unless that would leave too few pieces to share.
func columnsPerPiece(columns int) int {
	if columns >= 8*pieceColumns {
		return pieceColumns
	}
	return pieceColumns / 3
}

func (t *Team) run(length, piece int) {
	t.work.length, t.work.piece = length, piece
	if t.loop == nil {
		t.loop = parallel.NewLoop(max(t.Threads, 1), t.doPiece)
	}
	t.loop.Run((length + piece - 1) / piece)
}

func (t *Team) doPiece(thread, index int) {
	w := &t.work
	if w.task != nil {
		w.task(thread, index)
		return
	}
	w.do(w, index*w.piece, min((index+1)*w.piece, w.length))
}
