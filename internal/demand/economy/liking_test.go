package economy_test

import (
	"math"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
)

func normalCDF(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }

func TestTheMassLikingPriceIsTheNormalTailUnderEveryRule(t *testing.T) {
	agents := table.New("agents.csv")
	addColumn(t, agents, "income", 2, func(row int) float64 { return float64(row) })
	for _, c := range []struct {
		name, demand, parameters string
		beta, want               float64
	}{
		{"normal", "random = '0 + prices'", "'sigma[prices]' = 1", -1.2, normalCDF(-1.2)},
		{"correlated", "random = '0 + x + prices'", "'sigma[x]' = 2\n'sigma[prices,x]' = 0.6\n'sigma[prices]' = -0.8",
			-1.2, normalCDF(-1.2)},
		{"demographics", "random = '0 + prices'\ndemographics = '0 + income'",
			"'sigma[prices]' = 1\n'pi[prices,income]' = 0.5", -1.2, (normalCDF(-1.2) + normalCDF(-0.7)) / 2},
		{"lognormal", "random = '0 + I(-prices)'\nlognormal = 'I(-prices)'",
			"'sigma[I(-prices)]' = 1\n'pi[I(-prices),1]' = 0.2", 0.5, normalCDF(math.Log(0.5) - 0.2)},
	} {
		for rule, tolerance := range map[string]float64{
			"'sparse_grid'": 1e-12, "'product'": 1e-12, "'halton'\nsize = 2000": 3e-3,
		} {
			text := "[demand]\nlinear = '0 + prices'\n" + c.demand + "\n[integration]\nrule = " + rule +
				"\n[parameters]\n" + c.parameters
			e := build(t, text, economy.Tables{Products: newProducts(t), Agents: agents})
			slope, err := e.Slope("prices")
			if err != nil {
				t.Fatal(err)
			}
			got := e.MassLikingPrice(slope, e.Start(), []float64{c.beta}, nil)
			if !(math.Abs(got-c.want) <= tolerance) {
				t.Errorf("%s on %s: the mass is %g, want %g", c.name, rule, got, c.want)
			}
		}
	}
}

func TestTheLognormalAdviceNamesEveryEdit(t *testing.T) {
	const text = "[columns]\nprice = 'w'\n[demand]\nlinear = '0 + w'\nrandom = '0 + w'\n[parameters]\n'sigma[w]' = 1"
	e := build(t, text, economy.Tables{Products: newProducts(t)})
	slope, err := e.Slope("w")
	if err != nil {
		t.Fatal(err)
	}
	warning := e.PriceTasteWarning(slope, e.Start(), []float64{-1}, nil)
	for _, edit := range []string{
		"remove w from linear", "replace w by I(-w) in random", `"I(-w)" under lognormal`, "sigma[I(-w)]",
	} {
		if !strings.Contains(warning, edit) {
			t.Errorf("%q lacks %q", warning, edit)
		}
	}
}
