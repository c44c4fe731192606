package table

import (
	"math"
	"slices"
)

// NumbersWithGaps is Numbers with NaN where a cell is missing.
func (t *Table) NumbersWithGaps(name string) ([]float64, error) {
	missing, err := t.Missing(name)
	if err != nil || !slices.Contains(missing, true) {
		return t.Numbers(name)
	}
	var present []int
	for row, gap := range missing {
		if !gap {
			present = append(present, row)
		}
	}
	values := slices.Repeat([]float64{math.NaN()}, len(missing))
	if present == nil {
		return values, nil
	}
	alone := t.Clone()
	alone.columns = []*column{alone.columns[alone.find(name)[0]]}
	numbers, err := alone.Keep(present).Numbers(name)
	for k, number := range numbers {
		values[present[k]] = number
	}
	return values, err
}
