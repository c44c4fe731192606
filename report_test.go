package blpmpec_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec"
)

func TestReport(t *testing.T) {
	products, err := blpmpec.NewTable("products", map[string][]float64{
		"market_ids": {1, 1, 2, 2, 3, 3}, "shares": {0.3, 0.1, 0.2, 0.15, 0.4, 0.05}, "prices": {1, 3, 2, 2.2, 0.9, 4},
	})
	if err != nil {
		t.Fatal(err)
	}
	logit, err := blpmpec.Estimate(t.Context(), "[demand]\nlinear = 'prices'\nendogenous = []",
		blpmpec.Data{Products: products}, blpmpec.Options{})
	if err != nil {
		t.Fatal(err)
	}
	var page strings.Builder
	if err := blpmpec.Report(&page, "html", nil, logit, logit); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(page.String(), "<th>(2)</th>") || !strings.Contains(page.String(), "Diversion ratios") {
		t.Error("the page lacks a numbered column, or the plots of the tables in memory")
	}
	for _, err := range []error{
		blpmpec.Report(&page, "text", []string{"a", "b"}, logit), blpmpec.Report(&page, "text", nil, logit, nil),
		blpmpec.Report(&page, "text", nil),
	} {
		if !errors.Is(err, blpmpec.ErrInput) {
			t.Errorf("got %v, want bad input", err)
		}
	}
}
