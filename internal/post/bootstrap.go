package post

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

// A Bootstrap asks for percentile intervals. Parameters are drawn from the estimate's
// normal approximation, and δ and costs are solved again so that each draw reproduces
// the observed shares and prices.
type Bootstrap struct {
	Draws        int // 0 means no intervals
	Seed         uint64
	Level        float64 // 0 means 0.95
	SkipProducts bool    // spare the memory that intervals by product take
}

func (b Bootstrap) withDefaults() Bootstrap {
	b.Level = cmp.Or(b.Level, 0.95)
	return b
}

func (b Bootstrap) check() error {
	switch level := b.withDefaults().Level; {
	case b.Draws < 0 || b.Draws == 1:
		return fault.Inputf("the bootstrap has %d draws, but needs at least 2; a few hundred is usual", b.Draws)
	case !(level > 0 && level < 1):
		return fault.Inputf("the level of the intervals is %g, but must be between 0 and 1, such as 0.95", level)
	}
	return nil
}

// uncertain lists the columns that get intervals.
func (o *Output) uncertain(b Bootstrap) []*Column {
	sheets := []*Sheet{&o.Summary, &o.Markets, &o.Firms, &o.Diversion, &o.Groups, &o.Agents}
	if !b.SkipProducts {
		sheets = append(sheets, &o.Products)
	}
	var columns []*Column
	for _, s := range sheets {
		for k := range s.Columns {
			if !s.Columns[k].certain {
				columns = append(columns, &s.Columns[k])
			}
		}
	}
	return columns
}

// bootstrap adds intervals to an output. fill computes the same sheets for a draw.
func (f *Fit) bootstrap(ctx context.Context, out *Output, fill func(draw *Fit, drawn *Output) error) error {
	columns, size := out.uncertain(out.Bootstrap), 0
	for _, c := range columns {
		size += len(c.Values) + 8 // and the slice's own
	}
	draws, err := resample(ctx, f, out, float64(size), func(draw *Fit) (figures [][]float64, err error) {
		drawn := &Output{skipProducts: out.Bootstrap.SkipProducts}
		if err := fill(draw, drawn); err != nil {
			return nil, err
		}
		for _, c := range drawn.uncertain(out.Bootstrap) {
			figures = append(figures, c.Values)
		}
		return figures, nil
	})
	if err != nil {
		return err
	}
	parallel.NewLoop(parallel.Threads(f.threads), func(_, k int) {
		values := make([][]float64, len(draws))
		for d, figures := range draws {
			values[d] = figures[k]
		}
		columns[k].setIntervals(values, out.Bootstrap.Level)
	}).Run(len(columns))
	return nil
}

// setIntervals leaves an interval undefined if its figure is in any draw.
func (c *Column) setIntervals(draws [][]float64, level float64) {
	if len(draws) == 0 {
		return
	}
	c.Lower, c.Upper = undefined(len(c.Values)), undefined(len(c.Values))
	sample := make([]float64, len(draws))
	for row := range c.Values {
		for d, values := range draws {
			sample[d] = values[row]
		}
		slices.Sort(sample)
		if !math.IsNaN(sample[0]) { // NaN sorts first
			c.Lower[row], c.Upper[row] = quantile(sample, (1-level)/2), quantile(sample, (1+level)/2)
		}
	}
}

// quantile interpolates between sorted values, as R and NumPy do by default.
func quantile(sorted []float64, p float64) float64 {
	place := p * float64(len(sorted)-1)
	below := min(int(place), len(sorted)-2)
	return sorted[below] + (place-float64(below))*(sorted[below+1]-sorted[below])
}

// resample returns what compute makes of each draw that does not fail, which is about
// size numbers, and records the failures in out. Each draw has its own random stream.
func resample[T any](ctx context.Context, f *Fit, out *Output, size float64,
	compute func(draw *Fit) (T, error)) ([]T, error) {
	b := out.Bootstrap
	if b.Draws == 0 {
		return nil, nil
	}
	if err := memory.Check(8*size*float64(b.Draws), "the bootstrap", "use fewer draws, or choose markets"); err != nil {
		return nil, fault.Input(err)
	}
	s, err := f.newSampler(out)
	if err != nil {
		return nil, err
	}
	results, failures, clipped := make([]T, b.Draws), make([]error, b.Draws), make([]int, b.Draws)
	var lock sync.Mutex
	done := 0
	out.progress("bootstrap draws", done, b.Draws)
	err = parallel.Each(f.threads, b.Draws, func(_, d int) error {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		var values []float64
		values, clipped[d] = s.draw(rand.New(rand.NewPCG(b.Seed, uint64(d)*0x9e3779b97f4a7c15+1)))
		draw, err := f.at(ctx, values)
		if err == nil {
			results[d], err = compute(draw)
		}
		failures[d] = err
		lock.Lock()
		defer lock.Unlock()
		if ctx.Err() == nil {
			done++
			out.progress("bootstrap draws", done, b.Draws)
		}
		return ctx.Err()
	})
	if err != nil {
		return nil, fmt.Errorf("the bootstrap stopped after %d of %d draws: %w", done, b.Draws, err)
	}
	if count := len(slices.DeleteFunc(clipped, func(n int) bool { return n == 0 })); count > 0 {
		out.warn("in %d of %d bootstrap draws a parameter fell outside its bounds and was moved onto them", count, b.Draws)
	}
	return successes(out, results, failures)
}

// at returns the fit at other parameters, for use on one thread.
func (f *Fit) at(ctx context.Context, parameters []float64) (*Fit, error) {
	draw := *f
	draw.threads = 1
	if err := draw.setParameters(parameters); err != nil {
		return nil, err
	}
	return &draw, draw.matchShares(ctx)
}

func successes[T any](out *Output, results []T, failures []error) ([]T, error) {
	var kept []T
	for d, failure := range failures {
		if failure == nil {
			kept = append(kept, results[d])
		}
	}
	out.FailedDraws = len(results) - len(kept)
	if len(kept) < 2 {
		return nil, fmt.Errorf("%w: %d of %d bootstrap draws failed, so there are no intervals; the first: %s",
			estimate.ErrNotConverged, out.FailedDraws, len(results), cmp.Or(failures...).Error())
	}
	if out.FailedDraws > 0 {
		out.warn("%d of %d bootstrap draws failed and are left out, so the intervals may be too narrow; the first: %v",
			out.FailedDraws, len(results), cmp.Or(failures...))
	}
	return kept, nil
}

// A sampler draws the document's parameters.
type sampler struct {
	centre, lower, upper []float64
	free                 []int      // the parameters that vary
	root                 kernel.Mat // root·root′ is their covariance
}

func (f *Fit) newSampler(out *Output) (*sampler, error) {
	s := &sampler{centre: f.estimates()}
	var held []string
	for k, p := range f.doc.Parameters {
		bounds := economy.Param{Lower: math.Inf(-1), Upper: math.Inf(1)}
		if at := slices.IndexFunc(f.Economy.Params, func(q economy.Param) bool { return q.Name == p.Name }); at >= 0 {
			bounds = f.Economy.Params[at]
		}
		s.lower, s.upper = append(s.lower, bounds.Lower), append(s.upper, bounds.Upper)
		if variance := f.doc.Covariance[k][k]; variance.Defined() && variance > 0 {
			s.free = append(s.free, k)
		} else if !p.Fixed {
			held = append(held, p.Name)
		}
	}
	if s.free == nil && f.doc.Calibration != nil && !f.doc.Evaluated {
		return nil, fault.Inputf("this result is calibrated to figures that are taken as exact, so there is nothing " +
			"to draw from; leave out the bootstrap, or set margin_error or elasticity_error under [calibration]")
	}
	if f.doc.Calibration != nil {
		out.warn("the intervals rest on the errors of the known figures under [calibration], which are assumptions")
	}
	if s.free == nil {
		return nil, fault.Inputf("this result has no standard errors, so there is nothing to draw from; "+
			"leave out the bootstrap, or estimate without %s", evaluateOption)
	}
	if held != nil {
		out.warn("the bootstrap holds still what has no standard error (%s), so its intervals are too narrow", someOf(held))
	}
	return s, fault.Input(s.factor(f))
}

// factor takes the symmetric root of the correlations, which has no units, needs no
// full rank, and does not depend on the signs of eigenvectors.
func (s *sampler) factor(f *Fit) error {
	n := len(s.free)
	deviation := func(a int) float64 { return math.Sqrt(float64(f.doc.Covariance[s.free[a]][s.free[a]])) }
	correlation := kernel.Dense(n, n, make([]float64, n*n))
	for a, k := range s.free {
		for b, l := range s.free {
			correlation.Row(a)[b] = float64(f.doc.Covariance[k][l]) / deviation(a) / deviation(b)
		}
	}
	var eigen mat.EigenSym
	if !(kernel.MaxAbs(correlation.Data) < 2) || !eigen.Factorize(mat.NewSymDense(n, correlation.Data), true) ||
		eigen.RawValues()[0] < -1e-6 {
		return errors.New("the covariance of this result is not positive semidefinite, so nothing can be drawn from it; " +
			"estimate again")
	}
	roots, vectors := eigen.Values(nil), &mat.Dense{}
	for a, value := range roots {
		roots[a] = math.Sqrt(max(value, 0))
	}
	eigen.VectorsTo(vectors)
	s.root = correlation
	kernel.Gram(s.root, kernel.Dense(n, n, vectors.RawMatrix().Data), roots)
	for a := range n {
		kernel.Scale(s.root.Row(a), deviation(a), s.root.Row(a))
	}
	return nil
}

// draw returns parameters, and how many of them it moved onto a bound.
func (s *sampler) draw(random *rand.Rand) (values []float64, clipped int) {
	normals := make([]float64, len(s.free))
	for a := range normals {
		normals[a] = random.NormFloat64()
	}
	values = slices.Clone(s.centre)
	for a, k := range s.free {
		value := values[k] + kernel.Dot(s.root.Row(a), normals)
		values[k] = min(max(value, s.lower[k]), s.upper[k])
		if values[k] != value {
			clipped++
		}
	}
	return values, clipped
}
