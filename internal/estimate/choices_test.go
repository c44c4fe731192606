package estimate_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/spec"
)

func TestTheDesignOfConsideration(t *testing.T) {
	s := simulate(t, result.Design{Name: "consideration", Markets: 60, Draws: 3, Seed: 1})
	doc := requireSound(t, s)
	if len(doc.Warnings) > 0 {
		t.Errorf("a sound model has the warnings %q", doc.Warnings)
	}
	s.Model += "[gmm]\noptimal_instruments = true"
	requireRecovered(t, solve(t, s.Model, s.Tables, estimate.Options{}).Parameters, s.Truth)
}

// askShoppers draws each consumer's set, and then its choice with logit errors.
func askShoppers(t *testing.T, w *world, values truth, count int) *table.Table {
	random, answers := rand.New(rand.NewPCG(2, 2)), designs.NewFrame(count)
	markets, x, prices := w.products.Column("market_ids"), w.products.Column("x"), w.products.Column("prices")
	ids := w.products.Column("product_ids")
	var sets, choices []string
	for range count {
		market, choice, best := float64(random.IntN(worldMarkets)), "outside", -math.Log(random.ExpFloat64())
		var set []string
		for n := range markets {
			if markets[n] != market || random.Float64() > 1/(1+math.Exp(-values["kappa[1]"]-values["kappa[x]"]*x[n])) {
				continue
			}
			set = append(set, fmt.Sprint(ids[n]))
			utility := values["beta[1]"] + values["beta[x]"]*x[n] + values["beta[prices]"]*prices[n] + w.xi[n]
			utility -= math.Log(random.ExpFloat64())
			if utility > best {
				choice, best = fmt.Sprint(ids[n]), utility
			}
		}
		answers.Column("market_ids")[len(sets)] = market
		sets, choices = append(sets, strings.Join(set, ";")), append(choices, choice)
	}
	shoppers := answers.Table("shoppers")
	for name, cells := range map[string][]string{"considered": sets, "choice": choices} {
		if err := shoppers.AddText(name, cells); err != nil {
			t.Fatal(err)
		}
	}
	return shoppers
}

func TestASurveyTellsAttentionFromTaste(t *testing.T) {
	const survey = `[[survey]]
respondents = "shoppers"
moment = [{ mean = "set_size" }, { mean = "considered(x)" }, { mean = "set_size <= 2", given = "inside" }]`
	w, values := newWorld(3), with(linearTruth(), truth{"beta[1]": 3, "kappa[1]": 0.3, "kappa[x]": 0.8})
	s := w.sample(t, demand(logit, "[consideration]\nterms = '1 + x'"), values)
	requireWarning(t, solve(t, s.Model, s.Tables, estimate.Options{Evaluate: true}),
		"nothing separates attention from taste", "kappa[1], kappa[x]")
	s.Model += survey
	s.Tables.Respondents = map[string]*table.Table{"shoppers": askShoppers(t, w, values, 3000)}
	if doc := requireSound(t, s); len(doc.Warnings) > 0 {
		t.Errorf("with a survey, the warnings are %q", doc.Warnings)
	}
}

// Where rho ≤ rho2 binds, the estimate is that of one level.
func TestLevelsStayInOrder(t *testing.T) {
	s := newWorld(1).sample(t, demand(logit+"\n"+twoLevels), with(linearTruth(), truth{"rho": 0.6, "rho2": 0.3}))
	tied := solve(t, s.Model, s.Tables, estimate.Options{})
	requireWarning(t, tied, "rho2 is held equal to rho", `nest = ["origin", "segment"]`)
	requireAgree(t, solve(t, demand(logit+"\nnest = 'segment'"), s.Tables, estimate.Options{}), tied, 1e-5)
	for _, parameters := range []string{"", "'rho[0]' = 0.2", "'rho2[0]' = 0.7", "'rho[0]' = 0.2\n'rho2[0]' = 0.7"} {
		doc, values := solve(t, s.Model+"[parameters]\n"+parameters, s.Tables, estimate.Options{}), []result.Number{}
		for _, p := range doc.Parameters {
			if strings.HasPrefix(p.Name, "rho") {
				values = append(values, p.Estimate)
			}
		}
		if first, last := doc.Parameters[0], values[len(values)-1]; !slices.Contains(values[1:], first.Estimate) ||
			!slices.Contains(values[:len(values)-1], last) {
			t.Errorf("with %q, the levels are not tied: %+v", parameters, doc.Parameters)
		}
	}
	doc := solve(t, s.Model+"[parameters]\nrho2 = { fixed = 0.3 }", s.Tables, estimate.Options{})
	if rho := doc.Find("rho"); rho.Estimate != 0.3 || !rho.OnBound {
		t.Errorf("under a fixed rho2, rho is %+v", rho)
	}
}

func TestOneNestIsSavedAsText(t *testing.T) {
	for nest, want := range map[string]string{"'a'": `"nest":"a"`, "['a']": `"nest":"a"`, "['a', 'b']": `["a","b"]`} {
		model, err := spec.Parse("model", demand(logit+"\nnest = "+nest))
		if err != nil {
			t.Fatal(err)
		}
		if text, err := json.Marshal(model); !strings.Contains(string(text), want) {
			t.Errorf("%s is saved as %s, %v", nest, text, err)
		}
	}
}

func TestFaultsInChoiceModels(t *testing.T) {
	const looks = "\n[consideration]\nterms = "
	tables := newWorld(1).sample(t, demand(logit), linearTruth()).Tables
	for lines, want := range map[string]string{
		"nest = ['segment', 'origin', 'city']":                                "two levels at most",
		"nest = ['segment', 'segment']":                                       "two different columns",
		"nest = ['firm_ids', 'origin']":                                       "list the broader column first",
		"nest = 'segment'\n[parameters]\nrho2 = 0.5":                          "a second level",
		twoLevels + "\n[parameters]\nrho = {fixed = 0.7}\nrho2 = {max = 0.5}": "swap them",
		"spending = true\n[columns]\nprice = 'x'":                             "every price must be",
		"nest = 'segment'" + looks + "'1 + w'":                                "works without [demand] nest",
		looks + "'1 + log(prices)'":                                           "uses the price",
		looks + "'1 + adverts'":                                               "[consideration] terms",
		looks + "'0'":                                                         "has no terms",
		looks + "''":                                                          "is missing",
		looks + "'1 + w + I(2*w)'":                                            "collinear",
		looks + "'1 + w'\n[parameters]\n'kappa[1]' = -8":                      "start kappa higher",
		"[parameters]\n'kappa[1]' = 1":                                        "set terms under [consideration]",
	} {
		_, err := try(t, demand(logit+"\n"+lines), tables, estimate.Options{})
		requireRefusal(t, err, want)
	}
	doc := solve(t, demand(logit+"\nspending = true"), tables, estimate.Options{Evaluate: true})
	requireWarning(t, doc, "write log(prices)")
}
