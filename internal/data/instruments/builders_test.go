package instruments

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// fixture is a shuffled, unbalanced panel of products in cities and periods.
type fixture struct {
	Data
	city, period []int32
	x, y         []float64
}

func mustAdd(t *testing.T, data *table.Table, name string, values []float64) {
	t.Helper()
	if err := data.AddNumbers(name, values); err != nil {
		t.Fatal(err)
	}
}

func newFixture(t *testing.T) *fixture {
	random, f := rand.New(rand.NewPCG(1, 2)), &fixture{}
	var nest, period, dummy []float64
	for _, cell := range random.Perm(3 * 4 * 15)[:110] {
		product, market := int32(cell/12), int32(cell%12)
		f.Market, f.Product = append(f.Market, 7*market-9), append(f.Product, product)
		f.Firm, f.Nest = append(f.Firm, product%4), append(f.Nest, product%3)
		f.city, f.period = append(f.city, market%3), append(f.period, market/3)
		f.x, f.y = append(f.x, 1e6+random.NormFloat64()), append(f.y, float64(random.IntN(5)))
		nest, period = append(nest, float64(product%3)), append(period, float64(market/3))
		dummy = append(dummy, 0.1+0.6*float64(random.IntN(2)))
	}
	f.Table = table.New("panel")
	for name, values := range map[string][]float64{"x": f.x, "y": f.y, "nest": nest, "period": period, "dummy": dummy} {
		mustAdd(t, f.Table, name, values)
	}
	f.Previous = func() ([]int, error) { return PreviousRows(f.Table, [][]int32{f.Product, f.city}, f.period) }
	return f
}

type (
	relation func(j, k int) bool
	summand  func(j, k int) float64
)

func (f *fixture) sum(related relation, term summand) []float64 {
	sums := make([]float64, len(f.x))
	for j := range sums {
		for k := range sums {
			if related(j, k) {
				sums[j] += term(j, k)
			}
		}
	}
	return sums
}

// ownThenRival sums each term over the firm's other products, and then over rivals.
func (f *fixture) ownThenRival(together relation, terms ...summand) (columns [][]float64) {
	for _, own := range []bool{true, false} {
		for _, term := range terms {
			related := func(j, k int) bool { return together(j, k) && (f.Firm[j] == f.Firm[k]) == own }
			columns = append(columns, f.sum(related, term))
		}
	}
	return columns
}

func (f *fixture) check(t *testing.T, entry string, want ...[]float64) (notes []string) {
	t.Helper()
	got, notes, err := Resolve([]string{entry}, f.Data)
	if err != nil || len(got) != len(want) {
		t.Fatalf("%s gives %d columns (%v), want %d", entry, len(got), err, len(want))
	}
	for i, c := range got {
		if gap := floats.Distance(c.Values, want[i], 2); !(gap <= 1e-13*floats.Norm(want[i], 2)) || !c.Built {
			t.Errorf("%s: %s is off by %g, or not marked as built", entry, c.Name, gap)
		}
	}
	return notes
}

func one(_, _ int) float64 { return 1 }

func value(x []float64) summand { return func(_, k int) float64 { return x[k] } }

func difference(x []float64) summand { return func(j, k int) float64 { return x[j] - x[k] } }

func times(a, b summand) summand { return func(j, k int) float64 { return a(j, k) * b(j, k) } }

func (f *fixture) isClose(together relation, d summand) summand {
	radius := math.Sqrt(floats.Sum(f.sum(together, times(d, d))) / floats.Sum(f.sum(together, one)))
	return func(j, k int) float64 {
		if math.Abs(d(j, k)) < radius {
			return 1
		}
		return 0
	}
}

func (f *fixture) inMarket(j, k int) bool { return j != k && f.Market[j] == f.Market[k] }

func (f *fixture) inNest(j, k int) bool { return f.inMarket(j, k) && f.Nest[j] == f.Nest[k] }

func TestWithinMarketsAgainstAllPairs(t *testing.T) {
	f := newFixture(t)
	dx, dy := difference(f.x), difference(f.y)
	for by, together := range map[string]relation{")": f.inMarket, ", by=nest)": f.inNest} {
		sums := f.ownThenRival(together, one, value(f.x), times(value(f.y), value(f.y)))
		f.check(t, "blp(1, x, y^2"+by, sums...)
		f.check(t, "own_sum(1, x"+by, sums[:2]...)
		f.check(t, "rival_sum(y*y"+by, sums[5])
		f.check(t, "quadratic(x, y"+by, f.ownThenRival(together, times(dx, dx), times(dy, dy))...)
		f.check(t, "quadratic(x, y, interact=true"+by,
			f.ownThenRival(together, times(dx, dx), times(dx, dy), times(dy, dy))...)
		cx, cy := f.isClose(together, dx), f.isClose(together, dy)
		f.check(t, "local(x, y, 1, interact=false"+by,
			f.ownThenRival(together, cx, cy, f.isClose(together, difference(make([]float64, len(f.x)))))...)
		f.check(t, "local(x, y, interact=true"+by,
			f.ownThenRival(together, times(cx, dx), times(cx, dy), times(cy, dx), times(cy, dy))...)
	}
	counts := f.sum(f.inNest, one)
	floats.AddConst(1, counts)
	f.check(t, "nest_count()", counts)
	f.check(t, "nest_count(nest)", counts)
}

func TestWithoutFirmsAllAreRivals(t *testing.T) {
	f := newFixture(t)
	f.Firm = nil
	dx := difference(f.x)
	f.check(t, "quadratic(x)", f.sum(f.inMarket, times(dx, dx)))
	f.check(t, "local(x)", f.sum(f.inMarket, f.isClose(f.inMarket, dx)))
}

func TestEmptyColumnsAreExactlyZero(t *testing.T) {
	f := newFixture(t)
	zero, dx := make([]float64, len(f.x)), difference(f.x)
	f.check(t, "local(dummy, interact=true)", zero, zero)
	f.check(t, "quadratic(period/7)", zero, zero)
	f.Firm = f.Product
	f.check(t, "own_sum(x)", zero)
	f.check(t, "quadratic(x)", zero, f.sum(f.inMarket, times(dx, dx)))
	f.Firm = f.Market
	f.check(t, "rival_sum(x)", zero)
}

func wantCountNote(t *testing.T, notes []string, count int) {
	t.Helper()
	if len(notes) != min(count, 1) || count > 0 && !strings.Contains(notes[0], " "+strconv.Itoa(count)+" of 110 rows") {
		t.Errorf("the notes are %q, want a count of %d", notes, count)
	}
}

func TestHausman(t *testing.T) {
	f := newFixture(t)
	elsewhere := func(j, k int) bool { return f.Product[j] == f.Product[k] && f.Market[j] != f.Market[k] }
	for entry, related := range map[string]relation{
		"hausman(x)":                    elsewhere,
		"hausman(x, by=[period, nest])": func(j, k int) bool { return elsewhere(j, k) && f.period[j] == f.period[k] },
	} {
		want := f.sum(related, value(f.x))
		floats.Div(want, f.sum(related, one))
		defined := slices.DeleteFunc(slices.Clone(want), math.IsNaN)
		for j := range want {
			if math.IsNaN(want[j]) {
				want[j] = floats.Sum(defined) / float64(len(defined))
			}
		}
		wantCountNote(t, f.check(t, entry, want), len(want)-len(defined))
	}
}

func TestLags(t *testing.T) {
	f := newFixture(t)
	before := func(j, k int) bool {
		return f.Product[j] == f.Product[k] && f.city[j] == f.city[k] && f.period[k] == f.period[j]-1
	}
	once := f.sum(before, value(f.x))
	wantCountNote(t, f.check(t, "lag(x)", once), len(once)-int(floats.Sum(f.sum(before, one))))
	f.check(t, "lag(x, 2)", f.sum(before, value(once)))
	f.check(t, "lag(rival_sum(y))", f.sum(before, value(f.ownThenRival(f.inMarket, value(f.y))[1])))

	_, err := PreviousRows(f.Table, [][]int32{{4, 5, 4}}, []int32{1, 1, 1})
	wantError(t, "a repeated period", err, "panel row 1 and panel row 3")
	wantError(t, "a repeated period", err, `panel = ["city_ids"]`)
}
