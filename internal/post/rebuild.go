package post

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/equilibrium"
	"github.com/blpmpec/blpmpec/internal/demand/welfare"
)

// rebuild makes the economy after the changes. Rows that are not sold are in no market,
// but expressions still see their categories.
func (s *scenario) rebuild() (err error) {
	e := s.fit.Economy
	variant := economy.Variant{Products: s.table, Origin: s.origin, Pairs: s.newPairs}
	variant.Labels = &table.IDs{Labels: s.labels}
	for row := range s.labels {
		variant.Labels.Codes = append(variant.Labels.Codes, int32(row))
	}
	if variant.Nests, err = s.readNests(); err != nil {
		return err
	}
	if variant.Subnests, err = s.readSubnests(); err != nil {
		return err
	}
	if variant.Lineups, err = s.lineups(variant.Subnests, variant.Nests); err != nil {
		return err
	}
	if s.after, err = e.Vary(variant); err != nil {
		return fmt.Errorf("after the changes, %w", err)
	}
	if s.slope, err = s.after.Slope(e.Spec.Columns.Price); err != nil {
		return err
	}
	if s.meter, err = welfare.New(s.after, s.slope); err != nil || s.HoldPrices {
		return err
	}
	if err := s.after.CheckReach(); err != nil {
		return fmt.Errorf("after the changes, %w", err)
	}
	s.game, err = equilibrium.New(s.after)
	return err
}

// readNests returns each row's nest, or nil for a model without nests.
func (s *scenario) readNests() (*table.IDs, error) {
	e := s.fit.Economy
	if e.NestIDs == nil {
		return nil, nil
	}
	codes, labels, err := s.recode(e.NestIDs, e.Spec.Demand.Nest[0])
	if err == nil && len(labels) > len(e.NestIDs.Labels) {
		err = fmt.Errorf("the estimate has no nest %s; use one of %s", labels[len(labels)-1], someOf(e.NestIDs.Labels))
	}
	return &table.IDs{Codes: codes, Labels: labels}, err
}

// readSubnests is readNests for the second level. A subnest may be new, as it has no parameter of its own.
func (s *scenario) readSubnests() (*table.IDs, error) {
	e := s.fit.Economy
	if e.SubnestIDs == nil {
		return nil, nil
	}
	codes, labels, err := s.recode(e.SubnestIDs, e.Spec.Demand.Nest[1])
	if err == nil && len(labels) > len(e.SubnestIDs.Labels) {
		s.out.warn("the estimate has no subgroup %s, so its products form a new one; the known ones are %s",
			labels[len(labels)-1], someOf(e.SubnestIDs.Labels))
	}
	return &table.IDs{Codes: codes, Labels: labels}, err
}

// lineups lists what each market sells after the changes, nest by nest, and who prices it.
func (s *scenario) lineups(levels ...*table.IDs) ([]economy.Lineup, error) {
	lineups := make([]economy.Lineup, len(s.chosen))
	for row, t := range s.market {
		if s.sold[row] {
			lineups[t].Rows = append(lineups[t].Rows, row)
		}
	}
	weight, err := s.profitWeights()
	for t := range lineups {
		rows := lineups[t].Rows
		for _, nests := range levels {
			if nests != nil {
				slices.SortStableFunc(rows, func(a, b int) int { return cmp.Compare(nests.Codes[a], nests.Codes[b]) })
			}
		}
		lineups[t].Market, lineups[t].Owners = t, s.ownership(t, rows, weight)
	}
	return lineups, err
}

// rowsOf lists the rows that market t sells after the changes, arranged.
func (s *scenario) rowsOf(t int) []int { return s.after.Order[s.after.Offsets[t]:s.after.Offsets[t+1]] }
