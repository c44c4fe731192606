package designs

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/result"
)

const salesModel = `# Boxes of cereal by city, quarter and brand, as a retailer would report them.
[data]
products = "products.csv"

[columns]
market = ["city", "quarter"]
product = "brand"
firm = "manufacturer"
quantity = "units"
price = "revenue/units"
market_size = "4*households"

[demand]
linear = "0 + prices"
absorb = ["brand"]
random = "0 + sugar"
instruments = ["freight_cost", "hausman(prices, by=quarter)", "local(sugar)"]

[integration]
rule = "product"
size = 15
`

// salesTruth is the same demand, on shares and with the brands' effects in ξ, and with firms that set prices.
const salesTruth = `
demand = { linear = "0 + prices", random = "0 + sugar" }
integration = { rule = "product", size = 15 }
supply = { linear = "1" }
`

const salesQuarters, boxesPerHousehold = 8, 4

// A cereal is a brand. Alder and Birch make the three sweetest.
type cereal struct {
	brand, manufacturer string
	sugar, appeal, cost float64
}

var cereals = []cereal{
	{"Frosted", "Alder", 12, 0.6, 2.2}, {"Cocoa", "Alder", 11, 0.4, 2.3}, {"Flakes", "Alder", 3, 2.6, 2},
	{"Honey", "Birch", 12, 0.7, 2.3}, {"Oats", "Birch", 1, 2.5, 2.1},
	{"Bran", "Cedar", 2, 2.6, 2.1}, {"Raisin", "Cedar", 7, 2.1, 2.4},
	{"Muesli", "Dogwood", 4, 3, 2.6}, {"Granola", "Dogwood", 6, 2.7, 2.7}, {"Puffs", "Elm", 5, 1.5, 1.8},
}

// A shelf is a row of the sales file before anything is sold.
type shelf struct {
	cereal
	market              int
	households, freight float64
	xi, marginalCost    float64
}

// stockShelves leaves a brand off a fifth of the shelves. Its cost has a national part, which
// Hausman's instruments pick up, and a local one. ξ is local, and moves cost too.
func stockShelves(markets int, random *rand.Rand) (shelves []shelf) {
	national := make([]float64, salesQuarters*len(cereals))
	for k := range national {
		national[k] = 0.15 * random.NormFloat64()
	}
	var households float64
	for t := range markets {
		if t%salesQuarters == 0 {
			households = 1000 * float64(80+random.IntN(400))
		}
		for b, c := range cereals {
			if random.Float64() < 0.2 && b != t%len(cereals) {
				continue
			}
			freight, shock := float64(10+random.IntN(50))/100, 0.15*random.NormFloat64()
			cost := c.cost + national[t%salesQuarters*len(cereals)+b] + freight + 0.3*shock
			shelves = append(shelves, shelf{c, t, households, freight, c.appeal + shock, cost})
		}
	}
	return shelves
}

// simulateSales finds Bertrand prices and shares, and then reports only units and revenue.
func simulateSales(settings result.Design, random *rand.Rand) (*Sample, error) {
	shelves := stockShelves(settings.Markets, random)
	f, firms := NewFrame(len(shelves)), map[string]float64{}
	xi, costs := make([]float64, f.rows), make([]float64, f.rows)
	for n, s := range shelves {
		if firms[s.manufacturer] == 0 {
			firms[s.manufacturer] = float64(len(firms) + 1)
		}
		f.Column("market_ids")[n] = float64(s.market)
		f.Column("firm_ids")[n] = firms[s.manufacturer]
		f.Column("sugar")[n] = s.sugar
		f.Column("prices")[n] = s.marginalCost
		xi[n], costs[n] = s.xi, s.marginalCost
	}
	sample := &Sample{
		Model:  salesTruth,
		Tables: economy.Tables{Products: f.Table("products.csv")},
		Truth:  map[string]float64{"beta[prices]": -1.6, "sigma[sugar]": 0.25},
	}
	if err := sample.setBertrandPrices(xi, costs); err != nil {
		return nil, err
	}
	if err := sample.SetShares(xi); err != nil {
		return nil, err
	}
	sales, err := reportSales(shelves, sample.Tables.Products)
	sample.Model, sample.Tables.Products = salesModel, sales
	return sample, err
}

func reportSales(shelves []shelf, outcome *table.Table) (*table.Table, error) {
	prices, err := outcome.Numbers("prices")
	if err != nil {
		return nil, err
	}
	shares, err := outcome.Numbers("shares")
	if err != nil {
		return nil, err
	}
	texts, f := map[string][]string{}, NewFrame(len(shelves))
	for n, s := range shelves {
		quarter := s.market % salesQuarters
		texts["city"] = append(texts["city"], fmt.Sprintf("city%02d", 1+s.market/salesQuarters))
		texts["quarter"] = append(texts["quarter"], fmt.Sprintf("%dq%d", 2023+quarter/4, 1+quarter%4))
		texts["brand"] = append(texts["brand"], s.brand)
		texts["manufacturer"] = append(texts["manufacturer"], s.manufacturer)
		units := math.Ceil(shares[n] * boxesPerHousehold * s.households)
		f.Column("units")[n] = units
		f.Column("revenue")[n] = math.Round(units * prices[n])
		f.Column("households")[n] = s.households
		f.Column("sugar")[n] = s.sugar
		f.Column("freight_cost")[n] = s.freight
	}
	sales := table.New("products.csv")
	for _, name := range []string{"city", "quarter", "brand", "manufacturer"} {
		err = errors.Join(err, sales.AddText(name, texts[name]))
	}
	for _, name := range f.names {
		err = errors.Join(err, sales.AddNumbers(name, f.columns[name]))
	}
	return sales, err
}
