package moments

import (
	"fmt"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// Spending is the feature spending of [demand]: each consumer spends a fixed budget on its choice.
type Spending bool

// Declare implements spec.Feature.
func (*Spending) Declare() spec.Declaration {
	return spec.Declaration{Key: "demand.spending", Title: "constant expenditures", Conflicts: []spec.Conflict{
		{Key: "choice", Reason: "the firms' conditions are derived for consumers who buy one unit"},
	}}
}

// Check implements spec.Feature.
func (*Spending) Check(*spec.Model) error { return nil }

// Needs implements economy.Feature.
func (*Spending) Needs() economy.Needs { return economy.Needs{Spending: true} }

// AddTo implements Feature. The moments are the usual ones.
func (*Spending) AddTo(s *Set) error {
	logarithmic, err := s.Logarithmic(s.PriceSlope)
	if err == nil && !logarithmic {
		s.Remarks = append(s.Remarks, fmt.Sprintf("with spending, utility should use the price through its log, and does "+
			"not; demand then comes from no consumer's budget, and has no surplus; write log(%s)", s.Spec.Columns.Price))
	}
	return err
}
