package survey_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	_ "github.com/blpmpec/blpmpec/internal/moments/features"
	"github.com/blpmpec/blpmpec/internal/moments/survey"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// A good's zero value is the outside good.
type good struct {
	market, id, firm, nest, x, price, delta, inside float64
	region                                          string
}

type person struct {
	market, weight, income, age float64
	home                        string
}

// A world is a small economy whose choices can be listed one by one.
type world struct {
	goods       []good
	people      []person
	pi, rho     float64   // a rho of 0 means no nests
	kappas      []float64 // of 1 and x:income in the chance of being looked at; nil if all are
	respondents *table.Table
}

func newWorld(rho float64) *world {
	random, regions := rand.New(rand.NewPCG(1, 2)), []string{"US", "JP", "EU"}
	w := &world{pi: 0.6, rho: rho}
	for n := range 17 { // the markets' rows are interleaved, and nest 2 has one product in each
		w.goods = append(w.goods, good{
			market: float64(2001 + n%3), id: float64(10 + n/3), firm: float64(n / 3 % 3), nest: []float64{0, 1, 0, 2, 1, 0}[n/3],
			x: 0.5 + random.Float64(), price: 1 + 2*random.Float64(), delta: random.NormFloat64() - 2, inside: 1,
			region: regions[random.IntN(3)],
		})
	}
	for n := range 14 {
		w.people = append(w.people, person{
			float64(2001 + n%3), 0.1 + 0.2*random.Float64(), 1 + 3*random.Float64(), float64(20 + random.IntN(50)),
			regions[random.IntN(3)],
		})
	}
	return w
}

func tableOf[T any](
	t *testing.T, name string, rows []T, numbers map[string]func(T) float64, texts map[string]func(T) string,
) *table.Table {
	t.Helper()
	built := table.New(name)
	addColumns(t, rows, numbers, built.AddNumbers)
	addColumns(t, rows, texts, built.AddText)
	return built
}

func addColumns[T, V any](t *testing.T, rows []T, columns map[string]func(T) V, add func(string, []V) error) {
	t.Helper()
	for name, value := range columns {
		var values []V
		for _, row := range rows {
			values = append(values, value(row))
		}
		if err := add(name, values); err != nil {
			t.Fatal(err)
		}
	}
}

// miles is a column of the pairs.
func miles(p person, g good) float64 { return g.inside * math.Abs(p.income-g.id+10) }

func (w *world) tables(t *testing.T) economy.Tables {
	tables := economy.Tables{
		Products: tableOf(t, "products", w.goods, map[string]func(good) float64{
			"market_ids": func(g good) float64 { return g.market }, "product_ids": func(g good) float64 { return g.id },
			"firm_ids": func(g good) float64 { return g.firm }, "segment": func(g good) float64 { return g.nest },
			"x": func(g good) float64 { return g.x }, "prices": func(g good) float64 { return g.price },
			"shares": func(good) float64 { return 0.01 }, "trend": func(g good) float64 { return g.market - 2000 },
			"size": func(g good) float64 { return g.x },
		}, map[string]func(good) string{"region": func(g good) string { return g.region }}),
		Agents: tableOf(t, "agents", w.people, map[string]func(person) float64{
			"market_ids": func(p person) float64 { return p.market }, "weights": func(p person) float64 { return p.weight },
			"income": func(p person) float64 { return p.income }, "age": func(p person) float64 { return p.age },
			"trend": func(p person) float64 { return p.market - 2000 }, "size": func(p person) float64 { return p.age },
		}, map[string]func(person) string{"home": func(p person) string { return p.home }}),
		Respondents: map[string]*table.Table{"answers": w.respondents},
	}
	for place := range 6 {
		column := func(p person) float64 { return miles(p, good{id: float64(10 + place), inside: 1}) }
		addColumns(t, w.people, map[string]func(person) float64{fmt.Sprint("miles", place): column}, tables.Agents.AddNumbers)
	}
	return tables
}

// A prediction is a survey at the world's parameters.
type prediction struct {
	*survey.Survey
	each survey.Visitor
}

// predict builds the survey whose keys are given.
func (w *world) predict(t *testing.T, keys string) (*prediction, error) {
	text, theta := "[demand]\nlinear = '1 + prices'\nrandom = '0 + x'\ndemographics = '0 + income'\n", []float64{0, w.pi}
	if w.rho > 0 {
		text, theta = text+"nest = 'segment'\n", append(theta, w.rho)
	}
	if w.kappas != nil {
		text, theta = text+"[consideration]\nterms = '1 + x:income'\n", append(theta, w.kappas...)
	}
	text += "[integration]\nsize = 1\n"
	model, err := spec.Parse("model",
		text+"[parameters]\n'sigma[x]' = { fixed = 0 }\n'pi[x,income]' = 1\n[[survey]]\n"+keys)
	if err != nil {
		return nil, err
	}
	e, err := economy.New(model, w.tables(t), economy.Options{})
	if err != nil {
		t.Fatal(err)
	}
	theta = theta[len(theta)-len(e.Params):]
	var delta []float64
	for _, row := range e.Order {
		delta = append(delta, w.goods[row].delta)
	}
	s, err := survey.New(e, 0, 2)
	return &prediction{s, func(visit func(*market.Dual, int)) {
		d, tape := market.Dual{State: e.NewState()}, new(autodiff.Tape)
		for m := range e.Markets {
			d.State.Set(e.Markets[m], theta, e.Slice(delta, m))
			thetaVector, deltaVector := tape.Along(theta, nil, e.Slice(delta, m), nil)
			d.Reset(thetaVector, deltaVector, nil)
			visit(&d, m)
		}
	}}, err
}

func (w *world) mustPredict(t *testing.T, keys string) *prediction {
	t.Helper()
	p, err := w.predict(t, keys)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func (p *prediction) statistics() []float64 {
	total := make([]float64, p.Parts())
	p.each(func(d *market.Dual, m int) {
		for k, sum := range p.Sums(d, m).Value() {
			total[k] += sum
		}
	})
	return p.Statistics(new(autodiff.Tape).Const(len(total), 1, total)).Value()
}

// An outcome is a person's first and second choice, with its probability.
type outcome struct {
	person
	first, second good
	chance        float64
}

// chances returns the nested logit probabilities among the goods on offer.
func (w *world) chances(p person, offer []good) map[good]float64 {
	nestOf := func(g good) float64 { return g.inside * (1 + g.nest) }
	attraction := func(g good) float64 { return math.Exp((g.delta + w.pi*g.x*p.income) / (1 - w.rho)) }
	nests, total, chances := map[float64]float64{}, 0.0, map[good]float64{}
	for _, g := range offer {
		nests[nestOf(g)] += attraction(g)
	}
	for _, sum := range nests {
		total += math.Pow(sum, 1-w.rho)
	}
	for _, g := range offer {
		chances[g] = attraction(g) * math.Pow(nests[nestOf(g)], -w.rho) / total
	}
	return chances
}

// outcomes finds second choices by taking the first off the market.
func (w *world) outcomes() (all []outcome) {
	for _, p := range w.people {
		offer := append(slices.DeleteFunc(slices.Clone(w.goods), func(g good) bool { return g.market != p.market }), good{})
		before := w.chances(p, offer)
		for j, first := range offer {
			rest := slices.Delete(slices.Clone(offer), j, j+1)
			after := w.chances(p, rest)
			for _, second := range rest {
				all = append(all, outcome{p, first, second, p.weight * (after[second] - before[second])})
			}
		}
	}
	return all
}

func is(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func near(a, b, tolerance float64) bool { return math.Abs(a-b) <= tolerance*max(1, math.Abs(b)) }
