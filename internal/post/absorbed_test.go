package post

import (
	"fmt"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
)

// brandData adds a characteristic that product effects absorb.
func brandData(t *testing.T) economy.Tables {
	tables, sugar := data(t), make([]float64, markets*perMarket)
	for n := range sugar {
		sugar[n] = float64(1 + n/markets%4)
	}
	must(t, tables.Products.AddNumbers("sugar", sugar))
	return tables
}

const brandModel = "[parameters]\n'sigma[sugar]' = {fixed = 0.3}\n'beta[prices]' = {fixed = -2}\n" +
	"[demand]\nlinear = '0 + prices + x'\nabsorb = ['product_ids']\nrandom = '0 + sugar'\n"

func brandFit(t *testing.T, text string) *Fit {
	tables := brandData(t)
	f, err := Open(t.Context(), solve(t, text, tables, estimate.Options{}), Source{Tables: tables})
	must(t, err)
	return f
}

func sharesAfter(t *testing.T, f *Fit, set ...string) (*Output, []float64) {
	out, err := f.Counterfactual(t.Context(), Changes{Set: set, HoldPrices: true}, Options{})
	must(t, err)
	return out, out.Products.Find("share_after").Values
}

func TestAnAbsorbedCharacteristicMovesWithItsMeanTaste(t *testing.T) {
	with, without := brandFit(t, brandModel+"minimum_distance = '1 + sugar'"), brandFit(t, brandModel)
	out, got := sharesAfter(t, with, "sugar=0.5*sugar")
	hidden, want := sharesAfter(t, without, fmt.Sprintf("xi=xi-(%.17g)*0.5*sugar", with.absorbed.beta[1]),
		"sugar=0.5*sugar")
	for n := range got {
		near(t, "a share", got[n], want[n], 1e-12)
	}
	warns(t, hidden, "mean taste for sugar")
	if strings.Contains(fmt.Sprint(out.Warnings), "mean taste") {
		t.Errorf("the known taste is warned of: %q", out.Warnings)
	}
}

func TestElasticityToAnAbsorbedCharacteristic(t *testing.T) {
	const h = 1e-6
	f := brandFit(t, brandModel+"minimum_distance = '1 + sugar'")
	out, err := f.Analyze(t.Context(), Extras{Characteristics: []string{"sugar"}}, Options{})
	must(t, err)
	_, up := sharesAfter(t, f, fmt.Sprintf("sugar=sugar*(1+%g*(product_ids=='p0'))", h))
	_, down := sharesAfter(t, f, fmt.Sprintf("sugar=sugar*(1-%g*(product_ids=='p0'))", h))
	near(t, "the elasticity", out.Products.Find("own_elasticity[sugar]").Values[0], (up[0]-down[0])/(h*(up[0]+down[0])),
		1e-7)
}

// With no random taste for it, the characteristic is in no term but that of minimum distance.
func TestAnAbsorbedCharacteristicOfALogit(t *testing.T) {
	f := brandFit(t, "[demand]\nlinear = '0 + prices + x'\nabsorb = ['product_ids']\nminimum_distance = '1 + sugar'")
	out, err := f.Analyze(t.Context(), Extras{Characteristics: []string{"sugar"}}, Options{})
	must(t, err)
	taste, _ := f.MeanTaste("sugar")
	near(t, "the mean taste", taste, float64(f.doc.MinimumDistance[1].Estimate), 0)
	want := taste * f.fileNumber("sugar", 0) * (1 - f.fileNumber("shares", 0))
	near(t, "the elasticity", out.Products.Find("own_elasticity[sugar]").Values[0], want, 1e-10)
	near(t, "the matrix", matrixIn(t, f, Elasticities, "sugar", "m0").Values[0], want, 1e-10)
}
