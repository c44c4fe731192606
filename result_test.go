package blpmpec_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec"
	"github.com/blpmpec/blpmpec/problems"
)

func TestAResultGivesItsTestsAndSurveyFits(t *testing.T) {
	r, err := blpmpec.Load("testdata/format1/result.json")
	if err != nil {
		t.Fatal(err)
	}
	sigma, _ := r.Parameter("sigma[quality]")
	z, wald := (sigma.Estimate-1)/sigma.StdError, r.Tests.Wald[0]
	checkClose(t, "the Wald test", []float64{wald.Statistic, wald.PValue, float64(wald.DF)}, z*z,
		math.Erfc(math.Abs(z)/math.Sqrt2), 1)
	checkClose(t, "Hansen's J", []float64{r.Tests.Hansen.Statistic}, r.Objective)
	stage := r.Tests.FirstStage[0]
	if stage.Term != "prices" || !(stage.F > 0) || stage.DF1 < 1 || stage.DF1 >= stage.DF2 {
		t.Errorf("the first stage is %v", stage)
	}
	fit := r.SurveyFits[0]
	if fit.Observed != 0.3 || !strings.Contains(r.String(), fmt.Sprintf("%.5f", fit.Fitted)) {
		t.Errorf("the survey fit is %v in\n%s", fit, r)
	}
	var table strings.Builder
	err = blpmpec.Report(&table, "csv", nil, r)
	if err != nil || !strings.Contains(table.String(), fmt.Sprint(",fitted,", fit.Fitted)) {
		t.Errorf("the report (%v) is\n%s", err, &table)
	}
}

func TestErrorsNameFieldsAndNoFlags(t *testing.T) {
	logit, _, _ := shopLogit(t)
	failure := func(_ any, err error) error { return err }
	for want, err := range map[string]error{
		"Scenario.HoldPrices": failure(logit.Counterfactual(t.Context(), blpmpec.Scenario{Set: []string{"prices=1"}})),
		"Result.Save":         failure(blpmpec.Load(format1Model)),
		"Options.Starts": failure(blpmpec.EstimateFile(t.Context(), format1Model,
			blpmpec.Options{Evaluate: true, Starts: 2})),
		"Options.MaxIterations": failure(blpmpec.EstimateFile(t.Context(), format1Model, blpmpec.Options{MaxIterations: 1})),
		"Settings.Draws":        failure(problems.Simulate("choice", problems.Settings{Draws: 5})),
	} {
		known := errors.Is(err, blpmpec.ErrInput) || errors.Is(err, blpmpec.ErrNotConverged)
		if !known || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "--") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestATableListsItsColumnsAndRows(t *testing.T) {
	_, data, _ := shopLogit(t)
	want := []string{"firm_ids", "market_ids", "prices", "shares"}
	if got := data.Products.Columns(); !slices.Equal(got, want) || data.Products.Rows() != 4 {
		t.Errorf("got %v and %d rows", got, data.Products.Rows())
	}
}
