package consumers

import (
	"fmt"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
)

// readPairs evaluates the terms by pair, and availability, with the consumers in the agents' place.
func (s *sample) readPairs() error {
	if s.PairTerms == nil {
		return nil
	}
	terms, err := s.bindPairs()
	if err != nil {
		return fmt.Errorf("needs each consumer's terms for every product: %w", err)
	}
	s.pairs = make([]market.Market, len(s.Markets))
	var workspace pairs.Workspace
	for t, rows := range s.rowsOf {
		if rows == nil {
			continue
		}
		m := &s.pairs[t]
		m.X, m.Agents = s.Markets[t].X, &market.Agents{Weights: make([]float64, len(rows))}
		terms.Allocate(m)
		terms.Fill(m, t, nil, &workspace)
		if err := terms.Check(m, t, &workspace); err != nil {
			return err
		}
	}
	return s.checkAvailable()
}

func (s *sample) bindPairs() (terms *pairs.Terms, err error) {
	grid := *s.Grid
	grid.Agents, grid.AgentRows, grid.Index = s.file, s.rowsOf, nil
	c := s.Spec.Columns
	if grid.Pairs != nil && s.file.Has(c.Agent) {
		grid.Index, err = grid.NewIndex(pairs.Keys{Market: c.Market, Product: c.Product, Agent: c.Agent})
		if err != nil {
			return nil, err
		}
	} else {
		grid.Pairs = nil
	}
	if err := s.checkSources(&grid); err != nil {
		return nil, err
	}
	var available *formula.Expr
	if text := s.Spec.Demand.Available; text != "" {
		if available, err = formula.ParseExpr(text); err != nil {
			return nil, err
		}
	}
	return grid.BindTerms(s.Random, available)
}

// checkSources wants each column to vary for the consumers as it does for the agents.
func (s *sample) checkSources(grid *pairs.Grid) error {
	for _, column := range s.ColumnsByPair() {
		switch want := s.Grid.Source(column); {
		case grid.Source(column) == want:
		case want == pairs.OfAgents:
			return fmt.Errorf("%s has no column %s, which the agents have; add it", s.file.Name(), column)
		case want == pairs.OfPairs:
			return fmt.Errorf("%s has a value for each product, so give %s the columns %[1]s0, %[1]s1, … and none named "+
				"%[1]s; or give it the agents' column of ids, and its consumers rows in [data] pairs", column, s.file.Name())
		}
	}
	return nil
}

func (s *sample) checkAvailable() error {
	for row, t := range s.choices.Markets {
		first, second := s.choice(row)
		for _, j := range [...]int{first, second} {
			if j >= 0 && !s.pairs[t].CanBuy(j, s.places[row]) {
				return fmt.Errorf("the consumer at %s chose product %s, which the model does not let it buy: [demand] "+
					"available is 0 there, or a term is undefined at that price; correct those, or remove the row",
					s.file.Where(row), s.ProductLabel(s.Order[s.Offsets[t]+j]))
			}
		}
	}
	return nil
}
