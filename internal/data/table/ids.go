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

	once    sync.Once
	byText  map[string]int
	byValue map[string]int // -1 where several labels have the value
}

// IDs returns a column as categories. Ids are text: 01 and 1 differ, and a long
// integer keeps every digit. A missing cell is an error.
func (t *Table) IDs(name string) (*IDs, error) {
	c, err := t.complete(name)
	if err != nil {
		return nil, err
	}
	codes, labels, firstRows := c.distinct(t.rows)
	if err := t.checkLabels(c, labels, firstRows); err != nil {
		return nil, err
	}
	return &IDs{Codes: codes, Labels: labels}, nil
}

// checkLabels refuses ids that would silently split or merge categories.
func (t *Table) checkLabels(c *column, labels []string, firstRows []int) error {
	wholeRows := map[string]int{} // 1971 to the first row of 1971.0
	for i, label := range labels {
		if whole, fraction, _ := strings.Cut(label, "."); AllDigits(whole) && fraction == "0" {
			wholeRows[whole] = firstRows[i]
		}
		if lostDigits(c, firstRows[i], label) {
			return t.cellError(c, firstRows[i], "the id %s looks like a long number that has lost its last digits; "+
				"store the column as text and save the file again", Quote(label))
		}
	}
	if len(wholeRows) == 0 {
		return nil
	}
	for i, label := range labels {
		if row, both := wholeRows[label]; both {
			return t.cellError(c, row, "the id %s is written %s in %s %d; write it one way, "+
				"or rename one if they are different ids", Quote(c.text(row)), Quote(label), t.unit, t.line(firstRows[i]))
		}
	}
	return nil
}

// lostDigits recognises 4.00638E+12, as Excel saves a bar code, and numbers too
// large for a float to tell from their neighbours.
func lostDigits(c *column, row int, label string) bool {
	if !c.isNumber(row) {
		return false
	}
	size := math.Abs(c.cells[row])
	return size > 1<<53 || size >= 1e11 && strings.Contains(label, "E+") && c.form(row)&decimalsMask <= 5
}

// Find returns the position of a label from another file: the same text or
// else the only one of equal value, so that 1971.0 finds 1971.
func (ids *IDs) Find(label string) (int, bool) {
	ids.once.Do(ids.index)
	if i, ok := ids.byText[label]; ok {
		return i, true
	}
	if i, ok := ids.byValue[valueKey(label)]; ok && i >= 0 {
		return i, true
	}
	return 0, false
}

func (ids *IDs) index() {
	ids.byText = make(map[string]int, len(ids.Labels))
	ids.byValue = map[string]int{}
	for i, label := range ids.Labels {
		ids.byText[label] = i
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
	if significant = strings.TrimLeft(significant, "0"); significant == "" {
		return "0"
	}
	return fmt.Sprintf("%s%se%d", sign, significant, power)
}
