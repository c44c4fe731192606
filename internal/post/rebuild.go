package post

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/equilibrium"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// rebuild makes the economy after the changes. It has the estimate's terms and agents,
// and no shares. Rows that are not sold come last, in no market, so that expressions
// still see every category.
func (s *scenario) rebuild() (err error) {
	e := s.fit.Economy
	s.after = &economy.Economy{
		Spec: e.Spec, Tables: economy.Tables{Products: s.table}, Model: e.Model,
		Linear: economy.Design{Terms: e.Linear.Terms}, Random: e.Random,
	}
	nests, err := s.readNests()
	if err != nil {
		return err
	}
	s.arrange(nests)
	if s.after.Linear.Columns, err = s.evalTerms(e.Linear.Terms); err != nil {
		return err
	}
	if err := cmp.Or(s.buildMarkets(nests), s.buildOwners()); err != nil {
		return err
	}
	if s.slope, err = s.after.Slope(e.Spec.Columns.Price); err != nil || s.HoldPrices {
		return err
	}
	s.game, err = equilibrium.New(s.after)
	return err
}

// readNests returns each row's nest, which is 0 for all in a model without nests.
func (s *scenario) readNests() ([]int32, error) {
	e := s.fit.Economy
	if e.NestIDs == nil {
		return make([]int32, len(s.sold)), nil
	}
	codes, labels, err := s.recode(e.NestIDs, e.Spec.Demand.Nest)
	if err == nil && len(labels) > len(e.NestIDs.Labels) {
		err = fmt.Errorf("the estimate has no nest %s; use one of %s", labels[len(labels)-1], someOf(e.NestIDs.Labels))
	}
	return codes, err
}

func (s *scenario) arrange(nests []int32) {
	a, markets := s.after, len(s.chosen)
	place := func(row int) int {
		if s.sold[row] {
			return int(s.market[row])
		}
		return markets
	}
	a.Order, a.Offsets = upTo(len(s.sold)), make([]int, markets+2)
	slices.SortStableFunc(a.Order, func(x, y int) int { return cmp.Or(cmp.Compare(place(x), place(y)), cmp.Compare(nests[x], nests[y])) })
	for row := range s.sold {
		a.Offsets[place(row)+1]++
	}
	for t := range markets {
		a.Offsets[t+1] += a.Offsets[t]
	}
	a.Offsets = a.Offsets[:markets+1]
}

// rowsOf lists the rows that market t sells after the changes, arranged.
func (s *scenario) rowsOf(t int) []int { return s.after.Order[s.after.Offsets[t]:s.after.Offsets[t+1]] }

func (s *scenario) evalTerms(terms []formula.Term) (columns [][]float64, err error) {
	columns = make([][]float64, len(terms))
	for k, term := range terms {
		if columns[k], err = s.after.Eval(term.Expr); err != nil {
			return nil, fmt.Errorf("after the changes, %w", err)
		}
	}
	return columns, nil
}

func (s *scenario) buildMarkets(nests []int32) error {
	e, a := s.fit.Economy, s.after
	random, err := s.evalTerms(e.Random)
	if err != nil {
		return err
	}
	rhoOf := map[int32]int{} // a nest's parameter
	for t, m := range e.Markets {
		for _, nest := range m.Nests {
			rhoOf[e.NestIDs.Codes[e.Order[e.Offsets[t]+nest.First]]] = nest.Param
		}
	}
	a.Markets = make([]market.Market, len(e.Markets))
	for _, t := range s.markets {
		rows := s.rowsOf(t)
		m := market.Market{Agents: e.Markets[t].Agents}
		m.X = kernel.Dense(len(rows), len(random), make([]float64, len(rows)*len(random)))
		for j, row := range rows {
			for k, column := range random {
				m.X.Row(j)[k] = column[a.Offsets[t]+j]
			}
			if e.NestIDs == nil {
				continue
			}
			if j == 0 || nests[row] != nests[rows[j-1]] {
				m.Nests = append(m.Nests, market.Nest{First: j, Param: rhoOf[nests[row]]})
			}
			m.Nests[len(m.Nests)-1].Last = j + 1
		}
		a.Markets[t] = m
	}
	return nil
}

func (s *scenario) buildOwners() error {
	if s.firm == nil {
		return nil
	}
	weight, err := s.profitWeights()
	s.after.Owners = make([]*market.Ownership, len(s.chosen))
	for _, t := range s.markets {
		var owners []int32
		for _, row := range s.rowsOf(t) {
			owners = append(owners, s.owner[s.firm[row]])
		}
		s.after.Owners[t] = market.NewOwnership(owners, weight)
	}
	return err
}
