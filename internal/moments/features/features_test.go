package features

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/spec"
)

const (
	demandKeys = "[demand]\nlinear = 'x'\n"
	supplyKeys = "[supply]\nlinear = '1'\n"
	choiceKeys = "[choice]\ncharacteristics = ['x']\n"
	surveyKeys = "[[survey]]\nobservations = 9\nmoment = [{ mean = 'x < 1', value = 0.5 }]\n"
)

func TestFeaturesSurviveJSON(t *testing.T) {
	for text, count := range map[string]int{
		demandKeys + "ar1 = false\n":                      0,
		"survey = []\n" + demandKeys:                      0,
		demandKeys + "ar1 = true\n" + surveyKeys:          2,
		demandKeys + supplyKeys + choiceKeys + surveyKeys: 2,
	} {
		model, err := spec.Parse("model", text)
		if err != nil || len(model.Features) != count {
			t.Fatalf("%q gives %v, %v", text, model, err)
		}
		encoded, err := json.Marshal(model)
		if err != nil {
			t.Fatal(err)
		}
		var back spec.Model
		if err := json.Unmarshal(encoded, &back); err != nil || !reflect.DeepEqual(&back, model) {
			t.Errorf("%s comes back as %+v, %v", encoded, back, err)
		}
	}
}

func TestFaultsInFeaturesNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		demandKeys + "arl = true":                              "line 3: [demand] arl is not a known key; did you mean ar1?",
		demandKeys + "ar1 = 1":                                 "line 3: [demand] ar1 is 1, but must be true or false",
		demandKeys + "[gmm]\nar1 = true":                       "it belongs under [demand]",
		demandKeys + "cost_moments = true":                     "it belongs under [choice]",
		demandKeys + choiceKeys:                                "line 3: choice needs [supply]",
		demandKeys + "nest = 'n'\n" + supplyKeys + choiceKeys:  "choice works without [demand] nest, because",
		demandKeys + supplyKeys + choiceKeys + "dampening = 1": "did you mean damping?",
	} {
		if _, err := spec.Parse("model", text); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

// A misspelt key in a conflict would never be refused.
func TestConflictsNameKnownKeys(t *testing.T) {
	for _, declared := range spec.Declarations() {
		for _, conflict := range declared.Conflicts {
			if _, err := spec.Parse("model", conflict.Key+" = 1979-05-27"); !strings.Contains(fmt.Sprint(err), "but must be") {
				t.Errorf("%s conflicts with %s: %v", declared.Key, conflict.Key, err)
			}
		}
	}
}

func TestTheManualListsEveryConflict(t *testing.T) {
	page, err := os.ReadFile("../../../docs/conflicts.md")
	if err != nil {
		t.Fatal(err)
	}
	rows := strings.Split(strings.NewReplacer("`[", "`", "]`", "`").Replace(string(page)), "\n")
	quoted := func(key string) string { return "`" + key[strings.LastIndex(key, ".")+1:] + "`" }
	for _, declared := range spec.Declarations() {
		for _, conflict := range declared.Conflicts {
			hasBoth := func(row string) bool {
				return strings.Contains(row, quoted(declared.Key)) && strings.Contains(row, quoted(conflict.Key))
			}
			if !slices.ContainsFunc(rows, hasBoth) {
				t.Errorf("no row has %s with %s", declared.Key, conflict.Key)
			}
		}
	}
}
