package economy_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/spec"
)

const shoppers = 3 // in each market

func distance(market, product, shopper int) float64 {
	return math.Abs(float64(product) + 0.1*float64(market) - 1.5*float64(shopper))
}

// shops gives the same distances three ways. Firms are interleaved, so rows are rearranged.
func shops(t *testing.T) economy.Tables {
	products, agents, pairs := newProducts(t), table.New("agents.csv"), table.New("pairs.csv")
	const rows, people = testMarkets * testBrands, testMarkets * shoppers
	addColumn(t, products, "firm_ids", rows, func(n int) float64 { return float64(n % testBrands % 2) })
	addColumn(t, products, "site", rows, func(n int) float64 { return distance(n/testBrands, n%testBrands, 0) })
	addColumn(t, agents, "market_ids", people, func(i int) float64 { return float64(i / shoppers) })
	addColumn(t, agents, "agent_ids", people, func(i int) float64 { return float64(i % shoppers) })
	addColumn(t, agents, "home", people, func(i int) float64 { return 1.5 * float64(i%shoppers) })
	addColumn(t, agents, "income", people, func(i int) float64 { return 1.5 + 2*float64(i%shoppers) })
	for j := range testBrands {
		addColumn(t, agents, fmt.Sprint("numbered", j), people, func(i int) float64 {
			return distance(i/shoppers, j, i%shoppers)
		})
	}
	for name, value := range map[string]func(market, product, shopper int) float64{
		"market_ids":  func(market, _, _ int) float64 { return float64(market) },
		"product_ids": func(_, product, _ int) float64 { return float64(product) },
		"agent_ids":   func(_, _, shopper int) float64 { return float64(shopper) },
		"listed":      distance,
	} {
		addColumn(t, pairs, name, rows*shoppers, func(n int) float64 {
			return value(n%testMarkets, n/testMarkets%testBrands, n/rows)
		})
	}
	return economy.Tables{Products: products, Agents: agents, Pairs: pairs}
}

func tryBuild(text string, tables economy.Tables) (*economy.Economy, error) {
	model, err := spec.Parse("model.toml", text)
	if err != nil {
		return nil, err
	}
	return economy.New(model, tables, economy.Options{Firms: true})
}

func setCell(t *testing.T, in *table.Table, column string, row int, value float64) {
	values, _ := in.Numbers(column)
	addColumn(t, in, column, len(values), func(n int) float64 {
		if n == row {
			return value
		}
		return values[n]
	})
}

func TestEverySourceGivesTheSameTermAfterRowsAreDropped(t *testing.T) {
	tables := shops(t)
	setCell(t, tables.Products, "shares", 1, 0)
	setCell(t, tables.Products, "x", testBrands, math.NaN())
	e, err := tryBuild("data = {drop_zero_shares = true, drop_missing = true}\nintegration.size = 6\n"+
		"demand = {linear = 'x', random = '1 + abs(site - home) + numbered + listed'}", tables)
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, p := range e.Params {
		names = append(names, p.Name)
	}
	if want := "sigma[1] pi[abs(site-home),1] pi[numbered,1] pi[listed,1]"; strings.Join(names, " ") != want {
		t.Errorf("the parameters are %v", names)
	}
	for market, m := range e.Markets {
		for j := range m.X.Rows {
			product := e.Kept[e.Order[e.Offsets[market]+j]] % testBrands
			for i, row := range e.AgentRows[market] {
				for _, pair := range m.Pairs {
					got, want := pair.Values.Row(j)[i], distance(market, product, row%shoppers)
					if !(math.Abs(got-want) < 1e-14) {
						t.Fatalf("%s is %g in market %d, want %g", e.Random[pair.Term].Name, got, market, want)
					}
				}
			}
		}
	}
}

func TestAnUnaffordableProductIsUnavailable(t *testing.T) {
	e, err := tryBuild("demand = {linear = '1', random = '0 + log(income - prices)'}", shops(t))
	if err != nil {
		t.Fatal(err)
	}
	prices, _ := e.Prices()
	state := e.NewState()
	state.Set(e.Markets[0], e.Start(), make([]float64, testBrands))
	for j, price := range e.Slice(prices, 0) {
		if chance := state.P.Row(j)[0]; (chance > 0) != (price < 1.5) || math.IsNaN(chance) {
			t.Errorf("at the price %g, the poorest buy with chance %g", price, chance)
		}
	}
	if !(e.Start()[0] > 0) {
		t.Errorf("the start %g makes consumers like price", e.Start()[0])
	}
}

func TestTextIsComparedAcrossFiles(t *testing.T) {
	tables := shops(t)
	regions := slices.Repeat([]string{"north", "south", "east", "south", "north"}, testMarkets)
	homes := slices.Repeat([]string{"west", "south", "north"}, testMarkets)
	if tables.Products.AddText("region", regions) != nil || tables.Agents.AddText("lives", homes) != nil {
		t.Fatal("the columns have the wrong lengths")
	}
	e, err := tryBuild("demand = {linear = '1', random = '0 + I(region == lives)'}", tables)
	if err != nil {
		t.Fatal(err)
	}
	for n, local := range e.Markets[0].Pairs[0].Values.Data {
		if want := regions[e.Order[n/shoppers]] == homes[n%shoppers]; (local == 1) != want {
			t.Errorf("pair %d is %g", n, local)
		}
	}
}

func TestFaultsInPairsAreNamed(t *testing.T) {
	withoutPair := func(tables *economy.Tables) { setCell(t, tables.Pairs, "agent_ids", 0, 99) }
	for _, c := range []struct {
		demand string
		change func(*economy.Tables)
		want   string // nothing, for a sound model
	}{
		{"available = 'product_ids != 2'", nil, "nobody can buy product 2 of market 0 (products.csv row 3)"},
		{"available = 'numbered'", nil, "must be from 0 to 1"},
		{"available = 'exp(-prices)'", nil, "changes smoothly with prices"},
		{"available = 'prices < income'", nil, ""},
		{"available = 'home == 0'", nil, "but only 0.3333 can buy any of its products"},
		{"random = 'log(1 - prices/home)'", nil, "not a finite number for the product at products.csv row 1 and the agent"},
		{"random = 'log(1 - 9*prices/income)'", nil, "nobody can buy product 0"},
		{"random = 'numbred'", nil, `did you mean "numbered"?`},
		{"minimum_distance = 'home', absorb = ['product_ids']", nil, ""},
		{"random = 'listed'", withoutPair, "pairs.csv has no row for them"},
		{"random = 'listed', available = 'listed < 9'", withoutPair, "every pair needs one"},
		{"random = 'listed', available = 'site + home > 0'", withoutPair, ""},
		{"random = 'listed'", func(tables *economy.Tables) { setCell(t, tables.Pairs, "agent_ids", 0, 1) },
			"has the agent and product of pairs.csv row 1 again"},
		{"random = 'numbered'", func(tables *economy.Tables) { setCell(t, tables.Agents, "numbered4", 2, math.NaN()) },
			"agents.csv row 3, column numbered4 is empty"},
		{"random = 'listed'", func(tables *economy.Tables) { tables.Agents = nil }, "set agents under [data]"},
	} {
		tables := shops(t)
		if c.change != nil {
			c.change(&tables)
		}
		_, err := tryBuild("demand = {linear = '1', "+c.demand+"}", tables)
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.demand, err, c.want)
		}
	}
	if _, err := tryBuild("demand.linear = 'numbered'", shops(t)); !strings.Contains(fmt.Sprint(err),
		"list it under random") {
		t.Errorf("a term by pair in linear gives %v", err)
	}
}

func TestAHiddenColumnAndAnIdleFileAreWarnedOf(t *testing.T) {
	tables := shops(t)
	addColumn(t, tables.Products, "income", testMarkets*testBrands, func(n int) float64 {
		return float64(9 + n/testBrands)
	})
	e, err := tryBuild("demand = {linear = '1', random = 'log(1 - prices/income)'}", tables)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"income is a column of both", "pairs.csv is not used"} {
		if !strings.Contains(strings.Join(e.Warnings, "\n"), want) {
			t.Errorf("no warning has %q among %q", want, e.Warnings)
		}
	}
}

func TestOwnershipMatrixFollowsTheFilesOrder(t *testing.T) {
	weight := func(j, k int) float64 { return 1 / float64(1+(j+2*(testBrands-k)+k)%testBrands) }
	tables := shops(t)
	for k := range testBrands {
		addColumn(t, tables.Products, fmt.Sprint("ownership", k), testMarkets*testBrands, func(n int) float64 {
			return weight(n%testBrands, k)
		})
	}
	setCell(t, tables.Products, "shares", 1, 0)
	const model = "data.drop_zero_shares = true\ndemand.linear = 'prices'\nownership.matrix = 'ownership*'"
	e, err := tryBuild(model, tables)
	if err != nil {
		t.Fatal(err)
	}
	for j := range e.Sizes()[0] {
		for k := range e.Sizes()[0] {
			if got, want := e.Owners[0].Weight(j, k), weight(e.Kept[e.Order[j]], e.Kept[e.Order[k]]); got != want {
				t.Errorf("the weight of %d on %d is %g, want %g", j, k, got, want)
			}
		}
	}
	tables.Products = tables.Products.Keep([]int{2, 0, 3, 4})
	if _, err := tryBuild(model, tables); !strings.Contains(fmt.Sprint(err), "row 3, column ownership0 is 0.33") {
		t.Errorf("sorted rows give %v", err)
	}
}
