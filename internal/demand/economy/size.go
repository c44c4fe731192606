package economy

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A sizing is the state of an economy whose markets are τ times as large as the data say.
type sizing struct {
	param  int       // τ's place in θ
	factor float64   // the τ of the economy's Shares and Observed
	given  []float64 // the shares at τ = 1
}

// The inside shares of the fullest market at τ's automatic bounds. Near the first, log s₀ has its
// pole. Beyond the second, τ only moves the constant of utility, and a search would never end.
const (
	fullest  = 0.999
	emptiest = 0.001
)

// boundSize keeps an estimated size where every market has an outside good, and puts the
// economy at its start. The data's own shares may then sum to 1, or more.
func (e *Economy) boundSize() error {
	k := slices.IndexFunc(e.Params, func(p Param) bool { return p.Kind == Size })
	if k < 0 {
		return nil
	}
	least, tightest := 0.0, 0
	for t, m := range e.Markets {
		if inside := kernel.Sum(e.Slice(e.Shares, t)) / m.Agents.Mass; inside > least {
			least, tightest = inside, t
		}
	}
	p := &e.Params[k]
	if p.Default < least/0.9 {
		p.Default = 2 * least
	}
	if p.Automatic {
		p.Start = p.Clamp(p.Default)
	}
	if !(p.Start > least*(1+1e-12)) {
		return fmt.Errorf("[parameters] puts %s at %g, which leaves market %s no outside good; it must be above %.6g",
			p.Name, p.Start, e.MarketIDs.Labels[tightest], least)
	}
	p.Lower = max(p.Lower, min(least/fullest, p.Start))
	if math.IsInf(p.Upper, 1) {
		p.Upper = max(least/emptiest, 10*p.Start)
	}
	e.size = &sizing{param: k, factor: 1, given: e.Shares}
	*e = *e.AtSize(e.Start())
	return nil
}

// SizeParam returns the place in θ of the factor on the markets' sizes, or −1.
func (e *Economy) SizeParam() int {
	if e.size == nil {
		return -1
	}
	return e.size.param
}

// SizeFactor returns the ratio of the markets' sizes, of which Shares are parts, to those in the data.
func (e *Economy) SizeFactor() float64 {
	if e.size == nil {
		return 1
	}
	return e.size.factor
}

// AtSize returns the economy with the Shares and Observed of the size in theta.
func (e *Economy) AtSize(theta []float64) *Economy {
	if e.size == nil {
		return e
	}
	sized := *e
	sized.size = &sizing{e.size.param, theta[e.size.param], e.size.given}
	sized.Shares, sized.Observed = make([]float64, e.Rows()), make([]market.Observed, len(e.Markets))
	for t := range e.Markets {
		shares := e.Slice(sized.Shares, t)
		sized.Observed[t] = e.ObservedAt(t, theta, &shares)
	}
	return &sized
}

// ObservedAt returns market t's shares at the size in theta. It may keep them in the buffer.
func (e *Economy) ObservedAt(t int, theta []float64, buffer *[]float64) market.Observed {
	if e.size == nil || e.Shares == nil {
		return e.Observed[t]
	}
	given := e.Slice(e.size.given, t)
	*buffer = append((*buffer)[:0], given...)
	kernel.Scale(*buffer, 1/theta[e.size.param], given)
	return market.Observe(*buffer, e.Markets[t].Agents)
}

// SizeEffect returns the derivative in τ of each of a market's share equations, which is also
// that of −δ when no taste varies. For agents of mass m, and shares at τ = 1 that sum to S, τ
// enters them only as log(τ·m − S), with or without nests.
func SizeEffect(tau float64, observed market.Observed, agents *market.Agents) float64 {
	return agents.Mass / (tau * observed.Outside)
}

// SizeEffects returns SizeEffect for every arranged row, at the size in theta.
func (e *Economy) SizeEffects(theta []float64) []float64 {
	var effects, buffer []float64
	for t, m := range e.Markets {
		effect := SizeEffect(theta[e.size.param], e.ObservedAt(t, theta, &buffer), m.Agents)
		effects = append(effects, slices.Repeat([]float64{effect}, len(buffer))...)
	}
	return effects
}

// addSizeMetric counts the change in δ that keeps the sales where they are.
func (e *Economy) addSizeMetric(metric kernel.Mat) {
	if k := e.SizeParam(); k >= 0 {
		effects := e.SizeEffects(e.Defaults())
		metric.Row(k)[k] = kernel.Dot(effects, effects) / float64(len(effects))
	}
}

// Holding returns the economy with a parameter fixed at its start.
func (e *Economy) Holding(param int) *Economy {
	other := *e
	other.Params = slices.Clone(e.Params)
	p := &other.Params[param]
	p.Lower, p.Upper = p.Start, p.Start
	return &other
}
