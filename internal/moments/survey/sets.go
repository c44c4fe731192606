package survey

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

// The names of what a consumer looked at. Each is a leaf whose values, per arranged product, are summed over the set.
const (
	considered = "considered"
	setSize    = "set_size"
)

// namesSet reports whether e is one of them. A column called set_size keeps its meaning unless sets are modelled.
func (b *binder) namesSet(e *formula.Expr) bool {
	isSize := e.Kind() == formula.Column && strings.EqualFold(e.Name(), setSize)
	return isCall(e, considered) || isSize && (b.Attention != nil || b.tableWith(setSize) == nil)
}

func (b *binder) setLeaf(e *formula.Expr) (*node, error) {
	switch {
	case b.Attention == nil:
		return nil, fmt.Errorf("%s is of the products that a consumer looked at, and in this model those are all; "+
			"add [consideration]", e)
	case e.Kind() == formula.Column && b.tableWith(setSize) != nil:
		return nil, fmt.Errorf("%s has a column %s, but here that word means the number of products looked at; "+
			"rename the column", b.tableWith(setSize).Name(), setSize)
	case e.Kind() == formula.Column:
		return b.intern(&node{text: setSize, axes: bySet, values: slices.Repeat([]float64{1}, b.Rows())}), nil
	case len(e.Args()) != 1 || len(e.Keywords()) > 0:
		return nil, fmt.Errorf("%s: considered takes one expression, as in considered(brand == 'Acme')", e)
	}
	summand, err := b.bind(e.Args()[0], byFirst)
	if err != nil {
		return nil, err
	}
	if summand.axes&^byFirst != 0 {
		return nil, fmt.Errorf("%s can sum only the products' columns; multiply by an agent's outside it", e)
	}
	values := b.byProduct(summand)
	if n := slices.IndexFunc(values, math.IsNaN); n >= 0 {
		return nil, fmt.Errorf("%s is not a finite number for the product at %s; correct the data or the expression",
			e.Args()[0], b.Tables.Products.Where(b.Order[n]))
	}
	return b.intern(&node{text: e.String(), axes: bySet, values: values}), nil
}

// byProduct evaluates a node for every arranged product.
func (b *binder) byProduct(n *node) []float64 {
	values := make([]float64, b.Rows())
	for t := range b.Markets {
		own := b.Slice(values, t)
		f := n.evaluate(func(leaf *node) field {
			if leaf.axes == 0 {
				return scalar(leaf.values[t])
			}
			return field{grid{len(own), 1, 1}, b.Slice(leaf.values, t)}
		})
		for j := range own {
			own[j] = f.at(cell{j, 0, 0})
		}
	}
	return values
}

func scalar(x float64) field { return field{grid{1, 1, 1}, []float64{x}} }

// setLeaves lists the leaves of that kind under a node.
func (n *node) setLeaves() (leaves []*node) {
	if n.apply == nil && n.axes == bySet {
		return []*node{n}
	}
	for _, arg := range n.args {
		leaves = append(leaves, arg.setLeaves()...)
	}
	return leaves
}

func ofSet(n *node) bool { return n.axes&bySet != 0 }

// SeesSets reports whether the survey says anything of the products that were looked at.
func (s *Survey) SeesSets() bool { return slices.ContainsFunc(s.atoms(), ofSet) }

// checkSetAtoms refuses the functions of a set that a tally cannot follow.
func (s *Survey) checkSetAtoms() error {
	for _, n := range s.atoms() {
		if !ofSet(n) || n.apply == nil {
			continue
		}
		if n.axes != bySet {
			return fmt.Errorf("%s ties the set to the agent or the choice other than by a product; "+
				"multiply conditions instead, as in (set_size > 2) * (income > 50)", n.text)
		}
		for _, leaf := range n.setLeaves() {
			if slices.ContainsFunc(leaf.values, func(x float64) bool { return x < 0 || x != math.Trunc(x) || x > 1e6 }) {
				return fmt.Errorf("%s needs %s to count, in small whole numbers from 0 up; sum a condition, "+
					"as in considered(prices > 10), or only add and multiply it", n.text, leaf.text)
			}
		}
	}
	return nil
}

// checkTallies refuses one that is too large for memory, or that can end where its term is undefined.
func (s *Survey) checkTallies(threads int) error {
	if !s.SeesSets() {
		return nil
	}
	terms := slices.Concat(s.weighted...)
	for t, data := range s.data {
		if data == nil {
			continue
		}
		if err := s.checkTallySize(t, terms, threads); err != nil {
			return err
		}
		for _, term := range terms {
			if n := data.undefinedOnSet(term); n != nil {
				return fmt.Errorf("%s is not a finite number for some sets in market %s; add to it, as in "+
					"log(1 + set_size), or add inside to given, so that no set is empty", n.text, s.economy.MarketIDs.Labels[t])
			}
		}
	}
	return nil
}

// About how many numbers a choice takes for each state of a tally, and for each agent and block.
const (
	perState = 100 * stripWidth
	perAgent = 200
)

// checkTallySize allows for the products of two terms, which the covariance needs.
func (s *Survey) checkTallySize(t int, terms []term, threads int) error {
	data, states := s.data[t], 0.0
	for k, a := range terms {
		for _, b := range terms[:k+1] {
			states = max(states, data.newTally(slices.Concat(a.atoms, b.atoms)).size())
		}
	}
	perChoice := perState*states + perAgent*float64(data.grid[2]*s.plan.denseBlocks())
	bytes := 8 * perChoice * float64(data.grid[0]*min(threads, len(s.data)))
	return memory.Check(bytes, "its functions of set_size and considered()", "compare smaller counts, or use fewer agents")
}

// undefinedOnSet returns an atom that is undefined where no other factor of the term is 0, or nil.
// Like them, an empty set makes every sum 0, and the choice the outside good.
func (m *marketData) undefinedOnSet(t term) *node {
	tally := m.newTally(t.atoms)
	emptyMatters := len(tally.summed) == 0 && m.reaches(t.atoms, cell{}, byFirst)
	for state := range int(tally.size()) {
		_, undefined := tally.outcome(state)
		if undefined == nil {
			continue
		}
		size := slices.IndexFunc(tally.counted, func(n *node) bool { return n.text == setSize })
		if empty := size >= 0 && tally.digits(state)[size] == 0; !empty || emptyMatters {
			return undefined
		}
	}
	return nil
}

// setValues returns a leaf of the set for each respondent.
func (r *respondents) setValues(n *node) (values []float64, err error) {
	if n.text == setSize && !r.table.Has(economy.SetColumn) && r.table.Has(setSize) {
		return r.readSizes(r.table)
	}
	if err := r.ReadSets(n.text); err != nil {
		return nil, err
	}
	values = make([]float64, len(r.Sets))
	for row, set := range r.Sets {
		for _, product := range set {
			values[row] += n.values[product]
		}
	}
	return values, nil
}

func (r *respondents) readSizes(t *table.Table) ([]float64, error) {
	sizes, err := t.Numbers(setSize)
	for row, size := range sizes {
		if size != math.Trunc(size) || size < truth(r.Firsts[row] != economy.Outside) {
			return nil, fmt.Errorf("%s: %s is %g, but counts the products looked at, the chosen one included; correct it",
				t.Where(row), setSize, size)
		}
	}
	return sizes, err
}

func (m *marketData) summands(leaf *node) []float64 { return leaf.values[m.offset:][:m.grid[0]-1] }
