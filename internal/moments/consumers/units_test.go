package consumers_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/spec"
)

func TestDemographicsInOtherUnitsGetAWarning(t *testing.T) {
	for _, c := range []struct {
		shift, scale float64
		warns        bool
	}{{0, 1, false}, {0.7, 0.3, false}, {0, 1000, true}, {0, 0.001, true}, {3, 1, true}} {
		tables, other := newWorld(false).tables(), newWorld(false).consumers
		income := other.Column("income")
		for i := range income {
			income[i] = c.shift + c.scale*income[i]
		}
		tables.Respondents["consumers.csv"] = other.Table("consumers.csv")
		warnings := fmt.Sprint(must(prepare(model("", ""), tables, estimate.Options{})).Warnings())
		if strings.Contains(warnings, "the same units") != c.warns {
			t.Errorf("with %+v, the warnings are %s", c, warnings)
		}
	}
}

// Later commands do not read the consumers' file, and have no shares until the estimate gives them.
func TestNoColumnMovesWithSharesThatAreYetToBeFitted(t *testing.T) {
	tables := newWorld(false).tables()
	tables.Respondents = nil
	parsed := must(spec.Parse("model.toml", model("", "shares = 'likelihood'")))
	e := must(economy.New(parsed, tables, economy.Options{}))
	if warnings := fmt.Sprint(e.Warnings); strings.Contains(warnings, "is a function of") {
		t.Errorf("the warnings are %s", warnings)
	}
}
