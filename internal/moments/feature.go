package moments

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// A Feature is a part of a model that one key turns on. Its type is what the key holds, and
// says all that the rest of the program knows of it: its key and conflicts, what it needs
// of the economy, and its moments. Package features lists them.
type Feature interface {
	economy.Feature

	// AddTo appends the feature's kinds to the set, which has those of demand and supply already.
	AddTo(s *Set) error
}

// An Analyzer is a Feature with figures of its own for each product, arranged.
type Analyzer interface {
	Analyze(e *economy.Economy, theta, delta []float64) (names []string, columns [][]float64, err error)
}

// An Integrator is a Feature with nodes of its own.
type Integrator interface {
	// Finer returns the feature on a clearly more accurate rule.
	Finer() spec.Feature
}

// A Describer is a Kind with a sample of its own.
type Describer interface {
	// Describe adds to a document what is known of the sample before any estimate.
	Describe(doc *result.Document)
}

// Describe adds what the kinds know of their samples.
func (s *Set) Describe(doc *result.Document) {
	for _, kind := range s.Kinds {
		if describer, ok := kind.(Describer); ok {
			describer.Describe(doc)
		}
	}
}

// RemarkOnLostPast warns if a key loses most rows or markets for want of a previous period. Every series
// loses its first, which is only a count; but even series of two periods keep half.
func (s *Set) RemarkOnLostPast(key, unit string, lost, all int) {
	if 2*lost > all {
		s.Remarks = append(s.Remarks, fmt.Sprintf("%s leaves out the %d of %d %s that have no previous period; "+
			"check time and panel under [columns]", key, lost, all, unit))
	}
}

func (s *Set) addKinds() error {
	if !s.Needs.ReplacesDemand {
		if err := addDemand(s); err != nil {
			return err
		}
	}
	if s.Spec.Supply != nil && !s.Needs.ReplacesSupply {
		if err := addSupply(s); err != nil {
			return err
		}
	}
	for _, feature := range s.Spec.Features {
		if err := feature.(Feature).AddTo(s); err != nil {
			return err
		}
	}
	slices.SortStableFunc(s.Kinds, func(a, b Kind) int { return rank(a) - rank(b) })
	return s.checkMemory() // which now knows the instruments, and whether the probabilities are dense
}

// rank puts β's equation before γ's, and all equations before the statistics, as the
// matrices over coefficients and over moments have them.
func rank(kind Kind) int {
	switch equations := kind.Shape().Equations; {
	case len(equations) == 0:
		return 2
	case equations[0].Name == demandName:
		return 0
	}
	return 1
}

const demandName = "demand"

// Demand returns the kind whose residual is ξ, or its innovation, and that equation; or nil.
func (s *Set) Demand() (Kind, *Equation) {
	for _, kind := range s.Kinds {
		if rank(kind) == 0 {
			return kind, kind.Shape().Equations[0]
		}
	}
	return nil, nil
}
