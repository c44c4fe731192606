package main

import (
	"fmt"
	"html"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

const shopMerger = `"Acme, Inc.",@Zenith`

// A logit diverts sₖ/(1 − sⱼ), and a one-product firm's margin is −1/(β·(1 − s)).
func TestScreenOfALogit(t *testing.T) {
	beta := savedShop(t)
	screen := []string{"screen", "shop.json", "--merge", shopMerger, "--market", "north"}
	rows := figureColumns(t, mustRun(t, append(screen, "--by", "product")...))
	checkFigures(t, rows, "guppi", 0.3/0.8/(-beta*0.7)/2, 0.2/0.7/(-beta*0.8)/1.5)
	var summary struct {
		Change    float64 `json:"hhi_change"`
		Diversion []struct {
			Firm      string
			Diversion float64
		}
	}
	decodeFigures(t, mustRun(t, append(screen, "--json")...), &summary)
	first := summary.Diversion[0]
	if !(math.Abs(summary.Change-2*40*60)+math.Abs(first.Diversion-0.2/0.7) < 1e-9) || first.Firm != "@Zenith" {
		t.Errorf("the summary is %v", summary)
	}
	if table := mustRun(t, screen...); !regexp.MustCompile(`@Zenith to Acme, Inc\. +28\.571%`).MatchString(table) {
		t.Errorf("the table is\n%s", table)
	}
	for want, line := range map[string]string{
		"either --merge or --candidate": "screen shop.json",
		"--ssnip is 5":                  "screen shop.json --candidate prices>0 --ssnip 5",
		"has one owner":                 "screen shop.json --candidate prices>0 --by firm",
		"are for a report":              "screen shop.json --candidate prices>0 --title Case",
		"cannot be a .pdf":              "screen shop.json --candidate prices>0 --out case.pdf",
		"needs --group":                 "counterfactual shop.json --by group",
		"--tax-rate 20: the rate is 20": "counterfactual shop.json --tax-rate 20",
	} {
		checkRefused(t, want, strings.Fields(line)...)
	}
}

// pageOf saves a command's web page, and returns it with the words that a reader sees.
func pageOf(t *testing.T, args ...string) (page, words string) {
	t.Helper()
	if got := execute(t, append(args, "--out", "case.html")...); got.status != exitDone && got.status != exitNotConverged {
		t.Fatalf("%v: exit %d: %s", args, got.status, got.stderr)
	}
	page = readText(t, "case.html")
	if odd := regexp.MustCompile(`<script|href=|src=|url\(|NaN|Inf\b|%!|--[a-z]|Scenario\.`).FindString(page); odd != "" {
		t.Errorf("%v: the page has %s", args, odd)
	}
	return page, html.UnescapeString(regexp.MustCompile(`(?s)<style.*?</style>|<[^>]*>`).ReplaceAllString(page, ""))
}

func TestReportOpensWithTheFindingAndEndsWithTheEstimates(t *testing.T) {
	savedShop(t)
	merger := []string{"counterfactual", "shop.json", "--merge", shopMerger, "--market-size", "people"}
	var summary struct {
		Rise float64 `json:"weighted_price_change"`
	}
	decodeFigures(t, mustRun(t, append(merger, "--json")...), &summary)
	page, words := pageOf(t, append(merger, "--title", "A <b> & Z", "--currency", "euros")...)
	for _, want := range []string{
		"A <b> & Z", fmt.Sprintf("would rise by %.1f%%", 100*summary.Rise), "euros over all the markets",
		"takes prices to be unrelated", "No intervals", "Prices\n", fmt.Sprintf("+%.1f%%", 100*summary.Rise),
		"Where customers would go", "Concentration\n", "Who gains and who loses", "The estimates", "beta[prices]",
	} {
		_, rest, found := strings.Cut(words, want)
		if !found {
			t.Fatalf("%q is missing or out of order in\n%s", want, words)
		}
		words = rest
	}
	if strings.Contains(page, "A <b>") || !strings.Contains(page, "<svg") {
		t.Error("the title is not escaped, or there is no chart")
	}
}

func TestEveryQuestionHasAPage(t *testing.T) {
	savedShop(t)
	model := readText(t, "shop.toml")
	mustRun(t, "solve", writeFile(t, "up.toml", model+"\n[parameters]\n'beta[prices]' = {fixed = 1}"), "--out", "up.json")
	mustRun(t, "solve", writeFile(t, "bare.toml", strings.Replace(model, "'prices'", "'people'", 1)), "--out", "bare.json")
	for line, want := range map[string]string{
		"counterfactual shop.json":                               "no better or worse off",
		"counterfactual shop.json --tax-rate 0.2 --bootstrap 9":  "95% interval",
		"counterfactual shop.json --tax 0.1*prices":              "fixed sum on each unit",
		"counterfactual shop.json --drop prices>0":               "Withdrawn from sale",
		"counterfactual shop.json --drop prices>9 --hold-prices": "holds for no product",
		"counterfactual shop.json --owner New=prices==2":         "New takes over =1+1 from Acme",
		"counterfactual up.json":                                 "cannot say what would happen",
		"counterfactual bare.json --drop prices==2":              "Sales would fall",
		"screen shop.json --owner @Zenith=prices>0":              "put upward pressure",
		"screen shop.json --candidate prices>0":                  "pass the test",
		"screen shop.json --candidate prices==2 --ssnip 0.1":     "a price rise of 10.0% would not pay",
		"screen up.json --candidate prices>0":                    "finds no prices",
	} {
		if _, words := pageOf(t, strings.Fields(line)...); !strings.Contains(words, want) {
			t.Errorf("%s lacks %q:\n%s", line, want, words)
		}
	}
}

func TestWorkbookHoldsTheFiguresOfCSV(t *testing.T) {
	savedShop(t)
	printed := figureColumns(t,
		mustRun(t, "counterfactual", "shop.json", "--merge", shopMerger, "--by", "product", "--out", "case.xlsx"))
	book, err := excelize.OpenFile("case.xlsx")
	if err != nil {
		t.Fatal(err)
	}
	if sheets := book.GetSheetList(); sheets[0] != "Finding" || sheets[len(sheets)-1] != "Estimates" {
		t.Errorf("the sheets are %v", sheets)
	}
	columns, err := book.GetCols("Products", excelize.Options{RawCellValue: true})
	if err != nil || len(columns) != len(printed) || columns[1][1] != "=1+1" {
		t.Fatalf("got %v, %v", columns, err)
	}
	for _, column := range columns[4:] {
		if !slices.Equal(column[1:], printed[column[0]]) {
			t.Errorf("the workbook has %v, and CSV %v", column, printed[column[0]])
		}
	}
}
