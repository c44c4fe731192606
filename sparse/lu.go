package sparse

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/lists"
	"github.com/blpmpec/blpmpec/internal/num/ordering"
)

// LU is the Solver of a square block, dense or sparse. The zero value is ready, and reuses its memory.
type LU struct {
	factor kernel.Mat
	pivots []int

	sparse   *sparseLU
	isSparse bool // the last factorization is in sparse
}

// Factor factors the n × n matrix whose columns lie one after the other in a.
func (f *LU) Factor(n int, a []float64) error {
	f.factor = kernel.Dense(n, n, append(f.factor.Data[:0], a[:n*n]...))
	return f.factorDense()
}

func (f *LU) factorDense() error {
	f.isSparse = false
	f.pivots = resize(f.pivots, f.factor.Rows)
	if !kernel.LU(f.factor, f.pivots) {
		return ErrSingular
	}
	return nil
}

// FactorSparse factors a square sparse matrix, with its columns in an order that keeps the factors
// sparse, and with pivoting among its rows. If they would fill in anyway, it works as Factor does.
// The order is kept while a's Row and Col stay the same. After it, f serves one goroutine at a time.
func (f *LU) FactorSparse(a *Triplets) error {
	if f.sparse == nil {
		f.sparse = new(sparseLU)
	}
	if f.sparse.places.update(a) {
		f.sparse.analyse()
	}
	if f.sparse.pays {
		f.isSparse = true
		return f.sparse.factor(a)
	}
	n := a.Rows
	f.factor = kernel.Dense(n, n, resize(f.factor.Data, n*n))
	clear(f.factor.Data)
	for k, value := range a.Value {
		f.factor.Data[a.Col[k]*n+a.Row[k]] += value
	}
	return f.factorDense()
}

// Solve implements Solver.
func (f *LU) Solve(rhs []float64) {
	if f.isSparse {
		f.sparse.each(rhs, f.sparse.solve)
		return
	}
	kernel.LUSolveTrans(f.factor, f.pivots, f.rows(rhs)) // the kernel reads rows, so it has factored A′
}

// SolveTrans implements Solver.
func (f *LU) SolveTrans(rhs []float64) {
	if f.isSparse {
		f.sparse.each(rhs, f.sparse.solveTrans)
		return
	}
	kernel.LUSolve(f.factor, f.pivots, f.rows(rhs))
}

func (f *LU) rows(rhs []float64) kernel.Mat {
	return kernel.Dense(len(rhs)/max(f.factor.Rows, 1), f.factor.Rows, rhs)
}

const (
	// pivotThreshold is the least part of its column's largest entry that a pivot must have.
	pivotThreshold = 0.1

	// denseAdvantage is about how many multiplications the dense kernels do in the time of a sparse one.
	denseAdvantage = 20
)

// A sparseLU finds each column of the factors by a sparse triangular solve with the
// columns before it, in time proportional to the arithmetic (Gilbert and Peierls).
type sparseLU struct {
	places    places
	order     []int32      // the column of each step
	entries   *lists.Lists // of each column of the matrix
	rowLength []int32
	diagonal  bool // the order counts on pivots from the diagonal
	pays      bool

	scales       []float64 // of the rows
	lower, upper columns   // without their diagonals, and indexed by the matrix's rows
	reciprocals  []float64 // of U's diagonal
	rowAt, step  []int32   // the pivot row of each step, and the reverse

	x       []float64
	visited []int32 // the last step, from 1, to reach each row
	reach   []int32
	path    []visit
}

type columns struct {
	rows   lists.Lists
	values []float64
}

func (c *columns) reset() {
	c.rows.Reset()
	c.values = c.values[:0]
}

func (c *columns) add(row int32, value float64) {
	c.rows.Add(row)
	c.values = lists.Push(c.values, value)
}

// subtract takes alpha times column k from x.
func (c *columns) subtract(x []float64, k int32, alpha float64) {
	values := c.values[c.rows.Start(k):]
	for l, i := range c.rows.At(k) {
		x[i] -= alpha * values[l]
	}
}

func (c *columns) dot(x []float64, k int32) (sum float64) {
	values := c.values[c.rows.Start(k):]
	for l, i := range c.rows.At(k) {
		sum += x[i] * values[l]
	}
	return sum
}

// A visit is a row on the path of a depth-first search, with the rows still to be tried from it.
type visit struct {
	row  int32
	rest []int32
}

func (f *sparseLU) analyse() {
	p := &f.places
	f.entries = lists.ByKey(p.n, p.col, nil)
	f.rowLength = make([]int32, p.n)
	onDiagonal := make([]bool, p.n)
	for k, i := range p.row {
		f.rowLength[i]++
		onDiagonal[i] = onDiagonal[i] || i == p.col[k]
	}
	var work float64
	f.diagonal = !slices.Contains(onDiagonal, false)
	if f.diagonal {
		f.order, work = ordering.Symmetric(p.n, p.row, p.col)
	} else {
		f.order, work = ordering.Columns(p.n, p.row, p.col)
	}
	f.pays = p.n > smallMatrix && denseAdvantage*work < math.Pow(float64(p.n), 3)/6
}

func (f *sparseLU) factor(a *Triplets) error {
	n := a.Rows
	f.lower.reset()
	f.upper.reset()
	f.reciprocals, f.x = resize(f.reciprocals, n), resize(f.x, n)
	f.rowAt, f.step, f.visited = resize(f.rowAt, n), resize(f.step, n), resize(f.visited, n)
	clear(f.x)
	clear(f.visited)
	for i := range f.step {
		f.step[i] = none
	}
	if !f.scaleRows(a) {
		return ErrSingular
	}
	for k := range int32(n) {
		f.solveColumn(k, a)
		row := f.choosePivot(f.order[k])
		if row == none {
			return ErrSingular
		}
		f.storeColumn(k, row)
	}
	return nil
}

// scaleRows gives each row a total magnitude of 1. That also makes a dense row, which
// would fill the factors, an unlikely pivot. It reports whether every row can be so scaled.
func (f *sparseLU) scaleRows(a *Triplets) bool {
	f.scales = resize(f.scales, a.Rows)
	clear(f.scales)
	for k, value := range a.Value {
		f.scales[a.Row[k]] += math.Abs(value)
	}
	for i, total := range f.scales {
		f.scales[i] = 1 / total
		if !(total <= math.MaxFloat64 && f.scales[i] <= math.MaxFloat64) {
			return false
		}
	}
	return true
}

// solveColumn leaves L⁻¹ times the column of step k in x, and its rows in reach.
func (f *sparseLU) solveColumn(k int32, a *Triplets) {
	f.reach = f.reach[:0]
	for _, entry := range f.entries.At(f.order[k]) {
		i := a.Row[entry]
		f.x[i] += a.Value[entry] * f.scales[i]
		if f.visited[i] != k+1 {
			f.search(int32(i), k+1)
		}
	}
	for _, i := range slices.Backward(f.reach) {
		if step := f.step[i]; step != none {
			f.lower.subtract(f.x, step, f.x[i])
		}
	}
}

// search appends each row that L leads to from the given one to reach, after all that it leads to in turn.
func (f *sparseLU) search(row, stamp int32) {
	f.enter(row, stamp)
	for len(f.path) > 0 {
		last := &f.path[len(f.path)-1]
		rest := last.rest
		for len(rest) > 0 && f.visited[rest[0]] == stamp {
			rest = rest[1:]
		}
		if len(rest) > 0 {
			last.rest = rest[1:]
			f.enter(rest[0], stamp)
			continue
		}
		f.reach = append(f.reach, last.row)
		f.path = f.path[:len(f.path)-1]
	}
}

func (f *sparseLU) enter(row, stamp int32) {
	f.visited[row] = stamp
	if step := f.step[row]; step != none {
		f.path = append(f.path, visit{row, f.lower.rows.At(step)})
	} else {
		f.reach = append(f.reach, row)
	}
}

// choosePivot returns a free row whose entry is large enough: the diagonal's if the order counts
// on that, and otherwise the largest for the length of its row. It returns none if all are zero.
func (f *sparseLU) choosePivot(column int32) int32 {
	largest := 0.0
	for _, i := range f.reach {
		if f.step[i] == none {
			largest = max(largest, math.Abs(f.x[i]))
		}
	}
	least := pivotThreshold * largest
	if !(1/least <= math.MaxFloat64 && least <= math.MaxFloat64) {
		return none
	}
	if f.diagonal && f.step[column] == none && math.Abs(f.x[column]) >= least {
		return column
	}
	best := int32(none)
	for _, i := range f.reach {
		size := math.Abs(f.x[i])
		if f.step[i] != none || size < least {
			continue
		}
		if best == none || size/float64(f.rowLength[i]) > math.Abs(f.x[best])/float64(f.rowLength[best]) {
			best = i
		}
	}
	return best
}

// storeColumn moves x into column k of the factors.
func (f *sparseLU) storeColumn(k, pivotRow int32) {
	reciprocal := 1 / f.x[pivotRow]
	for _, i := range f.reach {
		switch value := f.x[i]; {
		case i == pivotRow || value == 0:
		case f.step[i] == none:
			f.lower.add(i, value*reciprocal)
		default:
			f.upper.add(i, value)
		}
		f.x[i] = 0
	}
	f.lower.rows.Close()
	f.upper.rows.Close()
	f.reciprocals[k] = reciprocal
	f.rowAt[k], f.step[pivotRow] = pivotRow, k
}

func (f *sparseLU) each(rhs []float64, solve func(b []float64)) {
	if len(rhs)%f.places.n != 0 {
		panic(mat.ErrShape)
	}
	for b := range slices.Chunk(rhs, f.places.n) {
		solve(b)
	}
}

func (f *sparseLU) solve(b []float64) {
	kernel.Times(f.x, b, f.scales)
	for k, i := range f.rowAt {
		f.lower.subtract(f.x, int32(k), f.x[i])
	}
	for k, i := range slices.Backward(f.rowAt) {
		value := f.x[i] * f.reciprocals[k]
		f.upper.subtract(f.x, int32(k), value)
		b[f.order[k]] = value
	}
}

func (f *sparseLU) solveTrans(b []float64) {
	for k, i := range f.rowAt {
		f.x[i] = (b[f.order[k]] - f.upper.dot(f.x, int32(k))) * f.reciprocals[k]
	}
	for k, i := range slices.Backward(f.rowAt) {
		f.x[i] -= f.lower.dot(f.x, int32(k))
	}
	kernel.Times(b, f.x, f.scales)
}
