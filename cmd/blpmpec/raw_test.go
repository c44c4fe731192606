package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/result"
)

// writeSales makes a working folder with the same small panel twice: as it might arrive, with a
// row that sold nothing, and as one would edit it by hand. Demographics and distances go by city.
func writeSales(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	files := map[string]string{
		"raw.csv":           "city,quarter,brand,maker,units,revenue,people,cost,z,memo\nA,1,gone,m0,0,0,4000,1,1,x\n",
		"edited.csv":        "market_ids,brand,maker,units,prices,size,cost,z,city_brand\n",
		"raw-agents.csv":    "city,agent_ids,income\n",
		"edited-agents.csv": "market_ids,agent_ids,income\n",
		"raw-pairs.csv":     "city,agent_ids,brand,miles\n",
		"edited-pairs.csv":  "market_ids,agent_ids,brand,miles\n",
		"raw-survey.csv":    "quarter,city,choice,income\n",
		"edited-survey.csv": "market_ids,choice,income\n",
	}
	add := func(name, format string, cells ...any) { files[name] += fmt.Sprintf(format+"\n", cells...) }
	random := rand.New(rand.NewPCG(3, 4))
	for c, city := range []string{"A", "B", "C", "D", "E"} {
		for quarter := 1; quarter <= 4; quarter++ {
			market := fmt.Sprint(city, "_", quarter)
			for brand := range 4 {
				cost, z := random.Float64(), random.Float64()
				price := 1 + cost + 0.3*z
				units := math.Round(900 * math.Exp(-1.5*price+0.2*random.NormFloat64()))
				revenue := math.Round(100*price*units) / 100
				add("raw.csv", "%s,%d,b%d,m%d,%g,%g,%d,%g,%g,x", city, quarter, brand, brand%3, units, revenue,
					4000+400*c, cost, z)
				add("edited.csv", "%s,b%d,m%d,%g,%g,%d,%g,%g,%s%[2]d", market, brand, brand%3, units, revenue/units,
					1000+100*c, cost, z, city)
				add("raw-survey.csv", "%d.0,%s,b%d,%g", quarter, city, brand, z)
				add("edited-survey.csv", "%s,b%d,%g", market, brand, z)
			}
			for agent := range 3 {
				add("edited-agents.csv", "%s,%d,%g", market, agent, float64(agent*(c+1))/6)
				if quarter == 1 {
					add("raw-agents.csv", "%s,%d,%g", city, agent, float64(agent*(c+1))/6)
				}
				for brand := range 4 {
					add("edited-pairs.csv", "%s,%d,b%d,%d", market, agent, brand, (c+agent*brand)%3)
					if quarter == 1 {
						add("raw-pairs.csv", "%s,%d,b%d,%d", city, agent, brand, (c+agent*brand)%3)
					}
				}
			}
		}
	}
	for name, text := range files {
		writeFile(t, name, text)
	}
	writeFile(t, "raw.toml", salesModel("raw", "city:brand",
		"market = ['city', 'quarter']\nprice = 'revenue/units'\nmarket_size = '0.25*people'"))
	writeFile(t, "edited.toml", salesModel("edited", "city_brand", "market_size = 'size'"))
}

func salesModel(stem, effects, columns string) string {
	return fmt.Sprintf(`[data]
products = '%s.csv'
agents = '%[1]s-agents.csv'
pairs = '%[1]s-pairs.csv'
drop_zero_shares = true
[columns]
product = 'brand'
firm = 'maker'
quantity = 'units'
%[3]s
[demand]
linear = '0 + prices'
absorb = '%[2]s'
random = '1 + miles'
demographics = '0 + income'
instruments = ['cost', 'z*']
[[survey]]
respondents = '%[1]s-survey.csv'
weight = 'inside'
moment = [{ mean = 'income' }]
[parameters]
'sigma[1]' = { fixed = 0 }
'pi[1,income]' = { start = 0.1, min = -5 }
'pi[miles,1]' = { fixed = -0.2 }
`, stem, effects, columns)
}

func solved(t *testing.T, args ...string) *result.Document {
	t.Helper()
	var doc result.Document
	decodeFigures(t, mustRun(t, append([]string{"solve", "--json"}, args...)...), &doc)
	return &doc
}

func mustRefuse(t *testing.T, want string, args ...string) {
	t.Helper()
	if got := execute(t, args...); got.status != exitBadInput || !strings.Contains(got.stderr, want) {
		t.Errorf("%v: exit %d and %q, want a refusal that says %q", args, got.status, got.stderr, want)
	}
}

func TestARawFileGivesWhatAnEditedOneDoes(t *testing.T) {
	writeSales(t)
	raw, edited := solved(t, "raw.toml", "--out", "raw.json"), solved(t, "edited.toml", "--out", "edited.json")
	if fmt.Sprint(raw.Parameters) != fmt.Sprint(edited.Parameters) || len(raw.Warnings) != len(edited.Warnings)+1 {
		t.Fatalf("got %v and %q, want %v and %q", raw.Parameters, raw.Warnings, edited.Parameters, edited.Warnings)
	}
	if c := raw.Model.Columns; !slices.Equal(c.MarketParts, []string{"city", "quarter"}) || c.Price != "revenue/units" {
		t.Errorf("the saved columns are %+v", c)
	}
	writeFile(t, "raw-new.csv", "city,quarter,like,brand,maker\nB,2,b1,new,m9\n")
	writeFile(t, "edited-new.csv", "market_ids,like,brand,maker\nB_2,b1,new,m9\n")
	for _, command := range []string{
		"analyze STEM.json --market B_2", "analyze STEM.json --by market",
		"counterfactual STEM.json --merge m0,m1 --by firm", "counterfactual STEM.json --add STEM-new.csv --by product",
	} {
		output := func(stem string) string {
			return mustRun(t, strings.Fields(strings.ReplaceAll(command, "STEM", stem))...)
		}
		if got, want := output("raw"), output("edited"); got != want {
			t.Errorf("%s: got\n%s\nwant\n%s", command, got, want)
		}
	}
	writeFile(t, "city.csv", "city,like,brand\nB,b1,new\n")
	rows := mustRun(t, "counterfactual", "raw.json", "--add", "city.csv", "--by", "product")
	if strings.Count(rows, ",new,") != 4 {
		t.Errorf("a product that enters a city is not in its four quarters:\n%s", rows)
	}
	mustRefuse(t, "give prices instead", "counterfactual", "raw.json", "--set", "revenue=1", "--hold-prices")
}

func TestMistakesWithRawFiles(t *testing.T) {
	writeSales(t)
	model := readText(t, "raw.toml")
	for _, c := range [][3]string{
		{"'quarter']", "'quater']", `did you mean "quarter"`},
		{"'quarter']", "'city']", "twice"},
		{"['city', 'quarter']", "'city, quarter'", `["city", "quarter"]`},
		{"revenue/units", "revenu/units", `did you mean "revenue"`},
		{"revenue/units", "revenue//units", "nor an expression"},
		{"drop_zero_shares = true", "", "drop_zero_shares"},
		{"'0.25*people'", "-3", "positive"},
		{"0.25*people", "9*units", "one size"},
		{"city:brand", "city:brnad", `did you mean "brand"`},
		{"raw-survey", "raw-agents", "columns city and quarter"},
		{"firm =", "cluster = ['city', 'brand', 'quarter']\nfirm =", "city:brand:quarter"},
	} {
		mustRefuse(t, c[2], "check", writeFile(t, "wrong.toml", strings.Replace(model, c[0], c[1], 1)))
	}
	writeFile(t, "clash.csv", "a,b,shares,prices\nx_y,z,0.1,1\nx,y_z,0.1,2\n")
	mustRefuse(t, "different markets", "check", writeFile(t, "clash.toml",
		"data.products = 'clash.csv'\ncolumns.market = ['a', 'b']\ndemand.linear = 'prices'"))
}

func TestOnlyUsedColumnsTieAResultToItsFile(t *testing.T) {
	writeSales(t)
	mustRun(t, "solve", "raw.toml", "--out", "raw.json")
	original, want := readText(t, "raw.csv"), mustRun(t, "analyze", "raw.json")
	widened := strings.Replace(strings.ReplaceAll(original, "\n", ",7\n"), "memo,7", "memo,NEW", 1)
	for _, text := range []string{
		widened, strings.ReplaceAll(original, ",x\n", ",y\n"), strings.ReplaceAll(original, ",4000,", ",4000.00,"),
	} {
		writeFile(t, "raw.csv", text)
		if got := mustRun(t, "analyze", "raw.json"); got != want {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}
	for reason, text := range map[string]string{
		"column people has other values": strings.ReplaceAll(widened, ",4000,", ",4004,"),
		"column maker has other values":  strings.Replace(widened, "b1,m1", "b1,m2", 1),
		"no longer has one column cost":  strings.Replace(widened, "cost", "wage", 1),
		"new column z2":                  strings.Replace(widened, "NEW", "z2", 1),
	} {
		writeFile(t, "raw.csv", text)
		mustRefuse(t, reason, "analyze", "raw.json")
	}
}

func TestStartFrom(t *testing.T) {
	writeSales(t)
	first := solved(t, "raw.toml", "--out", "raw.json")
	again := solved(t, "raw.toml", "--start-from", "raw.json", "--evaluate")
	const name = "pi[1,income]"
	if got, want := again.Find(name).Estimate, first.Find(name).Estimate; got != want {
		t.Errorf("%s starts at %g, want %g", name, got, want)
	}
	if saved := again.Model.Parameters[name]; *saved.Start != float64(first.Find(name).Estimate) || *saved.Min != -5 {
		t.Errorf("the saved model has %+v", saved)
	}
	model := readText(t, "raw.toml")
	writeFile(t, "fixed.toml", strings.Replace(model, "start = 0.1, min = -5", "fixed = 0.3", 1))
	if got := solved(t, "fixed.toml", "--start-from", "raw.json").Find(name).Estimate; got != 0.3 {
		t.Errorf("a fixed parameter moved to %g", got)
	}
	mustRefuse(t, "--start-from", "solve", "raw.toml", "--start-from", "raw.toml")
	if err := os.WriteFile("other.json", []byte(strings.NewReplacer(`"name": "pi`, `"name": "a`,
		`"name": "beta`, `"name": "b`).Replace(readText(t, "raw.json"))), 0o666); err != nil {
		t.Fatal(err)
	}
	mustRefuse(t, "no parameter of this model", "solve", "raw.toml", "--start-from", "other.json")
}

func TestOneMarketGoesFromItsRawFileToAMerger(t *testing.T) {
	t.Chdir(t.TempDir())
	const rows = "A,a,x,200,2000,40%,1000\nB,b,x,150,1800,,1000\nC,c,y,100,900,,1000\nD,d,y,250,2750,,1000\n"
	writeFile(t, "four.csv", "brand,firm,seg,units,revenue,margin,population\n"+rows)
	mustRun(t, "init", "four.csv", "--out", "four.toml")
	got, want := solved(t, "four.toml", "--out", "four.json").Find("beta[prices]").Estimate, -1/(0.4*10*0.8)
	if !(math.Abs(float64(got)-want) <= 1e-8) {
		t.Errorf("the price coefficient is %g, want %g", got, want)
	}
	before := mustRun(t, "counterfactual", "four.json", "--merge", "a,b")
	writeFile(t, "four.csv", strings.ReplaceAll(readText(t, "four.csv"), "\n", ",memo\n"))
	if after := mustRun(t, "counterfactual", "four.json", "--merge", "a,b"); after != before {
		t.Errorf("with another column:\n%s\nwant\n%s", after, before)
	}
	writeFile(t, "four.csv", "brand,firm,seg,units,revenue,margin,population\n"+rows+"A,a,x,1,9,,1000\n")
	mustRefuse(t, "duplicate product A", "solve", "four.toml")
}
