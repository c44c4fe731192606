package estimate_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/mpec"
)

const surveyedDemand = `
[parameters]
"sigma[x]" = 0.7
"pi[x,income]" = 0.5
[demand]
linear = "1 + x + prices"
random = "0 + x"
demographics = "0 + income"
instruments = ["cost", "I(x^2)", "I(x*wealth)", "I(x*wealth^2)", "I(x^2*wealth)"]
`

const surveyedOwners = `
[[survey]]
name = "owners"
respondents = "owners"
moment = [
  { covariance = ["income", "x"], given = "inside" },
  { mean = "inside", given = "income > 0" },
  { covariance = ["x", "second(x)"], given = "inside * second(inside)" },
]
`

// surveyedMarkets simulates logit demand in which the taste for x varies with income.
func surveyedMarkets(t *testing.T, markets int, random *rand.Rand) (sample *designs.Sample, xi []float64) {
	t.Helper()
	const size, draws = 6, 30
	products, agents := designs.NewFrame(markets*size), designs.NewFrame(markets*draws)
	normal := func(int) float64 { return random.NormFloat64() }
	wealth := designs.NewFrame(markets).Fill("wealth", normal)
	products.Fill("market_ids", func(n int) float64 { return float64(n / size) })
	products.Fill("product_ids", func(n int) float64 { return float64(1 + n%size) })
	products.Fill("firm_ids", func(n int) float64 { return float64(n % 2) })
	products.Fill("segment", func(n int) float64 { return []float64{1, 1, 1, 2, float64(1 + n/size%2), 1}[n%size] })
	products.Fill("wealth", func(n int) float64 { return wealth[n/size] })
	products.Fill("x", normal)
	cost := products.Fill("cost", normal)
	xi = products.Fill("shock", func(int) float64 { return 0.4 * random.NormFloat64() })
	products.Fill("prices", func(n int) float64 { return 3 + 0.5*cost[n] + 0.5*xi[n] })
	agents.Fill("market_ids", func(i int) float64 { return float64(i / draws) })
	agents.Fill("nodes0", normal)
	agents.Fill("income", func(i int) float64 { return 0.5*wealth[i/draws] + random.NormFloat64() })
	sample = &designs.Sample{
		Model: surveyedDemand, Tables: economy.Tables{Products: products.Table("products"), Agents: agents.Table("agents")},
		Truth: map[string]float64{"sigma[x]": 1, "pi[x,income]": 0.8, "beta[1]": 1, "beta[x]": 0.5, "beta[prices]": -1},
	}
	if err := sample.SetShares(xi); err != nil {
		t.Fatal(err)
	}
	return sample, xi
}

// interviewOwners draws consumers, and ranks their utilities with logit errors.
func interviewOwners(t *testing.T, sample *designs.Sample, xi []float64, count int, random *rand.Rand) *table.Table {
	t.Helper()
	e, theta, beta, err := sample.True()
	if err != nil {
		t.Fatal(err)
	}
	delta := slices.Clone(economy.Arranged(e, xi))
	for k, column := range e.Linear.Columns {
		kernel.Axpy(delta, beta[k], column)
	}
	incomes, _ := e.Tables.Agents.Numbers("income")
	ids, _ := e.Tables.Products.Numbers("product_ids")
	owners, state := designs.NewFrame(count), e.NewState()
	for row := range count {
		m := random.IntN(len(e.Markets))
		i := random.IntN(len(e.AgentRows[m]))
		state.SetTastes(e.Markets[m].Agents, theta)
		ranking := [][2]float64{{0, -math.Log(random.ExpFloat64())}} // an id and its utility
		for n := e.Offsets[m]; n < e.Offsets[m+1]; n++ {
			ranking = append(ranking, [2]float64{
				ids[e.Order[n]], delta[n] + e.X.Row(n)[0]*state.Tastes.Row(0)[i] - math.Log(random.ExpFloat64()),
			})
		}
		sort.Slice(ranking, func(a, b int) bool { return ranking[a][1] > ranking[b][1] })
		owners.Column("market_ids")[row], owners.Column("income")[row] = float64(m), incomes[e.AgentRows[m][i]]
		owners.Column("choice")[row], owners.Column("second_choice")[row] = ranking[0][0], ranking[1][0]
	}
	return owners.Table("owners")
}

func surveyEstimator(t *testing.T, text string, tables economy.Tables, options estimate.Options) *estimate.Estimator {
	t.Helper()
	model, err := spec.Parse("model", text)
	if err != nil {
		t.Fatal(err)
	}
	e, err := estimate.New(model, tables, options)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestSurveyDerivatives(t *testing.T) {
	sample, _ := surveyedMarkets(t, 8, rand.New(rand.NewPCG(1, 1)))
	moments := map[string]string{
		"by product": `{ mean = "income", given = "x > 0", value = 0.4 }, { mean = "inside", given = "income > 0", ` +
			`value = 0.5 }`,
		"by agent": `{ covariance = ["x", "prices"], value = 0.1 }, { mean = "cost", markets = [1, 2], value = 0 }`,
		"dense":    `{ mean = "abs(x - income)", value = 1 }`,
		"second": `{ mean = "x * second(x)", value = 0.5 },
			{ mean = "firm_ids == second(firm_ids)", given = "inside", value = 0.3 },
			{ mean = "second(x < income)", value = 0.5 }, { mean = "max(x, second(x), income)", value = 1 }`,
	}
	keys := map[string]string{"no firm": "second_removes = 'firm_ids'", "no nest": "second_removes = 'segment'"}
	for name := range keys {
		moments[name] = `{ mean = "x * second(x)", value = 0.5 }, { mean = "max(x, second(x), income)", value = 1 }`
	}
	for name, list := range moments {
		for _, nest := range []string{"", "nest = 'segment'", "nest = 'segment'\nrho_per_nest = true"} {
			t.Run(name+" "+nest, func(t *testing.T) {
				text := fmt.Sprintf("%s%s\n[[survey]]\nobservations = 100\nweight = '1 + inside'\nmoment = [%s]\n%s\n"+
					"[[survey]]\ncovariance = [[0.01]]\nmarkets = [3]\nmoment = [{ mean = 'x', value = 0 }]",
					surveyedDemand, nest, list, keys[name])
				problem, theta, delta, _, err := surveyEstimator(t, text, sample.Tables, estimate.Options{}).FirstStep()
				if err == nil {
					err = mpec.CheckDerivatives(problem, theta, delta, 1e-5)
				}
				if err != nil {
					t.Error(err)
				}
			})
		}
	}
}

func TestSurveysSharpenEstimates(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	sample, xi := surveyedMarkets(t, 60, random)
	sample.Tables.Respondents = map[string]*table.Table{"owners": interviewOwners(t, sample, xi, 20000, random)}
	run := func(text string, options estimate.Options) *result.Document {
		doc, err := surveyEstimator(t, text, sample.Tables, options).Run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return doc
	}
	const both = surveyedDemand + surveyedOwners
	without, with := run(surveyedDemand, estimate.Options{}), run(both, estimate.Options{Threads: 1})
	nested, threaded := run(both, estimate.Options{Solver: "nfp"}), run(both, estimate.Options{Threads: 3})
	for k, p := range with.Parameters {
		if truth := sample.Truth[p.Name]; !(math.Abs(float64(p.Estimate)-truth) < 3*float64(p.StdError)) {
			t.Errorf("%s is %g ± %g, and the truth is %g", p.Name, p.Estimate, p.StdError, truth)
		}
		if other := nested.Parameters[k].Estimate; !(math.Abs(float64(p.Estimate-other)) < 1e-6) {
			t.Errorf("%s is %g by MPEC and %g by NFP", p.Name, p.Estimate, other)
		}
		if other := threaded.Parameters[k]; other.Estimate != p.Estimate || other.StdError != p.StdError {
			t.Errorf("%s depends on the number of threads", p.Name)
		}
		if before := without.Parameters[k].StdError; p.Name[:4] != "beta" && !(p.StdError < 0.75*before) {
			t.Errorf("the survey takes the error of %s from %g to %g", p.Name, before, p.StdError)
		}
	}
	if len(without.SurveyMoments) != 0 || len(with.SurveyMoments) != 3 ||
		with.SurveyMoments[1].Name != "owners: E[inside | income > 0]" {
		t.Fatalf("the survey moments are %v, and %v without a survey", with.SurveyMoments, without.SurveyMoments)
	}
	for _, m := range with.SurveyMoments {
		if gap := math.Abs(float64(m.Observed - m.Fitted)); !(0 < gap && gap < 0.02) {
			t.Errorf("%s is %g in the survey and %g in the model", m.Name, m.Observed, m.Fitted)
		}
	}
}

// Whatever the parameters, the model buys as often as the observed shares say.
func TestSurveyFitIsTheModelsValue(t *testing.T) {
	sample, _ := surveyedMarkets(t, 8, rand.New(rand.NewPCG(3, 3)))
	text := surveyedDemand + "[[survey]]\nobservations = 100\nmoment = [{ name = 'buying', mean = 'inside', value = 0.9 }]"
	doc, err := surveyEstimator(t, text, sample.Tables, estimate.Options{Evaluate: true}).Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	shares, _ := sample.Tables.Products.Numbers("shares")
	if m, want := doc.SurveyMoments[0], kernel.Sum(shares)/8; m.Observed != 0.9 ||
		!(math.Abs(float64(m.Fitted)-want) < 1e-10) {
		t.Errorf("the fit is %v, want 0.9 observed and %g fitted", m, want)
	}
}
