package estimate_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/mpec"
)

// A monopolist sells one product, whose x it can change at a fixed cost. The taste for x climbs
// at random through a few states, and then falls back. The market grows with it.
const (
	fashions     = 8
	designPoints = 2001
	patience     = 0.9
	redesignCost = 0.15
	climb        = 0.6 // the chance of the next state
)

const monopolyModel = `[columns]
time = "period"
panel = ["city"]
market_size = "people"
[demand]
linear = "0 + x:taste + prices"
instruments = ["taste"]
[supply]
linear = "0 + x + I(x^2)"
[parameters]
"beta[x:taste]" = { fixed = 1 }
"beta[prices]" = { fixed = -1 }
"gamma[x]" = 0.1
"gamma[I(x^2)]" = 0.4
[choice]
characteristics = ["x"]
`

func designAt(point int) float64     { return 2.5 * float64(point) / (designPoints - 1) }
func tasteIn(fashion int) float64    { return 1 + 0.2*float64(fashion) }
func peopleIn(fashion int) float64   { return 1 + 0.3*float64(fashion) }
func monopolyCost(x float64) float64 { return 0.2*x + 0.5*x*x }

// monopolyOdds returns s/(1 − s) at the best price, where the margin is 1 plus that, and profit per head is that.
func monopolyOdds(x float64, fashion int) float64 {
	target, odds := tasteIn(fashion)*x-monopolyCost(x)-1, 0.01
	for range 30 { // Newton's method on log(odds) + odds = target, in the log
		odds *= math.Exp((target - math.Log(odds) - odds) / (1 + odds))
	}
	return odds
}

// solveMonopoly returns the design that is chosen, by state and present design. It iterates
// on the value over a fine grid, and uses no first-order condition for x.
func solveMonopoly() (policy [fashions][designPoints]int) {
	var profit, value, kept [fashions][designPoints]float64
	for f := range fashions {
		for d := range designPoints {
			profit[f][d] = peopleIn(f) * monopolyOdds(designAt(d), f)
		}
	}
	for range 200 {
		for f := range fashions {
			for d := range designPoints {
				kept[f][d] = profit[f][d] + patience*((1-climb)*value[f][d]+climb*value[(f+1)%fashions][d])
			}
		}
		for f := range fashions {
			best := slices.Index(kept[f][:], slices.Max(kept[f][:]))
			for d := range designPoints {
				policy[f][d], value[f][d] = d, kept[f][d]
				if changed := kept[f][best] - redesignCost; changed > kept[f][d] {
					policy[f][d], value[f][d] = best, changed
				}
			}
		}
	}
	return policy
}

func simulateMonopoly(cities, periods int) economy.Tables {
	policy, random := solveMonopoly(), rand.New(rand.NewPCG(1, 2))
	f := designs.NewFrame(cities * periods)
	f.Fill("market_ids", func(n int) float64 { return float64(n) })
	f.Fill("city", func(n int) float64 { return float64(n / periods) })
	f.Fill("period", func(n int) float64 { return float64(n % periods) })
	f.Column("product_ids")
	f.Column("firm_ids")
	fashion, design := 0, 0
	for n := range cities * periods {
		if random.Float64() < climb {
			fashion = (fashion + 1) % fashions
		}
		design = policy[fashion][design]
		x := designAt(design)
		odds := monopolyOdds(x, fashion)
		for name, value := range map[string]float64{
			"x": x, "taste": tasteIn(fashion), "people": peopleIn(fashion),
			"prices": monopolyCost(x) + 1 + odds, "shares": odds / (1 + odds),
		} {
			f.Column(name)[n] = value
		}
	}
	return economy.Tables{Products: f.Table("products.csv")}
}

func TestEulerMomentsAgainstDynamicProgramming(t *testing.T) {
	tables, values := simulateMonopoly(10, 150), truth{"gamma[x]": 0.2, "gamma[I(x^2)]": 0.5}
	const simple = "instruments = 'blp'\ninformation = 'contemporaneous'\n"
	doc := solve(t, monopolyModel+simple+"discount = 0.9", tables, estimate.Options{})
	requireRecovered(t, doc.Parameters, values)
	if len(doc.Warnings) > 0 {
		t.Errorf("a sound model has the warnings %q", doc.Warnings)
	}
	nested := solve(t, monopolyModel+simple+"discount = 0.9", tables, estimate.Options{Solver: "nfp"})
	requireAgree(t, doc, nested, 1e-4)
	optimal := solve(t, monopolyModel+"discount = 0.9\nrescale = 'none'", tables, estimate.Options{})
	requireRecovered(t, optimal.Parameters, values)
	if len(optimal.Warnings) > 0 {
		t.Errorf("with optimal instruments, the warnings are %q", optimal.Warnings)
	}
	// On one sample the sampling errors are much alike, so a difference in the estimates is a bias.
	for wrong, least := range map[string]float64{
		"changed_only = true": 0.5, "discount = 0.9\nthrough_next_change = true": 0.02,
	} {
		other := solve(t, monopolyModel+simple+wrong, tables, estimate.Options{})
		if bias := doc.Find("gamma[x]").Estimate - other.Find("gamma[x]").Estimate; !(float64(bias) > least) {
			t.Errorf("%q lowers gamma[x] by only %g", wrong, bias)
		}
	}
}

// redesigned has a product over 20 periods, which moves from city to city and changes in the given periods.
func redesigned(city func(period int) int, changes ...int) economy.Tables {
	f := designs.NewFrame(20)
	f.Column("product_ids")
	f.Column("firm_ids")
	for _, name := range []string{"market_ids", "period"} {
		f.Fill(name, func(n int) float64 { return float64(n) })
	}
	f.Fill("city", func(n int) float64 { return float64(city(n)) })
	f.Fill("x", func(n int) float64 {
		earlier, _ := slices.BinarySearch(changes, n+1)
		return math.Pow(1.2, float64(earlier))
	})
	for name, level := range map[string]float64{"taste": 1, "people": 1, "prices": 3, "shares": 0.2} {
		f.Fill(name, func(n int) float64 { return level * (1 + 0.1*math.Sin(level*float64(n))) })
	}
	return economy.Tables{Products: f.Table("products.csv")}
}

func TestEulerSampleIsCountedAndOnlyItsFaultsWarn(t *testing.T) {
	const model = monopolyModel + "instruments = 'blp'\ndiscount = 0.9\n"
	outline := func(text string, tables economy.Tables) *result.Document {
		estimator, err := prepare(text, tables, estimate.Options{})
		if err != nil {
			t.Fatal(err)
		}
		return estimator.Outline()
	}
	tables := redesigned(func(int) int { return 0 }, 2, 5, 7, 9, 12, 15, 18)
	doc := outline(model, tables)
	if s := doc.Sample; s.MomentProducts != 7 || s.Spells != 6 || s.UnfinishedSpells != 0 || len(doc.Warnings) > 0 {
		t.Errorf("of seven spells, the last unfinished, the sample is %+v and the warnings are %q", s, doc.Warnings)
	}
	requireWarning(t, outline(model+"follow = 'period'", tables), "no product in two periods in a row")
	tables = redesigned(func(period int) int { return max(period, 7) }, 1, 2, 4, 6)
	requireWarning(t, outline(model, tables), "13 of 20 markets that have no previous period")
	tables = redesigned(func(period int) int { return period / 5 }, 1, 6, 11, 16, 17)
	requireWarning(t, outline(model, tables), "3 of the 4 spells", "biases")
}

func TestEulerDerivatives(t *testing.T) {
	_, s, _ := chosenWorld(t)
	s.Model = choosing("instruments = 'blp'\ndiscount = 0.9\ncost_moments = true\nthrough_next_change = true")
	p, theta, delta, _ := firstStep(t, s, estimate.Options{})
	p.Blocks = p.Blocks[:3]
	if err := mpec.CheckDerivatives(p, theta, delta[:p.Blocks[0]+p.Blocks[1]+p.Blocks[2]], 1e-4); err != nil {
		t.Error(err)
	}
}

func TestNewOnlyKeepsFirstAppearances(t *testing.T) {
	w, s, _ := chosenWorld(t)
	estimator, err := prepare(choosing("instruments = 'blp'\nnew_only = true\nfollow = 'model'"), withModels(t, w, s),
		estimate.Options{})
	if err != nil {
		t.Fatal(err)
	}
	models := w.products.Column("model")
	for n, model := range models {
		want := w.products.Column("market_ids")[n] > 0 && slices.Index(models, model) == n
		if got := estimator.Set.Equations()[0].Z.Row(n)[0] == 1; got != want {
			t.Fatalf("row %d is used: %v, want %v", n, got, want)
		}
	}
}

// withModels gives each brand a new model every five periods. Brands skip periods, so some models return.
func withModels(t *testing.T, w *world, s *designs.Sample) economy.Tables {
	markets, brands := w.products.Column("market_ids"), w.products.Column("product_ids")
	models := w.products.Fill("model", func(n int) float64 { return brands[n] + worldBrands*math.Floor(markets[n]/5) })
	if err := s.Tables.Products.AddNumbers("model", models); err != nil {
		t.Fatal(err)
	}
	return s.Tables
}
