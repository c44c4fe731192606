package moments

import (
	"context"
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// StartPriceSteep starts the linear coefficients of price that have no start, without instruments.
// A margin has a pole where demand turns flat, and beyond it the search cannot return. So they
// start at an elasticity of about −1, and double until enough accepts the arranged margins, if it is not nil.
func (s *Set) StartPriceSteep(enough func(margins []float64) bool) error {
	const doublings = 30
	starts, err := s.unitStarts()
	for try := 0; err == nil && len(starts) > 0 && try < doublings; try++ {
		s.Economy = s.WithStarts(starts)
		if enough == nil {
			return nil
		}
		delta, err := s.MatchShares(context.Background(), s.Start())
		if err != nil || enough(s.Collect(s.Start(), delta, (*Site).Margins)) {
			return err
		}
		for name := range starts {
			starts[name] *= 2
		}
	}
	return err
}

// unitStarts returns coefficients at which a rise of 1% in price lowers utility by about 0.01.
func (s *Set) unitStarts() (map[string]float64, error) {
	prices, err := s.Prices()
	if err != nil {
		return nil, err
	}
	starts, effects := map[string]float64{}, make([]float64, s.Rows())
	for _, piece := range s.PriceSlope {
		if piece.Linear < 0 || !s.Params[s.Linear.Params[piece.Linear]].Automatic {
			continue
		}
		kernel.Times(effects, piece.Factor, prices)
		// Regressing −1 on the effects serves a term that is zero for some products, or changes sign.
		if start := -kernel.Sum(effects) / kernel.Dot(effects, effects); !math.IsNaN(start) {
			starts[s.Linear.Names[piece.Linear]] = start
		}
	}
	return starts, nil
}
