package blpmpec_test

import (
	"context"
	"fmt"
	"log"

	"github.com/blpmpec/blpmpec"
	"github.com/blpmpec/blpmpec/problems"
)

func Example() {
	sample, err := problems.Simulate("oligopoly", problems.Settings{Seed: 1}) // stands in for your own data
	if err != nil {
		log.Fatal(err)
	}
	columns := map[string][]float64{}
	for _, name := range []string{
		"market_ids", "firm_ids", "shares", "prices", "quality", "size", "demand_instruments0", "demand_instruments1",
	} {
		columns[name], _ = sample.Products.Numbers(name)
	}
	products, err := blpmpec.NewTable("products", columns)
	if err != nil {
		log.Fatal(err)
	}
	const model = `[demand]
linear = "1 + quality + size + prices"
random = "0 + quality + prices"
instruments = ["demand_instruments*", "I(quality^2)", "I(demand_instruments0^2)", "blp(quality, demand_instruments0)"]`
	result, err := blpmpec.Estimate(context.Background(), model, blpmpec.Data{Products: products}, blpmpec.Options{})
	if err != nil {
		log.Fatal(err)
	}
	price, _ := result.Parameter("beta[prices]")
	fmt.Printf("%.1f ± %.1f (true %g)\n", price.Estimate, price.StdError, sample.Truth["beta[prices]"])
	// Output: -2.0 ± 0.1 (true -2)
}
