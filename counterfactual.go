package blpmpec

import (
	"context"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/post"
)

// A Scenario is the flags of the command's counterfactual. Its changes apply in the
// order of their fields, and with none the observed prices come back.
type Scenario struct {
	Scope
	Drop       []string   // a product goes where any of these expressions holds
	Set        []string   // each as "COLUMN=EXPR"; the column may be xi
	Add        *Table     // new products; the column "like" names the product that each starts as a copy of
	Merge      [][]string // groups of firms' ids
	Owner      []string   // each as "FIRM=EXPR": the products for which EXPR holds go to FIRM, new or not
	Cost       string     // an expression for marginal cost, in which cost is the present one
	Savings    float64    // the fraction by which the merging firms' marginal costs fall
	Tax        string     // an expression for the tax on each unit; prices include it
	TaxRate    string     // an expression for the part of the price paid that goes as tax
	Hold       []string   // a product keeps its price, or that of Set, where any of these expressions holds
	HoldPrices bool       // all of them do
}

// A Comparison sets the observed markets beside those of a scenario. Its figures have
// names such as "price_before", "price_after" and "price_change".
type Comparison struct {
	Failures                 map[string]string // by market, why it has no equilibrium
	Products, Firms, Markets Figures
	Summary                  Summary
	Agents, Groups           Figures // if the Scope asks for them
}

// Counterfactual solves for the Bertrand equilibrium of a scenario. Fixed effects, ξ
// and cost shocks carry over.
//
// If the first- or second-order conditions fail in some market, the error wraps
// [ErrNotConverged] and comes with a comparison whose Firms and Summary cover the
// other markets. With any other error the comparison is nil.
func (r *Result) Counterfactual(ctx context.Context, s Scenario) (*Comparison, error) {
	fit, options, err := r.open(ctx, s.Scope)
	if err != nil {
		return nil, err
	}
	out, err := fit.Counterfactual(ctx, post.Changes{
		Drop: s.Drop, Set: s.Set, Add: (*table.Table)(s.Add), Merge: s.Merge, Owner: s.Owner,
		Cost: s.Cost, Savings: s.Savings, Tax: s.Tax, TaxRate: s.TaxRate, Hold: s.Hold, HoldPrices: s.HoldPrices,
	}, options)
	if out == nil {
		return nil, err
	}
	return &Comparison{
		Failures: failuresOf(out), Products: figuresOf(out.Products), Firms: figuresOf(out.Firms),
		Markets: figuresOf(out.Markets), Summary: summaryOf(out),
		Agents: figuresOf(out.Agents), Groups: figuresOf(out.Groups),
	}, err
}

func failuresOf(out *post.Output) map[string]string {
	failures := map[string]string{}
	for _, failure := range out.Failures {
		failures[failure.Market] = failure.Reason
	}
	return failures
}
