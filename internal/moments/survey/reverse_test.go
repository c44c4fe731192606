package survey_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/market"
)

// severalStrips is more agents than one strip holds.
const severalStrips = 360

// newWideWorld has one market. Its firms are runs of products, and its regions are scattered.
// Every utility is raised by level, and the first product's also by lead.
func newWideWorld(agents int, level, lead float64) *world {
	random, regions := rand.New(rand.NewPCG(11, 12)), []string{"US", "JP", "EU"}
	w := &world{pi: 0.6}
	for n := range 21 {
		w.goods = append(w.goods, good{
			market: 2001, id: float64(10 + n), firm: float64(n / 9), nest: float64(n % 4), x: 0.5 + random.Float64(),
			price: 1 + 2*random.Float64(), delta: level + random.NormFloat64(), inside: 1, region: regions[random.IntN(3)],
		})
	}
	w.goods[0].delta += lead
	for range agents {
		weight := (1 + random.Float64()) / float64(agents)
		w.people = append(w.people, person{
			2001, weight, 1 + 3*random.Float64(), float64(20 + random.IntN(50)), regions[random.IntN(3)],
		})
	}
	return w
}

// wideWorlds holds an ordinary market, and those where the outside good or a product is all but certain.
func wideWorlds() map[string]*world {
	return map[string]*world{
		"ordinary": newWideWorld(12, -5, 0), "few buy": newWideWorld(12, -40, 0),
		"one leads": newWideWorld(12, -5, 6), "one is certain": newWideWorld(12, -5, 45),
	}
}

func wideStatistics() []statistic {
	fromUS := func(o outcome) float64 { return is(o.first.region == "US") }
	ofPairs := func(s statistic) bool { return strings.Contains(s.keys, "miles") }
	return append(slices.DeleteFunc(denseStatistics(), ofPairs), firstChoiceStatistics()[0], firstChoiceStatistics()[2],
		statistic{`mean = "second(region == 'US')", given = "region == 'US'"`, func(o outcome) float64 {
			return is(o.second.region == "US")
		}, nil, fromUS},
		statistic{`mean = "age * second(x) * (prices > second(prices))", given = "region == 'US'"`, func(o outcome) float64 {
			return o.age * o.second.x * is(o.first.price > o.second.price)
		}, nil, fromUS},
		statistic{`mean = "(x < income / 2) * abs(x - second(x))"`, func(o outcome) float64 {
			return is(o.first.x < o.income/2) * max(o.first.x-o.second.x, o.second.x-o.first.x)
		}, nil, anyone},
	)
}

// logitOutcomes lists the second choices without the first's group, with no subtraction.
func (w *world) logitOutcomes(group func(good) float64) (all []outcome) {
	for _, p := range w.people {
		offer := w.offerTo(p)
		chances := w.chances(p, offer)
		for _, first := range offer {
			rest := slices.DeleteFunc(slices.Clone(offer), func(g good) bool { return group(g) == group(first) })
			left := 0.0
			for _, second := range rest {
				left += chances[second]
			}
			for _, second := range rest {
				all = append(all, outcome{p, first, second, p.weight * chances[first] * chances[second] / left})
			}
		}
	}
	return all
}

// eachWideSurvey runs a test in every wide world, with each kind of removal and with none.
func eachWideSurvey(t *testing.T, test func(t *testing.T, w *world, p *prediction, group func(good) float64)) {
	for name, w := range wideWorlds() {
		for _, column := range []string{"", "firm_ids", "segment"} {
			t.Run(name+" "+column, func(t *testing.T) {
				keys, group := fmt.Sprintf("second_removes = %q\n", column), removals[column]
				if column == "" {
					keys, group = "", removals["product_ids"]
				}
				test(t, w, w.mustPredict(t, keys+"observations = 50\n"+momentKeys(wideStatistics(), ", value = 0")), group)
			})
		}
	}
}

func TestWideMarketsMatchEnumeration(t *testing.T) {
	eachWideSurvey(t, func(t *testing.T, w *world, p *prediction, group func(good) float64) {
		outcomes, statistics := w.logitOutcomes(group), wideStatistics()
		for m, got := range p.statistics() {
			if want := statistics[m].value(outcomes); !near(got, want, 1e-11) {
				t.Errorf("%s is %g, want %g", p.Names[m], got, want)
			}
		}
	})
}

// along returns the statistics of a world of one market a step away, and their derivative in that direction.
// It moves the last parameter, and each δ at its own speed.
func (p *prediction) along(step float64, plain bool) (values, slopes []float64) {
	p.each(func(d *market.Dual, m int) {
		theta, delta := slices.Clone(d.State.Theta), slices.Clone(d.State.Delta)
		params, speeds := []int{len(theta) - 1}, make([]float64, len(delta))
		theta[params[0]] += step
		for j := range delta {
			speeds[j] = float64(j%5) - 1.5
			delta[j] += step * speeds[j]
		}
		d.State.Set(d.State.Market, theta, delta)
		thetaVector, deltaVector := new(autodiff.Tape).Along(theta, params, delta, speeds)
		d.Plain = plain
		d.Reset(thetaVector, deltaVector, params)
		statistics := p.Statistics(p.Sums(d, m))
		values, slopes = statistics.Value(), statistics.Tangent(0)
	})
	return values, slopes
}

func TestReverseModeMatchesFiniteDifferences(t *testing.T) {
	eachWideSurvey(t, func(t *testing.T, _ *world, p *prediction, _ func(good) float64) {
		const step = 1e-4
		_, slopes := p.along(0, false)
		above, _ := p.along(step, false)
		below, _ := p.along(-step, false)
		for m, got := range slopes {
			if want := (above[m] - below[m]) / (2 * step); !near(got, want, 1e-6) {
				t.Errorf("the slope of %s is %g, want %g", p.Names[m], got, want)
			}
		}
	})
}

func TestReverseModeMatchesForwardMode(t *testing.T) {
	for _, lead := range []float64{0, 5, 9} {
		for _, keys := range []string{"", "second_removes = 'firm_ids'\n"} {
			w := newWideWorld(severalStrips, -5, lead)
			p := w.mustPredict(t, keys+"observations = 50\n"+momentKeys(wideStatistics(), ", value = 0"))
			values, slopes := p.along(0, false)
			plainValues, plainSlopes := p.along(0, true)
			for m, name := range p.Names {
				if !near(values[m], plainValues[m], 1e-12) || !near(slopes[m], plainSlopes[m], 1e-11) {
					t.Errorf("%swith a lead of %g, %s is %g with slope %g, want %g and %g", keys, lead, name,
						values[m], slopes[m], plainValues[m], plainSlopes[m])
				}
			}
		}
	}
}

// Another kind of moment, such as a supply side, may have left the agents' mean changes in utility with the Dual.
func TestReverseModeIsTheSameAfterAForwardSum(t *testing.T) {
	w := newWideWorld(severalStrips, -5, 5)
	p := w.mustPredict(t, "observations = 50\n"+momentKeys(wideStatistics(), ", value = 0"))
	p.each(func(d *market.Dual, m int) {
		params := []int{len(d.State.Theta) - 1}
		theta, delta := new(autodiff.Tape).Along(d.State.Theta, params, d.State.Delta, d.State.Delta)
		d.Plain = true
		d.Reset(theta, delta, params)
		want := p.Statistics(p.Sums(d, m)).Tangent(0)
		d.Plain = false
		d.OverAgents(d.Weights())
		for k, got := range p.Statistics(p.Sums(d, m)).Tangent(0) {
			if !near(got, want[k], 1e-11) {
				t.Errorf("the slope of %s is %g, want %g", p.Names[k], got, want[k])
			}
		}
	})
}

func TestNegligibleSecondChoicesAreAbsent(t *testing.T) {
	p := newWideWorld(12, -650, 0).mustPredict(t, "observations = 1\nmoment = [{ mean = 'second(x)', value = 0 }]")
	if values, slopes := p.along(0, false); !near(values[0], 0, 1e-100) || !near(slopes[0], 0, 1e-100) {
		t.Errorf("the mean is %g, with slope %g", values[0], slopes[0])
	}
}

func TestReverseModeAllocatesNothing(t *testing.T) {
	w := newWideWorld(severalStrips, -5, 5)
	p := w.mustPredict(t, "observations = 50\n"+momentKeys(wideStatistics(), ", value = 0"))
	p.each(func(d *market.Dual, m int) {
		tape, params := d.Tape(), []int{0}
		count := testing.AllocsPerRun(3, func() {
			theta, delta := tape.Along(d.State.Theta, params, d.State.Delta, d.State.Delta)
			d.Reset(theta, delta, params)
			p.Sums(d, m)
		})
		if count != 0 {
			t.Errorf("%g allocations", count)
		}
	})
}
