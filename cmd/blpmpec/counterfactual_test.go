package main

import (
	"math"
	"strings"
	"testing"
)

func TestCounterfactualMergerOfNamedFirms(t *testing.T) {
	beta := savedShop(t)
	checkFigures(t, figureColumns(t, mustRun(t, "counterfactual", "shop.json", "--by", "product")), "price_after",
		2, 3, 1.5, 2.5)
	merger := []string{"counterfactual", "shop.json", "--merge", `"Acme, Inc.", @Zenith`, "--market", "north"}
	var summary struct {
		Converged bool
		Share     float64 `json:"mean_share_after"`
		Surplus   float64 `json:"mean_surplus_change"`
	}
	decodeFigures(t, mustRun(t, append(merger, "--json", "--out", "rows.csv")...), &summary)
	margin := -1 / (beta * (1 - summary.Share)) // a logit monopolist's
	checkFigures(t, figureColumns(t, readText(t, "rows.csv")), "price_after",
		2+1/(beta*0.8)+margin, 1.5+1/(beta*0.7)+margin)
	if want := math.Log((1-summary.Share)/0.5) / beta; !summary.Converged || !(math.Abs(summary.Surplus-want) <= 1e-10) {
		t.Errorf("the summary is %v, want a change in surplus of %g", summary, want)
	}
	firms := figureColumns(t, mustRun(t, append(merger, "--by", "firm")...))["firm"]
	if strings.Join(firms, "|") != "'@Zenith|Acme, Inc.|'@Zenith+Acme, Inc." {
		t.Errorf("the firms are %q", firms)
	}
}

func TestCounterfactualAddsProductsFromAFile(t *testing.T) {
	savedShop(t)
	writeFile(t, "new.csv", "market_ids,like,product_ids,firm_ids\nnorth,-7,twin,Grocer\n")
	rows := figureColumns(t, mustRun(t, "counterfactual", "shop.json", "--add", "new.csv", "--hold-prices", "--by",
		"product"))
	checkFigures(t, rows, "share_after", 0.2/1.3, 0.1, 0.3/1.3, 0.25, 0.3/1.3)
	if got := rows["product"][4] + " " + rows["firm"][4] + " " + rows["status"][4]; got != "twin Grocer added" {
		t.Errorf("the last row is %s", got)
	}
	for _, input := range []string{"shop.csv", "shop.json", "new.csv"} {
		checkRefused(t, "is an input", "counterfactual", "shop.json", "--add", "new.csv", "--out", input)
	}
	checkRefused(t, "must list firms", "counterfactual", "shop.json", "--merge", "")
	checkRefused(t, "product, firm, market, agent or group", "counterfactual", "shop.json", "--by", "nest")
}

// When demand rises with price, the observed prices are a minimum of profit.
func TestCounterfactualWithoutEquilibriumExitsThree(t *testing.T) {
	savedShop(t)
	mustRun(t, "solve", writeFile(t, "up.toml", readText(t, "shop.toml")+"\n[parameters]\n'beta[prices]' = {fixed = 1}"),
		"--out", "up.json")
	got := execute(t, "counterfactual", "up.json", "--json", "--out", "rows.csv")
	var summary struct {
		Converged bool
		Failures  []struct{ Market string }
		Change    *float64 `json:"mean_price_change"`
	}
	decodeFigures(t, got.stdout, &summary)
	if got.status != exitNotConverged || summary.Converged || len(summary.Failures) != 2 || summary.Change != nil {
		t.Errorf("exit %d with %s", got.status, got.stdout)
	}
	for _, want := range []string{"(north, south)", "not a maximum", "100% of consumers", "lognormal"} {
		if !strings.Contains(got.stderr, want) {
			t.Errorf("the messages lack %q:\n%s", want, got.stderr)
		}
	}
	rows := figureColumns(t, readText(t, "rows.csv"))
	checkFigures(t, rows, "price_after", 2, 3, 1.5, 2.5)
	if rows["status"][0] != "failed" {
		t.Errorf("the status is %s", rows["status"][0])
	}
}
