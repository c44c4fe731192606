package consumers_test

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/mpec"
)

const (
	byPair     = "random = '0 + x + prices + distance'\navailable = '(distance < 0.9) * (1 - income/2)'"
	fitted     = "\nshares = 'likelihood'"
	sized      = "\n[columns]\nmarket_size = 'population'"
	everything = "second_choices = true\nid = 'household'\nweight = 'size'\ngiven = 'inside'"
)

var (
	demands = []string{"", "nest = 'segment'", "nest = 'segment'\nrho_per_nest = true\n" + byPair, byPair,
		"lognormal = ['x']", "nest = ['segment', 'kind']"}
	samples = []string{"", "second_choices = true", "id = 'local'", everything}
)

// eachModel runs a test on every pair of a demand and a sample.
func eachModel(t *testing.T, test func(t *testing.T, w *world, demand, sample string)) {
	for d, demand := range demands {
		for s, sample := range samples {
			t.Run(fmt.Sprint(d, s), func(t *testing.T) { test(t, newWorld(strings.Contains(sample, "given")), demand, sample) })
		}
	}
}

func TestLikelihoodFollowsItsDefinition(t *testing.T) {
	eachModel(t, func(t *testing.T, w *world, demand, sample string) {
		estimator := must(prepare(model(demand, sample), w.tables(), estimate.Options{Evaluate: true}))
		doc, e := must(estimator.Run(t.Context())), estimator.Set.Economy
		want := w.logLikelihood(e, sample, e.Start(), economy.Arranged(e, doc.Delta))
		if got := float64(*doc.LogLikelihood); !(math.Abs(got-want) <= 1e-9) {
			t.Errorf("the log-likelihood is %.12f, want %.12f", got, want)
		}
	})
}

// requireExactGradient differences the objective as all parameters move, with the constraints solved at every point.
func requireExactGradient(t *testing.T, text string, tables economy.Tables) {
	t.Helper()
	problem, theta, delta, anchor, err := must(prepare(text, tables, estimate.Options{})).FirstStep()
	if err != nil {
		t.Fatal(err)
	}
	engine := must(sweep.NewEngine(t.Context(), (*sweep.Problem)(&problem), theta, delta, anchor, 1))
	direction := make([]float64, len(theta))
	for k := range direction {
		direction[k] = 1 + math.Sin(float64(3*k+1))/2
	}
	at := func(move float64) *sweep.Point {
		pt := engine.NewPoint(theta, delta)
		floats.AddScaled(pt.Theta, move, direction)
		if err := engine.Sweep(pt, nil, (*sweep.Worker).Solve, sweep.Solved); err != nil {
			t.Fatal(err)
		}
		return pt
	}
	const step = 1e-5
	got, want := floats.Dot(at(0).Gradient, direction), (at(step).F-at(-step).F)/(2*step)
	if !(math.Abs(got-want) <= 1e-6*max(1, math.Abs(want))) {
		t.Errorf("the derivative is %.10g, want %.10g", got, want)
	}
}

func TestGradientIsExact(t *testing.T) {
	eachModel(t, func(t *testing.T, w *world, demand, sample string) {
		requireExactGradient(t, model(demand, sample), w.tables())
		requireExactGradient(t, model(demand, sample+fitted+sized), w.tables())
		if !strings.Contains(sample, "given") {
			requireExactGradient(t, model(demand, sample+fitted), w.tables())
		}
	})
}

func TestGradientIsExactBesideOtherFeatures(t *testing.T) {
	const others = "\n[supply]\nlinear = '1 + z1'\n[[survey]]\nobservations = 50\n" +
		"moment = [{ mean = 'income * x', value = 0.2 }]"
	tables := newWorld(false).tables()
	requireExactGradient(t, model("estimate_market_size = true", ""), tables)
	requireExactGradient(t, model("nest = 'segment'", others), tables)
	requireExactGradient(t, model("nest = 'segment'", fitted+sized+others), tables)
}

func design(t *testing.T) *designs.Sample {
	t.Helper()
	return must(designs.Simulate(result.Design{Name: "consumers", Seed: 3}))
}

// requireRecovered wants the truth within 3.5 errors, and both solvers at one point.
func requireRecovered(t *testing.T, text string, s *designs.Sample) *result.Document {
	t.Helper()
	doc := solve(t, text, s.Tables, estimate.Options{})
	nested := solve(t, text, s.Tables, estimate.Options{Solver: "nfp"})
	for k, p := range doc.Parameters {
		truth, known := s.Truth[p.Name]
		if known && !(math.Abs(float64(p.Estimate)-truth) <= 3.5*float64(p.StdError) && p.StdError < 0.3) {
			t.Errorf("%s is %g ± %g, want %g", p.Name, p.Estimate, p.StdError, truth)
		}
		if other := nested.Parameters[k].Estimate; !(math.Abs(float64(other-p.Estimate)) <= 1e-4*float64(p.StdError)) {
			t.Errorf("%s is %g, and %g by the nested fixed point", p.Name, p.Estimate, other)
		}
	}
	return doc
}

func TestDesignIsRecovered(t *testing.T) {
	s := design(t)
	doc := requireRecovered(t, s.Model, s)
	if len(doc.Warnings) > 0 || doc.Tests.Hansen.Degrees != 1 || !(doc.Tests.Hansen.PValue > 0.001) {
		t.Errorf("the warnings are %q, and the test is %+v", doc.Warnings, doc.Tests.Hansen)
	}
	requireRecovered(t, s.Model+"[gmm]\noptimal_instruments = true", s)
	requireRecovered(t, s.Model+"[supply]\nlinear = '1 + cost'\ninstruments = []", &designs.Sample{
		Tables: s.Tables, Truth: map[string]float64{"sigma[x]": 1, "pi[x,income]": 0.5},
	})
}

func TestThreadsAndTheUnitsOfWeightsChangeNoBit(t *testing.T) {
	s := design(t)
	figures := func(weight string, threads int) string {
		text := strings.Replace(s.Model, "rule = \"product\"\nsize = 11\n\n[param", "size = 8\n"+weight+"\n[param", 1)
		doc := solve(t, text, s.Tables, estimate.Options{Threads: threads})
		return string(must(json.Marshal([]any{doc.Objective, doc.Parameters})))
	}
	if one, three := figures("weight = 'exp(income)'", 1), figures("weight = '4*exp(income)'", 3); one != three {
		t.Errorf("one thread gives %s, and three give %s", one, three)
	}
}

func TestFinerRuleReachesTheConsumers(t *testing.T) {
	s := design(t)
	text := strings.Replace(s.Model, "size = 11\n\n[param", "size = 2\n[param", 1)
	doc := solve(t, text, s.Tables, estimate.Options{CheckIntegration: true})
	warnings := fmt.Sprint(doc.Warnings)
	if !strings.Contains(warnings, "raise size under [integration] and [consumers]") {
		t.Errorf("two nodes for each consumer get the warnings %s", warnings)
	}
}

// Changing a share by ε changes the minimum by about λ·ε.
func TestMultipliersCountTheLikelihood(t *testing.T) {
	s := design(t)
	problem, theta, delta, anchor, err := must(prepare(s.Model, s.Tables, estimate.Options{})).FirstStep()
	if err != nil {
		t.Fatal(err)
	}
	minimize := func(shift float64) *mpec.Result {
		shifted := problem
		shifted.NewEvaluator = func() mpec.Evaluator { return shiftedEvaluator{problem.NewEvaluator(), shift} }
		return must(mpec.Solve(t.Context(), shifted, theta, delta, mpec.Options{Anchor: anchor}))
	}
	got, want := minimize(0).Multipliers[0], (minimize(1e-4).Objective-minimize(-1e-4).Objective)/2e-4
	if !(math.Abs(got-want) <= 1e-4*math.Abs(want)) {
		t.Errorf("the multiplier is %g, want %g", got, want)
	}
	if _, err := mpec.Solve(t.Context(), problem, theta, delta, mpec.Options{Method: mpec.FullSpace}); err == nil {
		t.Error("a method that cannot see the likelihood took the problem")
	}
}

type shiftedEvaluator struct {
	mpec.Evaluator
	shift float64
}

func (e shiftedEvaluator) Constraints(c []float64, block int, theta, y []float64) {
	e.Evaluator.Constraints(c, block, theta, y)
	if block == 0 {
		c[0] += e.shift
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for _, c := range []struct{ demand, consumers, want string }{
		{"", "given = 'inside'", `given is "inside", but the choice at consumers.csv`},
		{"", "given = 'income > 0'", "selection by demographics needs none"},
		{"", "given = 'x'", "not 0 or 1"},
		{"", "weight = 'income - 0.5'", "but must be positive"},
		{"", "weight = 'income'\nid = 'household'", "give it one weight"},
		{"", "id = 'houshold'", "household"},
		{"", "given = 'inside'" + fitted, "cannot tell how many people"},
		{"", fitted + "\n[columns]\nmarket_size = '9'", "must count people, not thousands"},
		{"estimate_market_size = true", fitted + sized, "must be known"},
		{"", "[consideration]\nterms = '1 + z1'", "every available product to be looked at"},
		{"", "shares = 'exakt'", "did you mean exact?"},
		{"available = 'distance < 0.7'", "", "which the model does not let it buy"},
	} {
		_, err := prepare(model(c.demand, c.consumers), newWorld(false).tables(), estimate.Options{})
		if !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s %s gives %v, want %q", c.demand, c.consumers, err, c.want)
		}
	}
	w := newWorld(true)
	tables := w.tables()
	warnings := must(prepare(model("", ""), tables, estimate.Options{})).Warnings()
	if !slices.ContainsFunc(warnings, func(text string) bool { return strings.Contains(text, `set given = "inside"`) }) {
		t.Errorf("a sample of buyers gets the warnings %q", warnings)
	}
	w.consumers.Column("distance") // of the chosen product alone, as a survey's respondents have it
	tables.Respondents = w.tables().Respondents
	if _, err := prepare(model(byPair, ""), tables, estimate.Options{}); !strings.Contains(fmt.Sprint(err), "distance0") {
		t.Errorf("one distance for each consumer gives %v", err)
	}
}
