package bench

import (
	"math"
	"slices"
	"testing"
	"time"
)

// A lap is what one solve took and found.
type lap struct {
	seconds, objective float64
	iterations, sweeps int
}

// BenchmarkLead is MPEC's lead over the best nested fixed point, on the rows of BenchmarkSolve.
// The two take turns, because a shared machine's speed drifts by as much as they differ.
func BenchmarkLead(b *testing.B) {
	for _, size := range sizes() {
		b.Run(size.String(), func(b *testing.B) {
			p := size.program(b, 1)
			race(b, func(k int) lap {
				start := time.Now()
				got, err := headline()[k].solve(b.Context(), p)
				if err != nil {
					b.Fatal(err)
				}
				return lap{time.Since(start).Seconds(), got.Objective, got.Iterations, got.Sweeps}
			})
		})
	}
	eachModel(b, func(b *testing.B, path string) {
		race(b, func(k int) lap {
			got := estimateFile(b, path, []string{"mpec", "nfp"}[k])
			return lap{got.Timing["solve"], float64(got.Objective), got.Iterations, got.Sweeps}
		})
	})
}

// race runs solvers 0 and 1 in turn, and reports their median times and the median ratio of the pairs.
func race(b *testing.B, solve func(k int) lap) {
	var laps [2]lap
	var times [2][]float64
	var ratios []float64
	for b.Loop() {
		for turn := range laps {
			k := (turn + len(ratios)) % 2
			laps[k] = solve(k)
			times[k] = append(times[k], 1000*laps[k].seconds)
		}
		ratios = append(ratios, laps[1].seconds/laps[0].seconds)
	}
	if !(math.Abs(laps[1].objective/laps[0].objective-1) <= 1e-6) {
		b.Fatalf("a different optimum: objective %.8g, where MPEC has %.8g", laps[1].objective, laps[0].objective)
	}
	for k, name := range []string{"mpec", "nfp"} {
		b.ReportMetric(median(times[k]), name+"-ms")
		b.ReportMetric(float64(laps[k].iterations), name+"-iterations")
		b.ReportMetric(float64(laps[k].sweeps), name+"-sweeps")
	}
	b.ReportMetric(median(ratios), "nfp/mpec")
}

func median(x []float64) float64 {
	slices.Sort(x)
	return (x[(len(x)-1)/2] + x[len(x)/2]) / 2
}
