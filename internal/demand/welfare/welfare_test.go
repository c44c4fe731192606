package welfare

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/spec"
)

var incomes, quality = []float64{2.2, 4, 9}, []float64{1, 2.5, 0.5, 3}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func tableOf(columns map[string][]float64) *table.Table {
	made := table.New("data")
	for name, values := range columns {
		must(0, made.AddNumbers(name, values))
	}
	return made
}

// situationOf makes one market of the first products, at the model's starting values.
func situationOf(model string, prices ...float64) *Situation {
	n := len(prices)
	tables := economy.Tables{
		Products: tableOf(map[string][]float64{
			"market_ids": make([]float64, n), "shares": slices.Repeat([]float64{0.01}, n), "prices": prices,
			"segment": []float64{1, 1, 2, 2}[:n],
		}),
		Agents: tableOf(map[string][]float64{"income": incomes}),
	}
	e := must(economy.New(must(spec.Parse("model", "[demand]\nlinear = '1'\n"+model)), tables, economy.Options{}))
	slope, state := must(e.Slope("prices")), e.NewState()
	state.Set(e.Markets[0], e.Start(), quality[:n])
	return &Situation{must(New(e, slope)), 0, state, e.SlopeIn(slope, 0, state, nil), prices}
}

func requireNear(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tolerance*math.Abs(want[i])) {
			t.Errorf("%s of agent %d is %.6g, want %.6g", what, i, got[i], want[i])
		}
	}
}

func TestSimulationAgreesWithTheLogSum(t *testing.T) {
	const linear = "random = '0 + I(prices/income)'\navailable = 'min(1, income/(3*segment))'\n"
	for _, nests := range []string{"", "nest = 'segment'\n"} {
		model := linear + nests + "[parameters]\n'pi[I(prices/income),1]' = -5"
		before, after := situationOf(model, 1, 2, 1.5), situationOf(model, 1.2, 1.9, 1.5, 2.5)
		requireNear(t, "the surplus", after.variation(nil), after.Surplus(), 2e-3)
		requireNear(t, "the gain from entry", after.variation(before), after.Gain(before), 1e-2)
		requireNear(t, "the loss from exit", before.variation(after), before.Gain(after), 1e-2)
	}
}

const incomeEffect = "random = '0 + log(1 - prices/income)'\n[parameters]\n'pi[log(1-prices/income),1]' = "

// requireAsDrawn draws shocks, and solves α·log(y − p − C) + δ + ε = the best utility before, option by option.
func requireAsDrawn(t *testing.T, got []float64, alpha float64, before, after []float64) {
	t.Helper()
	random, sums := rand.New(rand.NewPCG(1, 2)), make([]float64, 50_000)
	before, after = slices.Concat([]float64{0}, before), slices.Concat([]float64{0}, after) // the outside good
	means, shocks := slices.Concat([]float64{0}, quality), make([]float64, 1+len(quality))
	for i, income := range incomes {
		for draw := range sums {
			for j := range shocks {
				shocks[j] = means[j] - math.Log(random.ExpFloat64())
			}
			best := math.Inf(-1)
			for j, price := range before {
				best = max(best, alpha*math.Log(max(0, income-price))+shocks[j])
			}
			sums[draw] = math.Inf(-1)
			for j, price := range after {
				sums[draw] = max(sums[draw], income-price-math.Exp((best-shocks[j])/alpha))
			}
		}
		mean, deviation := stat.MeanStdDev(sums, nil)
		if allowed := 4 * stat.StdErr(deviation, float64(len(sums))); !(math.Abs(got[i]-mean) <= allowed) {
			t.Errorf("from %v to %v, agent %d gains %.5g, want %.5g ± %.2g", before, after, i, got[i], mean, allowed)
		}
	}
}

func TestIncomeEffectsAgainstDrawnShocks(t *testing.T) {
	for _, c := range []struct{ before, after []float64 }{
		{[]float64{1, 2, 1.5, 2.5}, []float64{1.3, 2.4, 1.6, 2.5}}, // the second goes beyond the poorest
		{[]float64{1, 2, 1.5, 2.5}, []float64{1, 2}},
		{[]float64{1, 2.3}, []float64{0.8, 1.5, 1, 2.5}},
	} {
		before, after := situationOf(incomeEffect+"4", c.before...), situationOf(incomeEffect+"4", c.after...)
		requireAsDrawn(t, after.Surplus(), 4, nil, c.after)
		requireAsDrawn(t, after.Gain(before), 4, c.before, c.after)
	}
}

func TestNoChangeIsNoGain(t *testing.T) {
	s := situationOf(incomeEffect+"4", 1, 2, 3)
	requireNear(t, "the gain", s.Gain(s), make([]float64, len(incomes)), 0)
}

// With α below 1, the sum that makes up for a lost product has no mean.
func TestALossThatNoSumMakesUpIsUndefined(t *testing.T) {
	before, after := situationOf(incomeEffect+"0.8", 1, 2), situationOf(incomeEffect+"0.8", 1)
	if total := Total(after.Gain(before), after.State.Agents); !math.IsNaN(total) {
		t.Errorf("the gain is %g", total)
	}
}

func TestThoseWhoLikePriceAreLeftOut(t *testing.T) {
	s := situationOf(incomeEffect+"-1", 1, 2)
	if s.Measurable() || !math.IsNaN(Total(s.Surplus(), s.State.Agents)) {
		t.Errorf("the surplus is %v", s.Surplus())
	}
}
