// Package interior is the full-space method: a primal-dual interior-point method with
// a filter line search, after Wächter and Biegler (2006). It moves the parameters and
// every block's unknowns at once, and meets the constraints only in the end.
//
// The search itself knows one form of problem, the [standard] one. An [arrow] puts a
// [Program] in that form, but for its inequalities. An [elastic] wraps it to add their
// slacks, and another wraps that during the restoration phase.
package interior

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/internal/solver/trust"
	"github.com/blpmpec/blpmpec/sparse"
)

// Errors that accompany a Result holding the last point.
var (
	ErrInfeasible = errors.New("the constraints cannot be met near this point")
	ErrUnbounded  = errors.New("the objective seems to have no minimum")
)

// A Program is made of parts, each a vector function of θ and of inputs of its own.
// The blocks come first, and the shared part last:
//
//	block t:  (θ, yₜ)    → (equalities, inequalities, mₜ)
//	shared:   (θ, Σ mₜ)  → (equalities, inequalities, f)
//
// The Problem gives the sizes, the bounds and the metric. Its evaluator is not used.
type Program struct {
	*sweep.Problem
	Rows   []Rows // of each part
	Source Source
}

// Rows counts the constraints of a part.
type Rows struct{ Equalities, Inequalities int }

func (r Rows) total() int { return r.Equalities + r.Inequalities }

// A Source evaluates the parts. Calls with the same thread, or the same part, never
// overlap. A matrix must stay valid until the same method's next call for that part.
type Source interface {
	Values(thread, part int, dst, x []float64)
	Jacobian(thread, part int, x []float64) *sparse.Triplets

	// Hessian returns one triangle of the second derivative of the weighted sum of
	// the outputs. It is called at the x of the part's last Jacobian.
	Hessian(thread, part int, x, weights []float64) *sparse.Triplets
}

// Settings configure a solve. Zero tolerances and limits mean the defaults.
type Settings struct {
	Tol, ConstraintTol float64
	MaxIter            int
	Threads            int // at least 1; the Source is called with numbers below it
	Progress           func(trust.Iterate)
}

// A standard problem is to minimize f(x) subject to c(x) = 0 and bounds on x.
// Its Lagrangian is σ·f + λ′c.
type standard interface {
	// evaluate writes c and returns f, which is NaN if anything is undefined.
	evaluate(c, x []float64) float64

	// linearize differentiates at the point last evaluated, and reports whether the
	// derivatives are finite. The methods below refer to that point.
	linearize() bool

	// gradient writes the Lagrangian's gradient.
	gradient(dst []float64, sigma float64, lambda []float64)

	// hessian computes the Lagrangian's Hessian W.
	hessian(sigma float64, lambda []float64)

	// factor factors the KKT matrix, given the diagonals P and Q in
	//
	//	[ W + P   J′ ]
	//	[   J    −Q  ]
	factor(primal, dual []float64) inertia

	// solve overwrites a right-hand side, in two parts, with the solution. It
	// reports whether that is accurate.
	solve(primal, dual []float64) bool
}

// An inertia says what the signs of a KKT matrix's eigenvalues imply.
type inertia int

const (
	convex     inertia = iota // W + P is positive definite along the constraints
	indefinite                // it is not
	singular                  // the matrix is, or its constraints look dependent
)

// Minimize searches from a checked point. The result is nil only if it could not start.
func Minimize(ctx context.Context, p Program, theta, y []float64, settings Settings) (*trust.Result, error) {
	settings.Tol = cmp.Or(settings.Tol, 1e-8)
	settings.ConstraintTol = cmp.Or(settings.ConstraintTol, 1e-10)
	settings.MaxIter = cmp.Or(settings.MaxIter, 3000)
	a := newArrow(ctx, p, settings.Threads)
	x, err := a.start(theta, y)
	if err != nil {
		return nil, fmt.Errorf("at the start: %w", err)
	}
	m := newMonitor(ctx, a, settings)
	s := newSlackSearch(m, x)
	if err := s.begin(); err != nil {
		return nil, fmt.Errorf("at the start: %w", err)
	}
	return m.conclude(s.minimize())
}
