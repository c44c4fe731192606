package estimate_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
)

// linearChoice is linear in x and ξ on both sides.
const linearChoice = `[demand]
linear = "0 + x + prices"
[supply]
linear = "0 + x + xi"
[choice]
characteristics = ["x", "xi"]
information = "contemporaneous"
instruments = "blp"
rescale = "none"
[parameters]
"beta[prices]" = { fixed = -2 }
"beta[x]" = 1
"gamma[x]" = 0.2
"gamma[xi]" = 0.3
`

func requireNoWarning(t *testing.T, warnings []string, part string) {
	t.Helper()
	if slices.ContainsFunc(warnings, func(warning string) bool { return strings.Contains(warning, part) }) {
		t.Errorf("%q is among %q", part, warnings)
	}
}

func TestTheUnidentifiedTasteOnlyAddsTheResidualOfXi(t *testing.T) {
	w := newWorld(10)
	values := truth{"beta[prices]": -2, "beta[x]": 1, "gamma[x]": 0.2, "gamma[xi]": 0.3}
	s := w.priced(t, linearChoice, values, w.costs(false))
	p := newPricer(t, s, w.xi)
	const shift = 0.7
	moved := slices.Clone(p.theta)
	moved[p.Linear.Params[0]] += shift
	moved[p.Cost.Params[0]] += shift * values["gamma[xi]"]
	_, before, err := choiceResiduals(p.Economy, p.theta, p.delta)
	if err != nil {
		t.Fatal(err)
	}
	_, after, err := choiceResiduals(p.Economy, moved, p.delta)
	if err != nil {
		t.Fatal(err)
	}
	for n, nuXi := range before[1] {
		if gap := math.Abs(after[0][n]-before[0][n]-shift*nuXi) + math.Abs(after[1][n]-nuXi); !(gap <= 1e-12) {
			t.Fatalf("row %d departs from the identity by %g", n, gap)
		}
	}
	doc, err := try(t, linearChoice, s.Tables, estimate.Options{MaxIterations: 2})
	if doc == nil {
		t.Fatal(err)
	}
	requireWarning(t, doc, "beta[x] and gamma[x] are not identified")
	if doc.Find("beta[x]").StdError.Defined() || !doc.Find("gamma[xi]").StdError.Defined() {
		t.Errorf("only the unidentified should lack errors: %+v", doc.Parameters)
	}
	for _, remedy := range [][2]string{
		{`"beta[x]" = 1`, `"beta[x]" = { fixed = 1 }`}, {`"gamma[x]" = 0.2`, `"gamma[x]" = { fixed = 0.2 }`},
		{`x + xi"`, `x + xi + I(xi^2)"`}, {`["x", "xi"]`, `["x"]` + "\ncost_moments = true"},
	} {
		estimator, err := prepare(strings.Replace(linearChoice, remedy[0], remedy[1], 1), s.Tables, estimate.Options{})
		if err != nil {
			t.Fatal(err)
		}
		requireNoWarning(t, estimator.Warnings(), "not identified")
	}
}

// Nobody chose these characteristics, so the moments fail, and the estimates follow their starts.
func TestEstimatesThatEchoTheirStartsAreFlagged(t *testing.T) {
	w := newWorld(10)
	w.products.Fill("y", func(n int) float64 { return math.Exp(0.2 * w.products.Column("x")[n]) })
	text := strings.NewReplacer(`0 + x + prices`, `0 + y + prices`, `0 + x + xi`, `0 + log(y) + xi`, `"x"`, `"y"`,
		`beta[x]`, `beta[y]`, `gamma[x]`, `gamma[log(y)]`, `"gamma[xi]" = 0.3`, `"gamma[xi]" = { fixed = 0.3 }`,
	).Replace(linearChoice)
	s := w.priced(t, text, truth{"beta[prices]": -2, "beta[y]": 1, "gamma[xi]": 0.3}, w.costs(false))
	for start, sign := range map[string]result.Number{"= 1\n": 1, "= -1\n": -1} {
		doc := solve(t, strings.Replace(text, "= 1\n", start, 1), s.Tables, estimate.Options{})
		if p := doc.Find("beta[y]"); !(sign*p.Estimate > 5*p.StdError) {
			t.Errorf("from %s the estimate is %+v, which is no echo", start, p)
		}
		requireWarning(t, doc, "echo the starting values", "beta[y]")
	}
}

func TestChoiceReportsFailedSecondOrderConditions(t *testing.T) {
	_, s, _ := chosenWorld(t)
	text := choosing("instruments = 'blp'")
	requireNoWarning(t, solve(t, text, s.Tables, estimate.Options{Evaluate: true}).Warnings, "second-order")
	text = strings.Replace(text, `"sigma[prices]" = 0.1`, `"sigma[prices]" = 1.5`, 1)
	requireWarning(t, solve(t, text, s.Tables, estimate.Options{Evaluate: true}), "second-order conditions", "add draws")
}
