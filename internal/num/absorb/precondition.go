package absorb

import (
	"maps"
	"math/rand/v2"
	"slices"
)

// Conjugate gradients need about as many iterations as the panel's longest
// chain of links. But what makes chains long, levels with few neighbours, also
// makes Gaussian elimination cheap. So the preconditioner eliminates such levels
// from S = D′MD exactly, and keeps only the diagonal of the well-linked rest.
const (
	maxNeighbours   = 128 // of a level that is eliminated
	probeIterations = 30  // within which the diagonal alone is good enough
)

// factorization is L·diag(pivots)·L′, an approximation of S.
type factorization struct {
	columns []eliminated // of the unit triangle L, in order of elimination
	pivots  []float64
}

type eliminated struct {
	level       int32
	neighbours  []int32
	multipliers []float64
}

// solve applies the inverse to v in place.
func (f *factorization) solve(v []float64) {
	for _, c := range f.columns {
		for k, neighbour := range c.neighbours {
			v[neighbour] -= c.multipliers[k] * v[c.level]
		}
	}
	for l, pivot := range f.pivots {
		v[l] /= pivot
	}
	for _, c := range slices.Backward(f.columns) {
		sum := 0.0
		for k, neighbour := range c.neighbours {
			sum += c.multipliers[k] * v[neighbour]
		}
		v[c.level] -= sum
	}
}

// choosePreconditioner factors S unless the diagonal serves. With few levels,
// factoring costs less than finding that out.
func (e *Effects) choosePreconditioner() {
	e.preconditioner = &factorization{pivots: e.counts}
	if len(e.counts) > maxNeighbours/2 && e.convergesQuickly() {
		return
	}
	if a := newAssembler(e); a.affordable() {
		e.preconditioner = a.matrix().factor(e.counts, e.budget())
	}
}

func (e *Effects) convergesQuickly() bool {
	random, column := rand.New(rand.NewPCG(1, 1)), make([]float64, len(e.order))
	for i := range column {
		column[i] = random.Float64() - 0.5
	}
	w := e.workspace()
	defer e.workspaces.Put(w)
	return w.solve(w.load(column, 1), probeIterations) <= e.tolerance
}

// budget bounds the entries of S and of L, to keep memory linear in the rows.
func (e *Effects) budget() int { return 4*len(e.order) + 100_000 }

// symmetric is a sparse symmetric matrix.
type symmetric struct {
	diagonal []float64
	rows     []map[int32]float64 // off the diagonal; nil if eliminated, or never to be
}

func (s *symmetric) add(i, j int32, v float64) {
	if i == j {
		s.diagonal[i] += v
	} else if row := s.rows[i]; row != nil {
		row[j] += v
	}
}

// factor eliminates levels, those with few neighbours first, and consumes s.
func (s *symmetric) factor(counts []float64, budget int) *factorization {
	f := &factorization{pivots: s.diagonal}
	// S is singular: at least one level of each dimension is redundant. Such a
	// pivot is rounding error, and any positive number can stand in for it.
	redundant := func(l int32) bool { return s.diagonal[l] < 1e-10*counts[l] }
	queue := newQueue(s)
	for entries, work := 0, 0; entries < budget && work < 16*budget; {
		l, ok := queue.pop()
		if !ok {
			break
		}
		c := s.detach(l)
		if !redundant(l) {
			s.eliminate(c)
			f.columns = append(f.columns, c)
		}
		for _, neighbour := range c.neighbours {
			queue.push(neighbour)
		}
		work += len(c.neighbours) * len(c.neighbours)
		entries += len(c.neighbours)
	}
	for l := range int32(len(counts)) {
		if redundant(l) {
			f.pivots[l] = counts[l]
		}
	}
	return f
}

// detach takes level l out of the matrix and returns its column, not yet
// divided by the pivot. Sorting keeps the order of a map out of the rounding.
func (s *symmetric) detach(l int32) eliminated {
	c := eliminated{level: l, neighbours: slices.Sorted(maps.Keys(s.rows[l]))}
	c.multipliers = make([]float64, len(c.neighbours))
	for k, neighbour := range c.neighbours {
		c.multipliers[k] = s.rows[l][neighbour]
		delete(s.rows[neighbour], l)
	}
	s.rows[l] = nil
	return c
}

// eliminate subtracts c·c′/pivot from the matrix and divides c by the pivot.
func (s *symmetric) eliminate(c eliminated) {
	inverse := 1 / s.diagonal[c.level]
	for j, a := range c.neighbours {
		for k, b := range c.neighbours {
			s.add(a, b, -c.multipliers[j]*c.multipliers[k]*inverse)
		}
	}
	for k := range c.multipliers {
		c.multipliers[k] *= inverse
	}
}

// queue yields the level with the fewest neighbours. A level is pushed again
// when that number may have changed, and outdated entries are skipped.
type queue struct {
	matrix  *symmetric
	buckets [maxNeighbours + 1][]int32
}

func newQueue(s *symmetric) *queue {
	q := &queue{matrix: s}
	for l := range int32(len(s.rows)) {
		q.push(l)
	}
	return q
}

func (q *queue) push(l int32) {
	if n := len(q.matrix.rows[l]); n <= maxNeighbours {
		q.buckets[n] = append(q.buckets[n], l)
	}
}

func (q *queue) pop() (int32, bool) {
	for n := range q.buckets {
		for len(q.buckets[n]) > 0 {
			last := len(q.buckets[n]) - 1
			l := q.buckets[n][last]
			q.buckets[n] = q.buckets[n][:last]
			if row := q.matrix.rows[l]; row != nil && len(row) == n {
				return l, true
			}
		}
	}
	return 0, false
}
