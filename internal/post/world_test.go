package post

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// The tests hold the package against demand written out plainly here, and differenced.

type product struct {
	id, firm, segment string
	price, x          float64
	rest              float64 // what of δ the terms do not explain
	cost              float64
}

// A world is a model, as text and as code.
type world struct {
	model     string
	mean      func(p product) float64
	taste     func(p product, node float64) float64
	rho       map[string]float64
	weight    func(firm, other string) float64
	choose    chooser // in place of rho
	budget    bool    // demand is in units, which are its shares over the prices
	noMoney   bool    // surplus is undefined
	simulated bool    // surplus is no log-sum
}

func worlds() map[string]world {
	linear := func(p product) float64 { return -2*p.price + 0.5*p.x }
	const fixed = "\n[parameters]\n'beta[prices]' = {fixed = -2}\n'beta[x]' = {fixed = 0.5}\n"
	all := map[string]world{
		"logit": {model: "[demand]\nlinear = '0 + prices + x'" + fixed, mean: linear},
		"absorbed": {
			model: "[demand]\nlinear = '0 + prices + x'\nabsorb = ['product_ids', 'market_ids']\nrandom = '0 + x + prices'" +
				fixed +
				"'sigma[x]' = 0.7\n'sigma[prices,x]' = 0.3",
			mean: linear, taste: func(p product, node float64) float64 { return (0.7*p.x + 0.3*p.price) * node },
		},
		"nests and weights": {
			model: "[ownership]\nrivals = 0.1\nweights = [{firm = 'A', other = 'C', weight = 0.4}]\n" +
				"[demand]\nlinear = '0 + prices + x'\nrandom = '0 + prices'\nnest = 'segment'" + fixed +
				"'sigma[prices]' = 0.3\n'rho[small]' = 0.2\n'rho[big]' = 0.6",
			mean: linear, taste: func(p product, node float64) float64 { return 0.3 * p.price * node },
			rho: map[string]float64{"small": 0.2, "big": 0.6},
			weight: func(firm, other string) float64 {
				if firm[0] == 'A' && other == "C" {
					return 0.4
				}
				return 0.1
			},
		},
		"lognormal": {
			model: "[demand]\nlinear = '0 + x'\nrandom = '0 + I(-prices)'\nlognormal = ['I(-prices)']\n" +
				"[parameters]\n'beta[x]' = {fixed = 0.5}\n'sigma[I(-prices)]' = 0.2\n'pi[I(-prices),1]' = 0.6",
			mean:  func(p product) float64 { return 0.5 * p.x },
			taste: func(p product, node float64) float64 { return -p.price * math.Exp(0.6+0.2*node) },
		},
		"distance": {
			model: "[demand]\nlinear = '0 + prices + x'\nrandom = '0 + abs(x - nodes0)'\nnest = 'segment'\n" +
				"available = \"(segment == 'big') | (nodes0 > -1)\"" + fixed + "'pi[abs(x-nodes0),1]' = -0.8\nrho = 0.4",
			mean: linear, rho: map[string]float64{"small": 0.4, "big": 0.4},
			taste: func(p product, node float64) float64 {
				if p.segment == "small" && node < -1 {
					return math.Inf(-1)
				}
				return -0.8 * math.Abs(p.x-node)
			},
		},
		"income": {
			model: "[demand]\nlinear = '0 + x'\nrandom = '0 + log(1 - prices/(5 + 2*nodes0))'\n" +
				"[parameters]\n'beta[x]' = {fixed = 0.5}\n'pi[log(1-prices/(5+2*nodes0)),1]' = 6",
			mean:      func(p product) float64 { return 0.5 * p.x },
			taste:     func(p product, node float64) float64 { return 6 * math.Log(max(0, 1-p.price/(5+2*node))) },
			simulated: true,
		},
		"curved": {
			model: "[demand]\nlinear = \"0 + log(prices) + I((prices + (segment == 'big'))^2 / (2 + x))\"\n" +
				"random = '0 + log(prices)'\n" +
				"[parameters]\n'beta[log(prices)]' = {fixed = -3}\n\"beta[I((prices+(segment=='big'))^2/(2+x))]\" = {fixed = " +
				"-0.3}\n'sigma[log(prices)]' = 0.4",
			mean: func(p product) float64 {
				shifted := p.price + map[string]float64{"big": 1}[p.segment]
				return -3*math.Log(p.price) - 0.3*shifted*shifted/(2+p.x)
			},
			taste: func(p product, node float64) float64 { return 0.4 * math.Log(p.price) * node }, noMoney: true,
		},
	}
	maps.Copy(all, choiceWorlds())
	return all
}

const markets, perMarket = 3, 7

func agents() (nodes, weights []float64) {
	return []float64{-1.5, -0.4, 0.3, 1.2}, []float64{0.2, 0.3, 0.35, 0.15}
}

// data interleaves the markets, firms and nests, so that no arrangement is the file's.
// Row n is product n/markets of market n%markets.
func data(t testing.TB) economy.Tables {
	random := rand.New(rand.NewPCG(3, 4))
	numbers, text := map[string][]float64{}, map[string][]string{}
	for n := range markets * perMarket {
		j := n / markets
		for name, value := range map[string]string{
			"market_ids": fmt.Sprint("m", n%markets), "product_ids": fmt.Sprint("p", j),
			"firm_ids": string("BACABCA"[j]), "segment": []string{"small", "big"}[j%2],
			"origin": subgroupOf(fmt.Sprint("p", j)),
		} {
			text[name] = append(text[name], value)
		}
		for name, value := range map[string]float64{
			"prices": 1.5 + random.Float64(), "x": random.Float64(), "shares": 0.02 + 0.1*random.Float64(),
			"people": float64(100 * (1 + n%markets)),
		} {
			numbers[name] = append(numbers[name], value)
		}
		for k := range 5 {
			name := fmt.Sprint("demand_instruments", k)
			numbers[name] = append(numbers[name], random.NormFloat64())
		}
	}
	nodes, weights := agents()
	return economy.Tables{
		Products: tableOf(t, numbers, text),
		Agents:   tableOf(t, map[string][]float64{"nodes0": nodes, "weights": weights}, nil),
	}
}

func tableOf(t testing.TB, numbers map[string][]float64, text map[string][]string) *table.Table {
	made := table.New("data")
	for _, name := range slices.Sorted(maps.Keys(numbers)) {
		must(t, made.AddNumbers(name, numbers[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(text)) {
		must(t, made.AddText(name, text[name]))
	}
	return made
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*(1+math.Abs(want))) {
		t.Errorf("%s is %.10g, want %.10g", what, got, want)
	}
}

func solve(t testing.TB, text string, tables economy.Tables, options estimate.Options) *result.Document {
	t.Helper()
	model, err := spec.Parse("model", text)
	must(t, err)
	estimator, err := estimate.New(model, tables, options)
	must(t, err)
	doc, err := estimator.Run(t.Context())
	if doc == nil {
		t.Fatal(err)
	}
	return doc
}

// evaluated opens a model at its starting values.
func evaluated(t *testing.T, text string, tables economy.Tables) *Fit {
	t.Helper()
	f, err := Open(t.Context(), solve(t, text, tables, estimate.Options{Evaluate: true}), Source{Tables: tables})
	must(t, err)
	return f
}

// observed returns a market's products, in the file's order, with the costs of an analysis.
func (w world) observed(t *testing.T, f *Fit, market int) []product {
	out, err := f.Analyze(t.Context(), Extras{}, Options{})
	must(t, err)
	x, _ := f.file.Numbers("x")
	segments, _ := cellsOf(f.file, "segment")
	var products []product
	for s, n := &out.Products, market; n < len(x); n += markets {
		p := product{
			id: s.Keys[1].Labels[n], firm: s.Keys[2].Labels[n], segment: segments[n], price: f.fileNumber("prices", n), x: x[n],
		}
		p.rest, p.cost = f.doc.Delta[n]-w.mean(p), s.Find("cost").Values[n]
		products = append(products, p)
	}
	return products
}

func (f *Fit) fileNumber(column string, row int) float64 {
	values, _ := f.file.Numbers(column)
	return values[row]
}

func (w world) utility(p product, node float64) float64 {
	if w.taste == nil {
		return p.rest + w.mean(p)
	}
	return p.rest + w.mean(p) + w.taste(p, node)
}

// demand returns the shares, the outside good's last, and the surplus.
func (w world) demand(products []product) (shares []float64, surplus float64) {
	if w.choose != nil {
		return w.chosenDemand(products)
	}
	shares = make([]float64, len(products)+1)
	nodes, weights := agents()
	for i, node := range nodes {
		sums, total := map[string]float64{}, 1.0
		for _, p := range products {
			sums[p.segment] += math.Exp(w.utility(p, node) / (1 - w.rho[p.segment]))
		}
		for _, segment := range []string{"small", "big"} {
			total += math.Pow(sums[segment], 1-w.rho[segment])
		}
		for j, p := range products {
			if rho := w.rho[p.segment]; sums[p.segment] > 0 {
				shares[j] += weights[i] * math.Exp(w.utility(p, node)/(1-rho)) * math.Pow(sums[p.segment], -rho) / total
			}
		}
		shares[len(products)] += weights[i] / total
		surplus += weights[i] * math.Log(total) / (w.utility(product{price: 1}, node) - w.utility(product{price: 2}, node))
	}
	return shares, surplus
}

// areaUnderDemand integrates the inside share as all prices rise alike.
func (w world) areaUnderDemand(products []product) (area float64) {
	const step = 0.01
	raised := slices.Clone(products)
	for rise := step / 2; rise < 10; rise += step {
		for j := range raised {
			raised[j].price = products[j].price + rise
		}
		shares, _ := w.demand(raised)
		area += step * (1 - shares[len(products)])
	}
	return area
}

func price(p *product) *float64 { return &p.price }

// responses returns the derivatives of the shares in a field of product j.
func (w world) responses(products []product, j int, field func(*product) *float64) []float64 {
	const h = 1e-5
	up, down := slices.Clone(products), slices.Clone(products)
	*field(&up[j]) += h
	*field(&down[j]) -= h
	above, _ := w.demand(up)
	below, _ := w.demand(down)
	for k := range above {
		above[k] = (above[k] - below[k]) / (2 * h)
	}
	return above
}

// checkOptimal verifies that no firm gains, to first order, from moving a price.
func (w world) checkOptimal(t *testing.T, products []product) {
	t.Helper()
	shares, _ := w.demand(products)
	for j, p := range products {
		gain := shares[j]
		for k, response := range w.responses(products, j, price)[:len(products)] {
			if other := products[k]; other.firm == p.firm {
				gain += (other.price - other.cost) * response
			} else if w.weight != nil {
				gain += w.weight(p.firm, other.firm) * (other.price - other.cost) * response
			}
		}
		near(t, "the gain from the price of "+p.id, gain/shares[j], 0, 1e-7)
	}
}
