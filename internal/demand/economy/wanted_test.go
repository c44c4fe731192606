package economy_test

import (
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/spec"
)

func TestWantedColumns(t *testing.T) {
	model, err := spec.Parse("the model", `
[data]
products = "unused.csv"
[columns]
market = "City Code"
[demand]
linear = "1 + x1 * log(size_2) + prices"
instruments = ["cost_*", "rival_sum(x1, z?)"]
`)
	if err != nil {
		t.Fatal(err)
	}
	wanted := economy.WantedBy(model)
	for names, want := range map[string]bool{
		"city_code X1 size_2 prices shares firm_ids cost_of_steel z7 nodes3": true,
		"unused x10 x2 steel zone demand_instruments0":                       false,
	} {
		for name := range strings.FieldsSeq(names) {
			if wanted(name) != want {
				t.Errorf("%s is wanted: %v", name, !want)
			}
		}
	}
}
