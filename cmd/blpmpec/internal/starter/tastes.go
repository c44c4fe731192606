package starter

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// tastes are the random coefficients that an agent file gives a model. The zero value is a logit.
type tastes struct {
	random      *column
	weight      *column
	demographic *column
}

// tastesFor lists the ways to use the agents, best first: a random taste for price
// that a demographic shifts, then the taste alone.
func (g *guess) tastesFor(agents *table.Table) []tastes {
	s := newSheet(agents)
	plain := tastes{random: g.price, weight: take(only(s.named(weightNames), (*column).numeric))}
	if g.price == nil {
		plain.random = first(g.leading(1))
		if plain.random == nil {
			return nil
		}
	}
	usable := func(c *column) bool {
		return c.complete() && c.numeric() && !c.countsRows() && !c.says("nodes node "+idWords) &&
			g.find(c.name) == nil && slices.Min(c.numbers) < slices.Max(c.numbers)
	}
	shifted := plain
	shifted.demographic = first(only(slices.Concat(s.named("income inc"), s.where(usable)), usable))
	if shifted.demographic == nil {
		return []tastes{plain}
	}
	return []tastes{shifted, plain}
}
