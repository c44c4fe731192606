package survey_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/datafile"
	"github.com/blpmpec/blpmpec/internal/data/table"
)

func wantError(t *testing.T, w *world, keys, want string) {
	t.Helper()
	p, err := w.predict(t, keys)
	if err == nil {
		_, err = p.Covariance(p.each)
	}
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s\ngives the error %v\nwant one with %q", keys, err, want)
	}
}

func TestFaultyMomentsAreExplained(t *testing.T) {
	for keys, want := range map[string]string{
		`given = "inside"`:                                "it needs mean",
		`mean = "x", covariance = ["x", "age"]`:           "both given",
		`covariance = ["x"]`:                              "two expressions",
		`mean = "x +"`:                                    "moment 1: mean:",
		`mean = "incme"`:                                  `did you mean "income"`,
		`mean = "ln(x + age)"`:                            "did you mean log",
		`mean = "x + 'US'"`:                               "is not a number",
		`mean = "region"`:                                 "region",
		`mean = "region == 'UK'"`:                         `has "UK" in column`,
		`mean = "size"`:                                   "a column of both",
		`mean = "second(second(x))"`:                      "no third choices",
		`mean = "second(x, prices)"`:                      "takes one expression",
		`mean = "second(age)"`:                            "says nothing of the second choice",
		`mean = "log(x)"`:                                 "when the choice is the outside good",
		`mean = "log(x) > 0", given = "age"`:              "multiply by inside",
		`mean = "1/second(x)", given = "x"`:               "multiply by second(inside)",
		`mean = "log(income - prices)"`:                   "for the agent at agents",
		`mean = "x", given = "age > 99"`:                  "holds for no agent",
		`mean = "x", given = "(x == 0) * second(x == 0)"`: "holds for no agent",
		`mean = "x", markets = [1999]`:                    "no such market",
		`mean = "x", markets = []`:                        "markets is empty",
		`mean = "3 * inside", given = "inside"`:           "no sampling variance",
	} {
		wantError(t, newWorld(0), "observations = 9\nmoment = [{ value = 1, "+keys+" }]", want)
	}
}

func TestFaultySurveysAreExplained(t *testing.T) {
	const two = "\nmoment = [{ mean = 'x', value = 1 }, { mean = 'age', value = 1, markets = [2001] }]"
	for keys, want := range map[string]string{
		"observations = 9": "moment is missing",
		"observations = 9\nmoment = [{ mean = 'x' }]": "value is missing",
		"name = 'CEX'" + two:                          "[[survey]] CEX: observations is missing",
		"observations = -1" + two:                     "must be positive",
		"observations = 9\nmarkets = [2002]" + two:    "moment 2: markets lists 2001, which is not among",
		"observations = 9\nweight = 'x - 1'" + two:    "weight is -1 in market 2001",
		"observations = 9\nweight = '0 * age'" + two:  "nobody is sampled",
		"covariance = [[1]]" + two:                    "must be 2 × 2",
		"covariance = [[1, 0.5], [0.4, 1]]" + two: "row 2 has 0.4 in column 1, " +
			"and row 1 has 0.5 in column 2",
		"covariance = [[1, 2], [2, 1]]" + two:                             "positive definite",
		"covariance = [[inf, 0], [0, 1]]" + two:                           "not finite",
		"respondents = 'a'" + two:                                         "value is computed",
		"respondents = 'a'\nobservations = 9" + two:                       "observations is counted",
		"respondents = 'a'\nmoment = [{ mean = 'x' }]":                    "no such table was given",
		"name = 'A'\nobservations = 9" + two + "\n[[survey]]\nname = 'A'": "two surveys are named",
	} {
		wantError(t, newWorld(0), keys, want)
	}
}

// answering returns a world whose respondents are the lines of a CSV file.
func answering(t *testing.T, lines ...string) *world {
	t.Helper()
	answers, err := datafile.Read("-", table.Options{Stdin: strings.NewReader(strings.Join(lines, "\n") + "\n")})
	if err != nil {
		t.Fatal(err)
	}
	w := newWorld(0)
	w.respondents = answers
	return w
}

func TestFaultyRespondentsNameTheLine(t *testing.T) {
	const header, sound = "market_ids,choice,second_choice,age", "2001,10,11,30"
	const keys = "respondents = 'answers'\nmoment = [{ mean = 'age * second(x)', given = 'inside' }]\n"
	for _, c := range []struct{ row, keys, want string }{
		{"1999,10,11,30", "", "line 3: products has no market 1999"},
		{"2002,10,11,30", "markets = [2001]", "line 3: market 2002 is not among"},
		{"2001,77,11,30", "", "line 3: choice is 77"},
		{"2003,10,15,30", "", "line 3: second_choice is 15, but market 2003 has no such product"},
		{"2001,10,10,30", "", "line 3: second_choice is the same"},
		{"2001,10,,30", "", "line 3: second_choice is empty"},
		{"2001,10,11,", "", "line 3"},
		{"2001,outside,11,30", "weight = 'inside'", "line 3: weight is 0"},
	} {
		wantError(t, answering(t, header, sound, c.row), keys+c.keys, c.want)
	}
	for column, want := range map[string]string{
		"market_ids": "no column market_ids", ",choice": "name it choice", "second_choice": "no column second_choice",
		"age": `"age"`,
	} {
		wantError(t, answering(t, strings.Replace(header, column, column+"_by_another_name", 1), sound), keys, want)
	}
	wantError(t, answering(t, header, "2001,0,11,30"), keys, "moment 1: no row of")
}

func TestSecondChoicesMayBeEmptyWhereUnused(t *testing.T) {
	w := answering(t, "market_ids,choice,second_choice", "2001,10,0", "2002,0,", "2002,Outside,")
	p := w.mustPredict(t, "respondents = 'answers'\nmoment = [{ mean = 'inside' }, { mean = '1 - second(inside)', "+
		"given = 'inside' }]")
	if want := []float64{1.0 / 3, 1}; !slices.Equal(p.Observed, want) {
		t.Errorf("the values are %v, want %v", p.Observed, want)
	}
}
