package bench

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/blpmpec/blpmpec/nfp"
	"github.com/blpmpec/blpmpec/problems"
)

// BenchmarkLooseInversion is Dubé, Fox and Su's experiment: the textbook nested fixed
// point from several starts, with ever looser inner tolerances. It reports how many
// runs claim to converge, and how far all end from the nearest true minimum.
func BenchmarkLooseInversion(b *testing.B) {
	const starts = 10
	p, random := size{2, 50, 25, 200}.program(b, 1), rand.New(rand.NewPCG(1, 1))
	var programs []problems.Program
	for range starts {
		moved := *p
		moved.Theta = make([]float64, len(p.Theta))
		for k := range moved.Theta {
			moved.Theta[k] = 0.2 + random.Float64()
		}
		programs = append(programs, moved)
	}
	for _, innerTol := range []float64{1e-12, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2} {
		b.Run(fmt.Sprintf("tolerance=%g", innerTol), func(b *testing.B) {
			for b.Loop() {
				reportLoose(b, programs, innerTol)
			}
		})
	}
}

func reportLoose(b *testing.B, programs []problems.Program, innerTol float64) {
	var converged, sigma, objective float64
	for _, p := range programs {
		got, err := nested("", nfp.Contraction, nfp.BFGS, innerTol).solve(b.Context(), &p)
		if got == nil {
			b.Fatal(err)
		} else if err == nil {
			converged++
		}
		// The reference starts where the run ended, so that it finds the nearest true minimum.
		p.Theta = got.Theta
		want, err := constrained().solve(b.Context(), &p)
		if err != nil {
			b.Fatal(err)
		}
		for k := range got.Theta {
			sigma = max(sigma, math.Abs(got.Theta[k]-want.Theta[k]))
		}
		objective = max(objective, math.Abs(got.Objective-want.Objective))
	}
	b.ReportMetric(converged, "converged")
	b.ReportMetric(sigma, "worst-sigma-error")
	b.ReportMetric(objective, "worst-objective-error")
}
