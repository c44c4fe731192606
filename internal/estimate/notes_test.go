package estimate_test

import (
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
)

func TestARedundantInstrumentIsDroppedAndChangesNothing(t *testing.T) {
	s := newWorld(1).sample(t, demand(mixed, smallRule), mixedTruth())
	const model = "[demand]\n" + logit + "\nabsorb = 'product_ids'\ninstruments = "
	want := solve(t, model+"['w', 'I(w^2)']", s.Tables, estimate.Options{})
	got := solve(t, model+"['w', 'I(2*w + x)', 'sugar', 'I(w^2)']", s.Tables, estimate.Options{})
	requireAgree(t, want, got, 1e-9)
	requireWarning(t, got, "dropped", "I(2*w+x) is a combination of x, w", "sugar is absorbed")
}

func TestARefusalCarriesTheNotesBeforeIt(t *testing.T) {
	s := newWorld(1).sample(t, demand(mixed, smallRule), mixedTruth())
	const model = "[demand]\n" + logit + "\n"
	for rest, parts := range map[string][]string{
		"instruments = ['own_sum(0)']":                               {"fewer moments", "dropped", "own_sum(0)"},
		"instruments = ['w', 'w']\n[tests]\nwald = 'beta[none] = 0'": {"beta[none]", "listed twice"},
		"instruments = ['I(x+1)']":                                   {"fewer moments", "I(x+1) is a combination of 1, x"},
		"instruments = ['w', 'w']\n[tests]\nwald = 'beta[xx] = 0'":   {"? Noted before that"},
	} {
		_, err := prepare(model+rest, s.Tables, estimate.Options{})
		requireRefusal(t, err, parts...)
	}
	_, err := prepare("[demand]\nlinear = '0 + prices'\ninstruments = ['own_sum(0)']", s.Tables, estimate.Options{})
	requireRefusal(t, err, "0 moments", "own_sum(0)")
}
