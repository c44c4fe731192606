package estimate_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/mpec"
)

// chosen has multi-product firms, a price that enters nonlinearly and with a
// characteristic, and costs that are curved in x and ξ.
const chosen = `[demand]
linear = "0 + x + log(prices) + prices:x"
random = "0 + x + prices"
[integration]
rule = "product"
size = 3
[supply]
linear = "0 + x + I(xi^2) + x:xi"
form = "log"
[choice]
characteristics = ["x", "xi"]
[parameters]
"beta[x]" = 1
"beta[log(prices)]" = -5
"beta[prices:x]" = 0.1
"sigma[x]" = 0.5
"sigma[prices]" = 0.1
"gamma[x]" = 0.2
"gamma[I(xi^2)]" = 0.3
"gamma[x:xi]" = -0.1
`

func chosenTruth() truth {
	return truth{
		"beta[x]": 1, "beta[log(prices)]": -5, "beta[prices:x]": 0.1, "sigma[x]": 0.5, "sigma[prices]": 0.1,
		"gamma[x]": 0.2, "gamma[I(xi^2)]": 0.3, "gamma[x:xi]": -0.1,
	}
}

func chosenWorld(t *testing.T) (*world, *designs.Sample, []float64) {
	w := newWorld(10)
	costs := w.costs(false)
	return w, w.priced(t, chosen, chosenTruth(), costs), costs
}

func TestChoiceResidualsAgainstBruteForce(t *testing.T) {
	w, s, costs := chosenWorld(t)
	p, x := newPricer(t, s, w.xi), w.products.Column("x")
	_, nu, err := choiceResiduals(p.Economy, p.theta, p.delta)
	if err != nil {
		t.Fatal(err)
	}
	index := func(j int) float64 { return 0.2*x[j] + 0.3*w.xi[j]*w.xi[j] - 0.1*x[j]*w.xi[j] }
	// profit nudges a characteristic in the first market, and solves its prices again.
	profit := func(j int, column []float64, step float64) (sum float64) {
		before, moved := index(j), slices.Clone(p.Slice(costs, 0))
		column[j] += step
		defer func() { column[j] -= step }()
		moved[j] *= math.Exp(index(j) - before)
		after := newPricer(t, s, w.xi)
		prices, err := after.solver.Solve(0, after.Slice(after.delta, 0), moved)
		if err != nil {
			t.Fatal(err)
		}
		for _, l := range p.Owners[0].Products[p.Owners[0].Firm[j]] {
			sum += (prices[l] - moved[l]) * after.solver.State.Shares[l]
		}
		return sum
	}
	for k, column := range [][]float64{x, w.xi} {
		for j := range p.Offsets[1] {
			near(t, "ν", result.Number(nu[k][j]), (profit(j, column, 1e-4)-profit(j, column, -1e-4))/2e-4, 1e-4)
		}
	}
}

func choosing(lines string) string {
	return strings.Replace(chosen, "[parameters]", lines+"\n[parameters]", 1)
}

func TestChoiceInstrumentsAndDerivatives(t *testing.T) {
	w, s, _ := chosenWorld(t)
	first := slices.Index(w.products.Column("market_ids"), 1)
	counts := map[string]int{}
	for _, lines := range []string{
		"instruments = 'blp'", "instruments = 'partial'", "instruments = 'optimal'",
		"information = 'contemporaneous'\nrescale = 'none'",
		"information = 'ex_ante'\ncost_moments = true\nrescale = 'price'\ndamping = 0",
	} {
		s.Model = choosing(lines)
		p, theta, delta, _ := firstStep(t, s, estimate.Options{})
		p.Blocks, counts[lines] = p.Blocks[:2], p.Sums
		if err := mpec.CheckDerivatives(p, theta, delta[:p.Blocks[0]+p.Blocks[1]], 1e-4); err != nil {
			t.Errorf("%s: %v", lines, err)
		}
	}
	partial, full := counts["instruments = 'partial'"], counts["instruments = 'optimal'"]
	if counts["instruments = 'blp'"] != 12 || partial >= full {
		t.Errorf("the numbers of moments are %v", counts)
	}
	estimator, err := prepare(choosing("instruments = 'blp'"), s.Tables, estimate.Options{})
	if err != nil {
		t.Fatal(err)
	}
	// The first market has no past; in the second, firm 0 saw its rivals of the first.
	eq, rivals := estimator.Set.Equations()[0], 0.0
	for _, x := range w.products.Column("x")[2:first] {
		rivals += x
	}
	k := slices.Index(eq.Instruments, "lagged_rival_sum(x)")
	near(t, "the lagged sum", result.Number(eq.Z.Row(first)[k]), rivals, 1e-12)
	if slices.Max(eq.Z.Row(0)) != 0 {
		t.Errorf("the first market has the instruments %v", eq.Z.Row(0))
	}
}

func TestChangedOnlyKeepsNewAndRedesignedProducts(t *testing.T) {
	w, s, _ := chosenWorld(t)
	estimator, err := prepare(choosing("instruments = 'blp'\nchanged_only = true"), s.Tables, estimate.Options{})
	if err != nil {
		t.Fatal(err)
	}
	markets, brands, x := w.products.Column("market_ids"), w.products.Column("product_ids"), w.products.Column("x")
	for n := range x {
		want := markets[n] > 0
		for old := range n {
			if markets[old] == markets[n]-1 && brands[old] == brands[n] && math.Abs(x[n]/x[old]-1) <= 0.1 {
				want = false
			}
		}
		if got := estimator.Set.Equations()[0].Z.Row(n)[0] == 1; got != want {
			t.Fatalf("row %d is used: %v, want %v", n, got, want)
		}
	}
}

func TestChoiceWarnsOfDegenerateRoots(t *testing.T) {
	_, s, _ := chosenWorld(t)
	text := choosing("instruments = 'blp'")
	for part, replacer := range map[string]*strings.Replacer{
		"infinite price coefficient": strings.NewReplacer("= -5", "= -200", "= 0.1\n", "= 0.001\n"),
		"nobody values x": strings.NewReplacer(`x]" = 1`, `x]" = 1e-4`, `x]" = 0.5`, `x]" = 1e-4`, `x]" = 0.1`,
			`x]" = 1e-4`),
	} {
		requireWarning(t, solve(t, replacer.Replace(text), s.Tables, estimate.Options{Evaluate: true}), "degenerate", part)
	}
}

func TestChoiceRefusals(t *testing.T) {
	_, s, _ := chosenWorld(t)
	for edit, part := range map[[2]string]string{
		{`["x", "xi"]`, `["w"]`}:                             `lists "w"`,
		{`"0 + x + I(xi`, `"x + I(xi`}:                       "cost_moments",
		{`"beta[log(prices)]" = -5`, ``}:                     "needs a start",
		{`[integration]`, "nest = 'segment'\n[integration]"}: "without [demand] nest",
	} {
		_, err := prepare(strings.Replace(chosen, edit[0], edit[1], 1), s.Tables, estimate.Options{})
		requireRefusal(t, err, part)
	}
}

// The design finds its firms' plans by brute force, so this checks ν's expectation too.
func TestChoiceDesignIsRecovered(t *testing.T) {
	s := simulate(t, result.Design{Name: "choice", Markets: 200, Seed: 1})
	doc := solve(t, s.Model, s.Tables, estimate.Options{})
	const alpha = "pi[I(-prices),I(1/income)]"
	near(t, "α", doc.Find(alpha).Estimate, s.Truth[alpha], 0.01)
	requireAgree(t, doc, solve(t, s.Model, s.Tables, estimate.Options{Solver: "nfp"}), 1e-2)
	requireNoWarning(t, doc.Warnings, "echo")
	if len(doc.Regressions) != 5 || !(doc.Regressions[0].RSquared > 0.5) {
		t.Errorf("ξ should follow x, but the regressions are %+v", doc.Regressions)
	}
}

func choiceResiduals(e *economy.Economy, theta, delta []float64) ([]string, [][]float64, error) {
	analyzer, _ := spec.FeatureOf[moments.Analyzer](e.Spec)
	return analyzer.Analyze(e, theta, delta)
}
