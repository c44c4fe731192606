package choice

import (
	"fmt"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
)

// selectSample leaves out the markets with no past, if the past is needed, and the
// products that were not chosen in their period, if the model asks for that.
func (m *choice) selectSample() (err error) {
	s, model := m.set, m.model
	follows := model.NewOnly || model.ChangedOnly || model.Discount != nil
	m.sample = moments.WholeSample(&s.Linear)
	if model.Information != "lagged" && !follows {
		return nil
	}
	if m.previous, err = s.PreviousMarkets(); err != nil {
		return err
	}
	chosen, otherwise := anyRow, ""
	if follows {
		if m.history, err = m.newHistory(); err != nil {
			return err
		}
		chosen, otherwise = m.history.isChanged, " or did not change"
	}
	if model.NewOnly {
		chosen, otherwise = m.history.isNew, " or are not new"
	}
	for t, before := range m.previous {
		for n := s.Offsets[t]; before >= 0 && n < s.Offsets[t+1]; n++ {
			if chosen(n) {
				m.rows = append(m.rows, n)
			}
		}
	}
	if m.rows == nil {
		return fmt.Errorf("no product is left, since all have no previous period%s; "+
			"check time and panel under [columns], and follow", otherwise)
	}
	m.sample = moments.NewSample(m.rows, nil)
	s.Remarks = append(s.Remarks, fmt.Sprintf("[choice] uses the conditions of %d of the %d products; "+
		"the rest have no previous period%s", len(m.rows), s.Rows(), otherwise))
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
