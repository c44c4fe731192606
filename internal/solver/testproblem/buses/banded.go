package buses

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/blpmpec/blpmpec/mpec"
	"github.com/blpmpec/blpmpec/sparse"
)

// Banded is Problem with a Factorer that is written by hand.
func (m *Model) Banded() mpec.Problem {
	p := m.Problem()
	p.NewEvaluator = func() mpec.Evaluator { return &banded{Evaluator: m.Functions().NewEvaluator(), band: newBand(m)} }
	return p
}

type banded struct {
	mpec.Evaluator
	band      *band
	theta, ev []float64
}

func (e *banded) Constraints(c []float64, block int, theta, ev []float64) {
	e.theta, e.ev = theta, ev
	e.Evaluator.Constraints(c, block, theta, ev)
}

func (e *banded) Factor(b []float64) (sparse.Solver, error) {
	e.band.factor(e.theta, e.ev, b)
	return e.band, nil
}

// A band is the Jacobian U + u·e₀′, where U is upper triangular with three diagonals. It
// solves by substitution, and by Sherman and Morrison's formula for the dense column u.
type band struct {
	model  *Model
	keep   []float64
	upper  [][len(chances)]float64 // each row of U, from its diagonal on
	column []float64               // U⁻¹u
}

func newBand(m *Model) *band {
	n := m.states
	return &band{m, make([]float64, n), make([][len(chances)]float64, n), make([]float64, n)}
}

// factor also writes the derivative in θ to b, unless that is nil.
func (a *band) factor(theta, ev, b []float64) {
	m := a.model
	for x := range a.keep {
		a.keep[x], _ = m.decide(theta, ev, x)
	}
	for x := range a.upper {
		a.upper[x] = [len(chances)]float64{1}
		replace, mileage := 0.0, 0.0
		for jump, chance := range chances {
			next := m.next[jump][x]
			a.upper[x][next-x] -= m.discount * chance * a.keep[next]
			replace += chance * (1 - a.keep[next])
			mileage += chance * a.keep[next] * m.mileage[next]
		}
		a.column[x] = -m.discount * replace
		if b != nil {
			b[x], b[m.states+x] = replace, mileage
		}
	}
	a.substitute(a.column)
}

// substitute replaces v by U⁻¹v.
func (a *band) substitute(v []float64) {
	for x, row := range slices.Backward(a.upper) {
		for k := 1; k < min(len(row), len(v)-x); k++ {
			v[x] -= row[k] * v[x+k]
		}
		v[x] /= row[0]
	}
}

func (a *band) Solve(rhs []float64) {
	for v := range slices.Chunk(rhs, len(a.upper)) {
		a.substitute(v)
		floats.AddScaled(v, -v[0]/(1+a.column[0]), a.column)
	}
}

func (a *band) SolveTrans(rhs []float64) {
	for v := range slices.Chunk(rhs, len(a.upper)) {
		v[0] -= floats.Dot(a.column, v) / (1 + a.column[0])
		for x, row := range a.upper {
			v[x] /= row[0]
			for k := 1; k < min(len(row), len(v)-x); k++ {
				v[x+k] -= row[k] * v[x]
			}
		}
	}
}
