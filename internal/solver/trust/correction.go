package trust

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// maxCorrections is the number of corrections that one step may have.
const maxCorrections = 3

// correctStep rescues a step that left a narrow, curved valley. The residuals at its
// end miss their linear prediction by some e. If a much shorter step from there
// would cancel most of the harm that e does, it is taken, and the two count as one:
// the second-order correction of constrained optimization, applied to the residuals.
// It reports whether the trial point is still usable.
func (s *search) correctStep(step []float64, length, predicted float64) (bool, error) {
	if s.engine.Problem.Residuals == 0 || predicted < resolution(s.current.F) {
		return true, nil
	}
	aim := slices.Clone(s.current.Values.Row(0))
	for k, move := range step {
		kernel.Axpy(aim, move, s.current.Values.Row(k+1))
	}
	for count := 0; count < maxCorrections && s.current.F-s.trial.F < 0.5*predicted; count++ {
		correction, reached := s.correction(aim, 0.3*length)
		if !(s.current.F-reached > 0.75*predicted) {
			break
		}
		from := *s.trial // the sweep reads each block of it before replacing it
		from.Theta = slices.Clone(from.Theta)
		usable, err := s.tryFrom(&from, correction, s.Restore)
		if !usable {
			return false, err
		}
	}
	return true, nil
}

// correction returns the step from the trial point, within the radius, that brings the
// linearized residuals closest to aim, and the objective that they would then give.
func (s *search) correction(aim []float64, radius float64) (step []float64, reached float64) {
	values := s.trial.Values
	residuals := make([]float64, len(aim))
	kernel.Sub(residuals, values.Row(0), aim)
	sub := boundsAround(s.engine.Problem, s.trial)
	sub.hessian, sub.metric, sub.radius = gaussNewton(s.trial), s.metric, radius
	sub.gradient = make([]float64, len(sub.gradient))
	for k := range sub.gradient {
		sub.gradient[k] = 2 * kernel.Dot(values.Row(k+1), residuals)
	}
	step = sub.solve()
	copy(residuals, values.Row(0))
	for k, move := range step {
		kernel.Axpy(residuals, move, values.Row(k+1))
	}
	return step, kernel.Dot(residuals, residuals) + s.trial.Terms.Predict(step)
}
