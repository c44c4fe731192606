package calibration

import (
	"context"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// startPrice starts the linear coefficients of price that have no start. A margin has a pole
// where demand turns flat, and beyond it the search cannot return. So they start at an
// elasticity of about −1, and double until every margin is on the steep side of the known ones.
func (m *calibration) startPrice() error {
	const doublings = 30
	s, starts := m.set, m.unitStarts()
	for try := 0; len(starts) > 0 && try < doublings; try++ {
		s.Economy = s.WithStarts(starts)
		if m.model.Margins == "" {
			return nil
		}
		steep, err := m.steepEnough(s.Start())
		if steep || err != nil {
			return err
		}
		for name := range starts {
			starts[name] *= 2
		}
	}
	return nil
}

// unitStarts returns coefficients at which a rise of 1% in price lowers utility by about 0.01.
func (m *calibration) unitStarts() map[string]float64 {
	s, starts := m.set, map[string]float64{}
	for _, piece := range s.PriceSlope {
		if piece.Linear < 0 || !s.Params[s.Linear.Params[piece.Linear]].Automatic {
			continue
		}
		effects := make([]float64, s.Rows())
		kernel.Times(effects, piece.Factor, m.prices)
		// Regressing −1 on the effects serves a term that is zero for some products, or changes sign.
		if start := -kernel.Sum(effects) / kernel.Dot(effects, effects); !math.IsNaN(start) {
			starts[s.Linear.Names[piece.Linear]] = start
		}
	}
	return starts
}

// steepEnough reports whether the model's margins are positive where one is known, and no wider on average.
func (m *calibration) steepEnough(theta []float64) (bool, error) {
	delta, err := m.set.MatchShares(context.Background(), theta)
	if err != nil {
		return false, err
	}
	margins := m.set.Collect(theta, delta, func(at *moments.Site) *autodiff.Matrix {
		return at.Margins().Mul(at.Data(m.weights))
	})
	known := 0.0
	for _, f := range m.figures[:slices.Max(m.figureOf)+1] {
		known += f.value
	}
	return slices.Min(margins) >= 0 && kernel.Sum(margins) <= known, nil
}
