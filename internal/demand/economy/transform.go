package economy

import (
	"cmp"
	"math"
	"slices"
)

// A driver is something that responds to ξ, such as price, over the first arranged rows.
// Its methods find the columns that were computed from it before the data were saved.
// They look for exact relations only: a strong instrument is no fault.
type driver struct {
	name         string
	values, logs []float64
	ascending    []int // the rows, by value
}

// examinedRows is enough to tell an exact relation, and keeps large runs from paying for the search.
const examinedRows = 1000

func newDriver(name string, values []float64) *driver {
	d := &driver{name: name, values: values}
	for row, x := range values {
		d.logs, d.ascending = append(d.logs, math.Log(x)), append(d.ascending, row)
	}
	slices.SortFunc(d.ascending, func(a, b int) int { return cmp.Compare(values[a], values[b]) })
	return d
}

// leastEvidence is how many rows must bear a relation out. An unrelated column keeps
// in order over so many, with one turn allowed, less than once in a million times.
const leastEvidence = 12

// steps returns how often y changes as the driver rises, and how often it changes direction.
// The last result is false if y is no curve with one turn at most. Rows with one value of
// the driver may differ, since the driver may have been rounded after y was computed.
func (d *driver) steps(y []float64) (steps, turns int, ok bool) {
	var lastLow, lastHigh float64
	direction := 0
	for first, end := 0, 0; first < len(y); first = end {
		low, high := math.Inf(1), math.Inf(-1)
		for end < len(y) && d.values[d.ascending[end]] == d.values[d.ascending[first]] {
			low, high = min(low, y[d.ascending[end]]), max(high, y[d.ascending[end]])
			end++
		}
		rises, falls := low >= lastHigh, high <= lastLow
		lastLow, lastHigh = low, high
		if first == 0 || rises && falls {
			continue
		}
		next := 1
		if falls {
			next = -1
		}
		if next == -direction {
			turns++
		}
		if !rises && !falls || turns > 1 {
			return 0, 0, false
		}
		direction = next
		steps++
	}
	return steps, turns, true
}

// A grouping holds, for each row, a few other rows of its market or of its product.
type grouping [][]int

// groupSize bounds a group, since in a large one some value always lies near any other.
const groupSize = 60

func newGrouping(codes []int32) grouping {
	members := map[int32][]int{}
	for row, code := range codes {
		members[code] = append(members[code], row)
	}
	groups := make(grouping, len(codes))
	for _, rows := range members {
		for group := range slices.Chunk(rows, groupSize) {
			for _, row := range group {
				groups[row] = group
			}
		}
	}
	return groups
}

// varying counts the rows whose group has another value of y.
func (g grouping) varying(y []float64) (count int) {
	for row, group := range g {
		if slices.ContainsFunc(group, func(other int) bool { return y[other] != y[row] }) {
			count++
		}
	}
	return count
}

// An inverse undoes a transform of the driver at a row. It returns what is left of y, and
// the size against which rounding is judged.
type inverse func(y float64, row int) (rest, size float64)

func (d *driver) ratio(y float64, row int) (rest, size float64) {
	return y / d.values[row], math.Abs(y / d.values[row])
}

func (d *driver) lessLog(y float64, row int) (rest, size float64) { return y - d.logs[row], 1 }

func (d *driver) less(y float64, row int) (rest, size float64) {
	return y - d.values[row], math.Abs(d.values[row])
}

func (d *driver) plus(y float64, row int) (rest, size float64) {
	return y + d.values[row], math.Abs(d.values[row])
}

// rounding allows for a column saved with four digits.
const rounding = 5e-4

// repeatsWithin reports whether what is left of y repeats within the groups, as price/income
// over price does within a market, and a share of the nest over the share within a nest.
// In dense data it would by chance, but then a slightly shifted value would as well.
func (d *driver) repeatsWithin(groups grouping, y []float64, undo inverse) bool {
	return d.countRepeats(groups, y, undo, 0) >= leastEvidence && d.countRepeats(groups, y, undo, 4*rounding) == 0
}

// countRepeats counts the rows whose rest, plus a shift, recurs at another value of the driver while
// y itself does not, as it would in coarse data. It returns 0 as soon as over a tenth fail that.
// A y of 0 or 1 says nothing: that is the share of a product alone in its nest, or its log, or an
// interaction that is switched off.
func (d *driver) countRepeats(groups grouping, y []float64, undo inverse, shift float64) int {
	repeats, misses := 0, 0
	for row, group := range groups {
		apart := func(other int) bool {
			return math.Abs(d.values[other]-d.values[row]) > 40*rounding*math.Abs(d.values[row])
		}
		if y[row] == 0 || y[row] == 1 || !slices.ContainsFunc(group, apart) {
			continue
		}
		rest, size := undo(y[row], row)
		recurs := func(other int) bool {
			otherRest, _ := undo(y[other], other)
			return apart(other) && math.Abs(otherRest-rest-shift*size) <= rounding*size
		}
		tied := func(other int) bool { return y[other] == y[row] && apart(other) }
		if slices.ContainsFunc(group, recurs) && !slices.ContainsFunc(group, tied) {
			repeats++
			continue
		}
		misses++
		if misses > 4+repeats/10 {
			return 0
		}
	}
	if misses > repeats/10 {
		return 0
	}
	return repeats
}

// interacts reports whether y is a multiple of z times the driver or its log, or of the driver over z.
func (d *driver) interacts(y, z []float64) bool {
	return proportional(y, func(row int) float64 { return d.values[row] * z[row] }) ||
		proportional(y, func(row int) float64 { return d.logs[row] * z[row] }) ||
		proportional(y, func(row int) float64 { return d.values[row] / z[row] })
}

// proportional reports whether y is a multiple of x, and takes enough values for that to be no accident.
func proportional(y []float64, x func(row int) float64) bool {
	first := slices.IndexFunc(y, func(value float64) bool { return value != 0 })
	if first < 0 {
		return false
	}
	factor := y[first] / x(first)
	for row, value := range y {
		if !(math.Abs(factor*x(row)-value) <= rounding*(math.Abs(value)+math.Abs(y[first]))) {
			return false
		}
	}
	return len(slices.Compact(slices.Sorted(slices.Values(y)))) >= leastEvidence
}
