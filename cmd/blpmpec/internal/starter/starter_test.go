package starter

import (
	"errors"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

const (
	markets, products = 60, 8
	priceCoefficient  = -1.5
)

// logitData simulates a logit in which price rises with ξ, by the meaning of each column.
func logitData() map[string][]string {
	random, data := rand.New(rand.NewPCG(1, 2)), map[string][]string{}
	for t := range markets {
		rows, total := make([]map[string]float64, products), 1.0
		for j := range rows {
			x, xi := random.NormFloat64(), 0.3*random.NormFloat64()
			a, b, c := random.Float64(), random.Float64(), random.Float64()
			price := 1 + a + b + c + xi + math.Sin(float64(j*(1+t%4)))/2
			utility := math.Exp(x + priceCoefficient*price + xi - 1)
			total += utility
			rows[j] = map[string]float64{
				"market": float64(t), "city": float64(t / 4), "quarter": float64(t % 4), "firm": float64(j / 3),
				"row": float64(t*products + j),
				"x":   x, "twice x": 2 * x, "fixed": float64(j * j), "one": 1, "a": a, "b": b, "c": c,
				"price": price, "log price": math.Log(price), "share": utility, "size": float64(1000 + t),
			}
		}
		for j, row := range rows {
			row["share"] /= total
			row["quantity"], row["percent"] = row["share"]*row["size"], 100*row["share"]
			row["revenue"], row["cents"], row["few"] = row["quantity"]*row["price"], row["price"]/100, row["size"]/100
			for meaning, x := range row {
				data[meaning] = append(data[meaning], strconv.FormatFloat(x, 'g', -1, 64))
			}
			data["product"] = append(data["product"], "good "+strconv.Itoa(j))
			data["text"] = append(data["text"], []string{"red", "blue"}[j%2])
		}
	}
	for meaning, gap := range map[string]string{"price": "", "a": "", "share": "0", "quantity": "0", "city": ""} {
		data["gappy "+meaning] = slices.Clone(data[meaning])
		data["gappy "+meaning][meaning[0]] = gap
	}
	return data
}

// tableOf takes columns as "name=meaning|…", or as a bare name that is its own meaning.
func tableOf(t *testing.T, header string) *table.Table {
	t.Helper()
	data, made := logitData(), table.New("data.csv")
	for entry := range strings.SplitSeq(header, "|") {
		name, meaning, renamed := strings.Cut(entry, "=")
		if !renamed {
			meaning = name
		}
		if err := made.AddText(name, data[meaning]); err != nil {
			t.Fatal(err)
		}
	}
	return made
}

func solve(t *testing.T, text string, tables economy.Tables) *result.Document {
	t.Helper()
	model, err := spec.Parse("the draft", text)
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	estimator, err := estimate.New(model, tables, estimate.Options{})
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	doc, err := estimator.Run(t.Context())
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return doc
}

func TestDraftsRun(t *testing.T) {
	for name, c := range map[string]struct {
		header     string
		settings   []string // lines of the model
		note       string
		consistent bool // the price coefficient is the true one
	}{
		"PyBLP": {
			header: "market_ids=market|product_ids=product|firm_ids=firm|shares=share|prices=price|x|" +
				"demand_instruments0=a|demand_instruments1=b|demand_instruments2=c",
			settings: []string{`linear = "0 + prices + x"`, `absorb = ["product_ids"]`,
				`instruments = ["demand_instruments*"]`}, consistent: true,
		},
		"short names": {
			header: "n=row|mkt=market|brand=product|firm|s=share|p=price|x|z1=a|iv_fuel=b|wage=c",
			settings: []string{`market = "mkt"`, `product = "brand"`, `linear = "0 + p + x"`,
				`instruments = ["z1", "iv_fuel", "wage"]`}, consistent: true,
		},
		"quantities": {
			header: "Year=market|Make=firm|Units Sold=quantity|Market Size=size|Price=price|x|steelPrice=a|region=text",
			settings: []string{`market = "Year"`, `firm = "Make"`, `quantity = "Units Sold"`, `market_size = "Market Size"`,
				`instruments = ["steelPrice"]`}, consistent: true,
		},
		"place and period": {
			header:   "city|quarter|cell=market|share|price|x|cost=a",
			settings: []string{`market = "cell"`, `linear = "1 + price + x"`}, consistent: true,
		},
		"units and revenue": {
			header: "city=gappy city|quarter|brand=product|maker=firm|units=gappy quantity|revenue|population=size|x|cost=a",
			settings: []string{`market = ["city", "quarter"]`, `price = "revenue/units"`, `market_size = "population"`,
				`absorb = ["brand"]`, `#   instruments = ["cost", "hausman(prices, by=quarter)"]`}, consistent: true,
		},
		"no size": {
			header:   "store=city|week=quarter|upc=product|Unit Sales=quantity|Dollar Sales=revenue|x|cost=a",
			settings: []string{"price = \"`Dollar Sales`/`Unit Sales`\"", `absorb = ["upc", "store:week"]`},
			note:     "SIZE IS A GUESS", consistent: true,
		},
		"more servings than people": {
			header:   "market|product|servings_sold=quantity|city_population=few|price_per_serving=cents|price_instrument=a",
			settings: []string{`price = "price_per_serving"`, `quantity = "servings_sold"`}, note: "*city_population",
		},
		"prices elsewhere": {
			header: "city|quarter|product|share|price|x", settings: []string{`instruments = ["hausman(price, by=quarter)"]`},
			note: "demand shocks are local", consistent: true,
		},
		"a market that is only a place": {
			header: "market=city|quarter|cell=market|product|share|price|x|cost=a", settings: []string{`market = "cell"`},
			consistent: true,
		},
		"by value": {
			header:   "v1=firm|v2=market|v3=product|v4=share|price|x|z=a",
			settings: []string{`market = "v2"`, `product = "v3"`, `share = "v4"`}, note: "No column is named like a market",
			consistent: true,
		},
		"redundant": {
			header:   "market|product|share|price|x|x2=twice x|weight=fixed|const=one|z1=a|z2=b|z3=c|z4=a",
			settings: []string{`linear = "0 + price + x"`, `instruments = ["z1", "z2", "z3"]`}, note: "x2, weight, const, z4",
			consistent: true,
		},
		"outcomes": {
			header:   "market|share|price|x|lp=log price|bought=quantity|z=a",
			settings: []string{`linear = "1 + price + x"`}, note: "prices or sales: lp, bought", consistent: true,
		},
		"gaps": {
			header:   "market|share=gappy share|price=gappy price|x|ads=gappy a|colour=text|z=b",
			settings: []string{"drop_zero_shares = true", `linear = "1 + price + x"`}, note: "under [data]): ads",
		},
		"odd names": {
			header:   "market|share|list price ($)=price|2\"x\\y=x|and=fixed|a`b=b|cost (net)*=a",
			settings: []string{"linear = \"1 + `list price ($)` + `2\\\"x\\\\y` + `and`\"", `instruments = ["cost (net)*"]`},
			note:     "a`b", consistent: true,
		},
		"sums": {
			header: "market|firm|share|price|x", settings: []string{`instruments = ["blp(1, x)"]`},
			note: "instruments are built",
		},
		"distances": {
			header: "market|share|price|x", settings: []string{`instruments = ["quadratic(x)"]`}, note: "instruments are built",
		},
		"nothing to build on": {
			header: "market|share|price", settings: []string{"endogenous = []"}, note: "PRICE IS TREATED AS EXOGENOUS",
		},
		"a useless instrument": {
			header: "market|share|price|z=one", settings: []string{"endogenous = []"}, note: "PRICE IS TREATED AS EXOGENOUS",
		},
		"a dummy that is named like a price": {
			header: "Geography=city|Period=quarter|Brand Name=product|Parent Company=text|units=quantity|revenue|pop=size|" +
				"premium=one|price_tier=firm|x|cost=a",
			settings:   []string{`price = "revenue/units"`, `market = ["Geography", "Period"]`, `firm = "Parent Company"`},
			consistent: true,
		},
		"a product that is there twice": {
			header: "market|item=firm|share|price|premium=text|x|cost=a", note: "item is not taken for the product",
		},
		"no firm": {header: "market|share|price|x|cost=a", note: "No column is named like a firm"},
		"no price": {
			header: "market|share|x", settings: []string{`linear = "1 + x"`}, note: "No column is named like a price",
		},
	} {
		t.Run(name, func(t *testing.T) {
			tables := economy.Tables{Products: tableOf(t, c.header)}
			draft, err := Write(t.Context(), spec.Data{}, tables)
			if err != nil {
				t.Fatal(err)
			}
			for _, setting := range c.settings {
				if !strings.Contains(draft.Text, "\n"+setting+"\n") {
					t.Errorf("no line %s in\n%s", setting, draft.Text)
				}
			}
			if notes := strings.Join(draft.Notes, "\n"); !strings.Contains(notes, c.note) {
				t.Errorf("no %q in the notes:\n%s", c.note, notes)
			}
			doc := solve(t, draft.Text, tables)
			if !c.consistent {
				return
			}
			if p := doc.Find("beta[" + doc.Model.Columns.Price + "]"); !(math.Abs(float64(p.Estimate)-priceCoefficient) < 0.15) {
				t.Errorf("the price coefficient is %g, want about %g", p.Estimate, priceCoefficient)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	for header, want := range map[string]string{
		"market|price_per_oz=a|fee=b": "no column of market shares",
		"market|price|x":              "no column of market shares",
		"share|price|x":               "no column of markets",
		"market|share=percent|price":  "percentages",
		"market|share|price=text":     "red",
	} {
		_, err := Write(t.Context(), spec.Data{}, economy.Tables{Products: tableOf(t, header)})
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want bad input that says %q", header, err, want)
		}
	}
}

func TestWindowsPathSurvives(t *testing.T) {
	data := spec.Data{Products: `C:\new\t "é"\data.csv`, Sheet: "Q1\t'24"}
	draft, err := Write(t.Context(), data, economy.Tables{Products: tableOf(t, "market|share|price")})
	if err != nil {
		t.Fatal(err)
	}
	if model, err := spec.Parse("the draft", draft.Text); err != nil || model.Data != data {
		t.Errorf("got %+v, %v; want %+v", model, err, data)
	}
}

func TestAgents(t *testing.T) {
	const header = "market|firm|share|price|x|z1=a|z2=b|z3=c"
	for agents, want := range map[string]string{
		"market|age=a|income=x": "pi[price,income]",
		"market|nodes0=x":       "sigma[price]",
		"market=city|income=x":  "", // most markets have no agents
	} {
		tables := economy.Tables{Products: tableOf(t, header), Agents: tableOf(t, agents)}
		draft, err := Write(t.Context(), spec.Data{Agents: "agents.csv"}, tables)
		if err != nil {
			t.Fatal(err)
		}
		if unused := strings.Contains(draft.Text, "NOT USED"); unused != (want == "") {
			t.Errorf("%s:\n%s", agents, draft.Text)
		} else if !unused && solve(t, draft.Text, tables).Find(want) == nil {
			t.Errorf("%s: no %s in\n%s", agents, want, draft.Text)
		}
	}
}

func TestNextStepsPassTheChecks(t *testing.T) {
	tables := economy.Tables{Products: tableOf(t, "market|firm|segment=text|share|price|x|z1=a|z2=b|wage=c|z3=fixed")}
	draft, err := Write(t.Context(), spec.Data{}, tables)
	if err != nil {
		t.Fatal(err)
	}
	text := regexp.MustCompile(`(?m)^# (\S+ = |\[)`).ReplaceAllString(draft.Text, "$1")
	model, err := spec.Parse("the draft", text)
	if err != nil || model.Supply == nil || model.Demand.Nest == nil || model.Demand.Random == "" ||
		len(model.Parameters) == 0 {
		t.Fatalf("%v\n%s", err, text)
	}
	tables.Agents = tableOf(t, "market|income=x")
	if _, err := estimate.New(model, tables, estimate.Options{}); err != nil {
		t.Errorf("%v\n%s", err, text)
	}
}

func TestTheLognormalAlternativeRuns(t *testing.T) {
	tables := economy.Tables{Products: tableOf(t, "market|product|units=quantity|sales=revenue|pop=size|x|z1=a|z2=b|z3=c")}
	draft, err := Write(t.Context(), spec.Data{}, tables)
	if err != nil {
		t.Fatal(err)
	}
	text := strings.Replace(draft.Text, "\nlinear =", "\n# linear =", 1)
	text = regexp.MustCompile(`(?m)^#   (\S+ = )`).ReplaceAllString(text, "$1")
	text += "[parameters]\n'sigma[I(-prices)]' = { fixed = 0 }"
	median := math.Exp(float64(solve(t, text, tables).Find("pi[I(-prices),1]").Estimate))
	if !(math.Abs(median+priceCoefficient) < 0.15) {
		t.Errorf("the median taste is %g in\n%s", median, text)
	}
}

func TestLabelledCategoriesAreNoNumbers(t *testing.T) {
	data := logitData()
	b, err := table.NewBuilder("data.dta", table.Options{})
	if err != nil {
		t.Fatal(err)
	}
	plain := []string{"market", "share", "price", "x", "cost"}
	data["cost"] = data["a"]
	for _, name := range plain {
		b.AddColumn(name)
	}
	for _, name := range []string{"body", "imported"} {
		b.AddColumn(name).Labelled = func(float64) bool { return true }
	}
	if err := b.Grow(0, markets*products); err != nil {
		t.Fatal(err)
	}
	w := b.NewWriter()
	for row := range markets * products {
		for j, name := range plain {
			w.Store(j, row, []byte(data[name][row]))
		}
		w.StoreFloat(len(plain), row, float64(1+row%3))
		w.StoreFloat(len(plain)+1, row, float64(row%2))
	}
	b.Complete(markets*products, 1, nil)
	labelled, err := b.Table("")
	if err != nil {
		t.Fatal(err)
	}
	draft, err := Write(t.Context(), spec.Data{}, economy.Tables{Products: labelled})
	if err != nil || !strings.Contains(draft.Text, `linear = "1 + price + x + imported"`) ||
		!strings.Contains(strings.Join(draft.Notes, " "), "dummies of it): body") {
		t.Errorf("%v, with the draft\n%s", err, draft.Text)
	}
}
