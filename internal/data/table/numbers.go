package table

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// Numbers returns a column as finite numbers. The slice is shared: do not change it.
func (t *Table) Numbers(name string) ([]float64, error) {
	c, err := t.column(name)
	if err != nil {
		return nil, err
	}
	c.once.Do(func() {
		settled := c.strings == nil && (!c.written || t.decimal.mark != 0)
		if settled && (c.finite || allFinite(c.cells)) && !c.hasDates() {
			c.numbers = c.cells
			return
		}
		_, c.numbersErr = t.complete(name)
		if c.numbersErr == nil {
			c.numbers, c.numbersErr = (&converter{t: t, c: c}).convert()
		}
	})
	return c.numbers, c.numbersErr
}

func (c *column) hasDates() bool { return c.Date != nil && slices.Contains(c.forms, dateForm) }

func allFinite(values []float64) bool {
	const exponentBits = 0x7FF << 52
	for _, v := range values {
		if math.Float64bits(v)&exponentBits == exponentBits {
			return false
		}
	}
	return true
}

// A converter reads a column in which not every cell is a plain number. It looks
// at all of them before it decides what points and commas mean.
type converter struct {
	t *Table
	c *column

	// The first cell of each kind:
	proof     map[byte]sighting // that can have only this decimal mark
	ambiguous map[byte]sighting // like 1,234, by the mark in it
	units     map[string]sighting
	grouped   bool // some cell certainly separates thousands with a point or comma
}

type sighting struct {
	row  int
	text string
}

func (v *converter) convert() ([]float64, error) {
	if err := v.survey(); err != nil {
		return nil, err
	}
	if err := v.checkUnits(); err != nil {
		return nil, err
	}
	mark, err := v.decideMark()
	if err != nil {
		return nil, err
	}
	values := pages.Make[float64](v.t.rows)
	for row := range values {
		if v.settled(row) {
			values[row] = v.c.cells[row]
			continue
		}
		a, _ := v.amount(row)
		var ok bool
		values[row], ok = a.value(mark)
		if !ok {
			return nil, v.t.cellError(v.c, row, "%s is too large for a number; correct it", Quote(v.c.text(row)))
		}
	}
	v.note(mark)
	return values, nil
}

// settled reports whether a cell's value stands whatever the decimal mark.
func (v *converter) settled(row int) bool {
	c := v.c
	return c.isNumber(row) && (!c.written || c.form(row) == plainForm && c.cells[row] == math.Trunc(c.cells[row]))
}

func (v *converter) amount(row int) (amount, bool) {
	text := v.c.text(row)
	switch {
	case strings.EqualFold(text, "true"):
		text = "1"
	case strings.EqualFold(text, "false"):
		text = "0"
	}
	return parseAmount(text)
}

// survey records the kinds of cell, and refuses any that is no number.
func (v *converter) survey() error {
	v.proof, v.ambiguous, v.units = map[byte]sighting{}, map[byte]sighting{}, map[string]sighting{}
	for row := range v.t.rows {
		if v.isBad(row) {
			return v.notNumbers()
		}
		if v.settled(row) {
			if v.c.cells[row] != 0 {
				sight(v.units, "", v.c, row)
			}
			continue
		}
		a, _ := v.amount(row)
		if strings.Trim(a.digits, "0.,") != "" {
			sight(v.units, a.unit, v.c, row)
		}
		if mark, ambiguous := a.proves(); ambiguous {
			sight(v.ambiguous, a.digits[len(a.digits)-4], v.c, row)
		} else if mark != 0 {
			sight(v.proof, mark, v.c, row)
			v.grouped = v.grouped || a.groups(mark)
		}
	}
	return nil
}

func sight[K comparable](first map[K]sighting, kind K, c *column, row int) {
	if _, seen := first[kind]; !seen {
		first[kind] = sighting{row, c.text(row)}
	}
}

func (v *converter) isBad(row int) bool {
	if v.c.isNumber(row) {
		return math.IsInf(v.c.cells[row], 0)
	}
	_, ok := v.amount(row)
	return !ok
}

func (v *converter) notNumbers() error {
	row, count := v.t.count(v.isBad)
	text := v.c.text(row)
	what, remedy := "is not a number", "correct it, or empty the cell if the value is missing"
	switch _, word := cutSign(strings.ToLower(text)); {
	case word == "inf" || word == "infinity":
		what = "is not a finite number"
	case Fold(text) == Fold(v.c.name):
		remedy = "remove this repeat of the header"
	case strings.Contains(text, "-") && isPeriod(text), strings.Count(text, "/") == 2 && isPeriod(text):
		what, remedy = "is a date, not a number", "if a spreadsheet made a date of the value, enter it again"
	case count == v.t.rows && strings.ContainsAny(text[:1], "0123456789"):
		remedy = "leave only the number in each cell, without a unit"
	case count == v.t.rows:
		remedy = "if the column holds categories, write C(" + v.c.name + ") in the formula for its dummies"
	}
	return notNumbersError{v.t.cellError(v.c, row, "%s %s%s; %s", Quote(text), what, others(count), remedy)}
}

// ErrNotNumbers matches the refusal of a complete column in which some cell is no number in any reading.
var ErrNotNumbers = errors.New("not numbers")

type notNumbersError struct{ error }

func (notNumbersError) Is(target error) bool { return target == ErrNotNumbers }

// checkUnits refuses two currencies, or percentages beside other numbers. A
// currency sign on some cells only is how ledgers are printed.
func (v *converter) checkUnits() error {
	var seen []sighting
	_, percent := v.units["%"]
	for unit, first := range v.units {
		if unit != "" || percent {
			seen = append(seen, first)
		}
	}
	if len(seen) < 2 {
		return nil
	}
	slices.SortFunc(seen, func(a, b sighting) int { return a.row - b.row })
	return v.clash(seen[0], seen[1], "is in another unit than", "use one unit throughout")
}

func (v *converter) clash(a, b sighting, verb, remedy string) error {
	if a.row > b.row {
		a, b = b, a
	}
	return v.t.cellError(v.c, b.row, "%s %s %s in %s; %s", Quote(b.text), verb, Quote(a.text), v.t.place(a.row), remedy)
}

// decideMark goes by the user, then by the column's own cells, then by the file.
func (v *converter) decideMark() (byte, error) {
	file := v.t.decimal
	point, hasPoint := v.proof['.']
	comma, hasComma := v.proof[',']
	mark := file.mark
	switch {
	case hasPoint && hasComma:
		return 0, v.clash(point, comma, "has another decimal mark than", "use one throughout")
	case file.chosen:
		if against, ok := v.proof[otherMark(mark)]; ok {
			return 0, v.t.cellError(v.c, against.row, "%s does not fit decimal = %q under [data]; correct the one or the other",
				Quote(against.text), string(mark))
		}
		return mark, nil
	case hasPoint:
		mark = '.'
	case hasComma:
		mark = ','
	}
	doubt, doubtful := v.ambiguous[otherMark(cmp.Or(mark, '.'))]
	if mark == 0 && !doubtful {
		doubt, doubtful = v.ambiguous['.']
	}
	if trusted := v.grouped || mark != 0 && mark == file.mark && !file.contested; doubtful && !trusted {
		return 0, v.t.cellError(v.c, doubt.row, `%s could have a decimal mark or a separator of thousands; `+
			`set decimal = "." or decimal = "," under [data] to say which is the decimal mark`, Quote(doubt.text))
	}
	return cmp.Or(mark, '.'), nil
}

// note tells of the readings that change a number's size.
func (v *converter) note(mark byte) {
	example, found := v.units["%"]
	reading := "as a percentage, and divided it by 100"
	if v.c.hasDates() && v.c.note.Load() == nil {
		example, found = sighting{0, v.c.text(0)}, true
		reading = "and the other dates as numbers of days"
	}
	if !found && !v.t.decimal.chosen {
		example, found = v.ambiguous[otherMark(mark)]
		reading = "as having a separator of thousands, to agree with the decimal mark of other numbers"
	}
	if !found && v.t.decimal.mark == otherMark(mark) {
		example, found = v.proof[mark]
		reading = "with another decimal mark than the rest of the file"
	}
	if found {
		note := v.t.cellError(v.c, example.row, "read %s %s", Quote(example.text), reading).Error()
		v.c.note.Store(&note)
	}
}
