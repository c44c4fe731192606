package interior

import (
	"math"
	"slices"
)

// A score is all that the filter knows of a point.
type score struct{ violation, barrier float64 }

// The margins by which a point must beat another, as parts of that one's violation.
const (
	violationMargin = 1e-5
	barrierMargin   = 1e-8
)

// beats reports whether a is better than b in one measure or the other, by the margin.
func (a score) beats(b score) bool {
	return a.violation < (1-violationMargin)*b.violation ||
		a.barrier <= b.barrier-barrierMargin*b.violation+10*epsilon*math.Abs(b.barrier)
}

// A filter holds the scores that every later point must beat.
type filter struct {
	scores       []score
	small, large float64 // violations: below the first φ must fall; above the second nothing passes
	blocked      int     // iterations in a row in which the filter alone shortened the step
	resets       int
}

// start sets the limits from the first point's violation, which may grow by a factor.
func (f *filter) start(violation, factor float64) {
	f.small, f.large = 1e-4*max(1, violation), factor*max(1, violation)
}

func (f *filter) clear() { f.scores, f.blocked = f.scores[:0], 0 }

func (f *filter) admits(a score) bool {
	return a.violation <= f.large && !slices.ContainsFunc(f.scores, func(b score) bool { return !a.beats(b) })
}

func (f *filter) add(a score) {
	redundant := func(b score) bool { return b.violation >= a.violation && b.barrier >= a.barrier }
	f.scores = append(slices.DeleteFunc(f.scores, redundant), a)
}

// noteStep empties a filter that keeps blocking steps which are otherwise good: its
// scores may come from another part of the space. It does so only a few times, so that
// the search cannot cycle.
func (f *filter) noteStep(blocked bool) {
	if !blocked {
		f.blocked = 0
		return
	}
	f.blocked++
	if f.blocked >= 5 && f.resets < 5 {
		f.resets++
		f.clear()
	}
}

// A descent is a point to step from, with the slope of φ along the step.
type descent struct {
	score
	slope float64
}

// The switching condition is length·(−slope)^slopePower > violation^violationPower.
const (
	slopePower     = 2.3
	violationPower = 1.1
)

// lowersBarrier reports whether a step of this length promises much in φ, beside the violation.
func (d descent) lowersBarrier(length float64) bool {
	return d.slope < 0 && length*math.Pow(-d.slope, slopePower) > math.Pow(d.violation, violationPower)
}

// armijo reports whether φ fell by a small part of what the slope promised.
func (d descent) armijo(to score, length float64) bool {
	return to.barrier-d.barrier <= 1e-8*length*d.slope+10*epsilon*math.Abs(d.barrier)
}

// improves reports whether a step makes enough progress from where it starts.
func (f *filter) improves(from descent, to score, length float64) bool {
	if from.violation <= f.small && from.lowersBarrier(length) {
		return from.armijo(to, length)
	}
	exploded := to.barrier-from.barrier > 1e5*max(10, math.Abs(from.barrier))
	return !exploded && to.beats(from.score)
}

// shortest returns the length below which the linear models promise no acceptable step.
func (f *filter) shortest(from descent) float64 {
	length := violationMargin
	if from.slope < 0 {
		length = min(length, barrierMargin*from.violation/-from.slope)
		if from.violation <= f.small {
			length = min(length, math.Pow(from.violation, violationPower)/math.Pow(-from.slope, slopePower))
		}
	}
	return max(0.05*length, 1e-14)
}
