package blpmpec_test

import (
	"context"
	"errors"
	"testing"

	"github.com/blpmpec/blpmpec"
)

func TestCounterfactualOfALogit(t *testing.T) {
	logit, _, beta := shopLogit(t)
	merger, err := logit.Counterfactual(t.Context(), blpmpec.Scenario{
		Scope: blpmpec.Scope{Markets: []string{"2"}}, Merge: [][]string{{"1", "2"}}, Savings: 0.1, Tax: "0.2",
	})
	if err != nil {
		t.Fatal(err)
	}
	margin := -1 / (beta * (1 - merger.Summary.Values["mean_share_after"])) // a logit monopolist's
	checkClose(t, "prices", merger.Products.Values["price_after"], 0.9*(3+1/(beta*0.9))+0.2+margin,
		0.9*(2.5+1/(beta*0.75))+0.2+margin)

	twin, err := blpmpec.NewTable("new", map[string][]float64{"like": {3}})
	if err != nil {
		t.Fatal(err)
	}
	swap, err := logit.Counterfactual(t.Context(), blpmpec.Scenario{
		Drop: []string{"prices == 2"}, Add: twin, HoldPrices: true,
	})
	if err != nil {
		t.Fatal(err)
	}
	checkClose(t, "shares", swap.Products.Values["share_after"], 0, 0.1, 0.3/1.1, 0.25, 0.3/1.1)
}

func TestCounterfactualFailures(t *testing.T) {
	logit, data, _ := shopLogit(t)
	rising, err := blpmpec.Estimate(t.Context(),
		"[demand]\nlinear = 'prices'\nendogenous = []\n[parameters]\n'beta[prices]' = {fixed = 1}", data, blpmpec.Options{})
	if err != nil {
		t.Fatal(err)
	}
	c, err := rising.Counterfactual(t.Context(), blpmpec.Scenario{})
	if !errors.Is(err, blpmpec.ErrNotConverged) || len(c.Failures) != 2 {
		t.Errorf("with demand that rises with price, got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if c, err := logit.Counterfactual(ctx, blpmpec.Scenario{}); !errors.Is(err, context.Canceled) || c != nil {
		t.Errorf("after a cancellation, got %v and %v", c, err)
	}
}
