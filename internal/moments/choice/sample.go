package choice

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
)

// redesign is the relative change in a characteristic that makes a product count as chosen anew.
const redesign = 0.1

// selectSample leaves out the markets with no past, if the past is needed, and the
// products that stayed as they were, if the model asks for that.
func (m *choice) selectSample() (err error) {
	s, model := m.set, m.model
	if m.sample = moments.WholeSample(&s.Linear); model.Information != "lagged" && !model.ChangedOnly {
		return nil
	}
	if m.previous, err = s.PreviousMarkets(); err != nil {
		return err
	}
	unchanged := func(int, int) bool { return false }
	if model.ChangedOnly {
		if unchanged, err = m.unchangedTest(); err != nil {
			return err
		}
	}
	var rows []int
	for t, before := range m.previous {
		for n := s.Offsets[t]; before >= 0 && n < s.Offsets[t+1]; n++ {
			if !slices.ContainsFunc(m.rowsOf(before), func(old int) bool { return unchanged(n, old) }) {
				rows = append(rows, n)
			}
		}
	}
	if rows == nil {
		return errors.New("no product is left in a market that has a previous period; check time and panel under [columns]")
	}
	m.sample = moments.NewSample(rows, nil)
	s.Remarks = append(s.Remarks, fmt.Sprintf("[choice] uses the conditions of %d of the %d products; the rest have no previous period%s",
		len(rows), s.Rows(), map[bool]string{true: " or did not change"}[model.ChangedOnly]))
	return nil
}

// rowsOf lists a market's arranged rows.
func (m *choice) rowsOf(t int) []int {
	rows := make([]int, m.set.Offsets[t+1]-m.set.Offsets[t])
	for j := range rows {
		rows[j] = m.set.Offsets[t] + j
	}
	return rows
}

// unchangedTest returns a test of whether two rows are the same product with much the same characteristics.
func (m *choice) unchangedTest() (func(n, old int) bool, error) {
	s := m.set
	name := cmp.Or(m.model.Follow, s.Spec.Columns.Product)
	if name == "" {
		return nil, errors.New("changed_only follows products over time; set follow to the column that does")
	}
	ids, err := s.Tables.Products.IDs(name)
	if err != nil {
		return nil, err
	}
	codes := economy.Arranged(s.Economy, ids.Codes)
	observed, err := m.observedCharacteristics()
	return func(n, old int) bool {
		return codes[n] == codes[old] && !slices.ContainsFunc(observed, func(c moments.Column) bool {
			return math.Abs(c.Values[n]-c.Values[old]) > redesign*math.Abs(c.Values[old])
		})
	}, err
}

// observedCharacteristics returns the chosen characteristics besides ξ.
func (d *designer) observedCharacteristics() ([]moments.Column, error) {
	var columns []moments.Column
	for _, c := range d.characteristics {
		if !isXi(c.name) {
			values, err := d.set.Tables.Products.Numbers(c.name)
			if err != nil {
				return nil, err
			}
			columns = append(columns, moments.Built(c.name, economy.Arranged(d.set.Economy, values)))
		}
	}
	return columns, nil
}
