package trust

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// lastNormalStep is normalStep at a point whose gradient is small enough. If the step is too short
// to change that, no derivative need be taken again.
func (s *search) lastNormalStep() error {
	pt := s.current
	room := s.stop.gradientTol(pt) - GradientNorm(s.engine.Problem, pt)
	if pt.Shift > 0 && pt.Violation <= 1e-9 && 10*s.shift() < room {
		return s.engine.Settle(pt)
	}
	return s.normalStep()
}

// normalStep moves toward the constraints at the current parameters.
func (s *search) normalStep() error {
	copy(s.trial.Theta, s.current.Theta)
	s.stop.obstacle = s.engine.Sweep(s.trial, s.current, s.Restore, s.Mode)
	if s.stop.obstacle != nil || !s.stop.noteNormalStep(s.current.Violation, s.trial.Violation) {
		return s.solveFromNowOn()
	}
	s.accept()
	return nil
}

// solveFromNowOn is the last resort of a search that only stays near the constraints. Where they
// are ill-conditioned, a small violation can hide a long way to them, and f is then wrong. So it
// goes on as the nested fixed point would: from here if it can, and from the start if not.
func (s *search) solveFromNowOn() error {
	if err := s.engine.Interrupted(); err != nil {
		return err
	}
	if s.solving {
		return s.failure(ErrStalled)
	}
	s.solving, s.Restore, s.radius = true, sweep.Inversion{}.Restore, 1
	s.stop.restart()
	if s.solveAt(s.current.Theta, s.current.Y, s.Restore) == nil {
		return nil
	}
	return s.solveAtStart()
}

func (s *search) solveAtStart() error { return s.solveAt(s.theta0, s.y0, sweep.Inversion{}.Start) }

// solveAt moves to theta, if the blocks can be solved there from y.
func (s *search) solveAt(theta, y []float64, solve sweep.Restorer) error {
	copy(s.trial.Theta, theta)
	copy(s.trial.Y, y)
	err := s.engine.Sweep(s.trial, nil, solve, s.Mode)
	if err == nil {
		s.accept()
	}
	return err
}

// shortStep is a length too small to explain why a trial point is unusable. The
// fault may then lie with the point that it was predicted from.
const shortStep = 0.1

// inexact reports whether the current point is far enough from the constraints for its f to be in doubt.
func (s *search) inexact() bool { return !s.solving && s.current.Violation > 1e-7 }

// shift bounds the change in the current f that is due to the normal step.
func (s *search) shift() float64 {
	pt := s.current
	if s.engine.Problem.Residuals == 0 {
		return pt.Shift
	}
	return pt.Shift * (2*math.Sqrt(pt.F-pt.Terms.Value) + pt.Shift)
}

// doubt is a generous bound on the error in the current f, which is of higher order in the violation.
func (s *search) doubt() float64 { return s.shift() * math.Sqrt(s.current.Violation) }

// reconsider follows a poor step from a point that is not yet feasible. The old f
// may have been the error, so the region shrinks only if a normal step confirms it.
func (s *search) reconsider(length, predicted, fall float64) error {
	before := s.current.F
	if err := s.normalStep(); err != nil {
		return err
	}
	s.resize(length, min(0.5, (fall+s.current.F-before)/predicted))
	return nil
}
