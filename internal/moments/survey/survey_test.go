package survey_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

type quantity = func(o outcome) float64

// A statistic is a moment's keys, and the same in Go: a mean of a, or a covariance of a and b.
type statistic struct {
	keys        string
	a, b, given quantity
}

func anyone(outcome) float64      { return 1 }
func buyers(o outcome) float64    { return o.first.inside }
func switchers(o outcome) float64 { return o.first.inside * o.second.inside }
func age(o outcome) float64       { return o.age }
func firstX(o outcome) float64    { return o.first.x }
func secondX(o outcome) float64   { return o.second.x }

func firstChoiceStatistics() []statistic {
	return []statistic{
		{`mean = "age", given = 'region == "US"'`, age, nil, func(o outcome) float64 { return is(o.first.region == "US") }},
		{`mean = "age", given = "not inside"`, age, nil, func(o outcome) float64 { return 1 - o.first.inside }},
		{`mean = "inside", given = "income > 2"`, buyers, nil, func(o outcome) float64 { return is(o.income > 2) }},
		{`mean = "log(x)", given = "inside"`, func(o outcome) float64 { return math.Log(o.first.x) }, nil, buyers},
		{`mean = "firm_ids == 0"`, func(o outcome) float64 { return o.first.inside * is(o.first.firm == 0) }, nil, anyone},
		{`mean = "x", markets = [2002.0]`, firstX, nil, func(o outcome) float64 { return is(o.market == 2002) }},
		{`covariance = ["age", "x"], given = "inside"`, age, firstX, buyers},
		{`mean = "trend * (x - income)^2 / (age * (1 + prices))"`, func(o outcome) float64 {
			return (o.market - 2000) * (o.first.x - o.income) * (o.first.x - o.income) / (o.age * (1 + o.first.price))
		}, nil, anyone},
		{`mean = "-x * income", given = "(age - 40) * (age > 40) or prices > 2 and income > 2"`, func(o outcome) float64 {
			return -o.first.x * o.income
		},
			nil, func(o outcome) float64 { return is(o.age > 40 || o.first.price > 2 && o.income > 2) }},
	}
}

func denseStatistics() []statistic {
	return []statistic{
		{
			`mean = "log(prices / income)", given = "inside"`,
			func(o outcome) float64 { return math.Log(o.first.price / o.income) }, nil, buyers,
		},
		{`mean = "miles", given = "inside"`, func(o outcome) float64 { return miles(o.person, o.first) }, nil, buyers},
		{`mean = "second(miles)"`, func(o outcome) float64 { return miles(o.person, o.second) }, nil, anyone},
		{
			`mean = "home != region"`, func(o outcome) float64 { return o.first.inside * is(o.home != o.first.region) },
			nil, anyone,
		},
		{`mean = "second(inside)", given = "inside"`, func(o outcome) float64 { return o.second.inside }, nil, buyers},
		{`mean = "second(x)", given = "1 - inside"`, secondX, nil, func(o outcome) float64 { return 1 - o.first.inside }},
		{`covariance = ["x", "second(x)"], given = "inside * second(inside)"`, firstX, secondX, switchers},
		{
			`mean = "firm_ids == second(firm_ids)"`,
			func(o outcome) float64 { return switchers(o) * is(o.first.firm == o.second.firm) }, nil, anyone,
		},
		{
			`mean = 'age * (second(region) == "JP")'`, func(o outcome) float64 { return o.age * is(o.second.region == "JP") },
			nil, anyone,
		},
		{`mean = "second(prices < income)", given = "x < income / 2"`, func(o outcome) float64 {
			return is(o.second.price < o.income)
		},
			nil, func(o outcome) float64 { return is(o.first.x < o.income/2) }},
		{`mean = "log(prices / second(prices))", given = "inside and second(inside)"`,
			func(o outcome) float64 { return math.Log(o.first.price / o.second.price) }, nil, switchers},
		{`mean = "max(prices, second(prices), income)", given = "x > second(x)"`, func(o outcome) float64 {
			return max(o.first.price, o.second.price, o.income)
		},
			nil, func(o outcome) float64 { return is(o.first.x > o.second.x) }},
	}
}

func allStatistics() []statistic { return slices.Concat(firstChoiceStatistics(), denseStatistics()) }

func momentKeys(statistics []statistic, more string) string {
	text := "moment = [\n"
	for _, s := range statistics {
		text += "{ " + s.keys + more + " },\n"
	}
	return text + "]\n"
}

// mean averages a quantity over the outcomes that meet the condition.
func (s statistic) mean(outcomes []outcome, f quantity) float64 {
	sum, mass := 0.0, 0.0
	for _, o := range outcomes {
		if given := s.given(o); given != 0 {
			sum, mass = sum+o.chance*given*f(o), mass+o.chance*given
		}
	}
	return sum / mass
}

// centred returns the quantity whose mean is the statistic.
func (s statistic) centred(outcomes []outcome) quantity {
	if s.b == nil {
		return s.a
	}
	a, b := s.mean(outcomes, s.a), s.mean(outcomes, s.b)
	return func(o outcome) float64 { return (s.a(o) - a) * (s.b(o) - b) }
}

func (s statistic) value(outcomes []outcome) float64 { return s.mean(outcomes, s.centred(outcomes)) }

// influence returns what each outcome adds to the statistic's error. The chances sum to 1.
func (s statistic) influence(outcomes []outcome) []float64 {
	f, value, mass := s.centred(outcomes), s.value(outcomes), statistic{given: anyone}.mean(outcomes, s.given)
	influence := make([]float64, len(outcomes))
	for n, o := range outcomes {
		if given := s.given(o); given != 0 {
			influence[n] = given * (f(o) - value) / mass
		}
	}
	return influence
}

// sampled reweighs the outcomes to sum to 1.
func sampled(outcomes []outcome, weight quantity) []outcome {
	total := 0.0
	for n, o := range outcomes {
		outcomes[n].chance *= weight(o)
		total += outcomes[n].chance
	}
	for n := range outcomes {
		outcomes[n].chance /= total
	}
	return outcomes
}

func TestStatisticsAndCovarianceMatchEnumeration(t *testing.T) {
	samplings := map[string]quantity{
		"":                          anyone,
		"markets = ['2002', 2003]":  func(o outcome) float64 { return is(o.market > 2001) },
		"weight = 'age - 5*inside'": func(o outcome) float64 { return o.age - 5*o.first.inside },
	}
	// One statistic alone has fewer agent vectors than product vectors.
	fewAgents := []statistic{{`covariance = ["x", "prices"]`, firstX, func(o outcome) float64 {
		return o.first.price
	}, anyone}}
	for _, rho := range []float64{0, 0.4, 0.95} {
		for keys, weight := range samplings {
			for _, statistics := range [][]statistic{fewAgents, firstChoiceStatistics(), allStatistics()} {
				t.Run(fmt.Sprint(rho, keys, len(statistics)), func(t *testing.T) {
					w := newWorld(rho)
					p := w.mustPredict(t, keys+"\nobservations = 50\n"+momentKeys(statistics, ", value = 0"))
					compareWithEnumeration(t, p, statistics, sampled(w.outcomes(), weight))
				})
			}
		}
	}
}

func compareWithEnumeration(t *testing.T, p *prediction, statistics []statistic, outcomes []outcome) {
	covariance, err := p.Covariance(p.each)
	if err != nil {
		t.Fatal(err)
	}
	var influences [][]float64
	for _, s := range statistics {
		influences = append(influences, s.influence(outcomes))
	}
	for m, got := range p.statistics() {
		if want := statistics[m].value(outcomes); !near(got, want, 1e-11) {
			t.Errorf("%s is %g, want %g", p.Names[m], got, want)
		}
		for l, other := range influences {
			want := 0.0
			for n, theirs := range other {
				want += outcomes[n].chance * influences[m][n] * theirs / 50
			}
			if got := covariance.Row(m)[l]; !near(got, want, 1e-9) {
				t.Errorf("the covariance of %s and %s is %g, want %g", p.Names[m], p.Names[l], got, want)
			}
		}
	}
}

func TestOnlyNestsNeedDenseDerivatives(t *testing.T) {
	for _, rho := range []float64{0, 0.4} {
		p := newWorld(rho).mustPredict(t, "observations = 1\n"+momentKeys(allStatistics(), ", value = 0"))
		if p.Dense() != (rho > 0) {
			t.Errorf("with rho %g, Dense is %v", rho, p.Dense())
		}
	}
}

// 1 − P rounds to 0 here, and the second choice must still be a logit among the rest.
func TestSecondChoiceAfterACertainFirst(t *testing.T) {
	for _, rho := range []float64{0, 0.5} {
		w := newWorld(rho)
		for n := range w.goods {
			w.goods[n].delta -= 60
		}
		s := statistic{`mean = "second(x)"`, secondX, nil, anyone}
		got := w.mustPredict(t, "observations = 1\n"+momentKeys([]statistic{s}, ", value = 0")).statistics()[0]
		if want := s.value(w.outcomes()); !near(got, want, 1e-12) {
			t.Errorf("with rho %g the mean is %g, want %g", rho, got, want)
		}
	}
}

func draw(outcomes []outcome, count int, random *rand.Rand) (sample []outcome) {
	cumulated, total := make([]float64, len(outcomes)), 0.0
	for n, o := range outcomes {
		total += o.chance
		cumulated[n] = total
	}
	for range count {
		o := outcomes[sort.SearchFloat64s(cumulated, total*random.Float64())]
		o.chance = 1
		sample = append(sample, o)
	}
	return sample
}

func TestCovarianceMatchesRepeatedSurveys(t *testing.T) {
	const size, repeats = 400, 1000
	w, random := newWorld(0.4), rand.New(rand.NewPCG(3, 4))
	statistics, outcomes := []statistic{firstChoiceStatistics()[2], denseStatistics()[4]}, w.outcomes()
	p := w.mustPredict(t, fmt.Sprintln("observations =", size)+momentKeys(statistics, ", value = 0"))
	covariance, err := p.Covariance(p.each)
	if err != nil {
		t.Fatal(err)
	}
	truth, variances := p.statistics(), make([]float64, len(statistics))
	for range repeats {
		sample := draw(outcomes, size, random)
		for m, s := range statistics {
			gap := s.value(sample) - truth[m]
			variances[m] += gap * gap / repeats
		}
	}
	for m, simulated := range variances {
		if got := covariance.Row(m)[m]; !near(got/simulated, 1, 0.15) {
			t.Errorf("the variance of %s is %g, and %g over repeated surveys", p.Names[m], got, simulated)
		}
	}
}

func TestGivenCovarianceIsUsedAsItIs(t *testing.T) {
	p := newWorld(0).mustPredict(t,
		"covariance = [[4, 1], [1, 2]]\n"+momentKeys(firstChoiceStatistics()[:2], ", value = 0"))
	if got, err := p.Covariance(p.each); err != nil || !slices.Equal(got.Data, []float64{4, 1, 1, 2}) {
		t.Errorf("the covariance is %v, with error %v", got.Data, err)
	}
}

func answersOf(t *testing.T, sample []outcome) *table.Table {
	label := func(g good) string {
		if g.inside == 0 {
			return "outside"
		}
		return fmt.Sprint(g.id)
	}
	return tableOf(t, "answers", sample, map[string]func(outcome) float64{
		"market_ids": func(o outcome) float64 { return o.market }, "income": func(o outcome) float64 {
			return o.income
		}, "age": age,
		"miles":        func(o outcome) float64 { return miles(o.person, o.first) },
		"second_miles": func(o outcome) float64 { return miles(o.person, o.second) },
	}, map[string]func(outcome) string{
		"product_ids": func(o outcome) string { return label(o.first) }, "second_choice": func(o outcome) string {
			return label(o.second)
		},
		"home": func(o outcome) string { return o.home },
	})
}

func TestRespondentsGiveValuesAndSize(t *testing.T) {
	w, statistics := newWorld(0), allStatistics()
	sample := draw(w.outcomes(), 300, rand.New(rand.NewPCG(5, 6)))
	w.respondents = answersOf(t, sample)
	p := w.mustPredict(t, "respondents = 'answers'\n"+momentKeys(statistics, ""))
	for m, s := range statistics {
		if want := s.value(sample); !near(p.Observed[m], want, 1e-12) {
			t.Errorf("%s is %g, want %g", p.Names[m], p.Observed[m], want)
		}
	}
	stated := w.mustPredict(t, "observations = 300\n"+momentKeys(statistics, ", value = 0"))
	got, _ := p.Covariance(p.each)
	if want, err := stated.Covariance(stated.each); err != nil || !slices.Equal(got.Data, want.Data) ||
		len(p.Remarks) > 0 {
		t.Errorf("the file is not the same as 300 observations; error %v, remarks %q", err, p.Remarks)
	}
}

func TestRespondentsSampledOtherwiseAreRemarkedOn(t *testing.T) {
	w := newWorld(0)
	narrow := sampled(w.outcomes(), func(o outcome) float64 { return o.first.inside * is(o.market == 2001) })
	w.respondents = answersOf(t, draw(narrow, 100, rand.New(rand.NewPCG(7, 8))))
	remarks := strings.Join(w.mustPredict(t, "respondents = 'answers'\nmoment = [{ mean = 'age' }]").Remarks, "\n")
	if !strings.Contains(remarks, `weight = "inside"`) || !strings.Contains(remarks, "has rows in 1 markets") {
		t.Errorf("the remarks are %q", remarks)
	}
}
