package moments

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/sparse"
)

// A Fitter is a Likelihood whose own conditions determine δ, in place of the share equations.
type Fitter interface {
	Likelihood

	// NewConditions returns one thread's.
	NewConditions() Conditions

	// Noise takes the tangents of δ, and the DeltaEffects on the moments.
	Noise(p *Point, tangents *sparse.Basis, effects kernel.Mat) (Noise, error)
}

// Conditions are a market's constraints on its δ. They are scaled like the share equations.
type Conditions interface {
	Residual(c []float64, market int, theta, delta []float64)

	// Jacobian is mpec.Evaluator's, at the last Residual. b may be nil.
	Jacobian(a, b []float64)
}

// A Noise is the sampling error that a Fitter's data cause.
type Noise struct {
	Joint kernel.Mat   // the covariance of the moments, followed by the score in each parameter
	Delta []kernel.Mat // per market, that of δ at a given θ
}

// Fitter returns the kind that is one, or nil.
func (s *Set) Fitter() Fitter {
	for _, kind := range s.Kinds {
		if fitter, ok := kind.(Fitter); ok {
			return fitter
		}
	}
	return nil
}

// conditioned is an evaluator under a Fitter's conditions.
type conditioned struct {
	*evaluator
	conditions Conditions
	jacobian   []float64
	lu         sparse.LU
}

func (e *conditioned) Constraints(c []float64, t int, theta, delta []float64) {
	e.moveTo(t, theta, delta)
	e.conditions.Residual(c, t, theta, delta)
}

func (e *conditioned) Jacobian(a, b []float64) { e.conditions.Jacobian(a, b) }

// Factor spares a Newton step the derivatives in θ.
func (e *conditioned) Factor(b []float64) (sparse.Solver, error) {
	n := len(e.equations.Delta)
	e.jacobian = slices.Grow(e.jacobian[:0], n*n)[:n*n]
	e.conditions.Jacobian(e.jacobian, b)
	return &e.lu, e.lu.Factor(n, e.jacobian)
}

// DeltaEffects returns the derivative of the moments in each arranged product's δ, as a row, at the given sums.
func (s *Set) DeltaEffects(p *Point, sums []float64) kernel.Mat {
	const batch = 16
	effects := gmm.Zeros(s.Rows(), len(s.Names()))
	_ = s.eachMarket(p.Theta, p.Delta, func(e *evaluator, t int) error { // it fails only if the function does
		products := len(e.equations.Delta)
		units := gmm.Identity(products)
		for first := 0; first < products; first += batch {
			none := slices.Repeat([]int{-1}, min(batch, products-first))
			changes, moved := make([]float64, (len(none)+1)*len(sums)), gmm.Zeros(len(none)+1, effects.Cols)
			e.Sums(changes, none, units.Data[first*products:(first+len(none))*products])
			e.moments(p.Theta, sums, none, changes[len(sums):]).CopyTo(moved.Data)
			copy(effects.Data[(s.Offsets[t]+first)*effects.Cols:], moved.Data[effects.Cols:])
		}
		return nil
	})
	return effects
}
