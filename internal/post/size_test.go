package post

import (
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

// Every figure after an estimated size must be the one that the same size gives when it is in the data.
func TestAnEstimatedSizeActsAsAGivenOne(t *testing.T) {
	sample, err := designs.Simulate(result.Design{Name: "size", Markets: 30, Seed: 1})
	must(t, err)
	oneStep := sample.Model + "[gmm]\nsteps = 1\n" // the weights are then the same in both
	outputs := func(model string) (*Fit, []*Output) {
		f, err := Open(t.Context(), solve(t, model, sample.Tables, estimate.Options{}), Source{Tables: sample.Tables})
		must(t, err)
		analysis, err := f.Analyze(t.Context(), Extras{}, Options{})
		must(t, err)
		merger, err := f.Counterfactual(t.Context(), Changes{Merge: [][]string{{"1", "2"}}}, Options{})
		must(t, err)
		return f, []*Output{analysis, merger}
	}
	f, estimated := outputs(oneStep)
	drawn, err := f.Analyze(t.Context(), Extras{}, Options{Bootstrap: Bootstrap{Draws: 20}})
	must(t, err)
	total := drawn.Summary.Find("total_surplus")
	if !(total.Lower[0] < total.Values[0] && total.Values[0] < total.Upper[0]) {
		t.Errorf("total surplus is %+v", total)
	}
	population, err := sample.Tables.Products.Numbers("population")
	must(t, err)
	sizes := make([]float64, len(population))
	kernel.Scale(sizes, float64(f.doc.Find("tau").Estimate), population)
	sample.Tables.Products = sample.Tables.Products.Clone()
	must(t, sample.Tables.Products.AddNumbers("population", sizes))
	_, given := outputs(strings.Replace(oneStep, "estimate_market_size = true", "", 1))
	for k, out := range given {
		for _, pair := range [][2]*Sheet{{&out.Summary, &estimated[k].Summary}, {&out.Products, &estimated[k].Products}} {
			for _, want := range pair[0].Columns {
				near(t, want.Name, pair[1].Find(want.Name).Values[0], want.Values[0], 1e-6)
			}
		}
	}
}
