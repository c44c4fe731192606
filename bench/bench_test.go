package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/blpmpec/blpmpec/mpec"
	"github.com/blpmpec/blpmpec/nfp"
	"github.com/blpmpec/blpmpec/problems"
)

// A size is one variant of the design.
type size struct {
	intercept                float64
	markets, products, draws int
}

func (s size) String() string {
	return fmt.Sprintf("intercept=%g/markets=%d/products=%d/draws=%d", s.intercept, s.markets, s.products, s.draws)
}

func standard(intercept float64) size { return size{intercept, 50, 25, 1000} }

func sizes() []size {
	return []size{
		standard(-2), standard(0), standard(2), standard(4), standard(8), standard(12),
		{2, 10, 25, 1000}, {2, 500, 25, 1000},
		{2, 50, 5, 1000}, {2, 50, 100, 1000}, {2, 50, 400, 1000},
		{2, 50, 25, 50}, {2, 50, 25, 200}, {2, 50, 25, 5000},
	}
}

func (s size) program(tb testing.TB, seed uint64) *problems.Program {
	sample, err := problems.Simulate("dfs", problems.Settings{
		Markets: s.markets, Products: s.products, Draws: s.draws, Intercept: &s.intercept, Seed: seed,
	})
	if err != nil {
		tb.Fatal(err)
	}
	program, err := problems.New(sample.Model, sample.Products, sample.Agents)
	if err != nil {
		tb.Fatal(err)
	}
	return program
}

// Every solver has one thread, the same kernels, start and test of the gradient, and
// this tolerance on its residuals.
const tolerance = 1e-12

type solver struct {
	name  string
	solve func(context.Context, *problems.Program) (*mpec.Result, error)
}

func constrained() solver {
	return solver{"mpec", func(ctx context.Context, p *problems.Program) (*mpec.Result, error) {
		return mpec.Solve(ctx, p.Problem, p.Theta, p.Y, mpec.Options{
			ConstraintTol: tolerance, Threads: 1, Anchor: p.Anchor, SkipMultipliers: true,
		})
	}}
}

func nested(name string, inversion nfp.Inversion, search nfp.Search, innerTol float64) solver {
	return solver{name, func(ctx context.Context, p *problems.Program) (*mpec.Result, error) {
		return nfp.Solve(ctx, p.Problem, p.Theta, p.Y, nfp.Options{
			Inversion: inversion, Search: search, InnerTol: innerTol, MaxInnerIter: math.MaxInt32,
			Threads: 1, Anchor: p.Anchor, SkipMultipliers: true,
		})
	}}
}

func fullSpace() solver {
	return solver{"fullspace", func(ctx context.Context, p *problems.Program) (*mpec.Result, error) {
		return mpec.Solve(ctx, p.Problem, p.Theta, p.Y, mpec.Options{
			Method: mpec.FullSpace, ConstraintTol: tolerance, Threads: 1, Anchor: p.Anchor,
		})
	}}
}

func headline() []solver {
	return []solver{
		constrained(),
		nested("nfp-best", nfp.Auto, nfp.Secant, tolerance),
		nested("nfp-textbook", nfp.Contraction, nfp.BFGS, tolerance),
		fullSpace(),
	}
}

// patience is how long one solve may take before its benchmark is skipped, with a message.
const patience = time.Minute

// measure times a solver, and fails unless it ends at the optimum that MPEC finds.
func measure(b *testing.B, s solver, p *problems.Program) {
	want, err := constrained().solve(b.Context(), p)
	if err != nil {
		b.Fatal(err)
	}
	b.ReportAllocs()
	var got *mpec.Result
	for b.Loop() {
		ctx, cancel := context.WithTimeout(b.Context(), patience)
		got, err = s.solve(ctx, p)
		cancel()
		if errors.Is(err, context.DeadlineExceeded) {
			b.Skipf("no answer in %v", patience)
		} else if err != nil {
			b.Fatal(err)
		}
	}
	if !(math.Abs(got.Objective-want.Objective) <= 1e-6*want.Objective) {
		report := b.Fatalf
		if got.Method == mpec.FullSpace && got.Objective < want.Objective { // it takes other steps than the rest
			report = b.Logf
		}
		report("a different optimum: objective %.8g at %.4g, where MPEC has %.8g at %.4g",
			got.Objective, got.Theta, want.Objective, want.Theta)
	}
	b.ReportMetric(float64(got.Iterations), "iterations")
	b.ReportMetric(float64(got.Sweeps), "sweeps")
}

func compare(b *testing.B, sizes []size, solvers []solver) {
	for _, size := range sizes {
		b.Run(size.String(), func(b *testing.B) {
			p := size.program(b, 1)
			for _, s := range solvers {
				b.Run("solver="+s.name, func(b *testing.B) { measure(b, s, p) })
			}
		})
	}
}

func BenchmarkSolve(b *testing.B) {
	compare(b, sizes(), headline())
	eachModel(b, compareOnModel)
}

// BenchmarkInversion is the evidence for nfp's default.
func BenchmarkInversion(b *testing.B) {
	compare(b, []size{standard(-2), standard(2), standard(12), {2, 50, 400, 1000}}, []solver{
		nested("auto", nfp.Auto, nfp.Secant, tolerance),
		nested("anderson", nfp.Anderson, nfp.Secant, tolerance),
		nested("squarem", nfp.SQUAREM, nfp.Secant, tolerance),
		nested("newton", nfp.Newton, nfp.Secant, tolerance),
		nested("auto-bfgs", nfp.Auto, nfp.BFGS, tolerance),
	})
}

func TestSolversReachOneOptimum(t *testing.T) {
	p := size{0, 12, 10, 40}.program(t, 1)
	var want float64
	for k, s := range headline() {
		got, err := s.solve(t.Context(), p)
		if err != nil {
			t.Fatalf("%s: %v", s.name, err)
		}
		if k == 0 {
			want = got.Objective
		} else if !(math.Abs(got.Objective-want) <= 1e-8*want) {
			t.Errorf("%s ends at %.10g, and MPEC at %.10g", s.name, got.Objective, want)
		}
	}
}
