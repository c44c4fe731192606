package instruments

import (
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

func wantError(t *testing.T, input string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%.60s: got error %v, want one with %q", input, err, want)
	}
}

func namedData(t *testing.T) Data {
	data := table.New("products")
	for _, name := range []string{"z10", "z2", "z1", "z3_cost", "a", "b", "c", "c2", "w09", "w10", "cost (net)", "p*q"} {
		mustAdd(t, data, name, []float64{1, 2, 4})
	}
	return Data{Table: data, Market: []int32{0, 0, 0}, Firm: []int32{0, 0, 1}}
}

func TestEntries(t *testing.T) {
	d := namedData(t)
	for text, want := range map[string][2]string{ // the instruments, and the columns read
		"A":                   {"a", "a"},
		"cost (net)":          {"cost (net)", "cost (net)"},
		"`cost (net)`":        {"cost (net)", "cost (net)"},
		"p*q":                 {"p*q", "p*q"},
		"z*":                  {"z1 z2 z3_cost z10", "z1 z2 z3_cost z10"},
		"z*_cost":             {"z3_cost", "z3_cost"},
		"z?":                  {"z1 z2", "z1 z2"},
		"z1..2":               {"z1 z2", "z1 z2"},
		"w09..w10":            {"w09 w10", "w09 w10"},
		"a*b":                 {"a*b", "a b"},
		"c * 2":               {"c*2", "c"},
		"log(a) * B":          {"log(a)*B", "a b"},
		"a:b":                 {"a:b", "a b"},
		"C(a)":                {"C(a)[2] C(a)[4]", "a"},
		"blp(1, a)":           {"own_sum(1) own_sum(a) rival_sum(1) rival_sum(a)", "a"},
		"local(a, by=[b, c])": {"local_own(a,by=[b,c]) local_rival(a,by=[b,c])", "a b c"},
	} {
		columns, notes, err := Resolve([]string{text}, d)
		read, readErr := ColumnsOf([]string{text}, d.Table)
		if err != nil || readErr != nil || notes != nil {
			t.Fatalf("%s: %v, %v, %q", text, err, readErr, notes)
		}
		var names []string
		for _, c := range columns {
			names = append(names, c.Name)
			if (c.Source == c.Name) != d.Table.Has(c.Name) {
				t.Errorf("%s has the source %q", c.Name, c.Source)
			}
		}
		if got := [2]string{strings.Join(names, " "), strings.Join(read, " ")}; got != want {
			t.Errorf("%s gives %q, want %q", text, got, want)
		}
	}
}

func TestNotes(t *testing.T) {
	columns, notes, err := Resolve([]string{"a + b", "z?", "Z1"}, namedData(t))
	if err != nil || len(columns) != 3 || !slices.Equal(columns[0].Values, []float64{2, 4, 8}) {
		t.Fatalf("got %v, %v", columns, err)
	}
	if len(notes) != 2 || !strings.Contains(notes[0], "a sum") || !strings.HasSuffix(notes[1], "once: z1") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestErrors(t *testing.T) {
	d := namedData(t)
	for text, want := range map[string]string{
		"": "empty", "z11": `"z11"`, "q*": "matches", "a*nothing": `no column "nothing"`, "c*2": "I(c*2)",
		"log(a*":           "ends too soon",
		"z1..999999999999": `"z3"`, "z2..1": "backwards", "own_sums(a)": "did you mean own_sum", "blp()": "at least one",
		"blp(a, interact=true)": "blp option", "local(a, interact=b)": "true or false", "blp(a, by=a+b)": "column's name",
		"blp(a, by=segment)": "segment", "log(own_sum(a))": "entry of its own", "own_sum(log(a-1))": "row 1",
		"nest_count()": "no nests", "hausman(a)": "product column", "lag(a)": "time", "lag(a, b)": "lag(x, 2)",
		"lag(a, 0.5)": "whole number", "lag(a, k=2)": "no options", "quadratic(a*1e200)": "overflows",
		"local(a*1e200)": "overflows",
		strings.Repeat("blp(", 30) + "a" + strings.Repeat(")", 30): "limit of 2000",
	} {
		_, _, err := Resolve([]string{text}, d)
		wantError(t, text, err, want)
	}
	d.Firm, d.Product = nil, []int32{0, 1, 2}
	for text, want := range map[string]string{"rival_sum(a)": "no firm column", "hausman(a)": "second market"} {
		_, _, err := Resolve([]string{text}, d)
		wantError(t, text, err, want)
	}
}
