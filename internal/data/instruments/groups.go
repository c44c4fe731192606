package instruments

// A grouping divides the rows by the combinations of some codes.
type grouping struct {
	of    []int32 // each row's group, numbered from 0 in order of appearance
	sizes []int
}

// groupBy skips nil codes; with none, all rows are one group.
func groupBy(rows int, codes ...[]int32) grouping {
	return grouping{of: make([]int32, rows), sizes: []int{rows}}.split(codes...)
}

// split divides the groups further.
func (g grouping) split(codes ...[]int32) grouping {
	for _, column := range codes {
		if column == nil {
			continue
		}
		finer, index := grouping{of: make([]int32, len(g.of))}, map[[2]int32]int32{}
		for row, group := range g.of {
			key := [2]int32{group, column[row]}
			number, seen := index[key]
			if !seen {
				number = int32(len(finer.sizes))
				index[key], finer.sizes = number, append(finer.sizes, 0)
			}
			finer.of[row] = number
			finer.sizes[number]++
		}
		g = finer
	}
	return g
}

func (g grouping) size(row int) int { return g.sizes[g.of[row]] }

// totals returns for each row the sum of x over its group, itself included.
func (g grouping) totals(x []float64) []float64 {
	sums, totals := make([]float64, len(g.sizes)), make([]float64, len(x))
	for row, group := range g.of {
		sums[group] += x[row]
	}
	for row, group := range g.of {
		totals[row] = sums[group]
	}
	return totals
}

// members lists each group's rows in increasing order.
func (g grouping) members() [][]int {
	storage, members := make([]int, len(g.of)), make([][]int, len(g.sizes))
	for group, size := range g.sizes {
		members[group], storage = storage[:0:size], storage[size:]
	}
	for row, group := range g.of {
		members[group] = append(members[group], row)
	}
	return members
}

// shifted returns x less its value in the first row of each group. Differences
// within groups stay the same, sums of them no longer cancel, and what is
// constant in a group becomes exactly 0, which a mean would not ensure.
func (g grouping) shifted(x []float64) []float64 {
	origins, shifted := make([]float64, 0, len(g.sizes)), make([]float64, len(x))
	for row, group := range g.of {
		if int(group) == len(origins) {
			origins = append(origins, x[row])
		}
		shifted[row] = x[row] - origins[group]
	}
	return shifted
}

// markets returns the groups within which products are compared.
func (r *resolver) markets(by [][]int32) grouping {
	return groupBy(r.Table.Rows(), r.Market).split(by...)
}
