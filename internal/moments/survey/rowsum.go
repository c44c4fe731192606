package survey

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A rowSum weighs one row per choice by a product of atoms, and adds them up.
type rowSum struct {
	weights []float64 // per choice, the product of the atoms that do not vary by agent
	varying []*node   // the other atoms
	choices []int     // those that count, in order
	first   int       // at which atoms of both choices are read; or ownRow
	common  bool      // other terms are likely to have the same weights
}

const ownRow = -1

// set starts from atoms that vary with one choice.
func (s *rowSum) set(data *marketData, lists ...[]*node) {
	fill(resize(&s.weights, data.grid[0]), 1)
	s.varying, s.first, s.common = s.varying[:0], ownRow, true
	for _, atoms := range lists {
		s.times(data, atoms)
	}
}

// times multiplies by more atoms.
func (s *rowSum) times(data *marketData, atoms []*node) {
	for _, n := range atoms {
		if n.axes&byAgent != 0 {
			s.varying = append(s.varying, n)
			continue
		}
		f := &data.fields[n.id]
		kernel.Times(s.weights, s.weights, f.values[f.index(cell{max(s.first, 0), 0, 0}):])
	}
}

func everyChoice(int) bool { return true }

// list picks the choices that pass a test and have some weight.
func (s *rowSum) list(wanted func(j int) bool) {
	s.choices = s.choices[:0]
	for j, weight := range s.weights {
		if weight != 0 && wanted(j) {
			s.choices = append(s.choices, j)
		}
	}
}

// shortestRun is the fewest products of a set for which a matrix product beats taking their rows one by one.
const shortestRun = 8

// run returns the leading choices that go together, which are products of one set, or nil if the first goes alone.
// A nil partition is one set.
func (s *rowSum) run(choices []int, sets *partition) []int {
	if choices[0] == 0 || !s.common || len(s.varying) > 0 {
		return nil
	}
	if sets == nil {
		return choices
	}
	length := 1
	for length < len(choices) && sets.codes[choices[length]] == sets.codes[choices[0]] {
		length++
	}
	if length < shortestRun {
		return nil
	}
	return choices[:length]
}

// choiceRows has a row over a strip of agents for each choice, that depends on that choice's probability alone.
type choiceRows struct {
	outside        []float64  // its own derivative
	values, slopes kernel.Mat // a row per product; the second is the derivative in log P

	runs    []run // those that were summed in this strip
	byFirst []int // per choice, 1 more than the place of the last run that starts there, or 0
}

// A run is a weighted sum of some products' rows. Terms share it, and its derivative.
type run struct {
	choices  []int
	weights  []float64 // of those
	value    []float64
	previous int // as in byFirst

	outputs []int     // that depend on it
	slopes  []float64 // a row for each of them
}

func (m *choiceRows) reset(choices int) {
	m.runs = m.runs[:0]
	clear(resize(&m.byFirst, choices))
}

func (m *choiceRows) value(j int) []float64 {
	if j == 0 {
		return m.outside
	}
	return m.values.Row(j - 1)
}

func (m *choiceRows) slope(j int) []float64 {
	if j == 0 {
		return m.outside
	}
	return m.slopes.Row(j - 1)
}

// find returns the run of some products, with weights per choice. The result holds until the next call.
func (m *choiceRows) find(choices []int, weights []float64) *run {
	first := choices[0]
	for place := m.byFirst[first]; place > 0; place = m.runs[place-1].previous {
		if u := &m.runs[place-1]; u.matches(choices, weights) {
			return u
		}
	}
	m.runs = slices.Grow(m.runs, 1)[:len(m.runs)+1] // with the memory of an earlier strip
	u := &m.runs[len(m.runs)-1]
	u.previous, m.byFirst[first] = m.byFirst[first], len(m.runs)
	u.choices, u.weights = append(u.choices[:0], choices...), u.weights[:0]
	u.outputs, u.slopes = u.outputs[:0], u.slopes[:0]
	for _, j := range choices {
		u.weights = append(u.weights, weights[j])
	}
	if last := choices[len(choices)-1]; last-first+1 == len(choices) {
		kernel.TMulVec(resize(&u.value, m.values.Cols), m.values.Slice(first-1, last, 0, m.values.Cols), u.weights)
		return u
	}
	clear(resize(&u.value, m.values.Cols))
	for _, j := range choices {
		kernel.Axpy(u.value, weights[j], m.value(j))
	}
	return u
}

func (u *run) matches(choices []int, weights []float64) bool {
	return slices.EqualFunc(u.weights, choices, func(w float64, j int) bool { return w == weights[j] }) &&
		slices.Equal(u.choices, choices)
}

// pullRuns gives the pullback the derivatives that pull left with the runs.
func (r *reverser) pullRuns(m *choiceRows) {
	for k := range m.runs {
		if u := &m.runs[k]; len(u.outputs) > 0 {
			r.pullback.AddRun(u.outputs, kernel.Dense(len(u.outputs), m.slopes.Cols, u.slopes), u.choices, u.weights, m.slopes)
		}
	}
}

// varied returns a choice's row times the atoms that vary by agent.
func (r *reverser) varied(s *rowSum, j int, row []float64) []float64 {
	if len(s.varying) == 0 {
		return row
	}
	c := cell{s.first, j, r.from}
	if s.first == ownRow {
		c[0] = j
	}
	copy(r.scratch[0], row)
	r.weigh(r.scratch[0], s.varying, c)
	return r.scratch[0]
}

// sum sets dst, which has a row per set, to the weighted sums of each set's rows.
func (r *reverser) sum(dst kernel.Mat, sets *partition, s *rowSum, m *choiceRows) {
	zero(&dst)
	for rest := s.choices; len(rest) > 0; {
		j, total := rest[0], dst.Row(sets.of(rest[0]))
		if choices := s.run(rest, sets); choices != nil {
			kernel.Add(total, total, m.find(choices, s.weights).value)
			rest = rest[len(choices):]
			continue
		}
		kernel.Axpy(total, s.weights[j], r.varied(s, j, m.value(j)))
		rest = rest[1:]
	}
}

// pull is the reverse of sum: it takes the slope of the output at hand in each set's sum.
func (r *reverser) pull(slopes kernel.Mat, sets *partition, s *rowSum, m *choiceRows) {
	for rest := s.choices; len(rest) > 0; {
		j, slope := rest[0], slopes.Row(sets.of(rest[0]))
		if choices := s.run(rest, sets); choices != nil {
			u := m.find(choices, s.weights)
			u.outputs, u.slopes = append(u.outputs, r.output), append(u.slopes, slope...)
			rest = rest[len(choices):]
			continue
		}
		rest = rest[1:]
		if s.weights[j] != 1 {
			kernel.Scale(r.scratch[1], s.weights[j], slope)
			slope = r.scratch[1]
		}
		r.pullback.Add(j, r.varied(s, j, m.slope(j)), slope)
	}
}

func asRow(x []float64) kernel.Mat { return kernel.Dense(1, len(x), x) }

func fill(x []float64, value float64) {
	clear(x)
	kernel.Shift(x, value, x)
}

func zero(m *kernel.Mat) { clear(m.Data[:(m.Rows-1)*m.Stride+m.Cols]) }

func resize[T any](s *[]T, n int) []T {
	*s = slices.Grow((*s)[:0], n)[:n]
	return *s
}

// reshape makes m a rows × cols matrix whose rows start on cache lines, reusing its memory if it can.
func reshape(m *kernel.Mat, rows, cols int) {
	m.Rows, m.Cols, m.Stride = rows, cols, (cols+7)&^7
	if len(m.Data) < rows*m.Stride {
		m.Data = kernel.Aligned(rows * m.Stride * 9 / 8)
	}
}
