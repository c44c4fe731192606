package economy

import (
	"fmt"

	"github.com/blpmpec/blpmpec/internal/demand/market"
)

// ProfitWeights returns the weight that one firm puts on another's profit, by their
// codes, or nil if every firm cares for its own alone.
func (e *Economy) ProfitWeights() (func(firm, other int32) float64, error) {
	model := e.Spec.Ownership
	if model == nil {
		return nil, nil
	}
	listed := map[[2]int32]float64{}
	for _, entry := range model.Weights {
		var pair [2]int32
		for k, label := range []string{string(entry.Firm), string(entry.Other)} {
			code, ok := e.FirmIDs.Find(label)
			if !ok {
				return nil, fmt.Errorf("[ownership] weights names firm %q, which is not in the data; %s",
					label, choices(label, e.FirmIDs.Labels))
			}
			pair[k] = int32(code)
		}
		if _, twice := listed[pair]; twice || pair[0] == pair[1] {
			return nil, fmt.Errorf("[ownership] weights pairs firm %s with %s; list each pair of different firms once",
				entry.Firm, entry.Other)
		}
		listed[pair] = *entry.Weight
	}
	return func(firm, other int32) float64 {
		if weight, ok := listed[[2]int32{firm, other}]; ok {
			return weight
		}
		return model.Rivals
	}, nil
}

func (e *Economy) readOwnership() error {
	if e.FirmIDs == nil {
		return nil
	}
	firms := Arranged(e, e.FirmIDs.Codes)
	if e.HasOwnershipMatrix() {
		return e.readOwnershipMatrix(firms)
	}
	e.warnOfOddWeights()
	weight, err := e.ProfitWeights()
	for t := range e.Markets {
		e.Owners = append(e.Owners, market.NewOwnership(firms[e.Offsets[t]:e.Offsets[t+1]], weight))
	}
	return err
}

func (e *Economy) warnOfOddWeights() {
	model := e.Spec.Ownership
	if model == nil {
		return
	}
	largest := model.Rivals
	for _, entry := range model.Weights {
		largest = max(largest, *entry.Weight)
	}
	e.warnOfLargeWeight(largest)
}

func (e *Economy) warnOfLargeWeight(largest float64) {
	if largest > 1 {
		e.warn("[ownership] has a weight of %g, so a firm values a rival's profit above its own; "+
			"a weight is a fraction, such as 0.3 for 30%%", largest)
	}
}
