package choice

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
)

// redesign is the relative change in a characteristic that makes a product count as chosen anew.
const redesign = 0.1

// A history follows products from period to period. Its rows are arranged.
type history struct {
	order, offsets []int   // the economy's
	previous, next []int   // per market, or −1
	markets, ids   []int32 // per row
	observed       []moments.Column
}

func (m *choice) newHistory() (*history, error) {
	s := m.set
	name := cmp.Or(m.model.Follow, s.Spec.Columns.Product)
	if name == "" {
		return nil, errors.New("changed_only, new_only and discount follow products over time; " +
			"set follow to the column that does")
	}
	ids, err := s.Tables.Products.IDs(name)
	if err != nil {
		return nil, err
	}
	h := &history{
		order: s.Order, offsets: s.Offsets, previous: m.previous, next: slices.Repeat([]int{-1}, len(m.previous)),
		markets: economy.Arranged(s.Economy, s.MarketIDs.Codes), ids: economy.Arranged(s.Economy, ids.Codes),
	}
	for t, before := range h.previous {
		if before >= 0 {
			h.next[before] = t
		}
	}
	h.observed, err = m.observedCharacteristics()
	return h, err
}

// find returns the first row of market t that is row n's product and passes a test, or −1. t may be −1.
func (h *history) find(n, t int, passes func(other int) bool) int {
	if t < 0 {
		return -1
	}
	for other := h.offsets[t]; other < h.offsets[t+1]; other++ {
		if h.ids[other] == h.ids[n] && passes(other) {
			return other
		}
	}
	return -1
}

func anyRow(int) bool { return true }

// alike reports whether a row has much the same characteristics as an older one.
func (h *history) alike(n, old int) bool {
	return !slices.ContainsFunc(h.observed, func(c moments.Column) bool {
		return math.Abs(c.Values[n]-c.Values[old]) > redesign*math.Abs(c.Values[old])
	})
}

// isChanged reports whether a row's product was not sold in the period before, or not as it is now.
func (h *history) isChanged(n int) bool {
	return h.find(n, h.previous[h.markets[n]], func(old int) bool { return h.alike(n, old) }) < 0
}

// anyStays reports whether some product is sold in two periods in a row.
func (h *history) anyStays() bool {
	for n, t := range h.markets {
		if h.find(n, h.previous[t], anyRow) >= 0 {
			return true
		}
	}
	return false
}

// isNew reports whether a row's product was sold in no earlier period. One that returns is not new,
// and one with several rows in its first period counts once, by the first of them in the table.
func (h *history) isNew(n int) bool {
	if h.find(n, int(h.markets[n]), func(twin int) bool { return h.order[twin] < h.order[n] }) >= 0 {
		return false
	}
	for t := h.previous[h.markets[n]]; t >= 0; t = h.previous[t] {
		if h.find(n, t, anyRow) >= 0 {
			return false
		}
	}
	return true
}

// periodsAfter counts those that the data have after a row's.
func (h *history) periodsAfter(n int) (count int) {
	for t := h.next[h.markets[n]]; t >= 0; t = h.next[t] {
		count++
	}
	return count
}

// spellFrom follows a row for as long as its product stays as it was, and if asked, into its next change.
func (h *history) spellFrom(n int, throughChange bool) spell {
	var own spell
	for n >= 0 {
		last := n
		own.rows = append(own.rows, last)
		n = h.find(last, h.next[h.markets[last]], func(later int) bool { return h.alike(later, last) })
	}
	last := own.rows[len(own.rows)-1]
	after := h.next[h.markets[last]]
	own.finished = after >= 0
	if changed := h.find(last, after, anyRow); throughChange && changed >= 0 {
		own.rows = append(own.rows, changed)
	}
	return own
}
