package consumers

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// A sample may be drawn by demographics, so only a gap that hardly any sampling would leave is remarked on.
const (
	farRatio      = 10 // of root mean squares
	farDeviations = 4  // between the means
)

// unitRemarks name the demographics that seem to be measured otherwise in the file than for the agents.
// One coefficient serves both, so it would be wrong for the shares or for the choices.
func (s *sample) unitRemarks() (remarks []string) {
	for l, own := range s.demographics {
		var values, weights []float64
		if !slices.ContainsFunc(own, func(x float64) bool { return x != 0 && x != 1 }) {
			continue // unused, or a dummy, which has no units
		}
		for t, m := range s.Markets {
			if len(s.rowsOf[t]) > 0 {
				values = append(values, m.Agents.Draws.Row(s.dimensions()+l)...)
				weights = append(weights, m.Agents.Weights...)
			}
		}
		mean, spread := stat.PopMeanStdDev(own, nil)
		agentMean, agentSpread := stat.PopMeanStdDev(values, weights)
		ratio := math.Hypot(mean, spread) / math.Hypot(agentMean, agentSpread)
		if max(ratio, 1/ratio) > farRatio || math.Abs(mean-agentMean) > farDeviations*max(spread, agentSpread) &&
			max(spread, agentSpread) > 1e-9*math.Abs(mean) {
			remarks = append(remarks, fmt.Sprintf("%s has mean %.3g and standard deviation %.3g in %s, but %.3g and "+
				"%.3g among the agents; one coefficient serves both, so give them the same units and origin",
				s.Demographics[l].Name, mean, spread, s.file.Name(), agentMean, agentSpread))
		}
	}
	return remarks
}
