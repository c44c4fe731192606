package table

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Times returns, for each row, the rank from 0 of its period among the column's
// distinct periods. These may be numbers, dates, or parts of a year such as
// 2001q3. They are never sorted as text.
func (t *Table) Times(name string) ([]int32, error) {
	c, all, err := t.categories(name)
	if err != nil {
		return nil, err
	}
	codes, labels, firstRows := all.codes, all.labels, all.firstRows
	if i := slices.IndexFunc(firstRows, c.isRounded); i >= 0 {
		if err := t.tolerate(c, t.lostDigits(c, firstRows[i])); err != nil {
			return nil, err
		}
	}
	fail := func(i int, problem string) error {
		return t.cellError(c, firstRows[i], "%s %s", Quote(labels[i]), problem)
	}
	var order []int32
	switch spelt := spellDigitDates(labels); {
	case spelt != nil:
		order, err = rankPeriods(spelt, t.dateOrder, fail)
	case !slices.ContainsFunc(labels, func(label string) bool { return !LooksNumeric(label) }):
		if i := tenthMonth(labels); i >= 0 {
			return nil, fail(i, "seems to be a tenth month, which as a number is the first; write months as 2001m10")
		}
		order, err = t.rankNumbers(c, labels, firstRows)
	case c.Display != nil && allFinite(c.cells) && !slices.ContainsFunc(labels, isPeriod):
		// Value labels that are periods go first, since Stata's encode numbers
		// them alphabetically. For others the codes are all there is.
		order = ranks(gather(c.cells, firstRows), cmp.Compare)
	default:
		order, err = rankPeriods(labels, t.dateOrder, fail)
	}
	if err != nil {
		return nil, err
	}
	for row, code := range codes {
		codes[row] = order[code]
	}
	return codes, nil
}

func (t *Table) rankNumbers(c *column, labels []string, firstRows []int) ([]int32, error) {
	distinct := (&Table{origin: t.origin, columns: []*column{c}}).Keep(firstRows)
	if c.Display != nil {
		distinct.columns[0] = &column{name: c.name, strings: labels}
		distinct.decimal = decimalMark{mark: '.'}
	}
	values, err := distinct.Numbers(c.name)
	return ranks(values, cmp.Compare), err
}

func isPeriod(label string) bool {
	_, dayFirst := parsePeriod(label, "dmy")
	_, monthFirst := parsePeriod(label, "mdy")
	return dayFirst || monthFirst
}

func ranks[T comparable](values []T, compare func(a, b T) int) []int32 {
	rankOf := map[T]int32{}
	for _, v := range values {
		rankOf[v] = 0
	}
	for rank, v := range slices.SortedFunc(maps.Keys(rankOf), compare) {
		rankOf[v] = int32(rank)
	}
	ranked := make([]int32, len(values))
	for i, v := range values {
		ranked[i] = rankOf[v]
	}
	return ranked
}

// spellDigitDates rewrites a column of 31012001, 012001 or 01.2001, which would
// sort wrongly as numbers, as dates. It returns nil for any other column.
func spellDigitDates(labels []string) []string {
	isYear := func(text string) bool { return "1900" <= text && text < "2100" }
	spelt, yearFirst := make([]string, len(labels)), true
	for i, label := range labels {
		n := len(label)
		if n < 5 || n > 8 || !AllDigits(label[n-4:]) || !isYear(label[n-4:]) {
			return nil
		}
		start, year := strings.TrimSuffix(label[:n-4], "."), label[n-4:]
		if !AllDigits(start) {
			return nil
		}
		if len(start) > 2 {
			start = start[:len(start)-2] + "/" + start[len(start)-2:]
		}
		spelt[i], yearFirst = start+"/"+year, yearFirst && n%2 == 0 && AllDigits(label) && isYear(label[:4])
	}
	if yearFirst {
		return nil
	}
	return spelt
}

// tenthMonth finds 2001.10 among labels like 2001.9, or returns -1.
func tenthMonth(labels []string) int {
	isEarlyMonth := func(label string) bool { return len(label) == 6 && label[4] == '.' && label[5] != '0' }
	if !slices.ContainsFunc(labels, isEarlyMonth) {
		return -1
	}
	return slices.IndexFunc(labels, func(label string) bool { return len(label) == 7 && label[4:] == ".10" })
}

// rankPeriods tries each order of day, month and year that the labels allow.
// Those that fit every label must agree on the ranks.
func rankPeriods(labels []string, dateOrder string, fail func(i int, problem string) error) ([]int32, error) {
	orders := []string{dateOrder}
	if dateOrder == "" {
		orders = []string{"dmy", "mdy"}
		if !strings.ContainsAny(labels[0], "/.") {
			orders = append(orders, "ymd")
		}
	}
	var agreed []int32
	furthest, problem := -1, ""
	for _, order := range orders {
		periods, fault := parsePeriods(labels, order)
		if fault != "" {
			if len(periods) > furthest {
				furthest, problem = len(periods), fault
			}
			continue
		}
		ranked := ranks(moments(periods), moment.compare)
		for i := range agreed {
			if agreed[i] != ranked[i] {
				return nil, fail(i, `could have the day or the month first, and the order of the periods depends on it; `+
					`set date_order = "dmy" or "mdy" under [data], or write dates as 2001-01-31`)
			}
		}
		agreed = ranked
	}
	if agreed == nil {
		return nil, fail(furthest, problem)
	}
	return agreed, nil
}

// parsePeriods returns the periods as far as the first label that has a fault.
func parsePeriods(labels []string, order string) (periods []period, fault string) {
	const longestSpan = 75 // years, beyond which two digits may mean either century
	for _, label := range labels {
		p, ok := parsePeriod(label, order)
		switch {
		case !ok:
			return periods, "is not a period that fits the others; write periods as numbers, " +
				"or like 2001-01-31, 2001m1 or 2001q1, and check date_order under [data] if it is set"
		case len(periods) == 0:
		case p.kind != periods[0].kind:
			return periods, fmt.Sprintf("is another kind of period than %s; use one kind throughout", Quote(labels[0]))
		case p.shortYear && max(p.year-periods[0].year, periods[0].year-p.year) > longestSpan:
			return periods, "could be in either century; write years with four digits"
		}
		periods = append(periods, p)
	}
	return periods, ""
}

func moments(periods []period) []moment {
	all := make([]moment, len(periods))
	for i, p := range periods {
		all[i] = p.moment
	}
	return all
}
