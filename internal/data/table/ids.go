package table

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"sync"
)

// IDs is a column of categories.
type IDs struct {
	Codes  []int32  // each row's position in Labels
	Labels []string // in order of first appearance

	lenient bool
	once    sync.Once
	byText  map[string]int
	byValue map[string]int // -1 where several labels have the value
}

// IDs returns a column as categories. Ids are text: 01 and 1 differ, and a long
// integer keeps every digit. A missing cell is an error.
func (t *Table) IDs(name string) (*IDs, error) {
	c, all, err := t.categories(name)
	if err != nil {
		return nil, err
	}
	if err := t.tolerate(c, t.checkLabels(c, all)); err != nil {
		return nil, err
	}
	t.noteCase(c, all)
	return &IDs{Codes: all.codes, Labels: all.labels, lenient: t.lenient}, nil
}

// categories returns a column in which no cell is missing, with its texts that look different.
func (t *Table) categories(name string) (*column, categories, error) {
	c, err := t.complete(name)
	if err != nil {
		return nil, categories{}, err
	}
	all := c.distinct(t.rows)
	if t.lenient {
		t.noteLookalikes(c, all)
		return c, all, nil
	}
	return c, t.mergeLookalikes(c, all), nil
}

// checkLabels refuses ids that would silently split or merge categories.
func (t *Table) checkLabels(c *column, all categories) error {
	wholeRows := map[string]int{} // 1971 to the first row of 1971.0
	for i, label := range all.labels {
		row := all.firstRows[i]
		if whole, found := strings.CutSuffix(label, ".0"); found && AllDigits(whole) {
			wholeRows[whole] = row
		}
		if c.isRounded(row) || c.isNumber(row) && math.Abs(c.cells[row]) > 1<<53 || looksRounded(label) {
			return t.lostDigits(c, row)
		}
	}
	if len(wholeRows) == 0 {
		return nil
	}
	for i, label := range all.labels {
		if row, both := wholeRows[label]; both {
			return t.cellError(c, row, "the id %s is written %s in %s; write it one way, "+
				"or rename one if they are different ids", Quote(c.text(row)), Quote(label), t.place(all.firstRows[i]))
		}
	}
	return nil
}

func (t *Table) lostDigits(c *column, row int) error {
	remedy := "store the column as text"
	if c.Exact != 0 {
		remedy = fmt.Sprintf("its type holds every whole number only up to %.0f, so store the column as text", c.Exact)
	}
	return t.cellError(c, row, "the id %s looks like a long number that has lost its last digits; "+
		"%s, from the original data, and save the file again", Quote(c.text(row)), remedy)
}

// isRounded reports whether a cell is too large for its stored type to tell from its neighbours.
func (c *column) isRounded(row int) bool {
	return c.Exact != 0 && c.isNumber(row) && math.Abs(c.cells[row]) >= c.Exact
}

// looksRounded recognises the text of a long id that went through a float or a narrow column: pandas's
// 12345678901234568.0, Excel's 4.00638E+12, and 2.00e+07 or 2.00101e+07 from Stata and C. It passes
// R's 1e+05 and 1.2e+07, which are exact, and mantissas with enough digits to reach the units.
func looksRounded(label string) bool {
	if !strings.Contains(label, "+") {
		whole, found := strings.CutSuffix(label, ".0")
		return found && AllDigits(whole) && CompareNaturally(whole, "9007199254740992") >= 0
	}
	mantissa, exponent, _ := strings.Cut(strings.ToLower(label), "e+")
	whole, decimals, _ := strings.Cut(strings.Replace(mantissa, ",", ".", 1), ".")
	power, err := strconv.Atoi(exponent)
	if err != nil || len(whole) != 1 || !AllDigits(whole+decimals) || len(decimals) >= power {
		return false
	}
	fromExcel := strings.Contains(label, "E") && power >= 11
	return fromExcel || power > exactDigits || len(decimals) >= 4 || strings.HasSuffix(decimals, "0")
}

// Find returns the position of a label from another file: the one that looks the same or
// else the only one of equal value, so that 1971.0 finds 1971.
func (ids *IDs) Find(label string) (int, bool) {
	ids.once.Do(ids.index)
	if i, ok := ids.byText[ids.textKey(label)]; ok {
		return i, true
	}
	if i, ok := ids.byValue[valueKey(label)]; ok && i >= 0 {
		return i, true
	}
	return 0, false
}

func (ids *IDs) textKey(label string) string {
	if ids.lenient {
		return label
	}
	return Appearance(label)
}

func (ids *IDs) index() {
	ids.byText = make(map[string]int, len(ids.Labels))
	ids.byValue = map[string]int{}
	for i, label := range ids.Labels {
		ids.byText[ids.textKey(label)] = i
		key := valueKey(label)
		if _, taken := ids.byValue[key]; taken {
			ids.byValue[key] = -1
		} else if key != "" {
			ids.byValue[key] = i
		}
	}
}

// valueKey is the same for labels of the same value, and "" for words. It works
// on the digits, as floats cannot tell long ids apart.
func valueKey(label string) string {
	label = strings.TrimSuffix(label, " 00:00:00")
	if len(label) == len("2001-01-31") && label[4] == '-' && label[7] == '-' {
		return label
	}
	sign, unsigned := cutSign(label)
	digits, exponent, scientific := strings.Cut(strings.ToLower(unsigned), "e")
	power, err := strconv.ParseInt(exponent, 10, 16)
	whole, fraction, _ := strings.Cut(strings.Replace(digits, ",", ".", 1), ".")
	if scientific && err != nil || !AllDigits(whole+fraction) || len(fraction) == 3 && strings.Contains(digits, ",") {
		return ""
	}
	significant := strings.TrimRight(whole+fraction, "0")
	power += int64(len(whole) - len(significant))
	significant = strings.TrimLeft(significant, "0")
	if significant == "" {
		return "0"
	}
	return fmt.Sprintf("%s%se%d", sign, significant, power)
}
