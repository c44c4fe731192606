package calibration

import (
	"context"
	"errors"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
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

// checkStart refuses a start of the user's own at which demand rises with price. The search cannot
// cross the pole between there and the known margins, and would end where all margins vanish.
func (m *calibration) checkStart() error {
	s := m.set
	if m.model.Margins == "" || !slices.ContainsFunc(s.Params, func(p economy.Param) bool { return !p.Fixed() }) {
		return nil
	}
	delta, err := s.MatchShares(context.Background(), s.Start())
	if err != nil {
		return err
	}
	margins := s.Collect(s.Start(), delta, (*moments.Site).Margins)
	if !(kernel.Dot(margins, m.weights) > 0) {
		return errors.New("margins are not positive at the starting values, where demand does not fall with price; " +
			"start the coefficient of price further below zero under [parameters], or give it no start")
	}
	return nil
}
