package post

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

// Few buy in this sample, and the start says that tastes hardly vary, so the first draws are not those of buyers.
func TestRedrawnAgentsAreBetterAndComeBack(t *testing.T) {
	sample, err := designs.Simulate(result.Design{Name: "size", Markets: 40, Draws: 30, Intercept: new(3.0), Seed: 1})
	must(t, err)
	fit := func(integration string) *result.Document {
		return solve(t, "columns = { quantity = 'sales', market_size = 'population' }\n"+
			"[demand]\nlinear = '1 + quality + prices'\nrandom = '0 + quality'\n"+
			"instruments = ['cost', 'freight', 'I(quality^2)']\n[parameters]\n'sigma[quality]' = 0.1\n"+
			"[integration]\n"+integration, sample.Tables, estimate.Options{})
	}
	exact := fit("rule = 'product'\nsize = 30")
	miss := func(doc *result.Document) (sum float64) {
		for n, delta := range doc.Delta {
			sum += math.Abs(delta - exact.Delta[n])
		}
		return sum
	}
	once, twice := fit("size = 30\nimportance = true"), fit("size = 30\nimportance = true\nredraw = true")
	if !(miss(twice) < miss(once)/2) {
		t.Errorf("δ is off by %g with new draws and %g without", miss(twice), miss(once))
	}
	saved, err := json.Marshal(twice)
	must(t, err)
	var back result.Document
	must(t, json.Unmarshal(saved, &back))
	_, err = Open(t.Context(), &back, Source{Tables: sample.Tables}) // it checks the shares
	must(t, err)
	back.Model.Integration.DrawnAt = nil
	if _, err := Open(t.Context(), &back, Source{Tables: sample.Tables}); err == nil {
		t.Error("the first draws reproduce the shares too")
	}
}
