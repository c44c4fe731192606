package sparse

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/lists"
	"github.com/blpmpec/blpmpec/internal/num/ordering"
)

// An assemblyTree is the analysis of a symmetric pattern. Each of its nodes eliminates some variables
// from a dense front, and hands the rest of that front to its parent. Children come before parents,
// and a subtree is a run, so what is handed on can wait on a stack.
type assemblyTree struct {
	pivots   *lists.Lists // the variables of each node
	entries  *lists.Lists // the entries of the matrix that first matter there
	children []int32      // how many it has
	parent   []int32      // or none
	size     []int32      // of its front, if no pivot is delayed
}

// Below these sizes, the bookkeeping of several fronts costs more than the zeros in one.
const (
	smallMatrix = 16
	smallFront  = 12
)

const none = -1

func newAssemblyTree(p *places) *assemblyTree {
	t := &assemblyTree{children: []int32{0}, parent: []int32{none}, size: []int32{int32(p.n)}}
	nodeOf := make([]int32, p.n)
	if p.n > smallMatrix && len(p.row) < p.n*p.n/3 {
		order, _ := ordering.Symmetric(p.n, p.row, p.col)
		position := inverse(order)
		parent, height := eliminationTree(p, position)
		nodeAt := t.number(parent, height, amalgamate(parent, height))
		for i, k := range position {
			nodeOf[i] = nodeAt[k]
		}
	}
	t.pivots = lists.Group(len(t.parent), func(add func(node, variable int32)) {
		for i, node := range nodeOf {
			add(node, int32(i))
		}
	})
	t.entries = lists.Group(len(t.parent), func(add func(node, entry int32)) {
		for k, i := range p.row {
			add(min(nodeOf[i], nodeOf[p.col[k]]), int32(k))
		}
	})
	return t
}

func inverse(order []int32) []int32 {
	position := make([]int32, len(order))
	for k, i := range order {
		position[i] = int32(k)
	}
	return position
}

// eliminationTree returns, for each column of the factor, the row of its first entry below
// the diagonal, and the number of its entries there. Row i of the factor has an entry
// in every column on the way up the tree from an entry of the matrix in that row.
func eliminationTree(p *places, position []int32) (parent, height []int32) {
	rows := lists.Group(p.n, func(add func(row, column int32)) {
		for k, row := range p.row {
			i, j := position[row], position[p.col[k]]
			add(max(i, j), min(i, j))
		}
	})
	parent, height = slices.Repeat([]int32{none}, p.n), make([]int32, p.n)
	reached := make([]int32, p.n) // the last row to have an entry in each column
	for i := range int32(p.n) {
		reached[i] = i
		for _, j := range rows.At(i) {
			for ; reached[j] != i; j = parent[j] {
				if parent[j] == none {
					parent[j] = i
				}
				reached[j] = i
				height[j]++
			}
		}
	}
	return parent, height
}

// amalgamate joins a column to its parent's node if the front stays small, or gains few zeros.
// It returns the number of pivots of the node that ends at each column, or 0 if none does.
func amalgamate(parent, height []int32) (pivots []int) {
	pivots = slices.Repeat([]int{1}, len(parent))
	zeros := make([]int, len(parent))
	for j, p := range parent {
		if p == none {
			continue
		}
		count := pivots[j] + pivots[p]
		size := count + int(height[p])
		padding := zeros[j] + zeros[p] + pivots[j]*(pivots[p]+int(height[p]-height[j]))
		if size <= smallFront || padding <= count*(size-count/2)/8 {
			pivots[p], zeros[p] = count, padding
			pivots[j] = 0
		}
	}
	return pivots
}

// number gives each subtree's nodes a run of numbers, with its root last, and returns each column's node.
func (t *assemblyTree) number(parent, height []int32, pivots []int) (nodeAt []int32) {
	n := len(parent)
	subtree := make([]int32, n)
	var nodes int32
	for j, p := range parent {
		if pivots[j] > 0 {
			subtree[j]++
			nodes++
		}
		if p != none {
			subtree[p] += subtree[j]
		}
	}
	nodeAt = make([]int32, n)
	t.children, t.parent, t.size = make([]int32, nodes), make([]int32, nodes), make([]int32, nodes)
	free := make([]int32, nodes) // the end of the numbers that a node has left for its children
	for j := n - 1; j >= 0; j-- {
		end, above := &nodes, int32(none)
		if p := parent[j]; p != none {
			nodeAt[j] = nodeAt[p]
			if pivots[j] == 0 {
				continue
			}
			above = nodeAt[p]
			t.children[above]++
			end = &free[above]
		}
		node := *end - 1
		nodeAt[j], free[node] = node, node
		t.parent[node], t.size[node] = above, int32(pivots[j])+height[j]
		*end -= subtree[j]
	}
	return nodeAt
}
