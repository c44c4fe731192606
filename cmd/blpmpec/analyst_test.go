package main

import (
	"strings"
	"testing"
)

// estimateLogit saves logit.json, of the raw sales less the brand b3 in city C. Its agents have no ids.
func estimateLogit(t *testing.T) {
	t.Helper()
	writeSales(t)
	var kept strings.Builder
	for line := range strings.Lines(readText(t, "raw.csv")) {
		if !strings.HasPrefix(line, "C,") || !strings.Contains(line, ",b3,") {
			kept.WriteString(line)
		}
	}
	writeFile(t, "raw.csv", kept.String())
	writeFile(t, "people.csv", "city,age\nA,old\nB,old\nB,young\nC,old\nD,old\nE,old\n")
	mustRun(t, "solve", "--out", "logit.json", writeFile(t, "logit.toml", `
data = { products = 'raw.csv', agents = 'people.csv', drop_zero_shares = true }
demand = { linear = '1 + prices', random = '1', instruments = ['cost'] }
parameters = { 'sigma[1]' = { fixed = 0.1 } }
[columns]
market = ['city', 'quarter']
product = 'brand'
firm = 'maker'
quantity = 'units'
price = 'revenue/units'
market_size = '0.25*people'`))
}

func TestShortWaysToStateACounterfactual(t *testing.T) {
	estimateLogit(t)
	writeFile(t, "bare.csv", "city,like\nC,b3\n")
	writeFile(t, "place.csv", "city,like,like_market\nC,b3,B\n")
	writeFile(t, "full.csv", "city,quarter,like,like_market\nC,1,b3,B_1\nC,2,b3,B_2\nC,3,b3,B_3\nC,4,b3,B_4\n")
	for short, long := range map[string]string{
		"--merge m0,m1 --market B":   "--merge m0,m1 --market B_1,B_2,B_3,B_4",
		"--merge m0,m1 --market 2":   "--merge m0,m1 --market A_2,B_2,C_2,D_2,E_2",
		"--merge m0,m1 --savings 7%": "--merge m0,m1 --savings 0.07",
		"--add place.csv":            "--add full.csv",
		"--add bare.csv":             "--add full.csv",
	} {
		rows := func(flags string) string {
			return mustRun(t, strings.Fields("counterfactual logit.json --by product "+flags)...)
		}
		if got, want := rows(short), rows(long); got != want {
			t.Errorf("%s gives\n%s\nand %s gives\n%s", short, got, long, want)
		}
	}
}

func TestAgentsAreNumberedAsInTheirFile(t *testing.T) {
	estimateLogit(t)
	rows := mustRun(t, "analyze", "logit.json", "--by", "agent", "--market", "B_4")
	if !strings.Contains(rows, "\nB_4,2,") || !strings.Contains(rows, "\nB_4,3,") {
		t.Errorf("want the agents 2 and 3:\n%s", rows)
	}
}

func TestSlipsInACounterfactualAreNamed(t *testing.T) {
	estimateLogit(t)
	writeFile(t, "bare.csv", "city,like\nC,b3\n")
	writeFile(t, "priced.csv", "like,brand,prices\nb1,new,9\n")
	for flags, want := range map[string]string{
		"--market B,2":                         "both city and quarter",
		"--owner Fir=brand==b1":                "brand == 'b1'",
		"--owner Fir=z":                        "compare it with something",
		"--tax-rate 20%":                       "20% as 0.2",
		"--merge m0,m1 --savings some":         "such as 0.05 or 5%",
		"--merge m0,m1 --group age":            "no taste in this model varies",
		"--add bare.csv":                       "enters",
		"--add priced.csv":                     "not at those given",
		"--add priced.csv --hold brand=='new'": "",
	} {
		got := execute(t, strings.Fields("counterfactual logit.json "+flags)...).stderr
		if want == "" && strings.Contains(got, "given") || want != "" && strings.Count(got, want) != 1 {
			t.Errorf("%s: want %q once in %q", flags, want, got)
		}
	}
	model := strings.Replace(readText(t, "logit.toml"), "1 + prices", "1 + I(revenue/units)", 1)
	if got := execute(t, "check", writeFile(t, "own.toml", model)).stderr; !strings.Contains(got, "write prices in") {
		t.Errorf("the price's own expression as a term: %s", got)
	}
}

func TestAReportSaysWhereProductsGoAndHowRoughItsIntervalsAre(t *testing.T) {
	estimateLogit(t)
	mustRun(t, "counterfactual", "logit.json", "--merge", "m1,m2", "--drop", "maker == 'm2' and city == 'A'",
		"--bootstrap", "3", "--out", "page.html")
	for _, want := range []string{"Withdrawn from sale in 4 of the 20 markets", "only 3 simulations"} {
		if !strings.Contains(readText(t, "page.html"), want) {
			t.Errorf("the page does not say %q", want)
		}
	}
	got := execute(t, "counterfactual", "logit.json", "--merge", "m1,m2", "--drop", "maker == 'm2'")
	if strings.Contains(got.stderr, "removes no competition") {
		t.Errorf("buying a rival to close it does remove competition: %s", got.stderr)
	}
}
