package post

import (
	"fmt"
	"strings"
	"testing"
)

// The same weights, firm by firm or product by product, give the same figures after any change of owners.
func TestOwnershipMatrixIsTheFirmsWeights(t *testing.T) {
	w, tables := worlds()["nests and weights"], data(t)
	firms, _ := cellsOf(tables.Products, "firm_ids")
	for k := range perMarket {
		weights := make([]float64, len(firms))
		for n, firm := range firms {
			weights[n] = w.weight(firm, firms[k*markets])
			if firm == firms[k*markets] {
				weights[n] = 1
			}
		}
		must(t, tables.Products.AddNumbers(fmt.Sprint("held", k), weights))
	}
	_, demand, _ := strings.Cut(w.model, "[demand]")
	byFirm, byProduct := evaluated(t, w.model, tables), evaluated(t, "ownership.matrix = 'held*'\n[demand]"+demand, tables)
	entrant := tableOf(t, nil, map[string][]string{"like": {"p1", "p2"}, "firm_ids": {"A", "B"}})
	for _, changes := range []Changes{
		{Merge: [][]string{{"A", "B"}}}, {Merge: [][]string{{"B", "C"}}, Drop: []string{"product_ids == 'p1'"}},
		{Add: entrant},
	} {
		want, err := byFirm.Counterfactual(t.Context(), changes, Options{})
		must(t, err)
		got, err := byProduct.Counterfactual(t.Context(), changes, Options{})
		must(t, err)
		for _, name := range []string{"mean_price_after", "mean_profit_before", "mean_hhi_before", "mean_hhi_after"} {
			near(t, name, got.Summary.Find(name).Values[0], want.Summary.Find(name).Values[0], 1e-10)
		}
	}
}
