package blpmpec

import (
	"context"

	"github.com/blpmpec/blpmpec/internal/post"
)

// ScreenOptions are the flags of the command's screen. Give Merge, Owner or both, or else Candidate.
type ScreenOptions struct {
	Scope
	Merge     [][]string // groups of firms' ids
	Owner     []string   // each as "FIRM=EXPR", as in a [Scenario]
	Candidate string     // an expression that holds for the products of a candidate market
	SSNIP     float64    // the price rise to try on them; 0 means 0.05
}

// A Screening holds figures such as "guppi" and "cmcr" for a merger, or "critical_loss" and
// "actual_loss" for a candidate market, which has no Firms or Diversion.
type Screening struct {
	Failures                 map[string]string // by market, why the hypothetical monopolist has no best prices
	Products, Firms, Markets Figures
	Diversion                Figures // from each party, "firm", to each "other"
	Summary                  Summary
}

// Screen computes the agencies' first tests of a merger, at today's prices, or the hypothetical
// monopolist's test of a candidate market. Its errors are those of [Result.Counterfactual].
func (r *Result) Screen(ctx context.Context, opt ScreenOptions) (*Screening, error) {
	fit, options, err := r.open(ctx, opt.Scope)
	if err != nil {
		return nil, err
	}
	question := post.Question{Merge: opt.Merge, Owner: opt.Owner, Candidate: opt.Candidate, SSNIP: opt.SSNIP}
	out, err := fit.Screen(ctx, question, options)
	if out == nil {
		return nil, err
	}
	return &Screening{
		Failures: failuresOf(out), Products: figuresOf(out.Products), Firms: figuresOf(out.Firms),
		Markets: figuresOf(out.Markets), Diversion: figuresOf(out.Diversion), Summary: summaryOf(out),
	}, err
}
