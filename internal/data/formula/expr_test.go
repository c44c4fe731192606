package formula

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

func sample(t testing.TB) *table.Table {
	data := table.New("cars")
	err := errors.Join(
		data.AddNumbers("x", []float64{2, 0, -1, 4}),
		data.AddNumbers("y", []float64{3, 1, 5, 2}),
		data.AddNumbers("list price", []float64{1, 2, 3, 4}),
		data.AddNumbers("größe.m2", []float64{7, 8, 9, 10}),
		data.AddNumbers("year", []float64{10, 9, -2, 9}),
		data.AddNumbers("gap", []float64{1, math.NaN(), 1, 1}),
		data.AddText("region", []string{"US", "JP", "EU", "US"}),
		data.AddText("firm", []string{"f10", "7", "f2", "7"}),
		data.AddText("code", []string{"01", "1", "2", "1"}),
	)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func mustParse(t testing.TB, text string) *Expr {
	t.Helper()
	e, err := ParseExpr(text)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func mustEval(t testing.TB, e *Expr, data *table.Table) []float64 {
	t.Helper()
	values, err := e.Eval(data)
	if err != nil {
		t.Fatal(err)
	}
	return values
}

func mustCompile(t testing.TB, e *Expr) func([]float64) float64 {
	t.Helper()
	f, err := e.Compile([]string{"X", "y"})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func wantError(t *testing.T, input string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%.60s: got error %v, want one with %q", input, err, want)
	}
}

func TestArithmetic(t *testing.T) {
	data := sample(t).Keep([]int{0})
	for text, want := range map[string]float64{ // at x = 2, y = 3
		"x + y * 2": 8, "x - y - 1": -2, "12 / x / y": 2, "-x^2": -4, "x ** y ** 2": 512, "x^-1*4": 2,
		"(x + y) * .5e1": 25, "x - -y": 5, "+x": 2, "I(x / 4)": 0.5, "abs(x - y)": 1, "sqrt(y^2)": 3,
		"log(exp(0)) + log1p(0)": 0, "min(y, x, 5)": 2, "max(x, y,)": 3, "(x < y) + (x <= 2) + (x >= y)": 2,
		"x > 1 & y == 3": 1, "x > 5 and y or y != 3": 0, "y | x && 0": 1, "not x == 3": 1, "!x": 0, "(x > 0) == TRUE": 1,
	} {
		e := mustParse(t, text)
		reread := mustParse(t, e.String())
		got := []float64{mustEval(t, e, data)[0], mustCompile(t, reread)([]float64{2, 3})}
		if got[0] != want || got[1] != want {
			t.Errorf("%s (%s) = %v, want %g", text, e, got, want)
		}
	}
}

func TestNamesAndLabels(t *testing.T) {
	data := sample(t)
	for text, want := range map[string][]float64{
		"`list price` + größe.m2": {8, 10, 12, 14},
		`Region == "US"`:          {1, 0, 0, 1},
		`'US' != region`:          {0, 1, 1, 0},
		"firm == 7.0":             {0, 1, 0, 1},
		`code == "01"`:            {1, 0, 0, 0},
		`year == "9.0"`:           {0, 1, 0, 1},
		"year == -2":              {0, 0, 1, 0},
		"year == 1999":            {0, 0, 0, 0},
	} {
		if got := mustEval(t, mustParse(t, text), data); !slices.Equal(got, want) {
			t.Errorf("%s = %v, want %v", text, got, want)
		}
	}
}

func TestEvalSharesButNeverChangesTheTable(t *testing.T) {
	data := sample(t)
	mustEval(t, mustParse(t, "-I(x) + x*x"), data)
	own, _ := data.Numbers("x")
	if got := mustEval(t, mustParse(t, "x"), data); &got[0] != &own[0] || !slices.Equal(own, []float64{2, 0, -1, 4}) {
		t.Errorf("x is %v, or a copy", got)
	}
}

func TestExpressionErrors(t *testing.T) {
	data := sample(t)
	for text, want := range map[string]string{
		"": "ends too soon", "x +": "character 4", "log(x": "never closed", "x)": "closes nothing",
		"list price": "backticks", "2x": "write *", "1e999": "finite", "x = 1": "==", "I(x = 1)": "==",
		"größe.m2 $": "character 10", "x < y < 3": "do not chain", "x == “a”": "straight", "`x": "closing", "``": "empty",
		"log(x)": "cars row 2: log(x) is not a finite number (log of 0)", "1/x > 0": "division by 0",
		"sqrt(x)": "sqrt of -1", "x^0.5": "-1 to the power 0.5", "exp(1000*y)": "overflows",
		"sqr(x)": "did you mean sqrt", "np.log(y)": "did you mean log", "second(x)": "the functions are",
		"log(x, 2)": "one argument", "max(x)": "two or more", "C(x) + 1": "several columns", "[x]": "list",
		`region == "Mars"`: "no row", "firm == 8": "no row", `region < "US"`: "region", `"x"`: "backticks",
		"z == 1": `"z"`, "gap == 1": "row 2",
		strings.Repeat("(", 200) + "x":   "nesting",
		strings.Repeat("-", 200) + "x":   "nesting",
		strings.Repeat("x+", 2000) + "x": "limit of 1000",
		strings.Repeat(" ", 60000) + "x": "limit is 50000",
	} {
		e, err := ParseExpr(text)
		if err == nil {
			_, err = e.Eval(data)
		}
		wantError(t, text, err, want)
	}
	for text, want := range map[string]string{
		"price": `"prices"`, `prices == "US"`: "0 and 1", "f(prices)": "no function",
	} {
		_, err := mustParse(t, text).Compile([]string{"prices"})
		wantError(t, text, err, want)
	}
}

func TestWalking(t *testing.T) {
	e := mustParse(t, "local(hpwt, 2, HPWT, by=[segment, `a b`], interact=true)")
	args, keywords := e.Args(), e.Keywords()
	if e.Kind() != Call || e.Name() != "local" || args[1].Number() != 2 || keywords[0].Name != "by" ||
		keywords[0].Value.Kind() != List || keywords[1].Value.Number() != 1 {
		t.Errorf("%s has the wrong shape", e)
	}
	if got := e.Columns(); !slices.Equal(got, []string{"hpwt", "segment", "a b"}) || !e.Uses("Segment") || e.Uses("by") {
		t.Errorf("%s reads %q", e, got)
	}
}

func TestSimplification(t *testing.T) {
	for text, want := range map[string]string{
		"P": "1", "I(-p)": "-1", "p/size": "1/size", "log(p)": "1/p", "p^2": "2*p", "p^-1": "-p^-2",
		"p*(region=='US')": `region=="US"`, "a*b": "0", "a*(p>2)": "0", "f(p)": "f(p)", "p-p": "0",
	} {
		if d := mustParse(t, text).Derivative("p"); d.String() != want || d.IsZero() != (want == "0") {
			t.Errorf("the derivative of %s is %s, want %s", text, d, want)
		}
	}
}

func randomExpression(random *rand.Rand, depth int) string {
	if depth == 0 {
		return []string{"x", "x", "y", "1.5"}[random.IntN(4)]
	}
	forms := []string{
		"A+B", "A-B", "A*B", "A/(1+B^2)", "-A", "I(A)", "(1+A^2)^(B/9)", "A^3", "log(1+A^2)", "log1p(abs(A))",
		"exp(A/9)", "sqrt(2+A^2)", "min(A,B,0.7)", "max(0.2,A,B)", "(A>0.9)*B",
	}
	a, b := randomExpression(random, depth-1), randomExpression(random, random.IntN(depth))
	return strings.NewReplacer("A", "("+a+")", "B", "("+b+")").Replace(forms[random.IntN(len(forms))])
}

func TestDerivativesOfRandomExpressions(t *testing.T) {
	const h = 1e-6
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		e := mustParse(t, randomExpression(random, 1+random.IntN(3)))
		x, y := 3*random.Float64()-1.5, 3*random.Float64()-1.5
		f, slope := mustCompile(t, e), mustParse(t, e.Derivative("x").String())
		got, want := mustCompile(t, slope)([]float64{x, y}), (f([]float64{x + h, y})-f([]float64{x - h, y}))/(2*h)
		if !(math.Abs(got-want) < 1e-6*(1+math.Abs(want))) {
			t.Errorf("%s at (%g, %g): the slope %s is %g, and differences give %g", e, x, y, slope, got, want)
		}
	}
}

func FuzzFormula(f *testing.F) {
	for _, seed := range []string{
		"0 + x*C(region) - x", "(x + y + year)^2:C(firm)", "I(1/`list price`) + log(y)", `I(region == "US" and not x > 1)`,
		"blp(1, x, by=[firm, code])", "-x**-2e3/max(y, .5, größe.m2)", "C(x > 0):C(code)",
	} {
		f.Add(seed)
	}
	data := sample(f)
	f.Fuzz(func(t *testing.T, text string) {
		if e, err := ParseExpr(text); err == nil {
			checkExpression(t, e, data)
		}
		terms, err := Terms(text, data, len(text)%2 == 0)
		if _, columnsErr := ColumnsOf(text); err == nil && columnsErr != nil {
			t.Fatalf("Terms accepts what ColumnsOf refuses: %v", columnsErr)
		}
		for _, term := range terms[:min(len(terms), 20)] {
			checkExpression(t, term.Expr, data)
		}
	})
}

// checkExpression holds printing against parsing, and Eval against Compile.
func checkExpression(t *testing.T, e *Expr, data *table.Table) {
	if reread, err := ParseExpr(e.String()); err != nil && !strings.Contains(err.Error(), "limit") {
		t.Fatalf("%s does not parse: %v", e, err)
	} else if err == nil && reread.String() != e.String() {
		t.Fatalf("%s reads back as %s", e, reread)
	}
	for _, variant := range []*Expr{e, e.Derivative("x")} {
		values, err := variant.Eval(data)
		f, compileErr := variant.Compile([]string{"x", "y"})
		if err == nil && compileErr == nil && f([]float64{2, 3}) != values[0] {
			t.Fatalf("%s is %g by Eval and %g by Compile", variant, values[0], f([]float64{2, 3}))
		}
	}
}
