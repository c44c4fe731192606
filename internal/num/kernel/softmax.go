package kernel

import (
	"math"
	"unsafe"
)

// Softmax replaces each column of utilities v by the choice probabilities
// exp v/(1 + Σ exp v), and sets outside to 1/(1 + Σ exp v). A nil outside means
// no outside good, and so no 1 in the denominator. Unless it is nil, logSum
// gets the log of the denominator. No utility is too large, as each column is
// shifted by its maximum first.
func Softmax(v Mat, outside, logSum []float64) { softmax(&v, nil, outside, logSum) }

// Logit sets p and outside to the Softmax of delta·1′ + x·tastes.
func Logit(p Mat, outside, delta []float64, x, tastes Mat) { logit(p, outside, nil, delta, x, tastes) }

func logit(p Mat, outside, logSum, delta []float64, x, tastes Mat) {
	require(len(delta) >= p.Rows)
	if x.Cols == 0 {
		x, tastes = Mat{Rows: p.Rows}, Mat{Cols: p.Cols}
	}
	require(tastes.Cols == p.Cols)
	// A strip of utilities is still in cache when it is exponentiated.
	const width = 96
	for i := 0; i < p.Cols; i += width {
		end := min(i+width, p.Cols)
		strip, agents := p.Slice(0, p.Rows, i, end), tastes.Slice(0, tastes.Rows, i, end)
		multiply(&strip, &x, &agents, false, overwrite)
		softmax(&strip, delta, part(outside, i, end), part(logSum, i, end))
	}
}

// softmax first adds delta, if not nil, to each column of v.
func softmax(v *Mat, delta, outside, logSum []float64) {
	if active == plain || v.Rows == 0 || v.Cols == 0 {
		for i := 0; i < v.Cols; i += softmaxWidth {
			end := min(i+softmaxWidth, v.Cols)
			softmaxGo(v.Slice(0, v.Rows, i, end), delta, part(outside, i, end), part(logSum, i, end))
		}
		return
	}
	step := 1
	if delta == nil {
		delta, step = []float64{0}, 0
	}
	outside, logSum = part(outside, 0, v.Cols), part(logSum, 0, v.Cols)
	softmaxAsm(v.base(), v.Stride, v.Rows, v.Cols, &delta[0], step, unsafe.SliceData(outside), unsafe.SliceData(logSum))
}

// softmaxWidth is the most columns that softmaxGo takes.
const softmaxWidth = 96

func softmaxGo(v Mat, delta, outside, logSum []float64) {
	var buffers [2][softmaxWidth]float64
	shift, total := buffers[0][:v.Cols], buffers[1][:v.Cols]
	if outside == nil {
		Shift(shift, math.Inf(-1), shift)
	}
	for j := range v.Rows {
		level := 0.0
		if delta != nil {
			level = delta[j]
		}
		if outside != nil {
			raiseFromZero(shift, v.Row(j), level)
		} else {
			raise(shift, v.Row(j), level)
		}
	}
	for j := range v.Rows {
		exponentiate(v.Row(j), shift, total)
	}
	if outside != nil {
		clear(outside)
		exponentiate(outside, shift, total)
		Divide(outside, outside, total)
	}
	Log(logSum, total)
	Add(logSum, logSum, shift)
	for i, t := range total {
		total[i] = 1 / t
	}
	for j := range v.Rows {
		Times(v.Row(j), v.Row(j), total)
	}
}

// raise adds level to a row of utilities, and raises each of largest to them.
func raise(largest, row []float64, level float64) {
	largest = within(largest, row)
	for i := range row {
		row[i] += level
		largest[i] = max(largest[i], row[i])
	}
}

// raiseFromZero is raise where none of largest is negative. Numbers then compare as their bits do, which is faster.
func raiseFromZero(largest, row []float64, level float64) {
	largest = within(largest, row)
	for i := range row {
		u := row[i] + level
		row[i] = u
		bits := max(int64(math.Float64bits(largest[i])), int64(math.Float64bits(u)))
		largest[i] = math.Float64frombits(uint64(bits))
	}
}

// exponentiate replaces a row by exp(row − largest), and adds that to total.
func exponentiate(row, largest, total []float64) {
	largest, total = within(largest, row), within(total, row)
	for i, u := range row {
		u -= largest[i]
		if u < flushBelow {
			row[i] = 0
			continue
		}
		e := expOfParts(expParts(u))
		row[i] = e
		total[i] += e
	}
}
