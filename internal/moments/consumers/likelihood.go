package consumers

import (
	"context"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/sparse"
)

// A record is one independent part of the log-likelihood.
type record struct {
	household *household // nil for a crowd
	logChance float64
	weight    float64 // in the sum
	variance  float64 // what multiplies its score's square in the variance of the sum
	gradient
	score []float64 // its derivative in θ along the constraints
}

// setScore adds to the derivative in θ what δ's tangents bring.
func (r *record) setScore(tangents *sparse.Basis) {
	r.score = append(r.score[:0], r.theta...)
	for _, m := range r.markets.inUse() {
		vectors := kernel.Dense(len(r.theta)+1, len(m.delta), tangents.Block(m.market))
		for k := range r.score {
			r.score[k] += kernel.Dot(vectors.Row(k+1), m.delta)
		}
	}
}

// addOuter adds scale·x·x′ to a matrix.
func addOuter(dst kernel.Mat, scale float64, x []float64) {
	for k, entry := range x {
		kernel.Axpy(dst.Row(k), scale*entry, x)
	}
}

// A worker is one thread's workspace.
type worker struct {
	history    history
	population population
	record     record
}

func (s *sample) newWorker() *worker {
	return &worker{history: history{sample: s}, population: population{sample: s}}
}

// The households are cut into runs that depend on the sample alone, and whose sums are added in order.
// So every number of threads gives the same bits.
const (
	maxRuns  = 256
	leastRun = 32
)

func (s *sample) householdRuns() int { return min(maxRuns, (len(s.households)+leastRun-1)/leastRun) }

// runs counts those, and then runs of the markets' crowds.
func (s *sample) runs() int { return s.householdRuns() + min(maxRuns, len(s.crowds)) }

// A point is where the likelihood is wanted.
type point struct {
	theta, delta []float64
	derivatives  bool
}

// visitRun calls visit with each record of a run.
func (w *worker) visitRun(ctx context.Context, run int, at point, visit func(r *record)) {
	s, r := w.history.sample, &w.record
	deltaOf := func(t int) []float64 { return s.Slice(at.delta, t) }
	runs := s.householdRuns()
	if run >= runs {
		w.visitCrowds(ctx, run-runs, s.runs()-runs, at, visit)
		return
	}
	first, last := run*len(s.households)/runs, (run+1)*len(s.households)/runs
	for k := first; k < last && ctx.Err() == nil; k++ {
		h := &s.households[k]
		r.household, r.weight, r.variance = h, h.weight, h.weight*h.weight
		r.logChance = w.history.logLikelihood(h, at.theta, deltaOf)
		if at.derivatives {
			w.history.differentiate(&r.gradient)
		}
		visit(r)
	}
}

func (w *worker) visitCrowds(ctx context.Context, run, runs int, at point, visit func(r *record)) {
	p := &w.population
	for t := run * len(p.crowds) / runs; t < (run+1)*len(p.crowds)/runs && ctx.Err() == nil; t++ {
		if len(p.crowds[t]) > 0 {
			p.moveTo(t, at.theta, p.Slice(at.delta, t))
			p.each(at.derivatives, visit)
		}
	}
}

// A term is −2·log L, as one solve's sweep.Term. Its curvature is twice the sum of the scores' squares,
// which by the information equality is the Hessian's expectation.
type term struct {
	*sample
	workers []*worker
	parts   []sweep.Part // per run
}

func (s *sample) newTerm(threads int) *term {
	t := &term{sample: s}
	for range min(parallel.Threads(threads), s.runs()) {
		t.workers = append(t.workers, s.newWorker())
	}
	for range s.runs() {
		t.parts = append(t.parts, sweep.NewPart(len(s.Params)))
	}
	return t
}

// each visits every record, across threads.
func (t *term) each(ctx context.Context, at point, visit func(run int, r *record)) {
	parallel.NewLoop(len(t.workers), func(thread, run int) {
		t.workers[thread].visitRun(ctx, run, at, func(r *record) { visit(run, r) })
	}).Run(len(t.parts))
}

func (t *term) Add(ctx context.Context, dst *sweep.Part, theta, delta []float64, tangents *sparse.Basis) {
	for run := range t.parts {
		t.parts[run].Clear()
	}
	t.each(ctx, point{theta, delta, tangents != nil}, func(run int, r *record) {
		part := &t.parts[run]
		part.Value -= 2 * r.weight * r.logChance
		if tangents != nil {
			r.setScore(tangents)
			kernel.Axpy(part.Gradient, -2*r.weight, r.score)
			addOuter(part.Curvature, 2*r.weight, r.score)
		}
	})
	for run := range t.parts {
		dst.Add(&t.parts[run])
	}
}

func (t *term) AddGradientY(ctx context.Context, dst, theta, delta []float64) {
	for run := range t.parts { // in order, since households of any run may share a market
		t.workers[0].visitRun(ctx, run, point{theta, delta, true}, func(r *record) {
			for _, m := range r.markets.inUse() {
				kernel.Axpy(t.Slice(dst, m.market), -2*r.weight, m.delta)
			}
		})
	}
}
