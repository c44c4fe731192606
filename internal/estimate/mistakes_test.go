package estimate_test

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
)

func TestTheFlatterRootIsNamed(t *testing.T) {
	const text = noExcluded + uncorrelated
	// With small shocks, large margins go with low mean utilities, and then both roots are below 0.
	w := newWorld(4)
	costs := make([]float64, len(w.xi))
	for n := range costs {
		w.xi[n] /= 20
		costs[n] = 1 + 0.02*math.Sin(float64(n*n))
	}
	s := w.priced(t, text, linearTruth(), costs)
	steep := solve(t, text, s.Tables, estimate.Options{})
	flat := solve(t, text+"[parameters]\n'beta[prices]' = -0.05", s.Tables, estimate.Options{})
	a, b := steep.Estimates()["beta[prices]"], flat.Estimates()["beta[prices]"]
	if !(math.Abs(a+2) < 0.05 && a < b-0.1) || len(steep.Warnings) > 0 {
		t.Fatalf("the roots are %g and %g, and the first has the warnings %q", a, b, steep.Warnings)
	}
	requireWarning(t, flat, "beta[prices]", "the flatter")
}

// notesOf returns what preparing a model warns of, or its refusal.
func notesOf(text string, tables economy.Tables) string {
	estimator, err := prepare(text, tables, estimate.Options{})
	if err != nil {
		return err.Error()
	}
	return strings.Join(estimator.Warnings(), "\n")
}

func TestMisstatedTastes(t *testing.T) {
	tables := newWorld(1).withMap().sample(t, mapped+nearby, with(linearTruth(), truth{nearbyTaste: -1})).Tables
	const lognormal = "linear = '1 + prices'\nrandom = '0 + I(-prices)'\nlognormal = ['I(-prices)']\n"
	for text, want := range map[string]string{
		"linear = '1'\nrandom = '0 + log(budget - prices)'":               "write log(1 - prices/budget)",
		"linear = '1'\nrandom = '0 + log(2*budget - prices)'":             "write log(1 - prices/(2*budget))",
		"linear = '1'\nrandom = '0 + log(budget - prices) + log(budget)'": "",
		budgeted:  "",
		lognormal: "remove prices from linear",
		nearby + "[parameters]\n'beta[abs(site-home)]' = -1":                   "is pi[abs(site-home),1]",
		nearby + "[supply]\nlinear = '1'\ninstruments = ['home']":              "varies by consumer",
		nearby + "[supply]\nlinear = '1'\ncovariance_instruments = ['prices']": "[supply] covariance_instruments lists",
	} {
		if got := notesOf(mapped+text, tables); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s\ngot %q, want %q", text, got, want)
		}
	}
}

func TestNumberedColumnsPastTheLastRow(t *testing.T) {
	w := newWorld(1).withMap()
	for place := range 30 {
		w.agents.Fill("distance"+strconv.Itoa(place), func(i int) float64 { return math.Sin(float64(i * (place + 1))) })
	}
	tables := w.sample(t, mapped+nearby, with(linearTruth(), truth{nearbyTaste: -1})).Tables
	const text = mapped + "linear = '1 + prices'\nrandom = '0 + distance'"
	if got := notesOf(text, tables); !strings.Contains(got, "build the columns again") {
		t.Errorf("spare values drew %q", got)
	}
	for place := range 30 {
		padding := make([]float64, tables.Agents.Rows())
		if err := tables.Agents.AddNumbers("distance"+strconv.Itoa(place+1), padding); err != nil {
			t.Fatal(err)
		}
	}
	if got := notesOf(text, tables); got != "" {
		t.Errorf("padding drew %q", got)
	}
}
