package kernel

// From tallRows on, a Team cuts a matrix into runs of whole rows, since going
// down its columns would miss the cache at every row.
const tallRows = 8 * pieceRows

// reserveRuns makes room for the runs' results.
func (t *Team) reserveRuns(rows, cols int) {
	if len(t.runs) < rows*cols {
		t.runs = Aligned(rows * cols)
	}
	t.work.runs = Dense(rows, cols, t.runs)
}

// multiplyByRuns takes the product over each run of b's rows, and adds them up in order.
func (t *Team) multiplyByRuns() {
	c, depth := t.work.c, t.work.b.Rows
	runs := min(16, t.work.b.Rows*c.Cols/streamedSize, depth/pieceRows)
	runs = max(2, runs&^1) // an even number, which two threads share evenly
	height := (depth + runs - 1) / runs
	t.reserveRuns(runs*c.Rows, c.Cols)
	t.work.do = func(w *piecework, first, last int) {
		top := first / w.piece * w.c.Rows
		c, b := w.runs.rows(top, top+w.c.Rows), w.b.rows(first, last)
		if w.transposed {
			TMul(c, w.a.rows(first, last), b)
		} else {
			Mul(c, w.a.columns(first, last), b)
		}
	}
	t.run(depth, height)
	for i := range c.Rows {
		copy(c.Row(i), t.work.runs.Row(i))
		for run := 1; run < runs; run++ {
			Add(c.Row(i), c.Row(i), t.work.runs.Row(run*c.Rows+i))
		}
	}
}

// logitByRuns takes a logit within each run of rows, and one among the runs on their log sums, and multiplies the two.
func (t *Team) logitByRuns() {
	rows, cols := t.work.c.Rows, t.work.c.Cols
	t.reserveRuns((rows+pieceRows-1)/pieceRows, cols)
	t.work.do = func(w *piecework, first, last int) {
		logit(w.c.rows(first, last), nil, w.runs.Row(first/pieceRows), w.delta[first:last], w.a.rows(first, last), w.b)
	}
	t.run(rows, pieceRows)
	t.work.do = func(w *piecework, first, last int) {
		Softmax(w.runs.columns(first, last), part(w.outside, first, last), nil)
	}
	t.run(cols, pieceColumns)
	t.work.do = func(w *piecework, first, last int) {
		for j := first; j < last; j++ {
			Times(w.c.Row(j), w.c.Row(j), w.runs.Row(first/pieceRows))
		}
	}
	t.run(rows, pieceRows)
}

// rows leaves alone a matrix with no columns, which may lack its rows too.
func (m *Mat) rows(first, last int) Mat {
	if m.Cols == 0 {
		return *m
	}
	return m.Slice(first, last, 0, m.Cols)
}
