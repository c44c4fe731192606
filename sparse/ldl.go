package sparse

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/lists"
)

// LDL factors a sparse symmetric matrix, which may be indefinite and have zeros on its diagonal,
// as L·D·L′ after scaling and reordering. D has blocks of order 1 and 2.
//
// The method is multifrontal (Duff and Reid): variables are eliminated from small dense
// fronts, and one that would be an unstable pivot waits for a later front.
//
// The zero value is ready, and reuses its memory. An LDL serves one goroutine at a time.
type LDL struct {
	// Threshold, at most 0.25, is the least size of a pivot relative to its column; 0 means 0.01.
	// A smaller one keeps the factors sparser, and suits a caller that refines its solutions.
	Threshold float64

	places places
	tree   *assemblyTree
	scales []float64

	// The factors, front after front.
	variables  lists.Lists
	eliminated []int     // how many of each front's variables
	lower      []float64 // the columns of L, below the diagonal
	pivots     []pivot
	signs      inertia

	front    front
	position []int32 // of each variable in the front, or none
	waiting  []remainder
	indices  []int32   // the variables of the remainders
	values   []float64 // and their upper triangles
	work     []float64
}

// A remainder is what a front hands to its parent. Its first variables are delayed pivots.
type remainder struct {
	size, delayed int
	parent        int32
	crowd         int // the pivots delayed by this child and the parent's earlier ones
}

// Factor factors the symmetric matrix in which each entry of a also stands for its mirror image,
// so list just one of the two. The analysis is kept while a's Row and Col stay the same.
//
// The error is ErrSingular if the matrix is singular to rounding, or is not finite.
func (f *LDL) Factor(a *Triplets) error {
	if f.places.update(a) || f.tree == nil {
		f.tree = newAssemblyTree(&f.places)
		f.position = slices.Repeat([]int32{none}, a.Rows)
	}
	f.variables.Reset()
	f.eliminated, f.lower, f.pivots = f.eliminated[:0], f.lower[:0], f.pivots[:0]
	f.signs = inertia{}
	if !(kernel.MaxAbs(a.Value) <= math.MaxFloat64) {
		f.signs.zero = a.Rows
		return ErrSingular
	}
	f.equilibrate(a)
	for node := range int32(len(f.tree.children)) {
		f.assemble(node, a)
		f.eliminate(node)
	}
	f.signs.zero = a.Rows - f.signs.positive - f.signs.negative
	if f.signs.zero > 0 {
		return ErrSingular
	}
	return nil
}

// Inertia returns the numbers of positive, negative and zero eigenvalues of the matrix last
// factored, even if it was singular. All count as zero if it was not finite.
func (f *LDL) Inertia() (positive, negative, zero int) {
	return f.signs.positive, f.signs.negative, f.signs.zero
}

// equilibrate finds scales that bring the largest entry of each row and column near 1, by dividing
// by its square root again and again (Ruiz). They are powers of 2, and so cause no rounding.
func (f *LDL) equilibrate(a *Triplets) {
	f.scales, f.work = resize(f.scales, a.Rows), resize(f.work, a.Rows)
	scales, largest := f.scales, f.work
	for i := range scales {
		scales[i] = 1
	}
	for pass, changed := 0, true; changed && pass < 12; pass++ {
		clear(largest)
		for k, value := range a.Value {
			i, j := a.Row[k], a.Col[k]
			size := math.Abs(value) * scales[i] * scales[j]
			if size > largest[i] {
				largest[i] = size
			}
			if size > largest[j] {
				largest[j] = size
			}
		}
		changed = false
		for i, size := range largest {
			if size > 0 && (size < 0.25 || size >= 4) {
				const bias, mantissaBits = 1023, 52
				exponent := int(math.Float64bits(size)>>mantissaBits) - bias
				scales[i] *= math.Float64frombits(uint64(bias-exponent/2) << mantissaBits)
				changed = true
			}
		}
	}
}

// assemble builds a node's front from its entries of a and its children's remainders.
func (f *LDL) assemble(node int32, a *Triplets) {
	children := f.waiting[len(f.waiting)-int(f.tree.children[node]):]
	f.waiting = f.waiting[:len(f.waiting)-len(children)]
	firstIndex, firstValue := len(f.indices), len(f.values)
	for _, child := range children {
		firstIndex -= child.size
		firstValue -= child.size * (child.size + 1) / 2
	}
	indices, values := f.indices[firstIndex:], f.values[firstValue:]
	f.indices, f.values = f.indices[:firstIndex], f.values[:firstValue]

	f.listVariables(node, children, indices)
	for _, k := range f.tree.entries.At(node) {
		i, j := a.Row[k], a.Col[k]
		f.front.add(f.position[i], f.position[j], a.Value[k]*f.scales[i]*f.scales[j])
	}
	for k, variable := range indices {
		indices[k] = f.position[variable]
	}
	for _, child := range children {
		for k, i := range indices[:child.size] {
			for l, j := range indices[k:child.size] {
				f.front.add(i, j, values[l])
			}
			values = values[child.size-k:]
		}
		indices = indices[child.size:]
	}
	for _, variable := range f.front.variables {
		f.position[variable] = none
	}
}

// listVariables starts a front with the pivots that its children delayed, then the node's own, and then the rest.
func (f *LDL) listVariables(node int32, children []remainder, indices []int32) {
	f.front.variables = f.front.variables[:0]
	at := 0
	for _, child := range children {
		f.include(indices[at : at+child.delayed]...)
		at += child.size
	}
	f.include(f.tree.pivots.At(node)...)
	ready := len(f.front.variables)
	f.include(indices...)
	if ready < f.places.n {
		for _, k := range f.tree.entries.At(node) {
			f.include(int32(f.places.row[k]), int32(f.places.col[k]))
		}
	}
	f.front.reset(ready, min(cmp.Or(f.Threshold, lenientThreshold), strictThreshold))
}

func (f *LDL) include(variables ...int32) {
	for _, variable := range variables {
		if f.position[variable] == none {
			f.position[variable] = int32(len(f.front.variables))
			f.front.variables = append(f.front.variables, variable)
		}
	}
}

// eliminate factors a node's front. Delayed pivots must not pile up into a huge dense one, as they would along
// a chain beside a dense row of large entries, or where each of many children delays one.
func (f *LDL) eliminate(node int32) {
	front, rest := &f.front, remainder{parent: f.tree.parent[node]}
	if last := len(f.waiting) - 1; last >= 0 && f.waiting[last].parent == rest.parent {
		rest.crowd = f.waiting[last].crowd
	}
	limit, room := delayLimit(front.n-front.ready), 0
	if rest.parent != none {
		room = delayLimit(int(f.tree.size[rest.parent]))
	}
	if rest.crowd > room {
		limit = 0
	}
	f.pivots = front.eliminate(f.pivots, &f.signs, limit)
	// Those beyond twice the room had no pivot at all. More such than the parent has variables make the matrix singular.
	if rest.crowd > 3*room {
		f.pivots = front.abandon(f.pivots)
	}
	rest.size, rest.delayed = front.n-front.done, front.ready-front.done
	rest.crowd += rest.delayed
	f.store(rest)
}

func delayLimit(size int) int { return 16 + 2*size }

// store keeps the front's columns of L, and leaves the rest for its parent.
func (f *LDL) store(rest remainder) {
	front := &f.front
	if front.done > 0 {
		f.variables.Add(front.variables...)
		f.variables.Close()
		f.eliminated = append(f.eliminated, front.done)
	}
	for k := range front.done {
		f.lower = append(f.lower, front.row(k)[k+1:]...)
	}
	if rest.parent == none {
		return
	}
	f.waiting = append(f.waiting, rest)
	f.indices = append(f.indices, front.variables[front.done:]...)
	for k := front.done; k < front.n; k++ {
		f.values = append(f.values, front.row(k)[k:]...)
	}
}

// Solve replaces each of the vectors that rhs holds, one after the other, by its
// solution. The last call of Factor must have succeeded.
func (f *LDL) Solve(rhs []float64) {
	n := f.places.n
	if len(rhs)%max(n, 1) != 0 {
		panic(mat.ErrShape)
	}
	for ; n > 0 && len(rhs) > 0; rhs = rhs[n:] {
		x := rhs[:n]
		kernel.Times(x, x, f.scales)
		f.forward(x)
		f.backward(x)
		kernel.Times(x, x, f.scales)
	}
}

// forward replaces x by D⁻¹L⁻¹x.
func (f *LDL) forward(x []float64) {
	lower, pivots := f.lower, f.pivots
	for front, count := range f.eliminated {
		variables := f.variables.At(int32(front))
		local := f.gather(x, variables)
		for k := range count {
			rest := local[k+1:]
			subtractMultiple(rest, local[k], lower)
			lower = lower[len(rest):]
		}
		for k := 0; k < count; k++ {
			p, first := pivots[k], local[k]
			local[k] *= p.diagonal
			if p.partner != 0 {
				k++
				local[k-1] += p.partner * local[k]
				local[k] = p.partner*first + pivots[k].diagonal*local[k]
			}
		}
		pivots = pivots[count:]
		for k, i := range variables {
			x[i] = local[k]
		}
	}
}

// backward replaces x by L⁻ᵀx.
func (f *LDL) backward(x []float64) {
	end := len(f.lower)
	for front, count := range slices.Backward(f.eliminated) {
		variables := f.variables.At(int32(front))
		local := f.gather(x, variables)
		for k := count - 1; k >= 0; k-- {
			rest := local[k+1:]
			end -= len(rest)
			local[k] -= dot(rest, f.lower[end:])
			x[variables[k]] = local[k]
		}
	}
}

func (f *LDL) gather(x []float64, variables []int32) []float64 {
	local := f.work[:len(variables)]
	for k, i := range variables {
		local[k] = x[i]
	}
	return local
}

// shortVector is the length below which a loop beats the call of a kernel.
const shortVector = 12

func subtractMultiple(dst []float64, alpha float64, x []float64) {
	if len(dst) >= shortVector {
		kernel.Axpy(dst, -alpha, x)
		return
	}
	for i, value := range x[:len(dst)] {
		dst[i] -= alpha * value
	}
}

func dot(a, b []float64) (sum float64) {
	if len(a) >= shortVector {
		return kernel.Dot(a, b)
	}
	for i, value := range b[:len(a)] {
		sum += a[i] * value
	}
	return sum
}
