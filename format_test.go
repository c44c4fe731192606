package blpmpec_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec"
)

// checkHolds verifies that all of a saved JSON value is in another, which may have more members.
func checkHolds(t *testing.T, path string, saved, now any) {
	t.Helper()
	switch saved := saved.(type) {
	case map[string]any:
		members, _ := now.(map[string]any)
		for name, value := range saved {
			if _, ok := members[name]; !ok {
				t.Errorf("%s.%s is lost", path, name)
			} else if name != "path" { // paths follow the working folder
				checkHolds(t, path+"."+name, value, members[name])
			}
		}
	case []any:
		items, _ := now.([]any)
		if len(items) != len(saved) {
			t.Fatalf("%s had %d items, and has %d", path, len(saved), len(items))
		}
		for k, value := range saved {
			checkHolds(t, fmt.Sprintf("%s[%d]", path, k), value, items[k])
		}
	default:
		if saved != now {
			t.Errorf("%s was %v, and is %v", path, saved, now)
		}
	}
}

// The figures are those of the release that saved the result. It has drawn nodes, so
// this also fails if a rule of integration changes.
func TestFormat1StillOpens(t *testing.T) {
	const path = "testdata/format1/result.json"
	loaded, err := blpmpec.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	var saved, now any
	text, readErr := os.ReadFile(path)
	written, writeErr := json.Marshal(loaded)
	for _, err := range []error{readErr, writeErr, json.Unmarshal(text, &saved), json.Unmarshal(written, &now)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	checkHolds(t, "result", saved, now)
	if table := loaded.String(); !strings.Contains(table, "-1.8359") || !strings.Contains(table, "E[income | inside]") {
		t.Errorf("the table is\n%s", table)
	}
	analysis, err := loaded.Analyze(t.Context(), blpmpec.AnalyzeOptions{Scope: blpmpec.Scope{Bootstrap: 4}})
	if err != nil {
		t.Fatal(err)
	}
	merger, err := loaded.Counterfactual(t.Context(), blpmpec.Scenario{Merge: [][]string{{"1", "2"}}})
	if err != nil {
		t.Fatal(err)
	}
	for want, got := range map[float64]float64{
		-5.08494081: analysis.Summary.Values["mean_own_elasticity"], 0.21762575: analysis.Summary.Values["mean_markup"],
		0.03737084: merger.Summary.Values["mean_price_change"], -0.03409118: merger.Summary.Values["mean_surplus_change"],
	} {
		if !(math.Abs(got-want) < 1e-8) {
			t.Errorf("got %.8f, want %.8f", got, want)
		}
	}
}

func TestAFormat1ModelGivesItsSavedEstimate(t *testing.T) {
	saved, err := blpmpec.Load("testdata/format1/result.json")
	if err != nil {
		t.Fatal(err)
	}
	again, err := blpmpec.EstimateFile(t.Context(), "testdata/format1/model.toml", blpmpec.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range saved.Parameters {
		if got, _ := again.Parameter(want.Name); !(math.Abs(got.Estimate-want.Estimate) < 1e-5) {
			t.Errorf("%s is %v, and was %v", want.Name, got.Estimate, want.Estimate)
		}
	}
}
