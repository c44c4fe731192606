package main

import (
	"strings"
	"testing"
)

func TestAnEstimatesWarningsReachEveryLaterOutput(t *testing.T) {
	savedShop(t)
	const doubt = "a doubt of the estimate"
	saved := strings.Replace(readText(t, "shop.json"), `"warnings": [`, `"warnings": ["`+doubt+`"], "old": [`, 1)
	writeFile(t, "shop.json", strings.Replace(saved, `"converged": true`, `"converged": false`, 1))
	for line, verdict := range map[string]string{ // that standard output gives, unless it is CSV of figures
		"analyze": "", "analyze --by market": "", "analyze --matrix diversion": "", "counterfactual --by firm": "",
		"analyze --json": `"estimate_converged": false`, "counterfactual --json": `"estimate_converged": false`,
		"counterfactual": "NOT FROM A CONVERGED ESTIMATE", "report": "NOT CONVERGED",
		"report --format markdown": "NOT CONVERGED", "report --format csv": "NOT CONVERGED",
		"report --format latex": "NOT CONVERGED", "report --format html": "NOT CONVERGED",
	} {
		got := execute(t, append(strings.Fields(line), "shop.json")...)
		if got.status != exitDone || strings.Count(got.stderr, doubt) != 1 || !strings.Contains(got.stderr, "converge") {
			t.Errorf("%s: exit %d with %s", line, got.status, got.stderr)
		}
		if verdict != "" && (strings.Count(got.stdout, doubt) != 1 || !strings.Contains(got.stdout, verdict)) {
			t.Errorf("%s printed\n%s", line, got.stdout)
		}
	}
}

func TestEveryFilesNotesArePrintedOnce(t *testing.T) {
	savedShop(t)
	const title, skipped = "Sales by region\n\n", "skipped"
	writeFile(t, "shop.csv", title+shopProducts)
	writeFile(t, "new.csv", title+"like,product_ids,prices\n-7,twin,1\n")
	writeFile(t, "bad.csv", title+"like,product_ids,prices\nnone,twin,1\n")
	writeFile(t, "bad.toml", "data.products = 'shop.csv'\n[demand]\nlinear = 'size'")
	mustRun(t, "solve", "shop.toml", "--out", "shop.json")
	writeFile(t, "moved.csv", title+shopProducts)
	for line, notes := range map[string]int{
		"check shop.toml": 1, "check bad.toml": 1, "solve bad.toml": 1, "init shop.csv": 1, "analyze shop.json": 1,
		"analyze shop.json --products moved.csv": 1, "analyze shop.json --market east": 1,
		"counterfactual shop.json --add new.csv": 2, "counterfactual shop.json --add bad.csv": 2,
		"report shop.json --format html": 1,
	} {
		if got := execute(t, strings.Fields(line)...); strings.Count(got.stderr, skipped) != notes {
			t.Errorf("%s gave, for %d notes:\n%s", line, notes, got.stderr)
		}
	}
}

func TestMessagesNameFlags(t *testing.T) {
	savedShop(t)
	for want, line := range map[string]string{
		"--set prices=1: firms choose the prices; add --hold-prices": "counterfactual shop.json --set prices=1",
		"costs with --cost":                 "counterfactual shop.json --savings 0.1",
		"--merge A,B: there is no firm":     "counterfactual shop.json --merge A,B",
		"--tax vat:":                        "counterfactual shop.json --tax vat",
		"leave out --agents":                "analyze shop.json --agents shop.csv",
		"`blpmpec solve MODEL --out":        "analyze shop.toml",
		"leave out --intercept":             "solve --example brands --intercept 1",
		"fails in 2 markets (north, south)": "analyze shop.json --market-size prices",
	} {
		checkRefused(t, want, strings.Fields(line)...)
	}
	got := execute(t, "counterfactual", "shop.json", "--drop", "prices > 9", "--json")
	if !strings.Contains(got.stdout, `"--drop prices > 9 holds for no product`) {
		t.Errorf("got %s", got.stdout)
	}
}
