package sweep

import (
	"cmp"
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Method is an nfp.Inversion, which documents the values.
type Method int

// The methods.
const (
	Auto Method = iota
	Contraction
	SQUAREM
	Anderson
	Newton
)

// contractor is nfp.Contractor.
type contractor interface {
	Reevaluate(c, y []float64)
	Contract(residual, y []float64)
}

// An Inversion solves a block's constraints to convergence. The zero value is the most reliable.
type Inversion struct {
	Method Method
	Tol    float64 // 0 means 1e-13
	Limit  int     // evaluations allowed; 0 means 100,000
}

// An inverter is one worker's inversion in progress.
type inverter struct {
	Inversion
	worker     *Worker
	contractor contractor // nil if the evaluator is not one
	theta      []float64
	left       int // evaluations that this inversion may still use

	r, next, trial, saved []float64
	history               history
}

// Start is the Restorer that inverts from a cold y. Newton's method needs to be brought
// near first, which Auto pays for only if the cheap iterations do not suffice.
func (v Inversion) Start(w *Worker, theta, y []float64) error {
	if v.Method != Auto && v.Method != Newton {
		return v.Restore(w, theta, y)
	}
	w.cold = append(w.cold[:0], y...)
	_, cheap := w.Evaluator.(contractor)
	if cheap && v.Method == Auto && v.Restore(w, theta, y) == nil {
		return nil
	}
	// A path that is followed loosely is quick, but can be lost where the block is ill-conditioned.
	var err error
	for _, tol := range [...]float64{Near, 1e-6} {
		copy(y, w.cold)
		err = w.approach(theta, y, tol)
		if err == nil {
			err = v.invert(w, theta, y)
		}
		if err == nil {
			break
		}
	}
	return err
}

// Restore is the Restorer that inverts from a predicted y.
func (v Inversion) Restore(w *Worker, theta, y []float64) error {
	if math.IsInf(w.Evaluate(theta, y), 1) {
		return ErrUnsolved
	}
	return v.invert(w, theta, y)
}

func (v Inversion) invert(w *Worker, theta, y []float64) error {
	w.inverter.begin(w, Inversion{v.Method, cmp.Or(v.Tol, 1e-13), cmp.Or(v.Limit, 100_000)}, theta, y)
	return w.inverter.run(y)
}

// begin starts from the point last evaluated.
func (v *inverter) begin(w *Worker, settings Inversion, theta, y []float64) {
	v.Inversion, v.worker, v.theta, v.left = settings, w, theta, settings.Limit
	v.contractor, _ = w.Evaluator.(contractor)
	v.r, v.next, v.trial = append(v.r[:0], w.C...), Resize(v.next, len(y)), Resize(v.trial, len(y))
}

// autoPatience is how many cheap iterations Auto tries before it pays for a Jacobian.
const autoPatience = 40

func (v *inverter) run(y []float64) error {
	w, theta := v.worker, v.theta
	if w.Violation() <= v.Tol {
		return nil
	}
	solved := false
	switch {
	case v.Method == Newton || v.Method == Auto && v.contractor == nil:
		return v.newton(y)
	case v.Method == Auto:
		v.left = min(v.left, autoPatience)
		v.anderson(y)
		w.Evaluate(theta, y)
		return v.newton(y)
	case v.Method == Contraction:
		solved = v.contract(y)
	case v.Method == SQUAREM:
		solved = v.squarem(y)
	default:
		solved = v.anderson(y)
	}
	w.Evaluate(theta, y)
	if !solved {
		return Unsolved(kernel.MaxAbs(v.r), v.Tol)
	}
	return nil
}

// tolerance is Tol, unless the unknowns are too large to be held to it.
func (v *inverter) tolerance(y []float64) float64 {
	return max(v.Tol, min(0x1p-50*kernel.MaxAbs(y), RoundingLimit))
}

// residual writes the fixed point's residual at y to r and returns its size, or NaN
// once the inversion must end.
func (v *inverter) residual(r, y []float64) float64 {
	v.left--
	if v.left < 0 || v.left%64 == 0 && v.worker.Interrupted() != nil {
		v.left = 0
		return math.NaN()
	}
	v.worker.Count()
	switch {
	case v.contractor == nil:
		v.worker.Evaluator.Constraints(r, v.worker.Block, v.theta, y)
	case v.Method == Contraction:
		v.contractor.Contract(r, y)
	default:
		v.contractor.Reevaluate(r, y)
	}
	return kernel.MaxAbs(r)
}

func (v *inverter) newton(y []float64) error {
	return v.worker.Converge(v.theta, y, v.tolerance(y), min(v.Limit, 50))
}

func (v *inverter) contract(y []float64) bool {
	size := v.residual(v.r, y)
	for size > v.tolerance(y) && !math.IsInf(size, 1) {
		kernel.Sub(y, y, v.r)
		size = v.residual(v.r, y)
	}
	return size <= v.tolerance(y)
}

// squarem extrapolates from two plain steps −r and −r₂: with u = r − r₂ and
// α = ‖r‖/‖u‖, it moves to y − 2αr + α²u. A limit on α grows with success.
func (v *inverter) squarem(y []float64) bool {
	size, longest := kernel.MaxAbs(v.r), 4.0
	for size > v.tolerance(y) && !math.IsInf(size, 1) {
		kernel.Sub(v.trial, y, v.r)
		if math.IsNaN(v.residual(v.next, v.trial)) {
			return false
		}
		v.saved = append(v.saved[:0], v.trial...)
		kernel.Sub(v.saved, v.saved, v.next)
		u := v.next
		kernel.Sub(u, v.r, v.next)
		alpha := min(max(1, math.Sqrt(kernel.Dot(v.r, v.r)/kernel.Dot(u, u))), longest)
		kernel.Axpy(y, -2*alpha, v.r)
		kernel.Axpy(y, alpha*alpha, u)
		after := v.residual(v.r, y)
		if after < 2*size {
			size = after
			if alpha == longest {
				longest *= 4
			}
			continue
		}
		copy(y, v.saved)
		size, longest = v.residual(v.r, y), max(1, longest/4)
	}
	return size <= v.tolerance(y)
}

// anderson falls back on a plain step, and forgets, when an extrapolation does harm.
func (v *inverter) anderson(y []float64) bool {
	v.history.reset(len(y))
	size := kernel.MaxAbs(v.r)
	for size > v.tolerance(y) {
		kernel.Sub(v.trial, y, v.r)
		extrapolated := v.history.extrapolate(v.trial, v.r)
		after := v.residual(v.next, v.trial)
		if extrapolated && !(after < 2*size) {
			v.history.reset(len(y))
			continue
		}
		if math.IsNaN(after) || math.IsInf(after, 1) {
			return false
		}
		v.history.record(y, v.trial, v.r, v.next)
		copy(y, v.trial)
		v.r, v.next, size = v.next, v.r, after
	}
	return true
}

// memory is the number of steps that Anderson's method combines.
const memory = 8

// A history holds the last changes in the residual, Δr, and in the map's value, Δ(y − r).
type history struct {
	residuals, values kernel.Mat
	count             int
	gram              [memory * memory]float64
	weights           [memory]float64
	work              []float64
}

func (h *history) reset(n int) {
	h.residuals = kernel.Dense(memory, n, Resize(h.residuals.Data, memory*n))
	h.values = kernel.Dense(memory, n, Resize(h.values.Data, memory*n))
	h.work, h.count = Resize(h.work, kernel.SolveWork(memory, 1)), 0
}

func (h *history) record(y, nextY, r, nextR []float64) {
	dr, dv := h.residuals.Row(h.count%memory), h.values.Row(h.count%memory)
	kernel.Sub(dr, nextR, r)
	kernel.Sub(dv, nextY, y)
	kernel.Sub(dv, dv, dr)
	h.count++
}

// extrapolate subtracts Δ(y − r)·γ from the plain step's end, for the γ that
// minimizes ‖r − Δr·γ‖, and reports whether it did.
func (h *history) extrapolate(end, r []float64) bool {
	m := min(h.count, memory)
	if m == 0 {
		return false
	}
	changes, gram, weights := h.residuals.Slice(0, m, 0, len(r)), kernel.Dense(m, m, h.gram[:]), h.weights[:m]
	kernel.Gram(gram, changes, nil)
	for k := range m {
		gram.Row(k)[k] *= 1 + 1e-10 // the changes become collinear as the iteration settles
	}
	if !kernel.Cholesky(gram) {
		h.count = 0
		return false
	}
	kernel.MulVec(weights, changes, r)
	kernel.CholeskySolve(gram, kernel.Dense(1, m, weights), h.work)
	for k, weight := range weights {
		kernel.Axpy(end, -weight, h.values.Row(k))
	}
	return true
}
