package survey_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
)

// Firms span nests, and the other two do not.
var removals = map[string]func(good) float64{
	"firm_ids":    func(g good) float64 { return g.inside * (1 + g.firm) },
	"segment":     func(g good) float64 { return g.inside * (1 + g.nest) },
	"product_ids": func(g good) float64 { return g.id },
}

func (w *world) offerTo(p person) []good {
	return append(slices.DeleteFunc(slices.Clone(w.goods), func(g good) bool { return g.market != p.market }), good{})
}

// outcomesWithout lowers the first choice's group by s = u², and adds up what each other
// choice gains from a further nudge to the first alone.
func (w *world) outcomesWithout(group func(good) float64) (all []outcome) {
	const points, nudge = 120, 1e-5
	nodes, weights := make([]float64, points), make([]float64, points)
	quad.Legendre{}.FixedLocations(nodes, weights, 0, 5)
	for _, p := range w.people {
		offer := w.offerTo(p)
		for j, first := range offer {
			flows := make([]float64, len(offer))
			for n, u := range nodes {
				for _, sign := range []float64{-1, 1} {
					lowered := slices.Clone(offer)
					for k, g := range offer {
						lowered[k].delta -= u*u*is(group(g) == group(first)) + sign*nudge*is(k == j)
					}
					chances := w.chances(p, lowered)
					for k, g := range lowered {
						flows[k] += 2 * u * weights[n] * sign * chances[g] / (2 * nudge)
					}
				}
			}
			for k, second := range offer {
				if group(second) != group(first) {
					all = append(all, outcome{p, first, second, p.weight * flows[k]})
				}
			}
		}
	}
	return all
}

func removalStatistics() []statistic {
	sameNest := func(o outcome) float64 { return switchers(o) * is(o.first.nest == o.second.nest) }
	dense := denseStatistics()
	return []statistic{dense[4], dense[6], dense[9], dense[11],
		{`mean = "inside * second(inside) * (segment == second(segment))"`, sameNest, nil, anyone}}
}

func (w *world) predictWithout(t *testing.T, column string) *prediction {
	t.Helper()
	keys := fmt.Sprintf("observations = 50\nsecond_removes = %q\n", column)
	return w.mustPredict(t, keys+momentKeys(removalStatistics(), ", value = 0"))
}

func TestRemovingAGroupMatchesEnumeration(t *testing.T) {
	for _, rho := range []float64{0, 0.75} {
		for column, group := range removals {
			w := newWorld(rho)
			p, outcomes := w.predictWithout(t, column), w.outcomesWithout(group)
			for m, got := range p.statistics() {
				if want := removalStatistics()[m].value(outcomes); !near(got, want, 1e-7) {
					t.Errorf("with rho %g and without %s, %s is %g, want %g", rho, column, p.Names[m], got, want)
				}
			}
		}
	}
}

func TestRemovingAProductIsThePlainSecondChoice(t *testing.T) {
	w := newWorld(0.6)
	compareWithEnumeration(t, w.predictWithout(t, "product_ids"), removalStatistics(), sampled(w.outcomes(), anyone))
}

// At ρ = ½ a nested logit's error is half of a logit's plus half the log of its nest's
// stable draw, 1/(2Z²). So consumers can be drawn, and asked.
func TestRemovingAFirmMatchesRankedUtilities(t *testing.T) {
	const draws = 10000
	w, random, firm := newWorld(0.5), rand.New(rand.NewPCG(9, 10)), removals["firm_ids"]
	var sample []outcome
	for _, p := range w.people {
		offer := w.offerTo(p)
		utilities := make([]float64, len(offer))
		best := func(allowed func(good) bool) (chosen good) {
			most := math.Inf(-1)
			for k, g := range offer {
				if allowed(g) && utilities[k] > most {
					chosen, most = g, utilities[k]
				}
			}
			return chosen
		}
		for range draws {
			z := [4]float64{random.NormFloat64(), random.NormFloat64(), random.NormFloat64(), random.NormFloat64()}
			for k, g := range offer {
				shared := z[int(removals["segment"](g))]
				utilities[k] = g.delta + w.pi*g.x*p.income - math.Log(2*shared*shared*random.ExpFloat64())/2
			}
			first := best(func(good) bool { return true })
			sample = append(sample, outcome{p, first, best(func(g good) bool { return firm(g) != firm(first) }), p.weight})
		}
	}
	p := w.predictWithout(t, "firm_ids")
	for m, got := range p.statistics() {
		if want := removalStatistics()[m].value(sample); !near(got, want, 0.006) {
			t.Errorf("%s is %g, and %g among simulated consumers", p.Names[m], got, want)
		}
	}
}

func TestFaultyRemovalsAreExplained(t *testing.T) {
	w := newWorld(0)
	const stated = "observations = 9\nmoment = [{ value = 1, mean = 'age', given = 'firm_ids == second(firm_ids)' }]"
	wantError(t, w, "second_removes = 'firm'\n"+stated, "second_removes: products has no column")
	wantError(t, w, "second_removes = 'firm_ids'\n"+stated, "holds for no agent")
	w.respondents = answersOf(t, draw(w.outcomes(), 300, rand.New(rand.NewPCG(5, 6))))
	wantError(t, w, "second_removes = 'firm_ids'\nrespondents = 'answers'\nmoment = [{ mean = 'second(x)' }]",
		"the same firm_ids as the first choice")
}
