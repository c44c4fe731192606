package consumers_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

func requireSampleTrusted(t *testing.T, doc *result.Document) {
	t.Helper()
	if text := fmt.Sprint(doc.Warnings); strings.Contains(text, "shares give") || strings.Contains(text, "] id") {
		t.Errorf("a sound sample has the warnings %s", text)
	}
}

func requireWarning(t *testing.T, warnings []string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(fmt.Sprint(warnings), part) {
			t.Errorf("no warning has %q among %q", part, warnings)
		}
	}
}

func warningsOf(t *testing.T, s *designs.Sample) []string {
	doc, _ := must(prepare(s.Model, s.Tables, estimate.Options{})).Run(t.Context()) // a wrong model need not converge
	return doc.Warnings
}

// favouring samples all the buyers of a product, and a third of the others that could be sampled.
func favouring(product int, outside float64) func(_, choice int) float64 {
	return func(_, choice int) float64 {
		if choice == product {
			return 1
		}
		return byPurchase(1, outside)(0, choice) / 3
	}
}

func TestASampleDrawnByChoiceNeedsItsWeights(t *testing.T) {
	for _, c := range []struct {
		keep                func(_, choice int) float64
		lines, rate, remedy string
	}{
		{byPurchase(0.9, 0.3), "", "not the outside good", "set weight"},
		{byPurchase(0.3, 0.9), "", "not the outside good", "set weight"},
		{favouring(2, 1), "", "of product 2", "set weight"},
		{favouring(3, 0), "given = 'inside'", "of product 3", "set weight"},
		{byPurchase(0.9, 0.3), "weight = 'chance'", "weighted choices", "check that weight is the inverse"},
		{byPurchase(0.3, 0.1), fitted + sized, "not the outside good", "set weight"},
	} {
		requireWarning(t, warningsOf(t, town{24, 200, 1, c.keep}.sample(1, c.lines)), c.rate, c.remedy)
	}
}

// The rich like x, so their rates are far from the shares, and only the model's chances clear them.
func TestASampleDrawnByDemographicsIsSound(t *testing.T) {
	for lines, outside := range map[string]float64{"": 1, "given = 'inside'": 0} {
		s := town{12, 1500, 1, byPurchase(1, outside)}.sample(1, lines)
		file := s.Tables.Respondents["consumers.csv"]
		var rich []int
		for row, income := range must(file.Numbers("income")) {
			if income > 0 {
				rich = append(rich, row)
			}
		}
		s.Tables.Respondents["consumers.csv"] = file.Keep(rich)
		requireSampleTrusted(t, solve(t, s.Model, s.Tables, estimate.Options{}))
		nested := strings.Replace(s.Model, "['cost']", "['cost', 'I(x^2)']\nnest = 'half'", 1)
		halves := slices.Repeat([]float64{0, 0, 1, 1}, 12)
		if err := s.Tables.Products.AddNumbers("half", halves); err != nil {
			t.Fatal(err)
		}
		requireSampleTrusted(t, solve(t, nested, s.Tables, estimate.Options{}))
		s.Model = strings.Replace(s.Model, "'pi[x,income]' = 0", "'pi[x,income]' = { fixed = 0 }", 1)
		requireWarning(t, warningsOf(t, s), "the demographics by which it was drawn")
	}
}

// withColumn adds one to the consumers' file.
func withColumn(t *testing.T, s *designs.Sample, name string, value func(row int) float64) {
	file := s.Tables.Respondents["consumers.csv"]
	values := make([]float64, file.Rows())
	for row := range values {
		values[row] = value(row)
	}
	if err := file.AddNumbers(name, values); err != nil {
		t.Fatal(err)
	}
}

func TestAnIDThatLumpsPeopleGetsAWarning(t *testing.T) {
	const people = 40
	strangers := town{50, people, 1, byPurchase(1, 1)}
	s := strangers.sample(1, "id = 'market_ids'")
	requireWarning(t, must(prepare(s.Model, s.Tables, estimate.Options{})).Warnings(), "all the consumers of a market")
	for want, lump := range map[string]func(row int) float64{
		"all the consumers of a market": func(row int) float64 { return float64(row / (2 * people)) },
		"(50 on average)":               func(row int) float64 { return float64(row % people) },
		"(4 on average)":                func(row int) float64 { return float64(row / 4) },
	} {
		s := strangers.sample(1, "id = 'lump'")
		withColumn(t, s, "lump", lump)
		requireWarning(t, warningsOf(t, s), want, "set id to the column")
	}
}

func TestAPanelWhoseDemographicsChangeIsSound(t *testing.T) {
	s := town{24, 100, 4, byPurchase(1, 1)}.sample(1, "id = 'household'")
	withColumn(t, s, "weekend", func(row int) float64 { return float64(row % 3 % 2) })
	if err := s.Tables.Agents.AddNumbers("weekend", []float64{0, 1}); err != nil {
		t.Fatal(err)
	}
	requireSampleTrusted(t, solve(t, strings.ReplaceAll(s.Model, "income", "weekend"), s.Tables, estimate.Options{}))
}
