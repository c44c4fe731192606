package kernel

// triangle names a triangular matrix inside a square one that holds factors.
type triangle struct {
	upper      bool // it is stored above the diagonal
	transposed bool // the system is in its transpose
	scaled     bool // the diagonal holds its reciprocals; otherwise its own is 1
}

// substituteOrder is the largest system that is solved without being split.
const substituteOrder = 32

// solve replaces each column of x by the solution of the triangular system.
// Halving a large system leaves most of the work to matrix products.
func (t triangle) solve(f, x *Mat) {
	n := f.Rows
	if n <= substituteOrder {
		t.substitute(f, x)
		return
	}
	h := half(n)
	f1, x1 := f.Slice(0, h, 0, h), x.Slice(0, h, 0, x.Cols)
	f2, x2 := f.Slice(h, n, h, n), x.Slice(h, n, 0, x.Cols)
	corner := f.Slice(h, n, 0, h)
	if t.upper {
		corner = f.Slice(0, h, h, n)
	}
	if t.backward() {
		f1, x1, f2, x2 = f2, x2, f1, x1
	}
	t.solve(&f1, &x1)
	multiply(&x2, &corner, &x1, t.transposed, subtract)
	t.solve(&f2, &x2)
}

// half splits n > 8 near the middle, after a whole number of vectors.
func half(n int) int { return wholeVectors(n / 2) }

func wholeVectors(n int) int { return (n + 7) &^ 7 }

func (t triangle) backward() bool { return t.upper != t.transposed }

// substitute solves row by row. Read from its far corner with negative strides,
// an upper triangular system is a lower triangular one.
func (t triangle) substitute(f, x *Mat) {
	if x.Rows == 0 || x.Cols == 0 {
		return
	}
	f.check()
	x.check()
	n, _, down, across := f.layout(t.transposed)
	corner, top, ldx := 0, 0, x.Stride
	if t.backward() {
		corner, top = (n-1)*(down+across), (n-1)*ldx
		down, across, ldx = -down, -across, -ldx
	}
	if active != plain {
		substituteAsm(&f.Data[corner], down, across, &x.Data[top], ldx, n, x.Cols, t.scaled)
		return
	}
	for i := range n {
		row, at := x.Data[top+i*ldx:][:x.Cols], corner+i*down
		addRows(row, -1, strided{f.Data, at, across}, strided{x.Data, top, ldx}, i)
		if t.scaled {
			Scale(row, f.Data[at+i*across], row)
		}
	}
}

// columnsOf copies the rows of rhs to the columns of a matrix in work, so that
// a vector holds one element of several systems. Zero columns pad it to whole
// vectors, which unlike masked ones pass quickly from a store to a load.
func columnsOf(rhs *Mat, work []float64) Mat {
	require(len(work) >= SolveWork(rhs.Cols, rhs.Rows))
	x := Dense(rhs.Cols, wholeVectors(rhs.Rows), work)
	if active == plain {
		x.Cols = rhs.Rows
	}
	clear(x.Data)
	Transpose(x.Slice(0, x.Rows, 0, rhs.Rows), *rhs)
	return x
}

// SolveWork returns the workspace that CholeskySolve needs for k systems of order n.
func SolveWork(n, k int) int { return n * wholeVectors(k) }
