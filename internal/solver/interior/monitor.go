package interior

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
)

// A monitor decides when to stop. It holds each iterate against the first-order
// conditions of the program as it was stated, without scaling or slacks, and keeps
// the result up to date, so that none need be computed after an interruption.
type monitor struct {
	Settings
	ctx        context.Context
	arrow      *arrow
	iterations int
	saddles    int // left so far
	futile     int // restorations that found nothing to restore
	latest     trust.Result
	kept       *trust.Result // the best point that converged, if the search went on from it
	errors     residuals
	least      float64 // the least distance from the tolerances so far
	idle       int     // iterations since that halved, or f visibly moved
	firstF     float64
	firstSlope float64
	firstSize  float64
	lambda     []float64
	gradient   []float64
	residual   []float64
}

// residuals are how far a point is from the first-order conditions.
type residuals struct {
	stationarity    float64 // the largest |∂L/∂xⱼ| ÷ max(1, |∂f/∂xⱼ|), with the bounds' multipliers in L
	complementarity float64 // the largest multiplier times the room left in its inequality or bound
	violation       float64
	unexplained     float64 // the largest violation, less the rounding in its constraint
	slope           float64 // max|∇f|
	worstPart       int     // where the violation is
}

func (r residuals) optimality() float64 { return max(r.stationarity, r.complementarity) }

func newMonitor(ctx context.Context, a *arrow, settings Settings) *monitor {
	return &monitor{
		Settings: settings, ctx: ctx, arrow: a, least: math.Inf(1),
		lambda: make([]float64, a.m), gradient: make([]float64, a.n), residual: make([]float64, a.n),
	}
}

// nextIteration counts a step, or says why none may be taken.
func (m *monitor) nextIteration() error {
	switch {
	case m.ctx.Err() != nil:
		return m.ctx.Err()
	case m.diverging():
		return ErrUnbounded
	case m.iterations >= m.MaxIter:
		return trust.ErrIterLimit
	}
	m.iterations++
	return nil
}

// diverging reports whether the variables have run off. If f has too, it does not wait for 1e20,
// since rounding can end all progress long before.
func (m *monitor) diverging() bool {
	size := max(kernel.MaxAbs(m.latest.Theta), kernel.MaxAbs(m.latest.Y))
	return size > max(1e20, 1e5*m.firstSize) ||
		size > 1e14*max(1, m.firstSize) && m.latest.Objective < -1e6*max(1, math.Abs(m.firstF))
}

// converged reports whether the main search's point meets the tolerances, or is kept from
// that by rounding alone. Stuck says that the search can get no further.
func (m *monitor) converged(s *search, stuck bool) bool {
	before := m.latest.Objective
	m.observe(s.current.x, s.lambda, s)
	distance := max(m.errors.optimality()/m.Tol, m.errors.violation/m.ConstraintTol)
	level := m.nearlyFeasible() && math.Abs(m.latest.Objective-before) <= 1e-11*math.Abs(before)
	m.idle++
	if distance < m.least/2 || !level && !m.withinRounding() {
		m.least, m.idle = distance, 0
	}
	switch {
	case distance <= 1:
		return true
	case !stuck && m.idle < 8:
		return false
	}
	// A minimum can be so sharp that no float is near enough to it for a small gradient.
	sharp := s.shifts.primal == 0 && m.errors.optimality() <= min(1e-3, 1e-12*m.firstSlope)
	return m.withinRounding() || sharp && m.nearlyFeasible()
}

// withinRounding reports whether the residuals are small enough to be put down to
// rounding, should they stop falling.
func (m *monitor) withinRounding() bool {
	size := max(m.errors.slope, min(math.Abs(m.latest.Objective), math.Abs(m.firstF)))
	return m.errors.optimality() <= max(m.Tol, 1e-6, min(1e-4, 1e-11*size)) && m.nearlyFeasible()
}

// barrierShows reports whether a residual that grows with μ is above its tolerance.
func (m *monitor) barrierShows() bool {
	return m.errors.complementarity > m.Tol || m.errors.unexplained > m.ConstraintTol
}

func (m *monitor) nearlyFeasible() bool { return m.errors.unexplained <= max(m.ConstraintTol, 1e-9) }

func (m *monitor) noteFutileRestoration() error {
	m.futile++
	if m.futile > 5 {
		return trust.ErrStalled
	}
	return nil
}

// observe measures and reports the point at which the arrow was last linearized. The
// bounds' multipliers are those of the main search, or zero if that is nil.
func (m *monitor) observe(x, lambda []float64, main *search) {
	a := m.arrow
	m.errors = residuals{}
	clear(m.lambda)
	a.gradient(m.gradient, 1/a.objectiveScale, m.lambda)
	kernel.Scale(m.lambda, 1/a.objectiveScale, lambda)
	m.measureConstraints()
	m.record(a.lagrangian(1/a.objectiveScale, m.lambda))
	for j, scale := range a.scale[:a.n] {
		m.residual[j] = 0
		if scale != 0 {
			m.residual[j] = scale * a.work[j]
		}
	}
	if main != nil {
		m.measureBounds(x, main.bounds, main.z)
	}
	for j, residual := range m.residual {
		m.errors.stationarity = max(m.errors.stationarity, math.Abs(residual)/max(1, math.Abs(m.gradient[j])))
	}
	m.errors.slope = kernel.MaxAbs(m.gradient)
	if m.iterations == 0 {
		m.firstF, m.firstSlope, m.firstSize = a.objective(), m.errors.slope, kernel.MaxAbs(a.point)
	}
	m.latest.GradientNorm, m.latest.Violation = m.errors.optimality(), m.errors.violation
	if m.Progress != nil {
		m.Progress(m.latest.Iterate())
	}
}

// measureConstraints also raises to zero any multiplier of an inequality that is below it.
func (m *monitor) measureConstraints() {
	a, r := m.arrow, &m.errors
	terms := a.termSizes(a.point, func(total, term float64) float64 { return total + term })
	for t := range a.parts {
		p := &a.parts[t]
		for i, value := range p.values[:p.total()] {
			row, violation := p.firstRow-a.n+i, math.Abs(value)
			rounding := 16 * epsilon * terms[row]
			if i >= p.Equalities {
				violation, m.lambda[row] = max(value, 0), max(m.lambda[row], 0)
				r.complementarity = max(r.complementarity, m.lambda[row]*a.scale[a.n+row]*(math.Abs(value)-rounding))
			}
			if violation > r.violation {
				r.violation, r.worstPart = violation, t
			}
			r.unexplained = max(r.unexplained, violation-rounding)
		}
	}
}

func (m *monitor) measureBounds(x []float64, bounds []bound, z []float64) {
	for k, b := range bounds {
		if b.index < m.arrow.n {
			multiplier := z[k] / m.arrow.objectiveScale
			m.residual[b.index] -= b.side * multiplier
			m.errors.complementarity = max(m.errors.complementarity, b.complementarity(x, multiplier, 0))
		}
	}
}

// record copies the point, with the parts' weights as its multipliers.
func (m *monitor) record(gradient []float64) {
	a, r := m.arrow, &m.latest
	r.Theta, r.Y = append(r.Theta[:0], a.point[:a.Params]...), append(r.Y[:0], a.point[a.Params:]...)
	r.Gradient = append(r.Gradient[:0], gradient[:a.Params]...)
	r.GradientY = append(r.GradientY[:0], gradient[a.Params:]...)
	r.Objective, r.Sums = a.objective(), append(r.Sums[:0], a.shared.x[a.Params:]...)
	r.Iterations, r.Sweeps = m.iterations, a.evaluations
	r.Multipliers, r.InequalityMultipliers = r.Multipliers[:0], r.InequalityMultipliers[:0]
	for t := range a.blocks {
		p := &a.blocks[t]
		r.Multipliers = append(r.Multipliers, p.weights[:p.Equalities]...)
		r.InequalityMultipliers = append(r.InequalityMultipliers, p.weights[p.Equalities:p.total()]...)
	}
	p := a.shared
	r.SharedMultipliers = slices.Clone(p.weights[:p.Equalities])
	r.SharedInequalityMultipliers = slices.Clone(p.weights[p.Equalities:p.total()])
}

// keep sets aside a point that converged, and reports whether it is the best so far.
func (m *monitor) keep() bool {
	if m.kept != nil && m.kept.Objective <= m.latest.Objective {
		return false
	}
	kept := m.latest
	m.kept, m.latest, m.least = &kept, trust.Result{}, math.Inf(1)
	return true
}

// conclude returns the result of a search that ended with err. A saddle point is the
// answer only if the search beyond it found nothing lower.
func (m *monitor) conclude(err error) (*trust.Result, error) {
	result := &m.latest
	foundLower := result.Theta != nil && m.kept != nil && result.Objective < m.kept.Objective && m.nearlyFeasible()
	if m.kept != nil && (err == nil || !foundLower) {
		result, err = m.kept, nil
	}
	result.Iterations = m.iterations
	switch {
	case m.ctx.Err() != nil:
		return result, m.ctx.Err()
	case err == nil:
		return result, nil
	case errors.Is(err, ErrUnbounded):
		return result, m.diverged()
	case errors.Is(err, ErrInfeasible):
		return result, m.infeasible()
	}
	return result, fmt.Errorf("%w: after %d iterations the first-order conditions are off by %.1e (want at most %.1e) "+
		"and the constraint violation is %.1e (want at most %.1e)",
		err, m.iterations, result.GradientNorm, m.Tol, result.Violation, m.ConstraintTol)
}

func (m *monitor) diverged() error {
	return fmt.Errorf("%w: after %d iterations the variables have run off, f is %.3g "+
		"and the constraint violation is %.1e; add bounds, or start elsewhere",
		ErrUnbounded, m.iterations, m.latest.Objective, m.latest.Violation)
}

func (m *monitor) infeasible() error {
	err := fmt.Errorf("%w: no small step lowers their violation, of which the largest is %.1e; "+
		"check that they agree with each other and with the bounds, or start elsewhere", ErrInfeasible, m.errors.violation)
	if m.errors.worstPart < len(m.arrow.blocks) {
		return &sweep.BlockError{Block: m.errors.worstPart, Err: err}
	}
	return err
}
