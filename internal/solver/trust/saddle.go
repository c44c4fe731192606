package trust

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// flatCurvature is the Gauss-Newton curvature, relative to max(1, f), below which
// the residuals are taken not to respond to a direction at first order.
const flatCurvature = 1e-6

// escapeSaddle looks for a lower point along the flat directions of a stationary
// one, and moves there. Where the residuals are even in a parameter (σ = 0 on
// symmetric nodes) the gradient vanishes whether or not f is at a minimum, and
// only the objective's own values can tell.
func (s *search) escapeSaddle() (bool, error) {
	if s.engine.Problem.Params == 0 {
		return false, nil
	}
	sub := boundsAround(s.engine.Problem, s.current)
	var movable []int
	for k := range sub.gradient {
		slope := math.Abs(sub.gradient[k]) / math.Sqrt(s.metric.At(k, k))
		if sub.lower[k] < sub.upper[k] && slope <= 10*s.stop.gradientTol(s.current) {
			movable = append(movable, k)
		}
	}
	hessian := firstOrderHessian(s.current)
	if s.engine.Problem.Residuals == 0 {
		var err error
		hessian, err = s.differencedHessian(sub, movable)
		if err != nil {
			return false, err
		}
	}
	axes := principalAxes(hessian, s.metric, movable)
	for axis, curvature := range axes.curvatures {
		if curvature > flatCurvature*max(1, s.current.Size()) {
			break
		}
		for _, length := range []float64{0.3, -0.3, 0.02, -0.02} {
			z, step := make([]float64, axis+1), make([]float64, len(sub.gradient))
			z[axis] = length
			axes.add(step, z)
			lower, err := s.probe(step)
			if lower || err != nil {
				return lower && err == nil, err
			}
		}
	}
	return false, nil
}

// differencedHessian differences the gradient in each movable parameter, toward its farther bound.
func (s *search) differencedHessian(sub *subproblem, movable []int) (*mat.SymDense, error) {
	hessian := mat.NewSymDense(len(sub.gradient), nil)
	for _, k := range movable {
		step := make([]float64, len(sub.gradient))
		step[k] = 1e-4 / math.Sqrt(s.metric.At(k, k))
		if sub.upper[k] < -sub.lower[k] {
			step[k] = -step[k]
		}
		usable, err := s.try(step, s.restoreClosely)
		if err != nil {
			return nil, err
		}
		if !usable {
			continue
		}
		for l, g := range s.trial.Gradient {
			hessian.SetSym(k, l, (g-s.current.Gradient[l])/(s.trial.Theta[k]-s.current.Theta[k]))
		}
	}
	return hessian, nil
}

// probe moves along step if the objective is clearly lower at its end.
func (s *search) probe(step []float64) (bool, error) {
	threshold := s.current.F - resolution(s.current.F)
	usable, err := s.try(step, s.restoreClosely)
	if !usable || !(s.trial.F < threshold) {
		return false, err
	}
	if s.iterations >= s.MaxIter {
		return false, s.failure(ErrIterLimit)
	}
	s.accept()
	s.iterations++
	s.radius = 1
	s.stop.restart()
	return true, nil
}

// restoreClosely makes f right to more digits than one normal step would.
func (s *search) restoreClosely(w *sweep.Worker, theta, y []float64) error {
	err := s.Restore(w, theta, y)
	if err == nil && !s.solving && !w.Correct(theta, y, 1e-7, 4) {
		return sweep.ErrUnsolved
	}
	return err
}
