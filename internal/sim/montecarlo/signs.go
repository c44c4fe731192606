package montecarlo

import (
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

// name sets the study's title and targets, whose signs follow the estimates' rule.
func (s *Study) name(estimator *estimate.Estimator, sample *designs.Sample) {
	doc := estimator.Outline()
	sample.Annotate(doc)
	for k, p := range doc.Parameters {
		if p.Truth != nil {
			doc.Parameters[k].Estimate = result.Number(*p.Truth)
		}
	}
	normalizeSigns(estimator.Set.Economy, doc)
	s.Title = summary.Title(doc)
	for _, p := range doc.Parameters {
		s.Targets = append(s.Targets, Target{p.Name, p.Estimate, p.Fixed})
	}
}

// normalizeSigns negates each column of Σ whose first free entry, as a rule the
// diagonal one, is negative. The nodes are symmetric in distribution, so both signs
// describe the same tastes. An entry that is fixed away from zero settles the sign.
func normalizeSigns(e *economy.Economy, doc *result.Document) {
	free, settled := map[int][]*result.Parameter{}, map[int]bool{}
	for k, p := range e.Params { // by rows, so a column's diagonal entry comes first
		if p.Kind != economy.Sigma {
			continue
		}
		if column := e.SigmaColumn(k); !p.Fixed() {
			free[column] = append(free[column], doc.Find(p.Name))
		} else if p.Start != 0 {
			settled[column] = true
		}
	}
	for column, entries := range free {
		if entries[0].Estimate < 0 && !settled[column] {
			for _, p := range entries {
				p.Estimate = -p.Estimate
			}
		}
	}
}
