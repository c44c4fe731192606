package report

import (
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/result"
)

// drawings returns the labels of a page's drawings, each of which must be well formed.
func drawings(t *testing.T, page string) (labels []string) {
	t.Helper()
	for _, svg := range regexp.MustCompile(`(?s)<svg.*?</svg>`).FindAllString(page, -1) {
		var root struct {
			Label string `xml:"aria-label,attr"`
		}
		err := xml.Unmarshal([]byte(svg), &root)
		if err != nil || strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") {
			t.Errorf("%v in %.300s", err, svg)
		}
		labels = append(labels, root.Label)
	}
	return labels
}

func TestPlotsOrReasons(t *testing.T) {
	const random = "linear = 'prices + x'\nrandom = '0 + x'\n"
	for name, c := range map[string]struct {
		products int
		demand   string
		drawn    []string
		says     string
	}{
		"random": {
			15, random, []string{"Convergence", "Own-price elasticities", "Diversion ratios", "Taste for x"},
			"10 largest of its 15",
		},
		"logit": {
			150, "linear = 'prices + x'", []string{"Own-price elasticities", "Diversion ratios"}, "A random 1000 are drawn",
		},
		"no price": {5, "linear = 'x'", []string{"Diversion ratios"}, "does not depend on a price"},
		"monopoly": {1, "linear = 'prices'", []string{"Own-price elasticities"}, "and there is none"},
		"fixed tastes": {
			5, random + "[parameters]\n'sigma[x]' = {fixed = 0}", []string{"Own-price elasticities", "Diversion ratios"},
			"nearly all agents",
		},
		"signed weights": {
			5, "linear = 'prices + x'\nrandom = '1 + x'\n[integration]\nrule = 'sparse_grid'\n[parameters]\n" +
				"'sigma[x]' = {fixed = 0.1}\n'sigma[1]' = {fixed = 0.1}",
			[]string{"Own-price elasticities", "Diversion ratios"}, "negative weights",
		},
	} {
		m := fitted(t, 8, c.products, c.demand, estimate.Options{})
		page := written(t, "html", m)
		if got := drawings(t, page); !slices.Equal(got, c.drawn) || !strings.Contains(page, c.says) {
			t.Errorf("%s: drew %q, want %q and the words %q", name, got, c.drawn, c.says)
		}
		if outside := regexp.MustCompile(`<script|href=|src=|url\(|@import`).FindString(page); outside != "" {
			t.Errorf("%s: the page has %s", name, outside)
		}
		if page != written(t, "html", m) {
			t.Errorf("%s: two pages of one result differ", name)
		}
	}
}

func TestPageWithoutData(t *testing.T) {
	m := fitted(t, 8, 5, "linear = 'prices + x'\nrandom = '0 + x'", estimate.Options{})
	m.Open = func() (*post.Fit, error) { return nil, errors.New("a<b.csv is gone") }
	var page strings.Builder
	warnings, err := Write(&page, "html", []Model{m})
	if err != nil || len(warnings) != len(m.Doc.Warnings)+1 || !strings.Contains(page.String(), "a&lt;b.csv is gone") ||
		len(drawings(t, page.String())) != 1 {
		t.Errorf("got %v, %q and %q", err, warnings, drawings(t, page.String()))
	}
}

func TestEveryFormatHasTheRegressions(t *testing.T) {
	m := logit(t)
	slope := result.Parameter{Name: "slope", Estimate: 1.2345, StdError: 0.54321}
	m.Doc.Regressions = []result.Regression{{Name: "nu on x", Coefficients: []result.Parameter{slope}, RSquared: 0.98765}}
	for _, format := range []string{"text", "markdown", "csv", "latex", "html"} {
		var table strings.Builder
		_, err := Write(&table, format, []Model{m})
		for _, want := range []string{"slope (nu on x)", "1.2345", "0.54321", "0.98765"} {
			if err != nil || !strings.Contains(table.String(), want) {
				t.Errorf("%s lacks %s (%v)", format, want, err)
			}
		}
	}
}

// In a logit, j's buyers go to k in proportion to its share: sₖ/(1 − sⱼ).
func TestHeatMapOfALogit(t *testing.T) {
	fit, err := fitted(t, 3, 14, "linear = 'prices + x'", estimate.Options{}).Open()
	if err != nil {
		t.Fatal(err)
	}
	h, err := largestDiversions(fit, 1)
	if err != nil {
		t.Fatal(err)
	}
	shares := fit.Economy.Slice(fit.Economy.Shares, 1)
	largest := slices.Sorted(slices.Values(shares))
	slices.Reverse(largest)
	largest = append(largest[:maxHeatRows], fit.Economy.Observed[1].Outside)
	for j, row := range h.percents {
		if want := fmt.Sprint(slices.Index(shares, largest[j]), hostile); h.labels[j] != want {
			t.Errorf("row %d is %s, want %s", j, h.labels[j], want)
		}
		for k, got := range row {
			if want := 100 * largest[k] / (1 - largest[j]); k != j && !(math.Abs(got-want) < 1e-8) {
				t.Errorf("from %d to %d: got %g%%, want %g%%", j, k, got, want)
			}
		}
	}
}

func TestTastesHaveTheModelsMoments(t *testing.T) {
	const demand = "linear = 'prices + x'\nrandom = '0 + x'\n[integration]\nrule = 'product'\n[parameters]\n" +
		"'sigma[x]' = {fixed = 0.7}\n'beta[x]' = {fixed = -2}"
	page := written(t, "html", fitted(t, 8, 5, demand, estimate.Options{}))
	if !strings.Contains(page, "The mean is -2 and the standard deviation 0.7.") {
		t.Errorf("got %q", regexp.MustCompile(`The mean is.*`).FindAllString(page, -1))
	}
}

func TestAxesCoverTheirValues(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	cases := [][]float64{{0}, {3, 3}, {-1e300, 1e300}, {1, 1 + 1e-15}, {0, 5e-324}}
	for range 500 {
		scale := math.Pow(10, 40*random.Float64()-20)
		cases = append(cases, []float64{scale * random.NormFloat64(), scale * random.NormFloat64()})
	}
	for _, values := range cases {
		a := newAxis("", values, 0)
		for _, x := range values {
			if at := a.place(x, 0, 1); !(at > -1e-9 && at < 1+1e-9) || a.last-a.first > 8 {
				t.Errorf("%g is at %g of %d ticks for %g", x, at, a.last-a.first+1, values)
			}
		}
	}
}

func TestLongHistoriesKeepTheirEnds(t *testing.T) {
	history := make([]result.Iterate, 5000)
	for k := range history {
		history[k].Objective = result.Number(k + 1)
	}
	second := tracesOf([]result.Step{{History: history}, {History: history}},
		func(it result.Iterate) result.Number { return it.Objective })[1]
	n := len(second.x)
	if n > maxIterates || second.x[0] != 4999 || second.x[n-1] != 9998 || second.y[n-1] != math.Log10(5000) {
		t.Errorf("got %v", second)
	}
}

func TestFindings(t *testing.T) {
	doc := logit(t).Doc
	doc.Parameters = []result.Parameter{
		{Name: "vague", Estimate: -1, StdError: 0.6}, {Name: "sharp", Estimate: -1, StdError: 0.4},
	}
	doc.Tests = result.Tests{Hansen: &result.Test{PValue: 0.01}, Wald: []result.Test{{Hypothesis: "a = b", PValue: 0.2}}}
	doc.Minima = []result.Minimum{{Starts: 6, Converged: true}, {Starts: 3, Converged: true}, {Starts: 1}}
	doc.IntegrationCheck = &result.IntegrationCheck{
		Converged: true, Moves: []result.Move{{StdErrors: result.Undefined()}, {StdErrors: -0.5}, {StdErrors: 0.2}},
	}
	text := strings.Join(findings(doc), "\n")
	for _, want := range []string{
		"J test rejects", "a = b does not reject", "zero for vague.", "Of 10 starting points, 6", "found: 2",
		"is 0.50000 standard",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
}
