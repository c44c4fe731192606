package suggest

import "testing"

func TestNearest(t *testing.T) {
	known := []string{"prices", "shares", "market_ids", "x1", "x2", "demand_instruments0"}
	for word, want := range map[string]string{
		"price": "prices", "SHARES": "shares", "shraes": "shares", "marketid": "market_ids", "x3": "x1",
		"demand_instrumnets": "demand_instruments0", "weights": "", "y": "", "": "",
	} {
		if got := Nearest(word, known); got != want {
			t.Errorf("Nearest(%q) = %q, want %q", word, got, want)
		}
	}
}
