package economy

import (
	"errors"
	"math"
	"strings"

	"github.com/blpmpec/blpmpec/internal/spec"
)

// adoptStarts starts each free parameter at the earlier estimate of that name, if there is one.
func (e *Economy) adoptStarts() error {
	if e.options.Starts == nil {
		return nil
	}
	earlier := map[string]float64{}
	for name, value := range e.options.Starts {
		if !math.IsNaN(value) && !math.IsInf(value, 0) {
			earlier[Canonical(name)] = value
		}
	}
	free, adopted := 0, 0
	for k := range e.Params {
		if p := &e.Params[k]; !p.Fixed() {
			free++
			if e.adoptStart(p, earlier) {
				adopted++
			}
		}
	}
	shared := adopted > 0
	for _, name := range e.Linear.Names {
		_, known := earlier[Canonical(name)]
		shared = shared || known
	}
	switch {
	case free > 0 && !shared:
		return errors.New("the result to start from has no parameter of this model; " +
			"give one whose terms have the same names")
	case free > 0 && adopted == 0:
		e.warn("the result to start from has none of the parameters that the search moves, so it changes no start")
	}
	e.recordStarts()
	return nil
}

func (e *Economy) adoptStart(p *Param, earlier map[string]float64) bool {
	value, known := earlier[Canonical(p.Name)]
	if common, _, ofNest := strings.Cut(p.Name, "["); !known && ofNest && p.Kind == Rho {
		value, known = earlier[common]
	}
	if !known {
		return false
	}
	p.Start, p.Automatic = p.Clamp(value), false
	if p.Start != value {
		e.warn("%s starts at its bound %g, since the earlier estimate %g is beyond it", p.Name, p.Start, value)
	}
	return true
}

// recordStarts rewrites [parameters] to say all that θ now holds. The model then stands without the
// earlier result, as a saved one must: importance sampling draws its agents at the starting values.
func (e *Economy) recordStarts() {
	bound := func(x float64) *float64 {
		if math.IsInf(x, 0) {
			return nil
		}
		return &x
	}
	e.Spec.Parameters = map[string]spec.Parameter{}
	for _, p := range e.Params {
		entry := spec.Parameter{Min: bound(p.Lower), Max: bound(p.Upper)}
		switch {
		case p.Fixed():
			entry = spec.Parameter{Fixed: &p.Start}
		case !p.Automatic:
			entry.Start = &p.Start
		}
		e.Spec.Parameters[p.Name] = entry
	}
}
