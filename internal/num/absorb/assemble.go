package absorb

import "slices"

// accumulator is a sparse vector under construction.
type accumulator struct {
	values  []float64
	present []bool
	levels  []int32
}

func (a *accumulator) add(level int32, v float64) {
	if !a.present[level] {
		a.present[level] = true
		a.levels = append(a.levels, level)
	}
	a.values[level] += v
}

// drain hands over the entries and leaves the vector empty.
func (a *accumulator) drain(take func(level int32, v float64)) {
	for _, level := range a.levels {
		take(level, a.values[level])
		a.values[level], a.present[level] = 0, false
	}
	a.levels = a.levels[:0]
}

// share is the fraction of a main group's rows that have a level.
type share struct {
	level    int32
	fraction float64
}

// assembler forms S row by row. Row l is the sum of the rows of MD that have level l.
type assembler struct {
	*Effects
	sum       accumulator
	shares    [][]share // the mean of D over each main group
	groupOf   []int32   // each sorted row's main group
	positions []int32   // level l is at positions[starts[l]:starts[l+1]] of the joined dimensions
	starts    []int32
}

func newAssembler(e *Effects) *assembler {
	n := len(e.counts)
	a := &assembler{
		Effects: e, sum: accumulator{values: make([]float64, n), present: make([]bool, n)},
		shares: make([][]share, len(e.bounds)-1), groupOf: make([]int32, len(e.order)),
	}
	a.positions, a.starts = sortByLevel(slices.Concat(e.others...), n)
	for g := range a.shares {
		start, end := e.bounds[g], e.bounds[g+1]
		for i := start; i < end; i++ {
			a.groupOf[i] = int32(g)
			a.addDummies(int(i))
		}
		a.shares[g] = make([]share, 0, len(a.sum.levels))
		a.sum.drain(func(level int32, count float64) {
			a.shares[g] = append(a.shares[g], share{level, count / float64(end-start)})
		})
	}
	return a
}

func (a *assembler) addDummies(row int) {
	for _, levels := range a.others {
		a.sum.add(levels[row], 1)
	}
}

// accumulate leaves row l of S in a.sum.
func (a *assembler) accumulate(l int32) {
	for _, position := range a.positions[a.starts[l]:a.starts[l+1]] {
		row := int(position) % len(a.order)
		a.addDummies(row)
		for _, mean := range a.shares[a.groupOf[row]] {
			a.sum.add(mean.level, -mean.fraction)
		}
	}
}

// affordable reports whether forming S takes time linear in the rows.
func (a *assembler) affordable() bool {
	work := 0
	for _, g := range a.groupOf {
		work += len(a.others) * len(a.shares[g])
	}
	return work <= maxNeighbours*a.budget()
}

// longestKept is the greatest length at which rows of S still fit the budget.
func (a *assembler) longestKept() int {
	n, left := len(a.counts), a.budget()
	if n <= left/n {
		return n
	}
	rowsOfLength := make([]int, n+1)
	for l := range int32(n) {
		a.accumulate(l)
		rowsOfLength[len(a.sum.levels)]++
		a.sum.drain(func(int32, float64) {})
	}
	for length, rows := range rowsOfLength {
		left -= length * rows
		if left < 0 {
			return length - 1
		}
	}
	return n
}

// matrix returns S, with only the diagonal of the rows that are too long to keep.
func (a *assembler) matrix() *symmetric {
	n, longest := len(a.counts), a.longestKept()
	s := &symmetric{diagonal: make([]float64, n), rows: make([]map[int32]float64, n)}
	for l := range int32(n) {
		a.accumulate(l)
		if length := len(a.sum.levels); length <= longest {
			s.rows[l] = make(map[int32]float64, length)
		}
		a.sum.drain(func(level int32, v float64) { s.add(l, level, v) })
	}
	return s
}
