package spec

import (
	"cmp"
	"slices"
)

func (s *Model) checkChoice() error {
	c := s.Choice
	switch {
	case c == nil:
		return nil
	case len(c.Characteristics) == 0:
		return errorAt(at("choice.characteristics"), `is missing; list the columns that firms choose, and "xi" if they choose it too`)
	case len(slices.Compact(slices.Sorted(slices.Values(c.Characteristics)))) < len(c.Characteristics):
		return errorAt(at("choice.characteristics"), "lists a column twice; keep one")
	case s.Supply == nil:
		return errorAt(at("choice"), "needs [supply]: what the characteristics cost to provide")
	case s.Demand.Nest != "" || s.Demand.AR1 || s.Ownership != nil || len(s.Demand.Absorb)+len(s.Supply.Absorb) > 0:
		return errorAt(at("choice"), "works without nest, ar1, absorb and [ownership]; remove them")
	case s.GMM.InitialWeights == "logit":
		return errorAt(at("gmm.initial_weights"), `is "logit", which weighs the moments of ξ, and [choice] has none; use "start"`)
	case c.Damping != nil && !(0 <= *c.Damping && *c.Damping <= 1):
		return errorAt(at("choice.damping"), "is %g, but must be from 0 to 1", *c.Damping)
	}
	c.Damping = cmp.Or(c.Damping, new(0.2))
	return cmp.Or(
		choose(&c.Information, "choice.information", "lagged", "contemporaneous", "ex_ante"),
		choose(&c.Instruments, "choice.instruments", "optimal", "partial", "blp"),
		choose(&c.Rescale, "choice.rescale", "taste", "price", "none"))
}
