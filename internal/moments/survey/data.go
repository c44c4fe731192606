package survey

import (
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

// marketData holds the values of a survey's atoms in one market.
type marketData struct {
	market, offset int // the second is its first arranged row
	grid           grid
	fields         []field    // by the atom's id
	nests          *partition // without nests, each choice has its own
	groups         *partition // of second_removes, or nil
	buying         *partition // the outside good, and the products
	classes        [][]int    // by the id of an atom of both choices: see classesOf
}

// arraysPerBlock is about how many choices × agents arrays a block that is not
// separable holds, in each of at least two directions.
const arraysPerBlock = 8

func (s *Survey) gridOf(t int) grid {
	choices := s.economy.Offsets[t+1] - s.economy.Offsets[t] + 1
	return grid{choices, choices, len(s.economy.Markets[t].Agents.Weights)}
}

// atoms lists the atoms of the weight and of the parts, each once.
func (s *Survey) atoms() (atoms []*node) {
	for _, t := range slices.Concat(s.weight, slices.Concat(s.parts...)) {
		atoms = append(atoms, t.atoms...)
	}
	slices.SortFunc(atoms, func(m, n *node) int { return m.id - n.id })
	return slices.Compact(atoms)
}

// checkMemory counts the stored atoms, and what a thread needs to compute or use them.
func (s *Survey) checkMemory(atoms []*node, threads int) error {
	stored, workspace := 0.0, 0.0
	for t, covered := range s.covered.values {
		if g := s.gridOf(t); covered != 0 {
			largest := 0.0
			for _, n := range atoms {
				size := float64(g.along(n.axes).size())
				stored, largest = stored+size, max(largest, size)
			}
			rows := s.plan.denseBlocks() * g[0]
			if groups := s.groupsOf(t); groups != nil { // each nest has a pass of its own
				rows = (rows + 2*groups.count) * (1 + len(s.economy.Markets[t].Nests))
			}
			workspace = max(workspace, 2*largest+2*arraysPerBlock*float64(rows*g[2]))
		}
	}
	return memory.Check(8*(stored+workspace*float64(min(threads, len(s.data)))), "its expressions",
		"write them as sums of products of an agent's, a first choice's and a second choice's values, "+
			"or use fewer markets or agents")
}

// load evaluates the atoms in every market of the survey.
func (s *Survey) load(threads int) error {
	atoms := s.atoms()
	s.data = make([]*marketData, len(s.economy.Markets))
	if err := s.checkMemory(atoms, threads); err != nil {
		return err
	}
	return parallel.Each(threads, len(s.data), func(_, t int) error {
		if s.covered.values[t] == 0 {
			return nil
		}
		data := &marketData{
			grid: s.gridOf(t), fields: make([]field, len(s.binder.nodes)), nests: s.nestsOf(t), groups: s.groupsOf(t),
		}
		data.market, data.offset = t, s.economy.Offsets[t]
		for _, n := range atoms {
			data.fields[n.id] = s.evaluate(n, t)
		}
		s.data[t] = data
		if err := s.settleUndefined(t, atoms); err != nil {
			return err
		}
		data.classify(atoms)
		return s.checkWeight(t)
	})
}

// classify finds the first choices that second choices treat alike.
func (m *marketData) classify(atoms []*node) {
	if !slices.ContainsFunc(atoms, func(n *node) bool { return n.axes&bySecond != 0 }) {
		return
	}
	m.buying = newPartition(append([]int{0}, slices.Repeat([]int{1}, m.grid[0]-1)...))
	m.classes = make([][]int, len(m.fields))
	for _, n := range atoms {
		if n.axes&byPair == byPair {
			m.classes[n.id] = classesOf(&m.fields[n.id])
		}
	}
}

func (s *Survey) nestsOf(t int) *partition {
	nests := make([]int, s.gridOf(t)[0])
	for j := range nests {
		nests[j] = j
	}
	for _, nest := range s.economy.Markets[t].Nests {
		for j := nest.First; j < nest.Last; j++ {
			nests[1+j] = 1 + nest.First
		}
	}
	return newPartition(nests)
}

// groupsOf returns the groups that leave with a first choice. The outside good is alone.
func (s *Survey) groupsOf(t int) *partition {
	if s.groups == nil {
		return nil
	}
	labels := []int{-1}
	for _, code := range s.groups[s.economy.Offsets[t]:s.economy.Offsets[t+1]] {
		labels = append(labels, int(code))
	}
	return newPartition(labels)
}

// evaluate returns a node's field in market t. What varies with the set is a tally's, and counts as 1 here.
func (s *Survey) evaluate(n *node, t int) field {
	if n.axes == bySet {
		return scalar(1)
	}
	return n.evaluate(func(leaf *node) field {
		g := s.gridOf(t).along(leaf.axes)
		values := make([]float64, g.size())
		switch leaf.axes {
		case 0:
			values[0] = leaf.values[t]
		case bySet:
			values[0] = 1
		case byAgent:
			for i, row := range s.economy.AgentRows[t] {
				values[i] = leaf.values[row]
			}
		case byAgent | byFirst, byAgent | bySecond:
			s.evaluatePairs(values[g[2]:], leaf, t)
		default:
			copy(values[1:], s.economy.Slice(leaf.values, t))
		}
		return field{g, values}
	})
}

// evaluatePairs writes a leaf for every product and agent, and 0 where the one is unavailable to the other.
func (s *Survey) evaluatePairs(values []float64, leaf *node, t int) {
	m := &s.economy.Markets[t]
	for j := range m.X.Rows {
		row := values[j*len(m.Agents.Weights):][:len(m.Agents.Weights)]
		leaf.pair(row, t, j)
		for i := range row {
			if !m.CanBuy(j, i) {
				row[i] = 0
			}
		}
	}
}

// settleUndefined sets the atoms to 0 where they are undefined, provided that in
// every term another factor is 0 there.
func (s *Survey) settleUndefined(t int, atoms []*node) error {
	data := s.data[t]
	defined := func(n *node) bool { return !slices.ContainsFunc(data.fields[n.id].values, math.IsNaN) }
	undefined := slices.DeleteFunc(slices.Clone(atoms), defined)
	for _, n := range undefined {
		f := &data.fields[n.id]
		for _, term := range slices.Concat(s.weight, slices.Concat(s.weighted...)) {
			if term.coefficient == 0 || !slices.Contains(term.atoms, n) {
				continue
			}
			for place, x := range f.values {
				if math.IsNaN(x) && data.reaches(term.atoms, f.grid.cell(place), n.axes) {
					return s.undefinedError(n, t, f.grid.cell(place))
				}
			}
		}
	}
	for _, n := range undefined {
		for place, x := range data.fields[n.id].values {
			if math.IsNaN(x) {
				data.fields[n.id].values[place] = 0
			}
		}
	}
	return nil
}

// reaches reports whether none of the atoms is 0 in some cell that can occur and
// that agrees with c along the fixed axes.
func (m *marketData) reaches(atoms []*node, c cell, fixed axes) bool {
	if fixed&byPair == byPair && (c[0] == c[1] || m.groups != nil && m.groups.related(c[0], c[1], true)) {
		return false
	}
	fixed |= bySet
	var free axes
	for _, n := range atoms {
		free |= n.axes &^ fixed
		if n.axes&^fixed == 0 && m.fields[n.id].at(c) == 0 {
			return false
		}
	}
	if free == 0 {
		return true
	}
	axis := bits.TrailingZeros8(uint8(free))
	for c[axis] = 0; c[axis] < m.grid[axis]; c[axis]++ {
		if m.reaches(atoms, c, fixed|1<<axis) {
			return true
		}
	}
	return false
}

func (s *Survey) undefinedError(n *node, t int, c cell) error {
	remedy := "correct the data, or add a condition to given that is 0 there"
	switch {
	case n.axes&byFirst != 0 && c[0] == 0:
		remedy = "its columns are all 0, so multiply by inside, or add inside to given"
	case n.axes&bySecond != 0 && c[1] == 0:
		remedy = "its columns are all 0, so multiply by second(inside), or add that to given"
	}
	return fmt.Errorf("%s is not a finite number %s; %s", n.text, s.describe(n.axes, t, c), remedy)
}

// describe words a cell.
func (s *Survey) describe(a axes, t int, c cell) string {
	e := s.economy
	text := "in market " + e.MarketIDs.Labels[t]
	if a&byAgent != 0 {
		text += ", for the agent at " + e.Tables.Agents.Where(e.AgentRows[t][c[2]])
	}
	for axis, role := range []string{"choice", "second choice"} {
		if a&(1<<axis) == 0 {
			continue
		}
		product := "the outside good"
		if c[axis] > 0 {
			product = "the product at " + e.Tables.Products.Where(e.Order[e.Offsets[t]+c[axis]-1])
		}
		text += fmt.Sprintf(", when the %s is %s", role, product)
	}
	return text
}

// checkWeight refuses a negative sampling weight. It evaluates the weight as a
// whole only if some factor is negative.
func (s *Survey) checkWeight(t int) error {
	data, root := s.data[t], s.weightNode
	signed := func(n *node) bool { return slices.Min(data.fields[n.id].values) < 0 }
	mayBeNegative := func(t term) bool { return t.coefficient < 0 || slices.ContainsFunc(t.atoms, signed) }
	if !slices.ContainsFunc(s.weight, mayBeNegative) {
		return nil
	}
	bytes := 24 * float64(data.grid.along(root.axes).size())
	if err := memory.Check(bytes, "checking weight", "write it with no negative factor or term"); err != nil {
		return err
	}
	f := s.evaluate(root, t)
	for place, x := range f.values {
		if c := f.grid.cell(place); x < 0 && data.reaches(nil, c, root.axes) {
			return fmt.Errorf("weight is %g %s; it is a relative chance of being sampled, so make it 0 or more",
				x, s.describe(root.axes, t, c))
		}
	}
	return nil
}

// occurs reports whether any term of p is ever other than 0.
func (s *Survey) occurs(p polynomial) bool {
	return slices.ContainsFunc(s.data, func(data *marketData) bool {
		reached := func(t term) bool { return t.coefficient != 0 && data.reaches(t.atoms, cell{}, 0) }
		return data != nil && slices.ContainsFunc(p, reached)
	})
}
