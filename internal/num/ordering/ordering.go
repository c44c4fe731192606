// Package ordering finds orders of elimination that keep the factors of a sparse matrix sparse.
//
// It uses approximate minimum degree (Amestoy, Davis and Duff). Eliminating a variable joins all
// its neighbours to each other. That clique is kept as a list, called an element, and not as its
// edges, so the graph never grows.
package ordering

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/lists"
)

// Symmetric orders the n × n matrix A + A′, where A has entries at (row[k], col[k]). It returns the
// variables in their order of elimination, and about how many multiplications a Cholesky factor takes.
func Symmetric(n int, row, col []int) (order []int32, work float64) {
	neighbours := lists.Group(n, func(add func(list, item int32)) {
		for k, i := range row {
			if j := col[k]; i != j {
				add(int32(i), int32(j))
				add(int32(j), int32(i))
			}
		}
	}).Distinct(n)
	g := newGraph(n, 0)
	g.setAsideDense(neighbours)
	for i := range int32(n) {
		g.variables[i].neighbours = neighbours.At(i)
	}
	return g.order()
}

// Columns orders the columns of A as Symmetric would A′A, whose factor bounds those of A
// whatever rows become pivots. Each row is an element, so A′A is never formed.
func Columns(n int, row, col []int) (order []int32, work float64) {
	rows := lists.ByKey(n, row, col).Distinct(n)
	columns := lists.Group(n, func(add func(list, item int32)) {
		for i := range int32(n) {
			if rows.Size(i) <= denseLimit(n) { // a dense row would make every order look alike
				for _, j := range rows.At(i) {
					add(j, int32(n)+i)
				}
			}
		}
	})
	g := newGraph(n, n)
	g.setAsideDense(columns)
	for i := range int32(n) {
		g.variables[i].elements = columns.At(i)
		members := slices.DeleteFunc(rows.At(i), g.gone)
		g.elements[int32(n)+i] = element{members: members, size: int32(len(members))}
	}
	return g.order()
}

// denseLimit is the most entries that a sparse row has. Longer ones go last, and
// stay out of the search, whose time they would make quadratic.
func denseLimit(n int) int { return max(16, int(5*math.Sqrt(float64(n)))) }

const none = -1

// A variable stands for itself and for those merged into it, which have the same neighbours.
type variable struct {
	neighbours, elements []int32
	weight               int32 // how many it stands for; 0 once eliminated, merged or set aside
	degree               int32 // an upper bound on the weight of all that it is joined to
	previous, next       int32 // among the variables of its degree
	follower, tail       int32 // the chain of those that it stands for
	stamp                int32 // the last pivot, from 1, whose element took it in
	hash                 uint32
}

type element struct {
	members []int32 // nil once absorbed by another element
	size    int32   // the weight of the members
	outside int32   // that of the members outside the newest element
	stamp   int32   // the pivot, from 1, at which outside was counted
}

type graph struct {
	variables []variable
	elements  []element // that of pivot p is at p
	byDegree  []int32   // the first variable of each degree
	least     int32     // no variable has a lower degree
	remaining int32
	dense     []int32

	members []int32 // of the element being made
	marks   []int   // on variables and elements, while two variables are compared
	mark    int
}

func newGraph(n, rows int) *graph {
	g := &graph{
		variables: make([]variable, n), elements: make([]element, n+rows), marks: make([]int, n+rows),
		byDegree: slices.Repeat([]int32{none}, n+1), remaining: int32(n),
	}
	for i := range g.variables {
		g.variables[i] = variable{weight: 1, follower: none, tail: int32(i)}
	}
	return g
}

func (g *graph) setAsideDense(adjacent *lists.Lists) {
	limit := denseLimit(len(g.variables))
	for i := range int32(len(g.variables)) {
		if adjacent.Size(i) > limit {
			g.variables[i].weight = 0
			g.dense = append(g.dense, i)
			g.remaining--
		}
	}
}

func (g *graph) gone(i int32) bool { return g.variables[i].weight == 0 }

func (g *graph) order() (order []int32, work float64) {
	for i := int32(len(g.variables)) - 1; i >= 0; i-- {
		if v := &g.variables[i]; v.weight > 0 {
			v.neighbours = slices.DeleteFunc(v.neighbours, g.gone)
			degree := len(v.neighbours)
			for _, e := range v.elements {
				degree += int(g.elements[e].size) - 1
			}
			g.enqueue(i, degree)
		}
	}
	order = make([]int32, 0, len(g.variables))
	for g.remaining > 0 {
		for g.byDegree[g.least] == none {
			g.least++
		}
		pivot := g.byDegree[g.least]
		weight := g.variables[pivot].weight
		g.eliminate(pivot)
		for i := pivot; i != none; i = g.variables[i].follower {
			order = append(order, i)
			weight--
			height := float64(int(weight+g.elements[pivot].size) + len(g.dense))
			work += height * height / 2
		}
	}
	return append(order, g.dense...), work + math.Pow(float64(len(g.dense)), 3)/6
}

func (g *graph) enqueue(i int32, degree int) {
	v := &g.variables[i]
	v.degree = int32(min(degree, int(g.remaining-v.weight)))
	v.previous, v.next = none, g.byDegree[v.degree]
	if v.next != none {
		g.variables[v.next].previous = i
	}
	g.byDegree[v.degree] = i
	g.least = min(g.least, v.degree)
}

func (g *graph) dequeue(i int32) {
	v := &g.variables[i]
	if v.next != none {
		g.variables[v.next].previous = v.previous
	}
	if v.previous != none {
		g.variables[v.previous].next = v.next
	} else {
		g.byDegree[v.degree] = v.next
	}
}

// eliminate turns the pivot into an element, and brings its members up to date.
func (g *graph) eliminate(pivot int32) {
	size := g.gather(pivot)
	g.countOutside(pivot)
	for _, i := range g.members {
		g.prune(i, pivot)
	}
	g.mergeTwins()
	members := slices.Clone(slices.DeleteFunc(g.members, g.gone))
	g.elements[pivot] = element{members: members, size: size}
	for _, i := range members {
		v := &g.variables[i]
		g.enqueue(i, int(v.degree)+int(size-v.weight))
	}
}

// gather collects everything that the pivot is joined to, absorbs its elements, and returns their weight.
func (g *graph) gather(pivot int32) (size int32) {
	p := &g.variables[pivot]
	g.dequeue(pivot)
	g.remaining -= p.weight
	p.weight = 0
	g.members = g.members[:0]
	take := func(candidates []int32) {
		for _, i := range candidates {
			if v := &g.variables[i]; v.weight > 0 && v.stamp != pivot+1 {
				v.stamp = pivot + 1
				size += v.weight
				g.members = append(g.members, i)
				g.dequeue(i)
			}
		}
	}
	take(p.neighbours)
	for _, e := range p.elements {
		take(g.elements[e].members)
		g.elements[e].members = nil
	}
	return size
}

// countOutside finds, for each element that meets the new one, how much of it lies outside.
func (g *graph) countOutside(pivot int32) {
	for _, i := range g.members {
		v := &g.variables[i]
		for _, index := range v.elements {
			e := &g.elements[index]
			if e.stamp != pivot+1 {
				e.stamp, e.outside = pivot+1, e.size
			}
			e.outside -= v.weight
		}
	}
}

// prune drops what the new element covers from a member's lists, and bounds its degree outside that element.
func (g *graph) prune(i, pivot int32) {
	v := &g.variables[i]
	degree, hash := 0, uint32(0)
	elements := v.elements[:0]
	for _, index := range v.elements {
		if e := &g.elements[index]; e.members != nil && e.outside > 0 {
			elements = append(elements, index)
			degree += int(e.outside)
			hash += uint32(index)
		}
	}
	neighbours := v.neighbours[:0]
	for _, j := range v.neighbours {
		if other := &g.variables[j]; other.weight > 0 && other.stamp != pivot+1 {
			neighbours = append(neighbours, j)
			degree += int(other.weight)
			hash += uint32(j)
		}
	}
	v.elements, v.neighbours = append(elements, pivot), neighbours
	v.degree, v.hash = int32(min(degree, int(v.degree))), hash
}

// mergeTwins merges the members that have the same neighbours and elements.
func (g *graph) mergeTwins() {
	slices.SortFunc(g.members, func(i, j int32) int {
		if gap := int(g.variables[i].hash) - int(g.variables[j].hash); gap != 0 {
			return gap
		}
		return int(i - j)
	})
	for k, i := range g.members {
		v := &g.variables[i]
		for _, j := range g.members[k+1:] {
			twin := &g.variables[j]
			if v.weight == 0 || twin.hash != v.hash {
				break
			}
			if twin.weight > 0 && g.sameSet(v.elements, twin.elements) && g.sameSet(v.neighbours, twin.neighbours) {
				g.variables[v.tail].follower = j
				v.tail = twin.tail
				v.weight += twin.weight
				twin.weight = 0
			}
		}
	}
}

func (g *graph) sameSet(a, b []int32) bool {
	if len(a) != len(b) {
		return false
	}
	g.mark++
	for _, i := range a {
		g.marks[i] = g.mark
	}
	return !slices.ContainsFunc(b, func(i int32) bool { return g.marks[i] != g.mark })
}
