package choice

import (
	"fmt"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/result"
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
	m.remarkOnSample()
	return nil
}

// remarkOnSample warns of the signs that markets or products are not followed over time as they were meant to be.
func (m *choice) remarkOnSample() {
	s, lost := m.set, 0
	for _, before := range m.previous {
		if before < 0 {
			lost++
		}
	}
	s.RemarkOnLostPast("[choice]", "markets", lost, len(m.previous))
	if m.history != nil && !m.history.anyStays() {
		s.Remarks = append(s.Remarks, "[choice] finds no product in two periods in a row, so all count as new; "+
			"set follow to a column whose ids last from one period to the next")
	}
}

// Describe implements moments.Describer.
func (m *choice) Describe(doc *result.Document) { doc.Sample.MomentProducts = len(m.rows) }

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
