package sparse

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

const (
	// A pivot is stable if no entry of L exceeds 1/threshold. A front that can hand a variable on is lenient,
	// since that costs fill. The last front cannot, and with a threshold below ½ always has a stable pivot.
	lenientThreshold = 0.01
	strictThreshold  = 0.25
	leastThreshold   = 1e-12

	// negligible is the size up to which a whole column of the equilibrated matrix is rounding error.
	negligible = 1e-13

	// A front of at least panelFront variables is updated for panelWidth pivots at once, by a matrix product.
	panelFront = 48
	panelWidth = 24
)

// A front is a dense symmetric matrix, held in its upper triangle. Its first variables have all their
// entries, and may be eliminated. Row k then becomes column k of L.
type front struct {
	variables []int32
	a         []float64
	n, ready  int
	done      int // variables eliminated
	threshold float64

	// The rest of the matrix still lacks the update from the rows of L from applied up to done.
	// Row i of pending has its multiples of them.
	applied int
	pending []float64

	first, second []float64 // the columns of the candidates for a pivot
}

// A pivot is a row of D⁻¹. If it has a partner, that is the next row.
type pivot struct{ diagonal, partner float64 }

// inertia counts the signs of the pivots.
type inertia struct{ positive, negative, zero int }

// reset makes the front a matrix of zeros in its variables.
func (f *front) reset(ready int, threshold float64) {
	f.n, f.ready = len(f.variables), ready
	f.done, f.applied = 0, 0
	f.a = resize(f.a, f.n*f.n)
	clear(f.a)
	f.first, f.second = resize(f.first, f.n), resize(f.second, f.n)
	if f.n >= panelFront {
		f.pending = resize(f.pending, f.n*(panelWidth+1))
	}
	f.threshold = threshold
	if ready == f.n {
		f.threshold = strictThreshold
	}
}

func (f *front) add(i, j int32, value float64) { f.a[int(min(i, j))*f.n+int(max(i, j))] += value }

func (f *front) row(i int) []float64 { return f.a[i*f.n : (i+1)*f.n] }

// eliminate takes stable pivots, and appends them. While more than limit variables would be
// delayed, it accepts less stable ones: that costs digits, but keeps later fronts small.
func (f *front) eliminate(pivots []pivot, signs *inertia, limit int) []pivot {
	pivots = f.takeStable(pivots, signs)
	for f.ready-f.done > limit && f.threshold > leastThreshold {
		f.threshold /= 10
		pivots = f.takeStable(pivots, signs)
	}
	f.update()
	return pivots
}

// abandon drops the ready variables that are left, as zero pivots.
func (f *front) abandon(pivots []pivot) []pivot {
	for ; f.done < f.ready; f.done++ {
		clear(f.row(f.done))
		pivots = append(pivots, pivot{})
	}
	return pivots
}

// takeStable goes round the ready variables until none gives a pivot.
func (f *front) takeStable(pivots []pivot, signs *inertia) []pivot {
	for j, failures := 0, 0; failures < f.ready-f.done; j++ {
		if j < f.done || j >= f.ready {
			j = f.done
		}
		before := f.done
		pivots = f.try(j, pivots, signs)
		failures++
		if f.done > before {
			failures = 0
		}
		if f.done-f.applied >= panelWidth {
			f.update()
		}
	}
	return pivots
}

// try eliminates variable j, or the ready one that it is most strongly joined to, or both, if that is stable.
func (f *front) try(j int, pivots []pivot, signs *inertia) []pivot {
	a := f.column(f.first, j)
	r, b := f.largest(f.first, f.done, f.ready)
	_, beyond := f.largest(f.first, f.ready, f.n)
	if others := max(b, beyond); math.Abs(a) >= f.threshold*others || others <= negligible {
		return append(pivots, f.takeOne(j, f.first, a, others, signs))
	}
	if b <= negligible {
		return pivots
	}
	c := f.column(f.second, r)
	b = f.first[r]
	f.first[r], f.second[j] = 0, 0
	_, besideA := f.largest(f.first, f.done, f.n)
	_, besideC := f.largest(f.second, f.done, f.n)
	if others := max(math.Abs(b), besideC); math.Abs(c) >= f.threshold*others {
		f.second[j] = b
		return append(pivots, f.takeOne(r, f.second, c, others, signs))
	}
	// The pivot [a b; b c] must not cancel, and its inverse must not magnify the other entries (Duff and Reid).
	determinant := math.Abs(a*c - b*b)
	growth := max(math.Abs(c)*besideA+math.Abs(b)*besideC, math.Abs(b)*besideA+math.Abs(a)*besideC)
	if determinant < b*b/2 || f.threshold*growth > determinant {
		return pivots
	}
	upper, lower := f.takeTwo(j, r, a, b, c, signs)
	return append(pivots, upper, lower)
}

// column writes the up-to-date column j to dst, with a zero for the diagonal, which it returns.
func (f *front) column(dst []float64, j int) (diagonal float64) {
	for i := f.done; i < j; i++ {
		dst[i] = f.a[i*f.n+j]
	}
	copy(dst[j:], f.row(j)[j:])
	for k := f.applied; k < f.done; k++ {
		kernel.Axpy(dst[f.done:], f.pending[j*(panelWidth+1)+k-f.applied], f.row(k)[f.done:])
	}
	diagonal, dst[j] = dst[j], 0
	return diagonal
}

func (f *front) largest(column []float64, from, to int) (at int, size float64) {
	for i, value := range column[from:to] {
		if math.Abs(value) > size {
			at, size = from+i, math.Abs(value)
		}
	}
	return at, size
}

// takeOne eliminates variable j, whose column has the diagonal d and no other entry above others.
func (f *front) takeOne(j int, column []float64, d, others float64, signs *inertia) pivot {
	reciprocal := 1 / d
	switch {
	case !(max(math.Abs(d), others) > negligible):
		reciprocal = 0
	case d > 0:
		signs.positive++
	default:
		signs.negative++
	}
	k := f.done
	f.exchange(k, j)
	l := f.row(k)
	for i := k + 1; i < f.n; i++ {
		l[i] = reciprocal * column[i]
	}
	f.done++
	f.subtract(k, column)
	return pivot{diagonal: reciprocal}
}

// takeTwo eliminates variables j and r, with the pivot [a b; b c].
func (f *front) takeTwo(j, r int, a, b, c float64, signs *inertia) (upper, lower pivot) {
	determinant := a*c - b*b
	switch {
	case determinant < 0:
		signs.positive++
		signs.negative++
	case a > 0:
		signs.positive += 2
	default:
		signs.negative += 2
	}
	k := f.done
	f.exchange(k, j)
	if r == k {
		r = j
	}
	f.exchange(k+1, r)
	upper, lower = pivot{c / determinant, -b / determinant}, pivot{diagonal: a / determinant}
	l, m := f.row(k), f.row(k+1)
	l[k+1] = 0
	for i := k + 2; i < f.n; i++ {
		l[i] = upper.diagonal*f.first[i] + upper.partner*f.second[i]
		m[i] = upper.partner*f.first[i] + lower.diagonal*f.second[i]
	}
	f.done += 2
	f.subtract(k, f.first)
	f.subtract(k+1, f.second)
	return upper, lower
}

// subtract takes the product of a pivot's column and row k from the rest: now if the front is small, or else later.
func (f *front) subtract(k int, column []float64) {
	if f.n >= panelFront {
		for i := f.done; i < f.n; i++ {
			f.pending[i*(panelWidth+1)+k-f.applied] = -column[i]
		}
		return
	}
	for i := f.done; i < f.n; i++ {
		if multiple := column[i]; multiple != 0 {
			l := f.row(k)[i:]
			rest := f.row(i)[i:][:len(l)]
			for j, value := range l {
				rest[j] -= multiple * value
			}
		}
	}
	f.applied = f.done
}

// update applies the pending products, to strips of rows that cover the upper triangle.
func (f *front) update() {
	const strip = 48
	if f.applied == f.done {
		return
	}
	a, pending := kernel.Dense(f.n, f.n, f.a), kernel.Dense(f.n, panelWidth+1, f.pending)
	for i := f.done; i < f.n; i += strip {
		end := min(i+strip, f.n)
		multiples := pending.Slice(i, end, 0, f.done-f.applied)
		kernel.MulAdd(a.Slice(i, end, i, f.n), multiples, a.Slice(f.applied, f.done, i, f.n))
	}
	f.applied = f.done
}

// exchange swaps variables i ≤ j everywhere.
func (f *front) exchange(i, j int) {
	if i == j {
		return
	}
	a, n := f.a, f.n
	for k := range i {
		swap(a, k*n+i, k*n+j)
	}
	swap(a, i*n+i, j*n+j)
	for k := i + 1; k < j; k++ {
		swap(a, i*n+k, k*n+j)
	}
	for k := j + 1; k < n; k++ {
		swap(a, i*n+k, j*n+k)
	}
	for k := range f.done - f.applied {
		swap(f.pending, i*(panelWidth+1)+k, j*(panelWidth+1)+k)
	}
	swap(f.variables, i, j)
	swap(f.first, i, j)
	swap(f.second, i, j)
}

func swap[T any](s []T, i, j int) { s[i], s[j] = s[j], s[i] }
