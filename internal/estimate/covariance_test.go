package estimate_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

const (
	uncorrelated = "[supply]\nlinear = '1 + w'\ncovariance_instruments = ['1']\n"
	noExcluded   = "[demand]\nlinear = '1 + x + prices'\n"
)

// uncorrelatedSample has cost shocks that are independent of ξ, and fixed effects in both if asked.
func uncorrelatedSample(t *testing.T, text string, values truth, effects bool) *designs.Sample {
	w, random := newWorld(4).withMap(), rand.New(rand.NewPCG(7, 8))
	costs := make([]float64, len(w.xi))
	for n, shifter := range w.products.Column("w") {
		w.xi[n] *= 3
		costs[n] = 0.8 + 0.4*shifter + 0.2*random.NormFloat64()
		if effects {
			w.xi[n] += w.products.Column("sugar")[n] + w.products.Column("city")[n]/4
			costs[n] += w.products.Column("size")[n]
		}
		if strings.Contains(text, "'log'") {
			costs[n] = math.Exp(costs[n])
		}
	}
	return w.priced(t, text, with(values, truth{"gamma[w]": 0.4}), costs)
}

func TestCovarianceRestrictions(t *testing.T) {
	for name, m := range map[string]struct {
		text  string
		truth truth
	}{
		"no instrument for price": {noExcluded + uncorrelated, linearTruth()},
		"log costs":               {noExcluded + uncorrelated + "form = 'log'", linearTruth()},
		"tastes and nests": {
			demand(mixed+"\nnest = 'segment'", smallRule, uncorrelated), with(mixedTruth(), truth{"rho": 0.4}),
		},
		"optimal instruments": {demand(mixed, smallRule, uncorrelated, "[gmm]\noptimal_instruments = true"), mixedTruth()},
		"a term by pair":      {mapped + nearby + uncorrelated, with(linearTruth(), truth{nearbyTaste: -1})},
	} {
		t.Run(name, func(t *testing.T) {
			if doc := requireSound(t, uncorrelatedSample(t, m.text, m.truth, false)); len(doc.Warnings) > 0 {
				t.Errorf("warnings: %q", doc.Warnings)
			}
		})
	}
}

// With a constant z and the same effects on both sides, absorbing them is the same as estimating them.
func TestCovarianceWithAbsorbedEffectsIsThatWithDummies(t *testing.T) {
	const effects, dummies = "absorb = ['product_ids', 'city']\n", " + C(product_ids) + C(city)'\n"
	text := noExcluded + effects + uncorrelated + effects
	s := uncorrelatedSample(t, text, truth{"beta[x]": 1, "beta[prices]": -2}, true)
	absorbed := requireSound(t, s)
	explicit := solve(t, strings.NewReplacer(effects, "", "prices'\n", "prices"+dummies, "w'\n",
		"w"+dummies).Replace(text),
		s.Tables, estimate.Options{})
	requireAgree(t, absorbed, explicit, 1e-5)
}

// The moment that the search uses, built from sums over markets, is the mean of z·ξ·ω on demeaned residuals.
func TestCovarianceMomentsDemeanBothResiduals(t *testing.T) {
	for _, sides := range [][2]string{
		{"['product_ids', 'market_ids']", "['firm_ids', 'city', 'segment']"}, {"['product_ids']", "[]"}, {"[]", "['city']"},
	} {
		text := demand("linear = '1 + x + prices'\nabsorb = "+sides[0],
			strings.Replace(uncorrelated, "['1']", "['1', 'x', 'w']", 1), "absorb = "+sides[1])
		text = strings.Replace(text, `, "wealth"]`, "]", 1)
		s := uncorrelatedSample(t, text, truth{"beta[x]": 1, "beta[prices]": -2}, true)
		estimator, err := prepare(text, s.Tables, estimate.Options{})
		if err != nil {
			t.Fatal(err)
		}
		set := estimator.Set
		_, theta, delta, _ := firstStep(t, s, estimate.Options{})
		sums := totalSums(t, s, theta, delta)
		spread, err := set.Spread(set.PointAt(theta, delta, nil))
		if err != nil {
			t.Fatal(err)
		}
		got, products := set.Moments(theta, sums, nil).Data, spread.Errors[2]
		for k := range 3 {
			want := 0.0
			for n, u := range products.U {
				want += u * products.Z.Row(n)[k] / float64(len(products.U))
			}
			if moment := got[len(got)-3+k]; !(math.Abs(moment-want) <= 1e-11) {
				t.Errorf("absorbing %v, moment %d is %.14g, want %.14g", sides, k, moment, want)
			}
		}
	}
}

func totalSums(t *testing.T, s *designs.Sample, theta, delta []float64) []float64 {
	p, _, _, _ := firstStep(t, s, estimate.Options{})
	evaluator, total, part := p.NewEvaluator(), make([]float64, p.Sums), make([]float64, p.Sums)
	for block, size := range p.Blocks {
		evaluator.Constraints(make([]float64, size), block, theta, delta[:size])
		evaluator.Sums(part, nil, nil)
		for k, sum := range part {
			total[k] += sum
		}
		delta = delta[size:]
	}
	return total
}
