package instruments

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
)

// PreviousRows returns for each row the row of the same series one period
// earlier, or -1. The codes in series together identify a series, and period
// holds ranks: a series that skips a period has no lag after the gap.
func PreviousRows(t *table.Table, series [][]int32, period []int32) ([]int, error) {
	groups := groupBy(len(period), series...)
	rowOf := make(map[[2]int32]int, len(period))
	for row, p := range period {
		key := [2]int32{groups.of[row], p}
		if other, taken := rowOf[key]; taken {
			return nil, fmt.Errorf("%s and %s are the same product in the same period, so its past is ambiguous; "+
				`name the columns that tell them apart, as in [columns] panel = ["city_ids"]`, t.Where(other), t.Where(row))
		}
		rowOf[key] = row
	}
	previous := make([]int, len(period))
	for row, p := range period {
		previous[row] = -1
		if earlier, ok := rowOf[[2]int32{groups.of[row], p - 1}]; ok {
			previous[row] = earlier
		}
	}
	return previous, nil
}

// maxLag keeps a mistyped lag from being followed link by link for minutes.
const maxLag = 1000

func (r *resolver) lag(q request) ([]Column, error) {
	periods, err := lagLength(q.args)
	if err != nil {
		return nil, err
	}
	q.args = q.args[:1]
	columns, err := r.arguments(q)
	if err != nil {
		return nil, err
	}
	earlier, lacking, err := r.rowsBack(periods)
	if err != nil {
		return nil, err
	}
	for i, x := range columns {
		lagged := Column{Name: q.columnName("lag", x.Name), Values: make([]float64, len(earlier))}
		if periods > 1 {
			lagged.Name = q.columnName("lag", x.Name, strconv.Itoa(periods))
		}
		for row, from := range earlier {
			if from >= 0 {
				lagged.Values[row] = x.Values[from]
			}
		}
		if lacking > 0 {
			r.note("%s: there is no earlier value in %d of %d rows; they get 0", lagged.Name, lacking, len(earlier))
		}
		columns[i] = lagged
	}
	return columns, nil
}

func lagLength(args []*formula.Expr) (int, error) {
	if len(args) == 1 {
		return 1, nil
	}
	if len(args) == 2 {
		if k := args[1].Number(); k >= 1 && k <= maxLag && k == math.Trunc(k) {
			return int(k), nil
		}
	}
	return 0, fmt.Errorf("lag takes one expression and perhaps a whole number of periods from 1 to %d; "+
		"write lag(x) or lag(x, 2)", maxLag)
}

// rowsBack follows each row back through consecutive periods, and counts those
// for which the trail ends too soon.
func (r *resolver) rowsBack(periods int) (earlier []int, lacking int, err error) {
	if r.Previous == nil {
		return nil, 0, errors.New(
			`lag follows a product over time; name both with [columns] product = "..." and time = "..."`)
	}
	if r.previous == nil {
		if r.previous, err = r.Previous(); err != nil {
			return nil, 0, err
		}
	}
	earlier = make([]int, len(r.previous))
	for row := range earlier {
		earlier[row] = row
		for k := 0; k < periods && earlier[row] >= 0; k++ {
			earlier[row] = r.previous[earlier[row]]
		}
		if earlier[row] < 0 {
			lacking++
		}
	}
	return earlier, lacking, nil
}
