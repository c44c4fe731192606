package calibration

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// startPrice makes the model's margins positive where one is known, and no wider on average.
func (m *calibration) startPrice() error {
	if m.model.Margins == "" {
		return m.set.StartPriceSteep(nil)
	}
	known := 0.0
	for _, f := range m.figures[:slices.Max(m.figureOf)+1] {
		known += f.value
	}
	return m.set.StartPriceSteep(func(margins []float64) bool {
		kernel.Times(margins, margins, m.weights)
		return slices.Min(margins) >= 0 && kernel.Sum(margins) <= known
	})
}
