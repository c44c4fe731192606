package estimate_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/spec"
)

type truth = map[string]float64

// A world is a panel of products, with columns for every kind of model, and agents
// with an income. Markets are unbalanced, and ξ raises prices.
type world struct {
	products, agents *designs.Frame
	xi               []float64
}

const (
	worldMarkets = 120
	worldBrands  = 8
)

// strong lists instruments that identify every model of these tests.
const strong = `instruments = ["w", "I(w^2)", "I(x^2)", "x:w", "rival_sum(1, x, w)", "quadratic(x, w)",
  "nest_count(segment)", "rival_sum(x, w, by=segment)", "wealth:x", "wealth:w", "wealth"]`

func newWorld(seed uint64) *world {
	random := rand.New(rand.NewPCG(seed, 9))
	var markets, brands []float64
	for t := range worldMarkets {
		for b := range worldBrands {
			if b < 3 || random.Float64() < 0.7 {
				markets, brands = append(markets, float64(t)), append(brands, float64(b))
			}
		}
	}
	f := designs.NewFrame(len(markets))
	derive := func(name string, from []float64, value func(float64) float64) []float64 {
		return f.Fill(name, func(n int) float64 { return value(from[n]) })
	}
	wealth := func(t float64) float64 { return math.Sin(7 * t) }
	copy(f.Column("market_ids"), markets)
	copy(f.Column("product_ids"), brands)
	derive("firm_ids", brands, func(b float64) float64 { return math.Floor(b / 2) })
	derive("segment", brands, func(b float64) float64 { return math.Mod(b, 2) })
	derive("origin", brands, func(b float64) float64 { return math.Floor(b / 4) })
	derive("sugar", brands, math.Cos)
	derive("size", brands, func(b float64) float64 { return 1 + b/10 })
	derive("city", markets, func(t float64) float64 { return math.Mod(t, 4) })
	derive("clustering_ids", markets, func(t float64) float64 { return t })
	derive("wealth", markets, wealth)
	w := &world{products: f, xi: make([]float64, len(markets)), agents: designs.NewFrame(10 * worldMarkets)}
	f.Fill("x", func(int) float64 { return random.NormFloat64() })
	cost := f.Fill("w", func(int) float64 { return 2 * random.Float64() })
	f.Fill("prices", func(n int) float64 {
		w.xi[n] = 0.1 * random.NormFloat64()
		return 1 + cost[n] + w.xi[n] + 0.1*random.Float64()
	})
	ids := w.agents.Fill("market_ids", func(i int) float64 { return float64(i / 10) })
	w.agents.Fill("income", func(i int) float64 { return wealth(ids[i]) + 0.5*random.NormFloat64() })
	return w
}

// sample simulates the shares of a model.
func (w *world) sample(t *testing.T, text string, values truth) *designs.Sample {
	t.Helper()
	s := &designs.Sample{Model: text, Truth: values, Tables: economy.Tables{Products: w.products.Table("products.csv")}}
	if strings.Contains(text, "demographics") || strings.Contains(text, "site") {
		s.Tables.Agents = w.agents.Table("agents.csv")
	}
	if err := s.SetShares(w.xi); err != nil {
		t.Fatal(err)
	}
	return s
}

func prepare(text string, tables economy.Tables, options estimate.Options) (*estimate.Estimator, error) {
	model, err := spec.Parse("model.toml", text)
	if err != nil {
		return nil, err
	}
	return estimate.New(model, tables, options)
}

func try(t *testing.T, text string, tables economy.Tables, options estimate.Options) (*result.Document, error) {
	estimator, err := prepare(text, tables, options)
	if err != nil {
		return nil, err
	}
	return estimator.Run(t.Context())
}

func solve(t *testing.T, text string, tables economy.Tables, options estimate.Options) *result.Document {
	t.Helper()
	doc, err := try(t, text, tables, options)
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

// requireRecovered wants each true value within 3.5 errors, and the errors small
// enough for that to mean something. The sign of a diagonal σ is not identified.
func requireRecovered(t *testing.T, parameters []result.Parameter, values truth) {
	t.Helper()
	for _, name := range slices.Sorted(maps.Keys(values)) {
		k := slices.IndexFunc(parameters, func(p result.Parameter) bool { return p.Name == name })
		if k < 0 {
			t.Fatalf("%s is not among %v", name, parameters)
		}
		got, se, want := float64(parameters[k].Estimate), float64(parameters[k].StdError), values[name]
		if strings.HasPrefix(name, "sigma") {
			got, want = math.Abs(got), math.Abs(want)
		}
		if !parameters[k].Fixed && !(math.Abs(got-want) <= 3.5*se && se < 0.3*max(0.5, math.Abs(want))) {
			t.Errorf("%s is %g ± %g, want %g", name, got, se, want)
		}
	}
}

// requireAgree compares every parameter of a with b's, in a's standard errors.
func requireAgree(t *testing.T, a, b *result.Document, tol float64) {
	t.Helper()
	if !(math.Abs(float64(a.Objective-b.Objective)) <= tol*max(1, float64(a.Objective))) {
		t.Errorf("the objectives are %.12g and %.12g", a.Objective, b.Objective)
	}
	for _, p := range a.Parameters {
		q := b.Find(p.Name)
		gap := max(math.Abs(float64(p.Estimate-q.Estimate)), math.Abs(float64(p.StdError-q.StdError)))
		if !p.Fixed && !(gap <= tol*float64(p.StdError)) {
			t.Errorf("%s is %v ± %v and %v ± %v", p.Name, p.Estimate, p.StdError, q.Estimate, q.StdError)
		}
	}
}

func requireWarning(t *testing.T, doc *result.Document, parts ...string) {
	t.Helper()
	for _, warning := range doc.Warnings {
		if containsAll(warning, parts) {
			return
		}
	}
	t.Errorf("no warning has %q among %q", parts, doc.Warnings)
}

func containsAll(text string, parts []string) bool {
	return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(text, part) })
}

// demand writes a model from the lines of [demand] and whatever follows.
func demand(lines string, rest ...string) string {
	return fmt.Sprintf("[demand]\n%s\n%s\n%s\n", strong, lines, strings.Join(rest, "\n"))
}

const (
	smallRule = "[integration]\nrule = 'product'\nsize = 5"
	twoLevels = "nest = ['segment', 'origin']"
	mixed     = "linear = '1 + x + prices'\nrandom = '0 + x'"
)

func mixedTruth() truth { return truth{"beta[1]": 1, "beta[x]": 1, "beta[prices]": -2, "sigma[x]": 1} }

func simulate(t *testing.T, settings result.Design) *designs.Sample {
	t.Helper()
	sample, err := designs.Simulate(settings)
	if err != nil {
		t.Fatal(err)
	}
	return sample
}
