package economy_test

import (
	"math/rand/v2"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/spec"
)

const testMarkets, testBrands = 12, 5

// newProducts returns a small panel whose columns are unrelated.
func newProducts(t *testing.T) *table.Table {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	products := table.New("products.csv")
	fill := func(name string, value func(row int) float64) {
		addColumn(t, products, name, testMarkets*testBrands, value)
	}
	fill("market_ids", func(row int) float64 { return float64(row / testBrands) })
	fill("product_ids", func(row int) float64 { return float64(row % testBrands) })
	fill("firm_ids", func(row int) float64 { return float64(row % testBrands / 2) })
	fill("shares", func(int) float64 { return 0.01 + 0.1*random.Float64() })
	for _, name := range []string{"prices", "x", "y", "w"} {
		fill(name, func(int) float64 { return 1 + random.Float64() })
	}
	return products
}

func addColumn(t *testing.T, to *table.Table, name string, rows int, value func(row int) float64) {
	t.Helper()
	values := make([]float64, rows)
	for row := range values {
		values[row] = value(row)
	}
	if err := to.AddNumbers(name, values); err != nil {
		t.Fatal(err)
	}
}

func build(t *testing.T, text string, tables economy.Tables) *economy.Economy {
	t.Helper()
	model, err := spec.Parse("model.toml", text)
	if err != nil {
		t.Fatal(err)
	}
	e, err := economy.New(model, tables, economy.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return e
}
