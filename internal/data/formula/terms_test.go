package formula

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

func mustTerms(t *testing.T, text string, data *table.Table, absorbed bool) []Term {
	t.Helper()
	terms, err := Terms(text, data, absorbed)
	if err != nil {
		t.Fatal(err)
	}
	return terms
}

func checkNames(t *testing.T, absorbed bool, cases map[string]string) {
	t.Helper()
	for text, want := range cases {
		var names []string
		for _, term := range mustTerms(t, text, sample(t), absorbed) {
			names = append(names, term.Name)
		}
		if got := strings.Join(names, " "); got != want {
			t.Errorf("%s gives %s, want %s", text, got, want)
		}
	}
}

func TestTermNames(t *testing.T) {
	checkNames(t, false, map[string]string{
		"": "", " ": "", "0": "", "1": "1", "x + 1": "1 x", "~ x - 1": "x", "-1 + x": "x", "x + 0": "x", "0 + x + 1": "1 x",
		"x:y + y": "1 x:y y", "x*y": "1 x y x:y", "0 + (x + y):z": "x:z y:z", "x*y - y:x - x": "1 y", "x + x:x": "1 x",
		"0 + (a + b + c)^2": "a b c a:b a:c b:c", "0 + (1 + x):y": "y x:y",

		"0 + I(1 / income) + I(log(fs) * fv) + I(x ** 2.0)": "I(1/income) I(log(fs)*fv) I(x**2.0)",
		"0 + `list price` + log(`list price`) + I(x and y)": "list price log(list price) I(x and y)",

		"C(region)":         "1 C(region)[JP] C(region)[US]",
		"0 + C(region)":     "C(region)[EU] C(region)[JP] C(region)[US]",
		"0 + C(year)":       "C(year)[-2] C(year)[9] C(year)[10]",
		"0 + C(firm)":       "C(firm)[7] C(firm)[f2] C(firm)[f10]",
		"C(x > 0)":          "1 C(x>0)[1]",
		"0 + x:C(code)":     "x:C(code)[01] x:C(code)[1] x:C(code)[2]",
		"0 + x:C(code) + x": "x:C(code)[1] x:C(code)[2] x",
	})
	checkNames(t, true, map[string]string{"1 + x": "x", "1": "", "0 + C(region)": "C(region)[JP] C(region)[US]"})
}

func TestDummiesOnOtherRows(t *testing.T) {
	data := sample(t)
	var got []float64
	for _, term := range mustTerms(t, "0 + y:C(code) + x:C(year)", data, false) {
		got = append(got, mustEval(t, term.Expr.Derivative("y"), data.Keep([]int{1, 2}))...)
	}
	if want := []float64{0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func rank(columns [][]float64) int {
	var svd mat.SVD
	svd.Factorize(mat.NewDense(len(columns), len(columns[0]), slices.Concat(columns...)), mat.SVDNone)
	return svd.Rank(1e-10)
}

func designOf(t *testing.T, text string, data *table.Table) (columns [][]float64) {
	for _, term := range mustTerms(t, text, data, false) {
		columns = append(columns, mustEval(t, term.Expr, data))
	}
	return columns
}

// Whatever the terms, their columns must be a basis of what all their dummies span.
func TestCodingHasFullRankAndLosesNothing(t *testing.T) {
	random, data := rand.New(rand.NewPCG(1, 2)), table.New("cells")
	var a, b, c, x []float64
	for i := range 36 {
		a, b, c = append(a, float64(i%2)), append(b, float64(i/2%3)), append(c, float64(i/6%2))
		x = append(x, random.NormFloat64())
	}
	err := errors.Join(data.AddNumbers("a", a), data.AddNumbers("b", b), data.AddNumbers("c", c), data.AddNumbers("x", x))
	if err != nil {
		t.Fatal(err)
	}
	for range 300 {
		text := []string{"0", "1"}[random.IntN(2)]
		all := designOf(t, text, data)
		for range 1 + random.IntN(4) {
			factors := []string{"C(a)", "C(b)", "C(c)", "x"}
			random.Shuffle(4, func(i, j int) { factors[i], factors[j] = factors[j], factors[i] })
			term := strings.Join(factors[:1+random.IntN(4)], ":")
			text += " + " + term
			all = append(all, designOf(t, "0 + "+term, data)...)
		}
		if coded := designOf(t, text, data); rank(coded) != len(coded) || rank(all) != len(coded) {
			t.Errorf("%s has %d columns of rank %d, want %d", text, len(coded), rank(coded), rank(all))
		}
	}
	if cells := designOf(t, "0 + C(a):C(b):C(c)", data); len(cells) != 12 {
		t.Errorf("12 cells have %d dummies", len(cells))
	}
}

func TestFormulaErrors(t *testing.T) {
	for text, want := range map[string]string{
		"region": "C(region)", "x:region": "C(region)", "gap": "row 2", "x/y": "I(a / b)", "(x/y)": "I(a / b)",
		"x^2":   "I(x^2)",
		"x - y": "I(a - b)", "(x - 1)": "I(a - b)", "2*x": "inside I()", "0:x": "lone 0", "y ~ x": "left side", "x, y": "+",
		"x | firm": "absorb", `"x"`: "backticks", "x +": "a term", "(x": "never closed", "x y": "backticks",
		"C(x, y)": "one column", "C()": "one column", "C(regoin)": "region", "C(y > 0)": "only one level",
		"a:b:c:d:e:f:g:h:i:j:k": "limit of 10", "(a+b+c+d+e+f+g+h+i+j+k+l+m+n+o+p)^9": "limit of 5000",
		"C(x):C(y):C(x+1):C(x+2):C(x+3):C(x+4):C(x+5)": "absorb",
		strings.Repeat("(", 200):                       "nesting",
	} {
		_, err := Terms(text, sample(t), false)
		wantError(t, text, err, want)
	}
}

func TestColumnsOf(t *testing.T) {
	got, err := ColumnsOf("1 + gone + C(region):log(`a b`/x) + X - gone")
	if want := []string{"region", "a b", "x"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}
