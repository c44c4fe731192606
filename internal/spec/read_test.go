package spec

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

const base = "[demand]\nlinear = \"1 + prix\" # é\n"

const full = base + `absorb = "brand"
instruments = []
[columns]
nodes = ""
[parameters]
"sigma[1]" = 2
"pi[1,age]" = { start = 0, min = -inf, max = 1 }
[ownership]
weights = [{ firm = 1, other = "B", weight = 0 }]
[gmm]
steps = 1
`

func TestSavedModelsReadBack(t *testing.T) {
	model, err := Parse("m", full)
	if err != nil {
		t.Fatal(err)
	}
	if p := model.Parameters["pi[1,age]"]; *model.Parameters["sigma[1]"].Start != 2 || p.Min != nil || *p.Max != 1 ||
		model.Demand.Absorb[0] != "brand" || model.Demand.Instruments == nil || model.Demand.Endogenous != nil ||
		model.GMM != (GMM{Steps: "1", InitialWeights: "2sls", Weights: "robust", Errors: "robust"}) {
		t.Errorf("read %+v", model)
	}
	text, err := json.Marshal(model)
	var back Model
	if err = errors.Join(err, json.Unmarshal(text, &back)); err != nil || !reflect.DeepEqual(&back, model) {
		t.Errorf("%s reads back as %+v, %v", text, back, err)
	}
}

func TestFilesFromWindowsEditors(t *testing.T) {
	want, _ := Parse("m", full)
	crlf := strings.ReplaceAll(full, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(crlf)
	for name, text := range map[string]string{
		"crlf": crlf, "bom": "\ufeff" + crlf, "utf16le": little, "utf16be": big,
		"ansi": strings.ReplaceAll(crlf, "é", "\xe9"),
	} {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		if got, err := Read(path); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestFaultsNameTheLineAndTheRemedy(t *testing.T) {
	for text, want := range map[string]string{
		base + "randon = '1'": "line 3: [demand] randon is not a known key; " +
			"did you mean random?",
		base + "steps = 1": "line 3: [demand] steps is not a known key; " +
			"it belongs under [gmm]",
		base + "[suply]":                                      "line 3: suply is not a known key; did you mean supply?",
		base + "random = 1":                                   "line 3: [demand] random is 1, but must be text in quotes",
		base + "random = “1”":                                 "line 3: ",
		base + "nest = ‘a’":                                   "curly quotes",
		base + "[data]\nproducts = \"C:\\data\\p.csv\"":       "backslash",
		base + "[data]\nproducts = \"a\\new.csv\"":            "line 4: [data] products is \"a\\new.csv\"; a backslash",
		base + "[parameters]\nsigma[1] = 2":                   `in quotes: "sigma[1]"`,
		base + "[parameters]\nrho = { start = 2, max = 1 }":   "line 4: [parameters] rho starts at 2, outside its bounds",
		base + "[parameters]\nrho = { fixed = 0, min = 0 }":   "is fixed",
		base + "[parameters]\nrho = { starte = 0 }":           "did you mean start?",
		base + "[parameters]\nrho = nan":                      "must be a number",
		base + "[gmm]\nsteps = 3":                             `line 4: [gmm] steps is "3", but must be one of 2, 1, iterate`,
		base + "[gmm]\nerrors = 'cluster'":                    "did you mean clustered?",
		base + "[integration]\nsize = 0":                      "at least 1",
		base + "[integration]\nsize = 1.5":                    "a whole number",
		base + "[columns]\nquantity = 'q'":                    "needs market_size",
		base + "[supply]\nlinear='1'\nform='log'\nmin_cost=0": "positive for log costs",
		base + "x = " + strings.Repeat("[", 100000):           "nest more than",
		"market_ids,shares,prices\n1,0.1,2":                   "looks like data",
		"":                                                    "[demand] linear is missing",
	} {
		if _, err := Parse("m.toml", text); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(full)
	f.Add(base + "[[survey]]\nobservations = 5\nmoment = [{ mean = 'a', value = 1 }]")
	f.Fuzz(func(t *testing.T, text string) {
		model, err := Parse("m", text)
		if err != nil {
			return
		}
		if _, err := json.Marshal(model); err != nil {
			t.Errorf("an accepted model cannot be saved: %v", err)
		}
	})
}
