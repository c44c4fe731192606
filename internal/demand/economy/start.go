package economy

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// Start returns θ at its starting values.
func (e *Economy) Start() []float64 {
	theta := make([]float64, len(e.Params))
	for k, p := range e.Params {
		theta[k] = p.Start
	}
	return theta
}

// ParamNamed returns a parameter's place in θ, or −1.
func (e *Economy) ParamNamed(name string) int {
	return slices.IndexFunc(e.Params, func(p Param) bool { return p.Name == name })
}

// WithStarts returns the economy with some parameters started elsewhere, within their bounds.
func (e *Economy) WithStarts(starts map[string]float64) *Economy {
	other := *e
	other.Params = slices.Clone(e.Params)
	for name, start := range starts {
		p := &other.Params[e.ParamNamed(name)]
		p.Start, p.Automatic = p.Clamp(start), false
	}
	return &other
}

// Defaults returns the starting values of a model that gives none, and has no bounds.
func (e *Economy) Defaults() []float64 {
	theta := make([]float64, len(e.Params))
	for k, p := range e.Params {
		theta[k] = p.Default
	}
	return theta
}

// IsLognormal reports whether an entry of θ is part of the log of a taste.
func (e *Economy) IsLognormal(param int) bool {
	return param < len(e.Model.Tastes) && e.Model.Lognormal[e.Model.Tastes[param].Term]
}

// Centre returns the place in θ of a random term's pi[term,1] if its taste is lognormal, or −1.
func (e *Economy) Centre(term int) int {
	if term < 0 || !e.Model.Lognormal[term] {
		return -1
	}
	return e.MeanOf(term)
}

// MeanOf returns the place in θ of a random term's pi[term,1], or −1.
func (e *Economy) MeanOf(term int) int { return e.ParamNamed("pi[" + e.Random[term].Name + ",1]") }

// Anchor returns theta with every taste parameter at zero, and the δ that matches the shares there.
func (e *Economy) Anchor(theta []float64) (anchor, delta []float64) {
	anchor = slices.Clone(theta)
	clear(anchor[:len(e.Model.Tastes)])
	return anchor, e.logitDelta(anchor)
}

// NearestAnchor is Anchor with each lognormal taste at its geometric mean under theta. At exp(0)
// it could be any distance away, depending on the units of its term.
func (e *Economy) NearestAnchor(theta []float64) (anchor, delta []float64) {
	anchor = slices.Clone(theta)
	clear(anchor[:len(e.Model.Tastes)])
	for p, taste := range e.Model.Tastes {
		if e.IsLognormal(p) {
			anchor[e.Centre(taste.Term)] += theta[p] * e.meanDraw(taste.Draw)
		}
	}
	return anchor, e.logitDelta(anchor)
}

// meanDraw averages a node column or a demographic over agents and markets.
func (e *Economy) meanDraw(draw int) float64 {
	sum := 0.0
	for t := range e.Markets {
		agents := e.Markets[t].Agents
		sum += kernel.Dot(agents.Draws.Row(draw), agents.Weights) / agents.Mass
	}
	return sum / float64(len(e.Markets))
}

// logitDelta matches the shares at a θ at which no taste varies.
func (e *Economy) logitDelta(theta []float64) []float64 {
	e = e.AtSize(theta)
	delta, tastes := pages.Make[float64](e.Rows()), make([]float64, e.X.Cols)
	for t := range e.Markets {
		e.Observed[t].LogitDelta(e.Slice(delta, t), &e.Markets[t], theta)
	}
	for k := range tastes {
		if centre := e.Centre(k); centre >= 0 {
			tastes[k] = math.Exp(theta[centre])
		}
	}
	for n := 0; slices.Contains(e.Model.Lognormal, true) && n < len(delta); n++ {
		delta[n] -= kernel.Dot(e.X.Row(n), tastes)
	}
	if e.Attention != nil {
		for n, chance := range e.Chances(theta) {
			delta[n] -= math.Log(chance)
		}
	}
	if e.PairTerms != nil || e.Attention != nil { // agents then differ even so, and the logit's δ is only a start
		equations := market.Equations{State: e.NewState()}
		for t, m := range e.Markets {
			equations.Observed = e.Observed[t]
			roughlyInvert(&equations, m, theta, e.Slice(delta, t))
		}
	}
	return delta
}
