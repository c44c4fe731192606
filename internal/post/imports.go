package post

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// An imported product is a new one that copies a product of another market. It keeps what belongs to
// the product, and takes what belongs to the market from the one that it enters.

// homeOf returns the market of the product that a row is, or is like.
func (s *scenario) homeOf(row int) int { return int(s.market[s.fit.Economy.Order[s.origin[row]]]) }

func (s *scenario) isImported(row int) bool { return s.homeOf(row) != int(s.market[row]) }

// nearestHome picks, among ascending markets, the last before t, or else the first after it.
// Those of t's own place or period come first.
func (s *scenario) nearestHome(homes []int, t int) int {
	homes = s.fit.Economy.MostAlike(homes, t)
	place, _ := slices.BinarySearch(homes, t)
	return homes[max(place-1, 0)]
}

// settleImports gives each imported row its new market's value of every column that describes markets.
func (s *scenario) settleImports() error {
	e := s.fit.Economy
	for row := e.Rows(); row < len(s.labels); row++ {
		if s.isImported(row) {
			s.imported = append(s.imported, row)
		}
	}
	if s.imported == nil {
		return nil
	}
	for _, column := range e.ColumnsByPair() {
		if e.Grid.Source(column) == pairs.OfPairs {
			return fmt.Errorf("a product of another market has no %s for this market's consumers; "+
				"make the new product like one that is sold here", column)
		}
	}
	c := e.Spec.Columns
	ofProducts := append(s.fit.outputColumns(), c.Product, c.Firm, c.Price)
	products := e.Tables.Products.Keep(upTo(e.Rows())) // a copy, so that looking at a column leaves no note
	for _, column := range products.Columns() {
		if anyIs(ofProducts, column) || !s.describesMarkets(products, column) {
			continue
		}
		if err := s.localize(column); err != nil {
			return err
		}
	}
	return nil
}

// describesMarkets reports whether a column of the estimate's table has one value in each market.
func (s *scenario) describesMarkets(products *table.Table, column string) bool {
	e := s.fit.Economy
	if e.Rows() == len(e.Markets) { // then every column has
		return sameColumn(column, e.Spec.Columns.Market)
	}
	if values, err := products.Numbers(column); err == nil {
		return sameInMarkets(e, economy.Arranged(e, values))
	}
	cells, err := cellsOf(products, column)
	return err == nil && sameInMarkets(e, economy.Arranged(e, cells))
}

func sameInMarkets[T comparable](e *economy.Economy, arranged []T) bool {
	for t := range e.Markets {
		own := arranged[e.Offsets[t]:e.Offsets[t+1]]
		if slices.ContainsFunc(own, func(value T) bool { return value != own[0] }) {
			return false
		}
	}
	return true
}

func (s *scenario) localize(column string) error {
	if values, err := s.table.Numbers(column); err == nil && !s.table.Labelled(column) {
		return s.table.AddNumbers(column, localized(s, values))
	}
	cells, err := cellsOf(s.table, column)
	if err != nil {
		return err
	}
	return s.table.AddText(column, localized(s, cells))
}

func localized[T any](s *scenario, column []T) []T {
	e := s.fit.Economy
	column = slices.Clone(column)
	for _, row := range s.imported {
		column[row] = column[e.Order[e.Offsets[s.market[row]]]]
	}
	return column
}

// moveEffects adds to the imported rows of shifts the difference between their new market's fixed effects and
// their home's. y is what the design explains, arranged.
func (s *scenario) moveEffects(shifts []float64, design *economy.Design, y, coefficients []float64) error {
	e := s.fit.Economy
	ofMarkets := func(groups []int32) bool { return sameInMarkets(e, groups) }
	if !slices.ContainsFunc(design.Groups, ofMarkets) {
		return nil
	}
	residual, err := design.Residual(y, coefficients)
	if err != nil {
		return err
	}
	effects := splitEffects(design.Groups, combine(kernel.Sub, design.Unexplained(y, coefficients), residual))
	for d, groups := range design.Groups {
		if !ofMarkets(groups) {
			continue
		}
		for _, row := range s.imported {
			shifts[row] += effects[d][groups[e.Offsets[s.market[row]]]] - effects[d][groups[s.origin[row]]]
		}
	}
	return nil
}

// splitEffects takes a sum of fixed effects apart, by alternating means. It uses up sum.
// Only the differences within a dimension have a meaning.
func splitEffects(dimensions [][]int32, sum []float64) [][]float64 {
	const sweeps = 10000
	effects, tolerance := make([][]float64, len(dimensions)), 1e-13*kernel.MaxAbs(sum)
	for d, groups := range dimensions {
		effects[d] = make([]float64, slices.Max(groups)+1)
	}
	for sweep, moved := 0, math.Inf(1); sweep < sweeps && moved > tolerance; sweep++ {
		moved = 0
		for d, groups := range dimensions {
			means, counts := make([]float64, len(effects[d])), make([]float64, len(effects[d]))
			for n, group := range groups {
				counts[group]++
				means[group] += (sum[n] - means[group]) / counts[group]
			}
			for n, group := range groups {
				sum[n] -= means[group]
			}
			kernel.Add(effects[d], effects[d], means)
			moved = max(moved, kernel.MaxAbs(means))
		}
	}
	return effects
}
