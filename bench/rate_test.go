package bench

import (
	"testing"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// sweepFlops counts the arithmetic that one market's turn needs. An exponential
// counts as one operation, and a symmetric product as half of a full one.
func sweepFlops(products, draws, terms, params, moments float64) float64 {
	perPair := 2*terms + 5 + // utilities, shift, exponential, sum, scale
		4 + // the shares, and the row sums of A
		2*terms + 4*params + // the agents' means, and B
		products + 1 // A
	return perPair*products*draws + products*products*(products/3+2*(params+1)) + 2*(params+2)*products*moments
}

// BenchmarkSweep reports one thread's arithmetic rate against the FMA peak of the
// kernels in use, which BLPMPEC_KERNEL chooses.
func BenchmarkSweep(b *testing.B) {
	s := standard(2)
	p := s.program(b, 1)
	engine, err := sweep.NewEngine(b.Context(), (*sweep.Problem)(&p.Problem), p.Theta, p.Y, p.Anchor, 1)
	if err != nil {
		b.Fatal(err)
	}
	pt := engine.NewPoint(p.Theta, p.Y)
	if err := engine.Sweep(pt, nil, (*sweep.Worker).Solve, sweep.Solved); err != nil {
		b.Fatal(err)
	}
	b.ReportAllocs()
	for b.Loop() {
		if err := engine.Sweep(pt, nil, (*sweep.Worker).Approach, sweep.Corrected); err != nil {
			b.Fatal(err)
		}
	}
	params := float64(len(p.Theta)) // one for each random term
	perMarket := sweepFlops(float64(s.products), float64(s.draws), params, params, float64(p.Problem.Sums))
	flops := float64(s.markets) * perMarket
	rate, peak := flops*float64(b.N)/b.Elapsed().Seconds(), kernel.PeakFlops()
	b.ReportMetric(rate/1e9, "Gflop/s")
	b.ReportMetric(peak/1e9, "peak-Gflop/s")
	b.ReportMetric(100*rate/peak, "%peak")
}
