package moments

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// MarketSize is the feature estimate_market_size of [demand]: every market is τ times as large
// as the data say. It has no moments of its own. τ moves the observed shares, and so δ.
type MarketSize bool

// Declare implements spec.Feature.
func (*MarketSize) Declare() spec.Declaration {
	return spec.Declaration{
		Key: "demand.estimate_market_size", Title: "estimated market size",
		Conflicts: []spec.Conflict{
			{Key: "choice", Reason: "it is learnt from the moments of ξ, and [choice] has none"},
			{Key: "integration.importance", Reason: "the sum of importance weights is random, and would pass for the size"},
		},
	}
}

// Check implements spec.Feature.
func (*MarketSize) Check(*spec.Model) error { return nil }

// Needs implements economy.Feature.
func (*MarketSize) Needs() economy.Needs {
	return economy.Needs{Params: []economy.Param{{
		Name: "tau", Kind: economy.Size, Start: 1,
		BoundAdvice: "unless that bound is your own, the data do not pin down the market's size, so fix tau, " +
			"or add instruments that move whole markets' sales",
	}}}
}

// AddTo implements Feature. It checks what can identify τ, and holds τ if nothing can.
func (*MarketSize) AddTo(s *Set) error {
	k := s.SizeParam()
	if demand, _ := s.Demand(); s.Params[k].Fixed() || demand == nil || len(s.Kinds) > 1 {
		return nil // margins and surveys depend on the shares themselves, whatever takes up δ
	}
	absorbed, err := s.Absorbs(s.SizeEffects(s.Start()))
	if err != nil || !absorbed {
		return err
	}
	const cause = "it moves the mean utility of all of a market's products alike, and the fixed effects or the terms " +
		"of [demand] take that up"
	const remedy = "drop the effects by market, or add [supply], [calibration] or a survey"
	if s.tastesVary() {
		s.Remarks = append(s.Remarks, fmt.Sprintf("tau is all but unidentified: %s, so only the assumed distribution "+
			"of tastes is left to go by; fix it, %s", cause, remedy))
		return nil
	}
	s.Economy = s.Holding(k)
	s.Remarks = append(s.Remarks, fmt.Sprintf("tau is not identified, and is held at %g: %s. Diversion to the outside "+
		"good, margins and surplus still depend on it; to estimate it, %s", s.Params[k].Start, cause, remedy))
	return nil
}

func (s *Set) tastesVary() bool {
	matters := func(p economy.Param) bool { return !p.Fixed() || p.Start != 0 }
	return s.PairTerms != nil || s.Attention != nil || slices.ContainsFunc(s.Params[:len(s.Model.Tastes)], matters)
}

// addSizeJacobian completes ∂c/∂θ, of which the market knows only the part that moves its own shares.
func (e *evaluator) addSizeJacobian(b []float64) {
	if k := e.set.SizeParam(); k >= 0 {
		at, n := &e.equations, len(e.equations.Delta)
		row := b[k*n : (k+1)*n]
		kernel.Shift(row, economy.SizeEffect(at.Theta[k], at.Observed, at.Agents), row)
	}
}

// withSize gives the share equations, which hold the observed shares still, their derivative in τ by autodiff.
func (e *evaluator) withSize(c, theta *autodiff.Matrix) *autodiff.Matrix {
	k := e.set.SizeParam()
	if k < 0 {
		return c
	}
	sales := e.equations.Theta[k] * kernel.Sum(e.equations.Observed.Shares)
	outside := theta.Row(k).Scale(e.equations.Agents.Mass).Shift(-sales).Log()
	return c.Add(outside.Shift(-outside.Value()[0]))
}
