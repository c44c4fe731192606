package estimate_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
)

// Observed output responds to ξ. What stands in for it among the optimal instruments must not.
func TestExpectedOutputIsFreeOfTheShocks(t *testing.T) {
	w := newWorld(8)
	for n := range w.xi {
		w.xi[n] *= 3
	}
	cost := strings.Replace(supply, "1 + w", "1 + w + log(shares)", 1)
	values := with(linearTruth(), truth{"gamma[w]": 0.4, "gamma[log(shares)]": 0})
	s := w.priced(t, demand(logit, cost, "[gmm]\noptimal_instruments = true"), values, w.costs(false))
	estimator, err := prepare(s.Model, s.Tables, estimate.Options{})
	if err != nil {
		t.Fatal(err)
	}
	doc, err := estimator.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	requireRecovered(t, doc.Parameters, values)
	set := estimator.Set
	eq, observed := set.Equations()[1], set.Cost.Columns[2]
	k := slices.Index(eq.Instruments, "expected(log(shares))")
	if k < 0 {
		t.Fatalf("the supply instruments are %q", eq.Instruments)
	}
	surprise := make([]float64, len(observed))
	for n := range surprise {
		surprise[n] = observed[n] - eq.Z.Row(n)[k]
	}
	// ξ moves log shares by about 1 − 2×0.3 times itself, since cost takes 0.3 of it.
	_, slope := stat.LinearRegression(economy.Arranged(set.Economy, w.xi), surprise, nil, false)
	if !(math.Abs(slope-0.4) <= 0.1) {
		t.Errorf("the surprise in log shares has the slope %g in ξ, want about 0.4", slope)
	}
}
