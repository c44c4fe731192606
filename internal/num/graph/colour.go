package graph

import (
	"cmp"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/lists"
)

// none is the colour of a column that no pass has to move.
const none = -1

// denseRows returns the rows that are better served by a pass each. The other rows need at least as
// many colours as the longest has entries, so the choice minimizes the sum of the two numbers.
func denseRows(rows *lists.Lists) []int32 {
	order := make([]int32, rows.Len())
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(i, j int32) int { return cmp.Or(rows.Size(j)-rows.Size(i), int(i-j)) })
	count, fewest := len(order), len(order)
	for k, i := range order {
		if passes := k + rows.Size(i); passes < fewest {
			count, fewest = k, passes
		}
	}
	return slices.Clone(order[:count])
}

// ranks returns the place of each of n indices in chosen, or none.
func ranks(chosen []int32, n int) []int32 {
	rank := slices.Repeat([]int32{none}, n)
	for k, i := range chosen {
		rank[i] = int32(k)
	}
	return rank
}

// colourColumns completes colours, of which count are taken, so that no two columns of a colour
// meet in a row that is not dense. One pass then gives all the columns of a colour (Curtis,
// Powell and Reid). The colours that are taken stay with their one column. It returns the new count.
func colourColumns(colours []int32, count int, rows *lists.Lists, denseRank []int32) int {
	columns := lists.Group(len(colours), func(add func(column, row int32)) {
		for i := range int32(rows.Len()) {
			if denseRank[i] == none {
				for _, j := range rows.At(i) {
					add(j, i)
				}
			}
		}
	})
	first := int32(count)
	barred := make([]int32, len(colours)+1) // the last column, from 1, that could not have each colour
	for j := range int32(len(colours)) {
		if colours[j] != none || columns.Size(j) == 0 {
			continue
		}
		free := int32(count) - first
		for _, i := range columns.At(j) {
			if free == 0 {
				break
			}
			for _, other := range rows.At(i) {
				if c := colours[other]; c >= first && barred[c] != j+1 {
					barred[c] = j + 1
					free--
				}
			}
		}
		colour := first
		for barred[colour] == j+1 {
			colour++
		}
		colours[j] = colour
		count = max(count, int(colour)+1)
	}
	return count
}
