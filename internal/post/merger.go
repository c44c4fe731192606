package post

import (
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// recode reads a column of ids after the changes. Those that the estimate knows keep
// their codes, and new ones follow.
func (s *scenario) recode(old *table.IDs, column string) (codes []int32, labels []string, err error) {
	now, err := s.table.IDs(column)
	if err != nil {
		return nil, nil, err
	}
	labels, codeOf := slices.Clone(old.Labels), make([]int32, len(now.Labels))
	for k, label := range now.Labels {
		code, ok := old.Find(label)
		if !ok {
			code, labels = len(labels), append(labels, label)
		}
		codeOf[k] = int32(code)
	}
	for _, code := range now.Codes {
		codes = append(codes, codeOf[code])
	}
	return codes, labels, nil
}

func (s *scenario) readFirms() (err error) {
	if e := s.fit.Economy; e.FirmIDs != nil {
		s.firm, s.firms, err = s.recode(e.FirmIDs, e.Spec.Columns.Firm)
	}
	s.merging = make([]bool, len(s.firms))
	for firm := range s.firms {
		s.owner = append(s.owner, int32(firm))
	}
	return err
}

// merge joins each group's firms, and groups that share one.
func (s *scenario) merge() error {
	ids := &table.IDs{Labels: s.firms}
	for _, group := range s.Merge {
		var firms []int
		var owners []int32
		for _, label := range group {
			firm, err := findID(ids, "firm", label)
			if err != nil {
				return faultIn(mergeOption, strings.Join(group, ","), err)
			}
			firms, owners, s.merging[firm] = append(firms, firm), append(owners, s.owner[firm]), true
		}
		if len(firms) == 0 || slices.Min(firms) == slices.Max(firms) {
			return faultIn(mergeOption, strings.Join(group, ","), errors.New("a merger needs two or more different firms"))
		}
		for firm, owner := range s.owner {
			if slices.Contains(owners, owner) {
				s.owner[firm] = slices.Min(owners)
			}
		}
	}
	if len(s.Merge) > 0 && !s.partiesMeet() {
		s.out.warn("the merging firms meet in none of these markets, so the merger removes no competition")
	}
	return nil
}

func (s *scenario) partiesMeet() bool {
	seen := map[[2]int32]int32{} // by market and owner, a firm
	for row, firm := range s.firm {
		if key := [2]int32{s.market[row], s.owner[firm]}; s.chosen[s.market[row]] {
			if other, ok := seen[key]; ok && other != firm {
				return true
			}
			seen[key] = firm
		}
	}
	return false
}

// parties lists, for each owner, its firms.
func (s *scenario) parties() [][]int32 {
	parties := make([][]int32, len(s.firms))
	for firm, owner := range s.owner {
		parties[owner] = append(parties[owner], int32(firm))
	}
	return parties
}

// profitWeights gives a pair of owners the largest weight between their firms.
func (s *scenario) profitWeights() (func(owner, other int32) float64, error) {
	if s.firm == nil {
		return nil, nil
	}
	weight, err := s.fit.Economy.ProfitWeights()
	if weight == nil {
		return nil, err
	}
	parties := s.parties()
	return func(owner, other int32) float64 {
		largest := math.Inf(-1)
		for _, firm := range parties[owner] {
			for _, rival := range parties[other] {
				largest = max(largest, weight(firm, rival))
			}
		}
		return largest
	}, nil
}

// ownership says who prices the rows that market t sells after the changes; nil without firms.
func (s *scenario) ownership(t int, rows []int, weight func(owner, other int32) float64) *market.Ownership {
	if s.firm == nil {
		return nil
	}
	owners := make([]int32, len(rows))
	for j, row := range rows {
		owners[j] = s.owner[s.firm[row]]
	}
	if !s.fit.Economy.HasOwnershipMatrix() {
		return market.NewOwnership(owners, weight)
	}
	return market.NewOwnershipMatrix(owners, s.ownershipMatrix(t, rows, owners))
}

// ownershipMatrix keeps the weight between two products unless one has changed hands. It is then 1
// under one owner, and otherwise the largest weight between the products that stand for the two.
func (s *scenario) ownershipMatrix(t int, rows []int, owners []int32) kernel.Mat {
	before := s.fit.Economy.Owners[t]
	standsFor, moved := make([][]int, len(rows)), make([]bool, len(rows))
	for j, row := range rows {
		standsFor[j], moved[j] = s.representatives(t, row)
	}
	matrix := kernel.Dense(len(rows), len(rows), make([]float64, len(rows)*len(rows)))
	for j := range rows {
		for k := range rows {
			weight := 0.0
			for a, first := range standsFor[j] {
				for b, second := range standsFor[k] {
					if old := before.Weight(first, second); a+b == 0 || old > weight {
						weight = old
					}
				}
			}
			if owners[j] == owners[k] && (moved[j] || moved[k]) {
				weight = 1
			}
			matrix.Row(j)[k] = weight
		}
	}
	return matrix
}

// representatives lists the places in market t, before the changes, of the products that stand for a
// row: itself, or if it has changed hands, all that its new owner's firms had.
func (s *scenario) representatives(t, row int) (places []int, moved bool) {
	e := s.fit.Economy
	firmBefore := func(n int) int32 { return e.FirmIDs.Codes[e.Order[n]] }
	if firm := s.firm[row]; firm == firmBefore(s.origin[row]) && !s.merging[firm] && !s.isImported(row) {
		return []int{s.origin[row] - e.Offsets[t]}, false
	}
	for n := e.Offsets[t]; n < e.Offsets[t+1]; n++ {
		if s.owner[firmBefore(n)] == s.owner[s.firm[row]] {
			places = append(places, n-e.Offsets[t])
		}
	}
	return places, true
}
