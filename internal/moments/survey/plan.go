package survey

import (
	"slices"
	"sync"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A plan sums polynomials over a market's agents and their choices. Each term is
//
//	c · Σⱼᵢ zⱼ Rⱼᵢ wᵢyᵢ,
//
// where z is the product of its atoms that vary by first choice alone, y that of
// those that vary by agent alone, and c that of the rest that do not vary. R is the
// choice probabilities times any other atoms, summed over second choices. Terms
// with the same R form a block, which is one product of matrices, Z·R·Y′.
type plan struct {
	outputs int
	blocks  []*block

	// A logit takes some blocks in reverse mode. These are their terms, by output.
	entries      []entry
	expectations int
}

type block struct {
	dense   []*node // atoms that vary by first choice and agent
	seconds []*node // by second choice, and perhaps by agent
	sets    []*node // by the products looked at
	pairs   []*node // by both choices, and perhaps by agent

	firsts, agents vectors // the rows of Z, which starts with a row of ones, and of Y
	terms          []term  // each with the atoms of its c
	cells          []int   // per term, its place in Y·R′·Z′
	outputs        []int   // per term
	reversed       bool    // its terms are among the plan's entries
}

// vectors lists products of atoms, each once.
type vectors struct {
	atoms [][]*node
	index map[string]int
}

func (v *vectors) add(atoms []*node) int {
	if v.index == nil {
		v.index = map[string]int{}
	}
	key := keyOf(atoms)
	if _, known := v.index[key]; !known {
		v.index[key], v.atoms = len(v.atoms), append(v.atoms, atoms)
	}
	return v.index[key]
}

func newPlan(outputs []polynomial) *plan {
	p, blocks, places := &plan{outputs: len(outputs)}, map[string]*block{}, map[*block][][2]int{}
	for output, terms := range outputs {
		for _, t := range terms {
			var by [2 * bySet][]*node
			for _, n := range t.atoms {
				by[n.axes] = append(by[n.axes], n)
			}
			dense := by[byFirst|byAgent]
			seconds := append(by[bySecond], by[bySecond|byAgent]...)
			pairs := append(by[byPair], by[byPair|byAgent]...)
			key := keyOf(dense) + keyOf(seconds) + keyOf(pairs) + keyOf(by[bySet])
			b := blocks[key]
			if b == nil {
				b = &block{dense: dense, seconds: seconds, pairs: pairs}
				b.sets = by[bySet]
				b.firsts.add(nil)
				blocks[key], p.blocks = b, append(p.blocks, b)
			}
			b.terms, b.outputs = append(b.terms, term{t.coefficient, by[0]}), append(b.outputs, output)
			places[b] = append(places[b], [2]int{b.agents.add(by[byAgent]), b.firsts.add(by[byFirst])})
		}
	}
	for _, b := range p.blocks {
		for _, place := range places[b] {
			b.cells = append(b.cells, place[0]*len(b.firsts.atoms)+place[1])
		}
		if !b.separable() && len(b.sets) == 0 {
			p.reverse(b)
		}
	}
	return p
}

// reverse adds a block's terms to the entries.
func (p *plan) reverse(b *block) {
	for k, t := range b.terms {
		agent, first := b.cells[k]/len(b.firsts.atoms), b.cells[k]%len(b.firsts.atoms)
		p.entries = append(p.entries, entry{
			t, b, b.outputs[k], b.firsts.atoms[first], b.agents.atoms[agent], p.expectations + first,
		})
	}
	slices.SortStableFunc(p.entries, func(e, f entry) int { return e.output - f.output })
	p.expectations += len(b.firsts.atoms)
	b.reversed = true
}

func (b *block) usesSecond() bool { return len(b.seconds)+len(b.pairs) > 0 }

// separable reports whether R is the choice probabilities themselves.
func (b *block) separable() bool { return len(b.dense)+len(b.sets) == 0 && !b.usesSecond() }

// denseBlocks counts the blocks that need the probabilities' full derivatives.
func (p *plan) denseBlocks() (count int) {
	for _, b := range p.blocks {
		if !b.separable() {
			count++
		}
	}
	return count
}

// A turn is one pass of a plan over one market.
type turn struct {
	*market.Dual
	*marketData

	// These are computed when first needed, with a row for the outside good on top.
	all            *autodiff.Matrix   // the choice probabilities
	across, within *autodiff.Matrix   // see secondChoiceFactors
	toNests        []*autodiff.Matrix // see removal.factors
}

// A workspace is the memory of one thread.
type workspace struct {
	turn     turn
	reverser reverser
}

// workspaces keeps those that are idle. A sync.Pool would drop them now and then.
type workspaces struct {
	mutex sync.Mutex
	idle  []*workspace
}

func (all *workspaces) get() *workspace {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	if len(all.idle) == 0 {
		return new(workspace)
	}
	last := all.idle[len(all.idle)-1]
	all.idle = all.idle[:len(all.idle)-1]
	return last
}

func (all *workspaces) put(w *workspace) {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	all.idle = append(all.idle, w)
}

// sums returns a column with the market's sum of each output.
func (p *plan) sums(d *market.Dual, data *marketData, idle *workspaces) *autodiff.Matrix {
	sums := d.Tape().Zeros(p.outputs, 1)
	if data == nil {
		return sums
	}
	work := idle.get()
	defer idle.put(work)
	if d.Factored() && len(p.entries) > 0 {
		sums = work.reverser.sums(p, d, data)
	}
	at := &work.turn
	*at = turn{Dual: d, marketData: data}
	for _, b := range p.blocks {
		if d.Factored() && b.reversed {
			continue
		}
		terms := at.table(b).Reshape(len(b.agents.atoms)*len(b.firsts.atoms), 1).Gather(b.cells).Mul(at.coefficients(b.terms))
		sums = sums.Add(terms.SumGroups(b.outputs, p.outputs))
	}
	return sums
}

func (at *turn) coefficients(terms []term) *autodiff.Matrix {
	column := at.Tape().Zeros(len(terms), 1)
	for k, t := range terms {
		column.Value()[k] = at.coefficient(t)
	}
	return column
}

// coefficient returns a term whose atoms vary only by market.
func (m *marketData) coefficient(t term) float64 {
	c := t.coefficient
	for _, n := range t.atoms {
		c *= m.fields[n.id].values[0]
	}
	return c
}

// rows returns the vectors as the rows of a constant matrix.
func (at *turn) rows(v *vectors, length int) *autodiff.Matrix {
	m := at.Tape().Zeros(len(v.atoms), length)
	kernel.Shift(m.Value(), 1, m.Value())
	for k, atoms := range v.atoms {
		row := m.Value()[k*length : (k+1)*length]
		for _, n := range atoms {
			kernel.Times(row, row, at.fields[n.id].values)
		}
	}
	return m
}

// table returns Y·R′·Z′, with the agents' weights in Y.
func (at *turn) table(b *block) *autodiff.Matrix {
	z, y := at.rows(&b.firsts, at.grid[0]), at.rows(&b.agents, at.grid[2]).Mul(at.Weights())
	if b.separable() {
		return at.separableTable(z, y)
	}
	r := at.probabilities()
	if b.usesSecond() {
		r = at.overSecondChoices(b)
	} else if len(b.sets) > 0 {
		r = at.overSets(b.sets)
	}
	return y.MatMulT(z.MatMul(at.timesAtoms(r, b.dense)))
}

// separableTable needs only the products' probabilities, because with the outside
// good's they sum to 1: Σⱼ zⱼPⱼᵢ = z₀ + Σⱼ (zⱼ − z₀)Pⱼᵢ. It sums first over whichever
// side has fewer vectors.
func (at *turn) separableTable(z, y *autodiff.Matrix) *autodiff.Matrix {
	firsts, alternatives := z.Dims()
	agents, _ := y.Dims()
	byChoice := z.T()
	outside := byChoice.Row(0)
	table, gaps := y.RowSums().Mul(outside), byChoice.Rows(1, alternatives).Sub(outside)
	switch {
	case firsts == 1:
		return table
	case agents < firsts-1:
		return table.Add(at.OverAgents(y).MatMul(gaps))
	}
	varying := at.OverProducts(gaps.T().Rows(1, firsts)).MatMulT(y) // the row of ones has no gaps
	return table.Add(autodiff.Stack(at.Tape().Zeros(1, agents), varying).T())
}

func (at *turn) probabilities() *autodiff.Matrix {
	if at.all == nil {
		at.all = autodiff.Stack(at.Dense().Outside, at.Dense().P)
	}
	return at.all
}

// timesAtoms multiplies a choices × agents matrix by atoms that vary by one choice.
func (at *turn) timesAtoms(m *autodiff.Matrix, atoms []*node) *autodiff.Matrix {
	for _, n := range atoms {
		f := &at.fields[n.id]
		m = m.Mul(at.Tape().Const(at.grid[0], f.grid[2], f.values))
	}
	return m
}
