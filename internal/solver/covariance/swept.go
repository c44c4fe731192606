package covariance

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// swept are the Blocks of a hand-written evaluator. A sweep eliminates y, which leaves the links
// s = G·θ. The Hessian in θ comes from differences of the gradient, with the blocks solved again.
type swept struct {
	engine    *sweep.Engine
	evaluator sweep.Evaluator
	at        *sweep.Point
}

// Swept returns the Blocks of an engine. The evaluator may be one of the engine's own.
func Swept(engine *sweep.Engine, evaluator sweep.Evaluator) Blocks {
	return &swept{engine: engine, evaluator: evaluator}
}

func (s *swept) sums(dst []float64, block int, theta, y []float64) {
	s.evaluator.Constraints(make([]float64, len(y)), block, theta, y)
	s.evaluator.Sums(dst, nil, nil)
}

func (s *swept) addJacobian(_ context.Context, k *system) error {
	s.at = s.engine.NewPoint(k.result.Theta, k.result.Y)
	if err := s.engine.Sweep(s.at, nil, (*sweep.Worker).Solve, sweep.Corrected); err != nil {
		return err
	}
	for j := range s.at.Theta {
		for i, slope := range s.at.Sums.Row(j + 1) {
			k.add(k.link(i), j, slope)
		}
	}
	for j := range s.at.Y { // keep the numbering, and leave y out
		k.add(len(s.at.Theta)+j, len(s.at.Theta)+j, 1)
	}
	return nil
}

func (s *swept) addHessian(ctx context.Context, k *system) error {
	n := len(s.at.Theta)
	hessian, moved := mat.NewDense(n, n, nil), s.engine.NewPoint(s.at.Theta, s.at.Y)
	for j := range n {
		if k.held[j] {
			continue
		}
		if err := s.hessianRow(ctx, hessian.RawRowView(j), moved, j, 1e-4*k.unit(j)); err != nil {
			return fmt.Errorf("a step in parameter %d: %w", j, err)
		}
	}
	k.addShared(hessian)
	return nil
}

// hessianRow shortens its step while that fails, or is more than a small part of a standard error.
func (s *swept) hessianRow(ctx context.Context, dst []float64, moved *sweep.Point, j int, step float64) (err error) {
	gradient := func() ([]float64, error) {
		return moved.Gradient, s.engine.Sweep(moved, s.at, (*sweep.Worker).Solve, sweep.Corrected)
	}
	for range 5 {
		err = difference(dst, s.engine.Problem, moved.Theta, j, step, gradient)
		if ctx.Err() != nil || err == nil && step*math.Sqrt(math.Abs(dst[j])) <= 0.05 {
			break
		}
		step /= 30
	}
	return err
}
