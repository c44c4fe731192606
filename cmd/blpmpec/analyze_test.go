package main

import (
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"
)

const shopProducts = `market_ids,product_ids,firm_ids,shares,prices,people
north,=1+1,"Acme, Inc.",0.2,2,10
south,=1+1,"Acme, Inc.",0.1,3,30
north,-7,@Zenith,0.3,1.5,10
south,-7,@Zenith,0.25,2.5,30
`

// savedShop estimates a logit in a new working folder, as shop.json, and returns its price coefficient.
func savedShop(t *testing.T) float64 {
	t.Helper()
	t.Chdir(t.TempDir())
	writeFile(t, "shop.csv", shopProducts)
	mustRun(t, "solve", writeFile(t, "shop.toml",
		"data.products = 'shop.csv'\n[demand]\nlinear = 'prices'\nendogenous = []"), "--out", "shop.json")
	var doc struct{ Parameters []struct{ Estimate float64 } }
	decodeFigures(t, readText(t, "shop.json"), &doc)
	return doc.Parameters[1].Estimate
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func decodeFigures(t *testing.T, text string, into any) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), into); err != nil {
		t.Fatal(err)
	}
}

// figureColumns reads CSV by its header.
func figureColumns(t *testing.T, text string) map[string][]string {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	columns := map[string][]string{}
	for _, row := range rows[1:] {
		for k, name := range rows[0] {
			columns[name] = append(columns[name], row[k])
		}
	}
	return columns
}

func checkFigures(t *testing.T, columns map[string][]string, name string, want ...float64) {
	t.Helper()
	if len(columns[name]) != len(want) {
		t.Fatalf("%s is %v, want %v", name, columns[name], want)
	}
	for k, cell := range columns[name] {
		if got, err := strconv.ParseFloat(cell, 64); err != nil || !(math.Abs(got-want[k]) < 1e-9) {
			t.Errorf("%s is %v, want %v", name, columns[name], want)
		}
	}
}

func TestAnalyzeLogit(t *testing.T) {
	beta := savedShop(t)
	rows := figureColumns(t, mustRun(t, "analyze", "shop.json"))
	got := strings.Join(append(rows["product"], rows["firm"][1:3]...), " ")
	if got != "'=1+1 '=1+1 -7 -7 Acme, Inc. '@Zenith" {
		t.Errorf("the ids are %s", got)
	}
	checkFigures(t, rows, "own_elasticity", beta*2*0.8, beta*3*0.9, beta*1.5*0.7, beta*2.5*0.75)
	checkFigures(t, rows, "cost", 2+1/(beta*0.8), 3+1/(beta*0.9), 1.5+1/(beta*0.7), 2.5+1/(beta*0.75))
	markets := figureColumns(t, mustRun(t, "analyze", "shop.json", "--by", "market", "--market-size", "people"))
	checkFigures(t, markets, "total_surplus", 10*math.Log(0.5)/beta, 30*math.Log(0.65)/beta)
	matrix := figureColumns(t, mustRun(t, "analyze", "shop.json", "--matrix", "diversion"))
	checkFigures(t, matrix, "value", 0.5/0.8, 0.3/0.8, 0.2/0.7, 0.5/0.7, 0.65/0.9, 0.25/0.9, 0.1/0.75, 0.65/0.75)
	if got := matrix["market"][5] + matrix["product"][5] + matrix["other"][5]; got != "south'=1+1-7" {
		t.Errorf("the sixth entry is %s", got)
	}
	var summary struct {
		Mean      float64 `json:"mean_own_elasticity"`
		Intervals map[string][2]float64
	}
	decodeFigures(t, mustRun(t, "analyze", "shop.json", "--json", "--market", "north", "--bootstrap", "50"), &summary)
	interval := summary.Intervals["mean_own_elasticity"]
	if math.Abs(summary.Mean-beta*(1.6+1.05)/2) > 1e-12 || !(interval[0] < summary.Mean && summary.Mean < interval[1]) {
		t.Errorf("the summary is %v", summary)
	}
}

func TestAnalyzeFindsMovedDataAndRefusesChangedData(t *testing.T) {
	savedShop(t)
	want := mustRun(t, "analyze", "shop.json")
	if err := os.Rename("shop.csv", "moved.csv"); err != nil {
		t.Fatal(err)
	}
	checkRefused(t, "shop.csv is not where it was", "analyze", "shop.json")
	if got := mustRun(t, "analyze", "shop.json", "--products", "moved.csv"); got != want {
		t.Errorf("from the moved file:\n%s", got)
	}
	writeFile(t, "shop.csv", strings.Replace(shopProducts, "2.5", "2.6", 1))
	checkRefused(t, "shop.csv has changed", "counterfactual", "shop.json")
	checkRefused(t, "format 2", "analyze", writeFile(t, "new.json", `{"format": 2}`))
}

func TestAnalyzeRefusesBadFlags(t *testing.T) {
	savedShop(t)
	for want, flags := range map[string]string{
		"choose elasticities": "--matrix markups", "prints one table": "--matrix diversion --json",
		"product, market, agent or group": "--by firm",
		"choose one":                      "--by market --json", "has a slope in people": "--characteristic people",
		`no column "size"`:      "--market-size size",
		"without an agent file": "--agents shop.csv", "number of threads": "--threads -1",
		"between 0 and 1": "--bootstrap 9 --level 0",
	} {
		checkRefused(t, want, append([]string{"analyze", "shop.json"}, strings.Fields(flags)...)...)
	}
}
