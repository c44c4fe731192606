package blpmpec_test

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec"
)

// shopLogit is a logit on tables in memory, with its price coefficient.
func shopLogit(t *testing.T) (*blpmpec.Result, blpmpec.Data, float64) {
	t.Helper()
	products, err := blpmpec.NewTable("products", map[string][]float64{
		"market_ids": {1, 2, 1, 2}, "firm_ids": {1, 1, 2, 2}, "shares": {0.2, 0.1, 0.3, 0.25}, "prices": {2, 3, 1.5, 2.5},
	})
	if err != nil {
		t.Fatal(err)
	}
	data := blpmpec.Data{Products: products}
	logit, err := blpmpec.Estimate(t.Context(), "[demand]\nlinear = 'prices'\nendogenous = []", data, blpmpec.Options{})
	if err != nil {
		t.Fatal(err)
	}
	beta, _ := logit.Parameter("beta[prices]")
	return logit, data, beta.Estimate
}

func checkClose(t *testing.T, what string, got []float64, want ...float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestAnalyzeNeedsItsTablesAgainAfterLoad(t *testing.T) {
	logit, data, beta := shopLogit(t)
	path := filepath.Join(t.TempDir(), "result.json")
	if err := logit.Save(path); err != nil {
		t.Fatal(err)
	}
	loaded, err := blpmpec.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range []*blpmpec.Result{logit, loaded.WithData(data)} {
		analysis, err := r.Analyze(t.Context(), blpmpec.AnalyzeOptions{Scope: blpmpec.Scope{Bootstrap: 20}})
		if err != nil {
			t.Fatal(err)
		}
		checkClose(t, "elasticities", analysis.Products.Values["own_elasticity"], beta*1.6, beta*2.7, beta*1.05, beta*1.875)
		checkClose(t, "surplus", analysis.Markets.Values["surplus"], math.Log(0.5)/beta, math.Log(0.65)/beta)
		mean, interval := analysis.Summary.Values["mean_own_elasticity"], analysis.Summary.Intervals["mean_own_elasticity"]
		if !(interval[0] < mean && mean < interval[1]) || len(analysis.Products.Lower["markup"]) != 4 {
			t.Errorf("the mean elasticity is %g in %v, and the markups' lower ends are %v",
				mean, interval, analysis.Products.Lower["markup"])
		}
	}
	_, err = loaded.Analyze(t.Context(), blpmpec.AnalyzeOptions{})
	if !errors.Is(err, blpmpec.ErrInput) || !strings.Contains(err.Error(), "WithData") {
		t.Errorf("without its tables, got %v", err)
	}
}

func TestMatricesStopAtAnError(t *testing.T) {
	logit, _, beta := shopLogit(t)
	enough, visits := errors.New("enough"), 0
	_, err := logit.Matrices(t.Context(), blpmpec.MatrixOptions{Kind: "elasticities"}, func(m blpmpec.Matrix) error {
		visits++
		checkClose(t, "elasticities", slices.Concat(m.Values...), beta*2*0.8, -beta*1.5*0.3, -beta*2*0.2, beta*1.5*0.7)
		if !slices.Equal(m.Products, []string{"1", "3"}) || m.Lower != nil {
			t.Errorf("the matrix is %v", m)
		}
		return enough
	})
	if !errors.Is(err, enough) || visits != 1 {
		t.Errorf("got %v after %d visits", err, visits)
	}
}

func TestWithFilesFindsMovedData(t *testing.T) {
	saved, err := os.ReadFile("testdata/format1/result.json")
	path := filepath.Join(t.TempDir(), "result.json")
	if err := errors.Join(err, os.WriteFile(path, saved, 0o600)); err != nil {
		t.Fatal(err)
	}
	loaded, err := blpmpec.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	const products, agents = "testdata/format1/products.csv", "testdata/format1/agents.csv"
	if _, err := loaded.WithFiles(products, agents).Analyze(t.Context(), blpmpec.AnalyzeOptions{}); err != nil {
		t.Error(err)
	}
	for want, r := range map[string]*blpmpec.Result{
		"products.csv is not where": loaded, "agents.csv is not where": loaded.WithFiles(products, ""),
		"has changed": loaded.WithFiles(products, products),
	} {
		_, err := r.Analyze(t.Context(), blpmpec.AnalyzeOptions{})
		if !errors.Is(err, blpmpec.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
