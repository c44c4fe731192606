package estimate_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

func requireRefusal(t *testing.T, err error, parts ...string) {
	t.Helper()
	if !errors.Is(err, fault.ErrInput) || !containsAll(err.Error(), parts) {
		t.Errorf("got %v, want a refusal with %q", err, parts)
	}
}

const logit = "linear = '1 + x + prices'"

func TestBadModelsAreRefusedBeforeSolving(t *testing.T) {
	s := newWorld(1).sample(t, demand(mixed, smallRule), mixedTruth())
	bare := func(lines string) string { return "[demand]\n" + lines }
	refused := func(text string, parts ...string) {
		t.Helper()
		_, err := prepare(text, s.Tables, estimate.Options{})
		requireRefusal(t, err, parts...)
	}
	refused(bare(mixed+"\ninstruments = ['w']"), "3 moments for 4 parameters")
	refused(bare(logit+"\ninstruments = ['sugar']\nabsorb = 'product_ids'"), "sugar is absorbed")
	refused(bare(logit+"\ninstruments = ['w', 'prices']"), "prices, which is endogenous")
	refused(bare(logit+"\ninstruments = ['cost*']"), "cost*")
	refused(bare("linear = '1 + x + price'"), "price", "prices")
	refused(demand("linear = '1 + x + I(x - 1)'"), "collinear terms", "I(x-1) is a combination of 1, x")
	refused(demand("linear = 'prices + sugar'\nabsorb = ['product_ids']"), "collinear terms", "sugar is absorbed")
	refused(demand("linear = 'log(x)'"), "log(x)", "products.csv row")
	refused(demand(logit+"\nendogenous = ['price']"), "endogenous", `"prices"`)
	refused(demand(logit+"\nnest = 'product_ids'"), "rho has no effect")
	refused(demand(logit+"\nnest = 'segment'", "[parameters]\nrho = 1.2"), "rho starts at 1.2, outside its bounds")
	refused(demand(mixed+"\nlognormal = ['prices']"), "not a term of random")
	refused(demand(mixed+"\ndemographics = 'income'"), "no agents")
	refused(demand(mixed, "[parameters]\n'sigma[xx]' = 1"), "sigma[xx]", `"sigma[x]"`)
	refused(demand(logit+"\nrandom = 'x'", "[parameters]\n'sigma[1,x]' = 1"), "lower triangular", "sigma[x,1]")
	refused(demand(logit, "[tests]\nwald = ['beta[price] = 0']"), "beta[price] is not a parameter", "beta[prices]")
	refused(demand(logit+"\nar1 = true"), "ar1", "time")
	refused(demand(logit+"\nabsorb = 'product_ids'\nminimum_distance = 'x'"), "x varies within product_ids")
	refused(demand("linear = 'x'", "[supply]\nlinear = 'w'"), "no term of [demand] uses prices")
	refused("[columns]\nshare = 'share'\n"+demand(logit), "[columns] share", `"shares"`)
	refused("[columns]\nproduct = 'firm_ids'\n"+demand(logit), "duplicate product", "row 2", "row 1")
	refused("[columns]\ncluster = 'city'\n"+demand(logit, "[gmm]\nweights = 'clustered'"), "singular",
		"rank is at most 3", "4 clusters")
	refused(demand(logit+"\nrandom = '1 + x + w + prices + sugar + size + wealth'", "[integration]\nrule = 'product'\n"+
		"size = 9"), "4,782,969", "halton")
}

func TestBadDataAreRefusedBeforeSolving(t *testing.T) {
	w := newWorld(1)
	s := w.sample(t, demand(mixed, smallRule), mixedTruth())
	changed := func(column string, change func(row int, value float64) float64) economy.Tables {
		values := slices.Clone(numbers(t, s.Tables.Products, column))
		for row := range values {
			values[row] = change(row, values[row])
		}
		products := s.Tables.Products.Clone()
		_ = products.AddNumbers(column, values)
		return economy.Tables{Products: products}
	}
	set := func(column string, to float64) economy.Tables {
		return changed(column, func(row int, value float64) float64 {
			return map[bool]float64{true: to, false: value}[row == 4]
		})
	}
	scaled := func(factor float64) economy.Tables {
		return changed("shares", func(_ int, value float64) float64 { return factor * value })
	}
	few := economy.Tables{Products: s.Tables.Products, Agents: w.agents.Table("agents.csv").Keep([]int{0, 10})}
	for _, c := range []struct {
		tables economy.Tables
		parts  []string
	}{
		{set("shares", 0), []string{"row 5", "not positive", "drop_zero_shares"}},
		{set("shares", 0.999), []string{"market 0", "no outside good"}},
		{set("x", math.NaN()), []string{"row 5", "x", "drop_missing"}},
		{scaled(100), []string{"percentages"}},
		{scaled(1e6), []string{"quantities"}},
		{few, []string{"market 2", "has no agents"}},
	} {
		_, err := prepare(s.Model, c.tables, estimate.Options{})
		requireRefusal(t, err, c.parts...)
	}
	kept := make([]int, 0, s.Tables.Products.Rows())
	for row := range cap(kept) {
		if row != 4 {
			kept = append(kept, row)
		}
	}
	want := solve(t, s.Model, economy.Tables{Products: s.Tables.Products.Keep(kept)}, estimate.Options{})
	for key, tables := range map[string]economy.Tables{
		"drop_missing": set("w", math.NaN()), "drop_zero_shares": set("shares", 0),
	} {
		got := solve(t, "[data]\n"+key+" = true\n"+s.Model, tables, estimate.Options{})
		requireAgree(t, want, got, 1e-12)
		requireWarning(t, got, "dropped 1 of", "row 5")
	}
}

func TestMissingRolesAreNamed(t *testing.T) {
	w := newWorld(1)
	full := w.sample(t, demand(mixed, smallRule), mixedTruth()).Tables.Products
	products := table.New("products.csv")
	for _, name := range []string{"market_ids", "shares", "prices", "x", "w"} {
		_ = products.AddNumbers(name, numbers(t, full, name))
	}
	for rest, part := range map[string]string{
		"[gmm]\nerrors = 'clustered'": "no cluster column", "[supply]\nlinear = 'w'": "no firm column",
	} {
		_, err := prepare("[demand]\n"+logit+"\ninstruments = ['w']\n"+rest, economy.Tables{Products: products},
			estimate.Options{})
		requireRefusal(t, err, part)
	}
}

func TestASingularCovarianceGivesItsRank(t *testing.T) {
	w := newWorld(1)
	w.products.Column("only")[3] = 1
	s := w.sample(t, demand(mixed, smallRule), mixedTruth())
	_, err := try(t, "[demand]\nlinear = '1 + x + prices + only'\ninstruments = ['w', 'sugar']", s.Tables,
		estimate.Options{})
	requireRefusal(t, err, "singular", "rank is 4, not 5", "only")
}

func TestAPerfectFitHasNoEfficientWeights(t *testing.T) {
	rows := designs.NewFrame(3)
	copy(rows.Column("market_ids"), []float64{1, 2, 3})
	copy(rows.Column("shares"), []float64{0.11, 0.27, 0.4})
	copy(rows.Column("prices"), []float64{1300, 170, 2900})
	copy(rows.Column("x"), []float64{0.3, 0.9, 0.7})
	_, err := try(t, "[demand]\nlinear = '1 + prices + x'\nendogenous = []",
		economy.Tables{Products: rows.Table("products")}, estimate.Options{})
	requireRefusal(t, err, "singular", "only 3 products")
}
