package graph

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/lists"
)

// supports holds the inputs, numbered from 0, on which nodes depend.
type supports struct {
	sets lists.Lists
	of   []int32 // each node's set; set 0 is empty, and also stands for one not needed
	live []bool  // whether an output depends on the node
}

// findSupports gives a set to each output, and to each argument of a term. Of the other nodes,
// only those with several uses get one: a running total of n terms then costs n, not n².
func (s *structure) findSupports() *supports {
	uses := s.countUses()
	found := &supports{of: make([]int32, s.nodes()), live: make([]bool, s.nodes())}
	found.sets.Close()
	for j := range s.inputs {
		found.sets.Add(int32(j))
		found.of[j+1] = found.sets.Close()
	}
	seen := make([]Node, s.inputs) // the last node whose set took each input
	var pending []Node
	for z := Node(s.inputs + 1); int(z) < s.nodes(); z++ {
		found.live[z] = uses[z] > 0
		if uses[z] < 2 {
			continue
		}
		var widest int32
		for pending = append(pending, s.parentsOf(z)...); len(pending) > 0; {
			u := pending[len(pending)-1]
			pending = pending[:len(pending)-1]
			set := found.of[u]
			if set == 0 {
				pending = append(pending, s.parentsOf(u)...)
				continue
			}
			if found.sets.Size(set) > found.sets.Size(widest) {
				widest = set
			}
			found.sets.AddUnseen(found.sets.At(set), seen, z)
		}
		found.of[z] = found.sets.CloseOrShare(widest)
	}
	return found
}

// countUses gives 0 for a node that no output depends on, 1 for one with a single use,
// and 2 for one that needs a set.
func (s *structure) countUses() []uint8 {
	uses := make([]uint8, s.nodes())
	for _, z := range s.outputs {
		uses[z] = 2
	}
	// The arguments of a term go in before the pass: one that follows its owner may have no other use.
	for _, t := range s.terms {
		if t.u > t.owner || t.v > t.owner {
			uses[max(t.u, t.v)] = 2
		}
	}
	for z := Node(s.nodes() - 1); z > 0; z-- {
		if uses[z] > 0 {
			for _, u := range s.parentsOf(z) {
				uses[u] = min(2, uses[u]+1)
			}
		}
	}
	for _, t := range s.terms {
		if uses[t.owner] > 0 {
			uses[t.u], uses[t.v] = 2, 2
		}
	}
	return uses
}

// jacobianPattern returns the columns of each row, in order.
func (s *structure) jacobianPattern() *lists.Lists {
	found := s.findSupports()
	var rows lists.Lists
	for _, z := range s.outputs {
		rows.Add(found.sets.At(found.of[z])...)
		slices.Sort(rows.At(rows.Close()))
	}
	return &rows
}

// hessianPattern returns the columns of each row, in order, in both triangles.
func (s *structure) hessianPattern() *lists.Lists {
	found := s.findSupports()
	partners := lists.Group(s.inputs, func(add func(input, set int32)) {
		for _, t := range s.terms {
			if !found.live[t.owner] {
				continue
			}
			u, v := found.of[t.u], found.of[t.v]
			for _, j := range found.sets.At(u) {
				add(j, v)
			}
			if u != v {
				for _, j := range found.sets.At(v) {
					add(j, u)
				}
			}
		}
	})
	var rows lists.Lists
	seen, merged := make([]int32, s.inputs), make([]int32, found.sets.Len())
	for i := range int32(s.inputs) {
		for _, set := range partners.At(i) {
			if merged[set] != i+1 && rows.Open() < s.inputs {
				merged[set] = i + 1
				rows.AddUnseen(found.sets.At(set), seen, i+1)
			}
		}
		slices.Sort(rows.At(rows.Close()))
	}
	return &rows
}
