package consumers_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

// A town is a population whose every choice is drawn. Each household shops in a run of markets.
type town struct {
	markets, people, visits int
	keep                    func(household, choice int) float64 // the chance that a choice is in the file
}

const townProducts = 4

func (w town) model(lines string) string {
	return `[demand]
linear = '1 + x + prices'
random = '0 + x'
demographics = '0 + income'
instruments = ['cost']
[integration]
rule = 'product'
size = 15
[parameters]
'sigma[x]' = { start = 0.5, min = 0 }
'pi[x,income]' = 0
[consumers]
file = 'consumers.csv'
second_choices = true
rule = 'product'
size = 15
` + lines
}

// draw leaves the shares as the whole population's frequencies.
func (w town) draw(seed uint64) (*designs.Sample, []float64) {
	random := rand.New(rand.NewPCG(seed, 7))
	f := designs.NewFrame(w.markets * townProducts)
	f.Fill("market_ids", func(n int) float64 { return float64(n / townProducts) })
	f.Fill("product_ids", func(n int) float64 { return float64(n%townProducts + 1) })
	f.Fill("population", func(int) float64 { return float64(w.people) })
	xi := f.Fill("xi", func(int) float64 { return 0.1 * random.NormFloat64() })
	x := f.Fill("x", func(n int) float64 { return float64(n%townProducts)/2 - 1 + 0.5*random.Float64() })
	cost := f.Fill("cost", func(int) float64 { return random.Float64() })
	prices := f.Fill("prices", func(n int) float64 { return 1 + cost[n] + xi[n] })
	var rows [][]float64
	for household := range w.people * w.markets / w.visits {
		income := float64(2*random.IntN(2) - 1)
		taste := 0.3 + 0.5*income + random.NormFloat64()
		for visit := range w.visits {
			t := household/w.people*w.visits + visit
			utilities := []float64{-math.Log(random.ExpFloat64())}
			for n := t * townProducts; n < (t+1)*townProducts; n++ {
				utilities = append(utilities, 1+taste*x[n]-prices[n]+xi[n]-math.Log(random.ExpFloat64()))
			}
			first := floats.MaxIdx(utilities)
			utilities[first] = math.Inf(-1)
			if first > 0 {
				f.Column("shares")[t*townProducts+first-1] += 1 / float64(w.people)
			}
			if chance := w.keep(household%w.people, first); random.Float64() < chance {
				second := floats.MaxIdx(utilities)
				rows = append(rows, []float64{float64(t), float64(first), float64(second), income, float64(household), chance})
			}
		}
	}
	c, agents := designs.NewFrame(len(rows)), designs.NewFrame(2)
	for k, name := range []string{"market_ids", "choice", "second_choice", "income", "household", "chance"} {
		c.Fill(name, func(i int) float64 { return rows[i][k] })
	}
	copy(agents.Column("income"), []float64{-1, 1})
	return &designs.Sample{
		Tables: economy.Tables{
			Products: f.Table("products.csv"), Agents: agents.Table("agents.csv"),
			Respondents: map[string]*table.Table{"consumers.csv": c.Table("consumers.csv")},
		},
		Truth: map[string]float64{"beta[1]": 1, "beta[x]": 0.3, "beta[prices]": -1, "sigma[x]": 1, "pi[x,income]": 0.5},
	}, xi
}

// sample makes the shares exact, unless the model fits them.
func (w town) sample(seed uint64, lines string) *designs.Sample {
	s, xi := w.draw(seed)
	s.Model = w.model(lines)
	if !strings.Contains(lines, fitted) {
		if err := s.SetShares(xi); err != nil {
			panic(err)
		}
	}
	return s
}

// chances of being sampled, for the buyers and for the others.
func byPurchase(buyer, other float64) func(_, choice int) float64 {
	return func(_, choice int) float64 {
		if choice == 0 {
			return other
		}
		return buyer
	}
}

var samplings = []struct {
	town
	name, lines string
}{
	{town{24, 100, 4, byPurchase(1, 1)}, "panel", "id = 'household'"},
	{town{24, 100, 1, byPurchase(1, 0)}, "buyers", "given = 'inside'"},
	{town{24, 300, 1, byPurchase(0.2, 0.9)}, "weighted", "weight = '1/chance'"},
	{town{24, 150, 1, byPurchase(1, 1)}, "no shares", fitted},
	{town{24, 150, 4, byPurchase(1, 1)}, "panel with no shares", "id = 'household'" + fitted},
	{town{24, 300, 1, byPurchase(0.3, 0.3)}, "sampled shares", fitted + sized},
	{town{24, 300, 1, byPurchase(0.4, 0)}, "buyers and sampled shares", "given = 'inside'" + fitted + sized},
}

func TestEverySamplingRecoversTheTruth(t *testing.T) {
	for _, c := range samplings {
		t.Run(c.name, func(t *testing.T) {
			s := c.sample(1, c.lines)
			requireSampleTrusted(t, requireRecovered(t, s.Model, s))
		})
	}
}

// Without random tastes, δ is the log odds in the file, and β its regression. With a dummy for each
// product and one market, nothing is left but δ's own error, whose variance is 1/nⱼ + 1/n₀.
func TestTwoStepsOfALogit(t *testing.T) {
	counts := []int{40, 25, 35}
	f, c := designs.NewFrame(2), designs.NewFrame(100)
	f.Column("market_ids")
	copy(f.Column("product_ids"), []float64{1, 2})
	copy(f.Column("second"), []float64{0, 1})
	c.Column("market_ids")
	copy(c.Column("choice")[counts[0]:], slices.Repeat([]float64{1}, counts[1]))
	copy(c.Column("choice")[counts[0]+counts[1]:], slices.Repeat([]float64{2}, counts[2]))
	tables := economy.Tables{Products: f.Table("p"), Respondents: map[string]*table.Table{"c": c.Table("c")}}
	text := "[demand]\nlinear = '1 + second'\n[gmm]\nsteps = 1\ninitial_weights = '2sls'\n[consumers]\nfile = 'c'" + fitted
	doc := solve(t, text, tables, estimate.Options{})
	for k, other := range [][2]float64{{25, 40}, {35, 25}} {
		p, value, spread := doc.Parameters[k], math.Log(other[0]/other[1]), math.Sqrt(1/other[0]+1/other[1])
		if !(math.Abs(float64(p.Estimate)-value) <= 1e-10 && math.Abs(float64(p.StdError)-spread) <= 1e-10) {
			t.Errorf("%s is %g ± %g, want %g ± %g", p.Name, p.Estimate, p.StdError, value, spread)
		}
	}
	tables.Respondents = nil
	fit := must(post.Open(t.Context(), doc, post.Source{Tables: tables}))
	if !floats.EqualApprox(fit.Economy.Shares, []float64{0.25, 0.35}, 1e-10) {
		t.Errorf("later commands see the shares %v, want the file's frequencies", fit.Economy.Shares)
	}
}

func TestAHugeMarketHasExactShares(t *testing.T) {
	s := design(t)
	exact := solve(t, s.Model, s.Tables, estimate.Options{})
	text := strings.Replace(s.Model, "[consumers]", "[columns]\nmarket_size = '1e8'\n[consumers]"+fitted, 1)
	for k, p := range solve(t, text, s.Tables, estimate.Options{}).Parameters {
		want := exact.Parameters[k]
		gap := max(math.Abs(float64(p.Estimate-want.Estimate)), math.Abs(float64(p.StdError-want.StdError)))
		if !(gap < 1e-4) {
			t.Errorf("%s is %g ± %g, want %g ± %g", p.Name, p.Estimate, p.StdError, want.Estimate, want.StdError)
		}
	}
}

func TestProductsThatNobodyChose(t *testing.T) {
	unseen := town{12, 60, 1, byPurchase(1, 1)}
	s := unseen.sample(1, fitted)
	file := s.Tables.Respondents["consumers.csv"]
	markets, choices := must(file.Numbers("market_ids")), must(file.Numbers("choice"))
	var rows []int
	for row := range choices {
		if markets[row] != 3 || choices[row] != 2 {
			rows = append(rows, row)
		}
	}
	s.Tables.Respondents["consumers.csv"] = file.Keep(rows)
	text := strings.Replace(s.Model, "second_choices = true", "", 1)
	_, err := prepare(text, s.Tables, estimate.Options{})
	if want := "nobody in consumers.csv chose product 2 in market 3"; !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("the error is %v, want %q", err, want)
	}
	for model, want := range map[string]int{text: 47, s.Model: 48} { // as a second choice, it was chosen
		estimator := must(prepare(model+"\n[data]\ndrop_zero_shares = true", s.Tables, estimate.Options{}))
		if got := estimator.Set.Rows(); got != want {
			t.Errorf("%d products are left, want %d", got, want)
		}
	}
}
