package report

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode"

	datatable "github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

const hostile = `=<script>&"|_$%#{~^\*`

// fitted estimates a model on made-up data, in which the ids are hostile.
func fitted(t *testing.T, markets, products int, demand string, options estimate.Options) Model {
	t.Helper()
	random, numbers, ids := rand.New(rand.NewPCG(3, 4)), map[string][]float64{}, map[string][]string{}
	for m := range markets {
		for j := range products {
			x, z := random.NormFloat64(), random.Float64()
			for name, value := range map[string]float64{
				"x": x, "z": z, "prices": 1 + z + 0.2*random.Float64(),
				"shares": math.Exp(0.3*x-2*z+0.1*random.Float64()) / float64(2*products),
			} {
				numbers[name] = append(numbers[name], value)
			}
			ids["market_ids"] = append(ids["market_ids"], fmt.Sprint(m, hostile))
			ids["product_ids"] = append(ids["product_ids"], fmt.Sprint(j, hostile))
		}
	}
	tables := economy.Tables{Products: datatable.New("products")}
	var err error
	for name, values := range numbers {
		err = errors.Join(err, tables.Products.AddNumbers(name, values))
	}
	for name, values := range ids {
		err = errors.Join(err, tables.Products.AddText(name, values))
	}
	model, parsing := spec.Parse("the model", "[demand]\ninstruments = ['z', 'z^2', 'x^2']\n"+demand)
	if err = errors.Join(err, parsing); err != nil {
		t.Fatal(err)
	}
	estimator, err := estimate.New(model, tables, options)
	if err != nil {
		t.Fatal(err)
	}
	doc, err := estimator.Run(t.Context())
	if doc == nil {
		t.Fatal(err)
	}
	open := func() (*post.Fit, error) { return post.Open(t.Context(), doc, post.Source{Tables: tables}) }
	return Model{"model", doc, open, fault.InGo}
}

func logit(t *testing.T) Model {
	t.Helper()
	return fitted(t, 8, 5, "linear = 'prices + x'", estimate.Options{})
}

func written(t *testing.T, format string, models ...Model) string {
	t.Helper()
	var text strings.Builder
	if _, err := Write(&text, format, models); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func records(t *testing.T, models ...Model) [][]string {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(written(t, "csv", models...))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func withParameters(m Model, parameters ...result.Parameter) Model {
	doc := *m.Doc
	doc.Parameters, m.Doc = parameters, &doc
	return m
}

func TestModelsLineUp(t *testing.T) {
	m := logit(t)
	rows := records(t,
		withParameters(m, result.Parameter{Name: "a", Estimate: -1.0 / 3, StdError: 0.25},
			result.Parameter{Name: "c", Estimate: 2, Fixed: true}),
		withParameters(m, result.Parameter{Name: "b", StdError: 1, OnBound: true}, result.Parameter{
			Name: "c", Estimate: 3, StdError: result.Undefined(),
		}))
	want := [][]string{
		{"name", "statistic", "model", "model"},
		{"a", "estimate", "-0.3333333333333333", ""}, {"a", "std_error", "0.25", ""},
		{"b", "estimate", "", "0"}, {"b", "std_error", "", "on bound"},
		{"c", "estimate", "2", "3"}, {"c", "std_error", "fixed", "(n/a)"},
		{"Fixed effects", "", "none", "none"}, {"Standard errors", "", "robust", "robust"}, {"Observations", "", "40", "40"},
	}
	if got := rows[:len(want)]; !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestEveryFormatMarksWhatIsNotAnEstimate(t *testing.T) {
	const demand = "linear = 'prices + x'\nrandom = '0 + x'"
	converged, stopped := logit(t), fitted(t, 8, 5, demand, estimate.Options{MaxIterations: 1})
	evaluated := fitted(t, 8, 5, demand, estimate.Options{Evaluate: true})
	for _, format := range []string{"text", "markdown", "csv", "latex", "html"} {
		if strings.Contains(written(t, format, converged), "NOT ") ||
			!strings.Contains(written(t, format, stopped), "NOT CONVERGED") ||
			!strings.Contains(written(t, format, evaluated), "NOT ESTIMATED") {
			t.Errorf("%s does not tell converged, stopped and evaluated apart", format)
		}
	}
}

func TestBadRequests(t *testing.T) {
	for format, models := range map[string][]Model{"pdf": {logit(t)}, "text": nil} {
		if _, err := Write(&strings.Builder{}, format, models); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%s of %d models: got %v, want bad input", format, len(models), err)
		}
	}
}

// named puts a name in every place of the table that a user's can take.
func named(m Model, name string) Model {
	m = withParameters(m, result.Parameter{Name: name, Estimate: -1.5e-7, StdError: 2e11})
	model := *m.Doc.Model
	model.Demand.Absorb = []string{name}
	m.Name, m.Doc.Model, m.Doc.Warnings, m.Doc.Reason, m.Doc.Converged = name, &model, []string{name}, name, false
	return m
}

func TestNamesStayText(t *testing.T) {
	m := named(logit(t), hostile+"\x1b[2J\n")
	for _, cell := range slices.Concat(records(t, m)...) {
		if _, err := strconv.ParseFloat(cell, 64); err != nil && cell != "" && strings.ContainsAny(cell[:1], "=+-@") {
			t.Errorf("a spreadsheet would evaluate %q", cell)
		}
	}
	for format, escaped := range map[string]string{
		"text":     hostile,
		"markdown": `=\<script\>\&"\|\_\$%#\{\~\^\\\*`,
		"latex": `=\textless{}script\textgreater{}\&\texttt{\char34}\textbar{}\_\$\%\#\{` +
			`\textasciitilde{}\textasciicircum{}\textbackslash{}*`,
		"html": `=&lt;script&gt;&amp;&#34;|_$%#{~^\*`,
	} {
		text := written(t, format, m)
		if strings.Count(text, escaped) < 4 || strings.Contains(text, "\x1b") || format != "text" &&
			strings.Contains(text, "<script>") {
			t.Errorf("%s lacks %s, or has the name raw:\n%.3000s", format, escaped, text)
		}
	}
}

func TestLaTeXNumbers(t *testing.T) {
	text := written(t, "latex", named(logit(t), "a"))
	for _, want := range []string{`$-1.500\times 10^{-7}$`, `$(2.000\times 10^{11})$`} {
		if !strings.Contains(text, want) {
			t.Errorf("no %s in\n%s", want, text)
		}
	}
}

func TestLaTeXCompiles(t *testing.T) {
	if _, err := exec.LookPath("pdflatex"); err != nil {
		t.Skip("pdflatex is not installed")
	}
	var letters []rune
	for r := rune(0); r < 0x400; r++ {
		if !unicode.IsControl(r) {
			letters = append(letters, r)
		}
	}
	m, tables := logit(t), ""
	for _, name := range []string{hostile, "[1]", "*", `\end{tabular}\input{none}`, "价格 € 😀", "a---b\n\nc"} {
		tables += written(t, "latex", named(m, name))
	}
	for chunk := range slices.Chunk(letters, 100) {
		tables += escapeLaTeX(string(chunk)) + "\n\n"
	}
	dir := t.TempDir()
	paper := "\\documentclass{article}\\usepackage{booktabs}\\begin{document}\n" + tables + "\\end{document}\n"
	if err := os.WriteFile(filepath.Join(dir, "paper.tex"), []byte(paper), 0o666); err != nil {
		t.Fatal(err)
	}
	command := exec.CommandContext(t.Context(), "pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "-draftmode",
		"paper.tex")
	command.Dir = dir
	if log, err := command.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, log)
	}
}
